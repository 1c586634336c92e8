import type { ScalarName, ScalarType } from '../fields/FieldMap';
import { allOf, noneOf, type RowSet } from '../fields/guards/rowScope';
import { parseScalar, Refusal } from '../fields/parseScalar';
import { tryCast } from '../fields/publicScalar';
import { compareValues } from '../policy/compareValues';
import { badInput } from '../policy/errors';
import { escapeRegExp, isList, type Data } from '../policy/values';
import { assertWithin, type Limits } from './limits';
import type { ScalarContent } from './queryable';

const EQUALITY = ['eq', 'ne', 'in', 'nin', 'exists'];
const ORDERED = [...EQUALITY, 'gt', 'gte', 'lt', 'lte'];
const PATTERNS: Record<string, (literal: string) => string> = {
  contains: (literal) => literal,
  startsWith: (literal) => `^${literal}`,
  // `$` would also match before a final newline.
  endsWith: (literal) => `${literal}\\z`,
};
/** MongoDB refuses a pattern of 32 KB, and a character may take four bytes. */
const MAX_TEXT_LENGTH = 4_000;

export function operatorsOf(name: ScalarName, hasBlindIndex = false): readonly string[] {
  if (hasBlindIndex) return ['eq', 'in'];
  if (name === 'String') return [...ORDERED, ...Object.keys(PATTERNS)];
  return ['Boolean', 'Buffer', 'UUID', 'Mixed'].includes(name) ? EQUALITY : ORDERED;
}

interface Operand extends ScalarContent {
  readonly storedPath: string;
  readonly publicPath: string;
}

/** Turns a client's value into a stored one. It can only ever be data. */
export function castOperand(type: ScalarType, value: unknown, publicPath: string): unknown {
  try {
    const parsed = parseScalar(type.name, value);
    const set = (operand: unknown) => tryCast({ cast: type.castForQuery }, operand);
    let cast = set(parsed);
    // A setter such as `lowercase` should tidy the operand too. But one that converts, such as
    // euros to cents, would miss the value that the client was shown. It is known by changing its
    // own result.
    if (!type.get && compareValues(set(cast), cast) !== 0) cast = tryCast(type, parsed);
    if (cast == null) throw new Refusal('is not a valid value');
    return cast;
  } catch (error) {
    throw error instanceof Refusal
      ? badInput(publicPath, `${publicPath} ${error.message}.`)
      : error;
  }
}

/** The rows whose value meets all the operators. In a list, one element must meet them together. */
export function translateOperators(operand: Operand, operators: Data, limits: Limits): RowSet {
  const { type, storedPath, publicPath } = operand;
  const holdsList = operand.kind === 'values';
  const at = (test: unknown): Data => ({ [storedPath]: test });
  const value = (given: unknown) => castOperand(type, given, publicPath);
  const positive: Data = {};
  const patterns: string[] = [];
  const parts: RowSet[] = [];

  for (const [name, given] of Object.entries(operators)) {
    if (given === undefined) continue;
    const refuse = (reason: string) => badInput(publicPath, `${publicPath}: ${name} ${reason}.`);
    if (!operatorsOf(type.name, operand.hasBlindIndex).includes(name))
      throw refuse('is not an operator of this field');
    if (given === null && name !== 'eq' && name !== 'ne') throw refuse('cannot be null');

    if (name === 'exists' || given === null) {
      if (given !== null && typeof given !== 'boolean') throw refuse('must be true or false');
      const hasValue = holdsList ? { [`${storedPath}.0`]: { $exists: true } } : at({ $ne: null });
      const isMissing = holdsList ? noneOf(hasValue) : at({ $eq: null });
      parts.push((given ?? name === 'ne') ? hasValue : isMissing);
    } else if (name === 'in' || name === 'nin') {
      if (!isList(given)) throw refuse('must be a list');
      const subject = `The length of the list for ${publicPath}`;
      assertWithin(limits, 'maxListLength', given.length, subject);
      if (name === 'in' && given.length === 0) parts.push(false);
      else if (name === 'in') positive.$in = given.map(value);
      else if (given.length > 0) parts.push(at({ $nin: given.map(value) }));
    } else if (name === 'ne') {
      parts.push(at({ $ne: value(given) }));
    } else if (PATTERNS[name]) {
      if (typeof given !== 'string' || given.length > MAX_TEXT_LENGTH) {
        throw refuse(`must be text of at most ${MAX_TEXT_LENGTH} characters`);
      }
      patterns.push(PATTERNS[name](escapeRegExp(given)));
    } else {
      positive[`$${name}`] = value(given);
    }
  }

  const [pattern] = patterns;
  if (pattern !== undefined) {
    positive.$regex =
      patterns.length === 1
        ? pattern
        : `^${patterns.map((part) => `(?=[\\s\\S]*?${part})`).join('')}`;
  }
  const count = Object.keys(positive).length;
  if (count > 0) parts.unshift(at(holdsList && count > 1 ? { $elemMatch: positive } : positive));
  return allOf(parts);
}
