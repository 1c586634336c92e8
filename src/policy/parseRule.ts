import { CONDITION_NAME, type Condition, type Conditions } from './conditions';
import { quote, type Report } from './errors';
import { levels, parseLevel } from './levels';
import { isList, isPlainObject } from './values';

/**
 * A rule as users write it: `true`, `30`, `'>= ADMIN'`, `'self'`, a list of which any may match, or
 * `{ all: [...] }`, of which each must.
 */
export type Rule = RulePart | readonly RulePart[];

type RulePart = boolean | number | string | { readonly all: readonly Rule[] };

type LevelTest = (level: number) => boolean;

/** One way to match a rule: the level passes the test, and all the conditions hold. */
export interface Alternative {
  readonly matchesLevel: LevelTest;
  readonly conditions: readonly Condition[];
}

export interface ParsedRule {
  readonly source: Rule;
  /** Whether the level alone is enough. */
  readonly matchesLevel: LevelTest;
  /** The levels that the rule mentions. Its answer can change only at these. */
  readonly bounds: readonly number[];
  /** The ways to match that need a condition. */
  readonly conditional: readonly Alternative[];
}

const COMPARISON = /^(<=|>=|={1,3}|!==?|<|>)(.*)$/s;
const FORMS =
  "Write true, false, a level such as 30, a comparison such as '>= ADMIN', or a condition's name.";

export const anyLevel: LevelTest = () => true;

/** Reports what is wrong with `source`, and then gives a rule that must not be used. */
export function parseRule(source: unknown, known: Conditions, report: Report): ParsedRule {
  const bounds: number[] = [];

  function alternativesOf(rule: unknown): Alternative[] {
    if (!isList(rule)) return alternativesOfPart(rule);
    if (rule.length === 0) report(`[] is an empty rule. ${FORMS}`);
    return [...rule].flatMap(alternativesOfPart);
  }

  function alternativesOfPart(part: unknown): Alternative[] {
    if (typeof part === 'boolean') return [{ matchesLevel: () => part, conditions: [] }];
    if (isPlainObject(part) && Object.keys(part).join() === 'all') {
      if (isList(part.all) && part.all.length > 0)
        return [...part.all].map(alternativesOf).reduce(both);
      report(`${quote(part)} has no rules. Give all a list of at least one.`);
      return [];
    }
    const text = typeof part === 'string' ? part.trim() : '';
    if (CONDITION_NAME.test(text)) {
      const condition = known.get(text);
      if (!condition) report(unknownCondition(text));
      return condition ? [{ matchesLevel: anyLevel, conditions: [condition] }] : [];
    }
    const [, operator = '=', operand = part] = COMPARISON.exec(text) ?? [];
    const bound = parseLevel(operand);
    if (bound === undefined) {
      report(notARule(part));
      return [];
    }
    bounds.push(bound);
    return [{ matchesLevel: comparison(operator, bound), conditions: [] }];
  }

  const alternatives = alternativesOf(source);
  const tests = alternatives.flatMap((way) => (way.conditions.length > 0 ? [] : way.matchesLevel));
  const [only] = tests;
  return {
    source: copyOf(source) as Rule,
    matchesLevel: only && tests.length === 1 ? only : (level) => tests.some((test) => test(level)),
    bounds,
    conditional: alternatives.filter(({ conditions }) => conditions.length > 0),
  };
}

/** The sets of conditions by which a viewer of this level can match. All of any one set must hold. */
export function conditionSetsAt(
  { conditional }: ParsedRule,
  level: number,
): (readonly Condition[])[] {
  return conditional.filter((way) => way.matchesLevel(level)).map(({ conditions }) => conditions);
}

/** `{ all: [['a', 'b'], 'c'] }` can be matched in two ways: by `a` and `c`, or by `b` and `c`. */
function both(left: readonly Alternative[], right: readonly Alternative[]): Alternative[] {
  return left.flatMap((first) =>
    right.map((second) => ({
      matchesLevel: (level: number) => first.matchesLevel(level) && second.matchesLevel(level),
      conditions: [...new Set([...first.conditions, ...second.conditions])],
    })),
  );
}

/** Mongoose's arrays and GraphQL's objects without a prototype become plain ones, which compare alike. */
function copyOf(source: unknown): unknown {
  if (isList(source)) return Array.from(source, copyOf);
  return isPlainObject(source) && isList(source.all) ? { all: copyOf(source.all) } : source;
}

function comparison(operator: string, bound: number): LevelTest {
  if (operator === '<') return (level) => level < bound;
  if (operator === '<=') return (level) => level <= bound;
  if (operator === '>') return (level) => level > bound;
  if (operator === '>=') return (level) => level >= bound;
  return operator.startsWith('!') ? (level) => level !== bound : (level) => level === bound;
}

function unknownCondition(name: string): string {
  const fix =
    parseLevel(name) === undefined
      ? 'Define it under `conditions`.'
      : `For the level, write '>= ${name}' or '= ${name}'.`;
  return `${quote(name)} names no condition. ${fix}`;
}

function notARule(value: unknown): string {
  if (value === undefined) return 'undefined is not a rule. Check for a mistyped constant.';
  return `${quote(value)} is not a rule. ${FORMS} The level names are ${Object.keys(levels).join(', ')}.`;
}
