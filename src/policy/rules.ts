import { levels, type LevelName } from './levels';

const OPERATORS = {
  GREATER_THAN: '>',
  GT: '>',
  LESS_THAN: '<',
  LT: '<',
  GREATER_THAN_OR_EQUALS: '>=',
  GTE: '>=',
  LESS_THAN_OR_EQUALS: '<=',
  LTE: '<=',
  EQUALS: '=',
  EQ: '=',
} as const;

/** A constant for each comparison with each named level: `rules.LT_ADMIN` is `'< 30'`. */
export const rules = Object.freeze(
  Object.fromEntries(
    Object.entries(OPERATORS).flatMap(([prefix, operator]) =>
      Object.entries(levels).map(([name, level]) => [`${prefix}_${name}`, `${operator} ${level}`]),
    ),
  ),
) as Readonly<Record<`${keyof typeof OPERATORS}_${LevelName}`, string>>;
