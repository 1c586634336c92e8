import { boundsOf, isOpenAt, sampleLevels, type Guard } from '../policy/guard';
import { levels, parseLevel } from '../policy/levels';
import { conditionSetsAt, type ParsedRule } from '../policy/parseRule';

/**
 * `yes`, `no` or such as `if (self or manager) and not banned`, for each named level and wherever
 * the answer changes between them. An answer holds up to the next key: `25` from that level on, and
 * `>25` from just above it. A key such as `<0` is for the levels below all the others.
 */
export type ByLevel = Record<string, string>;

export function byLevel(guard: Guard, isPossible = true): ByLevel {
  const at = (level: number) => {
    if (!isPossible || !isOpenAt(guard, level)) return 'no';
    const namesAt = (rule: ParsedRule) =>
      conditionSetsAt(rule, level).map((set) => set.map(({ name }) => name));
    const terms = guard.flatMap(({ show, hide }) => [
      ...(show && !show.matchesLevel(level) ? demandsOf(namesAt(show)).map(anyOf) : []),
      ...(hide ? namesAt(hide).map((names) => anyOf(names.map((name) => `not ${name}`))) : []),
    ]);
    return terms.length === 0 ? 'yes' : `if ${[...new Set(terms)].join(' and ')}`;
  };
  return Object.fromEntries(stepsOf(boundsOf(guard), at).map(([key, level]) => [key, at(level)]));
}

/** The answer for any level: that of the last key at or below it. */
export function accessAt(access: ByLevel = {}, level: number): string {
  const isAbove = (key: string) => key.startsWith('>');
  const startOf = (key: string) => (key.startsWith('<') ? -Number.MAX_VALUE : boundOf(key));
  const last = Object.keys(access)
    .filter((key) => (isAbove(key) ? level > startOf(key) : level >= startOf(key)))
    .sort((a, b) => startOf(a) - startOf(b) || Number(isAbove(a)) - Number(isAbove(b)))
    .at(-1);
  return access[last ?? 'NONE'] ?? 'no';
}

/** The levels at which any of the answers can change. */
export function boundsIn(answers: readonly (ByLevel | undefined)[]): number[] {
  return answers
    .flatMap((access) => Object.keys(access ?? {}).map(boundOf))
    .filter(Number.isFinite);
}

/** The named levels and the stretches where the answer changes, each as its key and a level in it. */
export function stepsOf(
  bounds: readonly number[],
  answerAt: (level: number) => string,
): [key: string, level: number][] {
  const all = [...new Set([...Object.values(levels), ...bounds])].sort((a, b) => a - b);
  const keyOf = (level: number) => {
    const bound = all.findLast((candidate) => candidate <= level);
    if (bound === undefined) return `<${all[0]}`;
    if (bound < level) return `>${bound}`;
    return Object.entries(levels).find(([, value]) => value === level)?.[0] ?? String(level);
  };
  const samples = sampleLevels(all);
  return samples
    .map((level): [string, number] => [keyOf(level), level])
    .filter(
      ([key, level], index) =>
        key in levels || answerAt(level) !== answerAt(samples[index - 1] ?? levels.NONE),
    );
}

function boundOf(key: string): number {
  return parseLevel(key.replace(/^[<>]/, '')) ?? NaN;
}

/** Turns "a and c, or b and c" into "(a or b) and c", the form that `--check` compares. */
function demandsOf(ways: readonly (readonly string[])[]): string[][] {
  const isWithin = (few: readonly string[], many: readonly string[]) =>
    few.every((name) => many.includes(name));
  // A demand that includes another asks nothing more.
  const withoutRepeats = (demands: readonly string[][]) =>
    demands.filter((demand, index) =>
      demands.every(
        (other, at) => !isWithin(other, demand) || (at >= index && isWithin(demand, other)),
      ),
    );
  return ways.reduce<string[][]>(
    (demands, way) =>
      withoutRepeats(
        demands.flatMap((demand) => way.map((name) => [...new Set([...demand, name])])),
      ),
    [[]],
  );
}

function anyOf(names: readonly string[]): string {
  return names.length > 1 ? `(${names.join(' or ')})` : names.join();
}
