import type { Condition, Conditions } from './conditions';
import type { Report } from './errors';
import { conditionSetsAt, parseRule, type ParsedRule, type Rule } from './parseRule';

/** One declaration's `show` and `hide`. It is open when `show` matches and `hide` does not. */
export interface Gate {
  readonly show?: ParsedRule;
  readonly hide?: ParsedRule;
  /**
   * Borrowed from another model, as a ref borrows the rule of its target's `_id`. Its conditions cannot
   * be tested on the row at hand, so it must be open on every row.
   */
  readonly everyRow?: boolean;
  /** Compiled from a role profile. */
  readonly isProfile?: boolean;
}

/** All the gates that cover one thing. Every one must be open. */
export type Guard = readonly Gate[];

/** Gives no gate where the options have no rule. */
export function parseGate(options: object, conditions: Conditions, report: Report): Gate[] {
  const gate: { show?: ParsedRule; hide?: ParsedRule } = {};
  for (const side of ['show', 'hide'] as const) {
    if (!(side in options)) continue;
    const source = (options as Record<string, unknown>)[side];
    // `show: true` and `hide: false` guard nothing.
    if (source === (side === 'show')) continue;
    gate[side] = parseRule(source, conditions, (problem) => report(`${side}: ${problem}`));
  }
  return (gate.show ?? gate.hide) ? [gate] : [];
}

/** A new gate that nobody passes. */
export function closedGate(): Gate {
  return { hide: { source: true, matchesLevel: () => true, bounds: [], conditional: [] } };
}

export function onEveryRow(guard: Guard): Guard {
  return guard.map((gate) => ({ ...gate, everyRow: true }));
}

/** The gate as the user wrote it. */
export function sourceOf(gate: Gate): { show?: Rule; hide?: Rule } {
  return {
    ...(gate.show && { show: gate.show.source }),
    ...(gate.hide && { hide: gate.hide.source }),
  };
}

export function isSameGate(a: Gate, b: Gate): boolean {
  return (
    a === b ||
    (a.everyRow === b.everyRow && isSameRule(a.show, b.show) && isSameRule(a.hide, b.hide))
  );
}

export function isSameRule(a: ParsedRule | undefined, b: ParsedRule | undefined): boolean {
  if (!a || !b) return a === b;
  return (
    JSON.stringify(a.source) === JSON.stringify(b.source) &&
    a.conditional.every(({ conditions }, way) =>
      conditions.every((condition, index) => condition === b.conditional[way]?.conditions[index]),
    )
  );
}

/** Joins guards, and drops the gates that repeat an earlier one. */
export function joinGuards(...guards: Guard[]): Guard {
  const gates = ([] as Gate[]).concat(...guards);
  if (gates.length < 2) return gates;
  return gates.filter(
    (gate, index) => gates.findIndex((earlier) => isSameGate(earlier, gate)) === index,
  );
}

export function hasConditions(guard: Guard): boolean {
  return guard.some(({ show, hide }) => show?.conditional.length || hide?.conditional.length);
}

/** Whether a viewer of this level could pass, if the conditions turned out well. */
export function isOpenAt(guard: Guard, level: number): boolean {
  return guard.every(
    ({ show, hide }) =>
      (!show ||
        show.matchesLevel(level) ||
        show.conditional.some((way) => way.matchesLevel(level))) &&
      !hide?.matchesLevel(level),
  );
}

/** The levels that the gates mention, in order. Their answers can change only at these. */
export function boundsOf(guard: Guard): number[] {
  const bounds = guard.flatMap(({ show, hide }) => [
    ...(show?.bounds ?? []),
    ...(hide?.bounds ?? []),
  ]);
  return [...new Set(bounds)].sort((a, b) => a - b);
}

/** One level for each range that the bounds make: `[20, 30]` gives `[19, 20, 25, 30, 31]`. */
export function sampleLevels(bounds: readonly number[]): number[] {
  const after = bounds.flatMap((bound, index) => [
    bound,
    (bound + (bounds[index + 1] ?? bound + 2)) / 2,
  ]);
  return [(bounds[0] ?? 0) - 1, ...after];
}

/** True when no level passes, however the conditions turn out. */
export function isClosedToAll(guard: Guard): boolean {
  return (
    !isOpenAt(guard, Infinity) &&
    !sampleLevels(boundsOf(guard)).some((level) => isOpenAt(guard, level))
  );
}

/** Whether everybody who passes `guard` on a row passes `required` on it too. In doubt, it says no. */
export function implies(guard: Guard, required: Guard): boolean {
  const levels = sampleLevels(boundsOf([...guard, ...required])).filter((level) =>
    isOpenAt(guard, level),
  );
  // Whether the conditions of some set are all among these, so that these cannot hold without it.
  const includesSet = (conditions: readonly Condition[], sets: readonly (readonly Condition[])[]) =>
    sets.some((set) => set.every((condition) => conditions.includes(condition)));
  const isShown = (rule: ParsedRule, level: number) =>
    rule.matchesLevel(level) ||
    guard.some(
      ({ show }) =>
        show &&
        !show.matchesLevel(level) &&
        conditionSetsAt(show, level).every((set) => includesSet(set, conditionSetsAt(rule, level))),
    );
  const isNotHidden = (rule: ParsedRule, level: number) => {
    const excluded = guard.flatMap(({ hide }) => (hide ? conditionSetsAt(hide, level) : []));
    return (
      !rule.matchesLevel(level) &&
      conditionSetsAt(rule, level).every((set) => includesSet(set, excluded))
    );
  };
  return levels.every((level) =>
    required.every(
      ({ show, hide }) => (!show || isShown(show, level)) && (!hide || isNotHidden(hide, level)),
    ),
  );
}
