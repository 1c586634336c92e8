import { runCondition, type Condition, type Outcome } from './conditions';
import type { Guard } from './guard';
import { matchRow, type Truth } from './matchRow';
import { conditionSetsAt, type ParsedRule } from './parseRule';
import type { RowFilter } from './rowFilter';
import { levelOf, type Viewer } from './viewer';
import { viewerData } from './viewerData';

/** Decides rules for one viewer. It lives for one call or request, and runs each condition once. */
export class Access {
  readonly level: number;
  readonly viewer: Viewer;
  private outcomes?: Map<Condition, Outcome>;
  private viewerObjects?: Set<object>;

  constructor(viewer: unknown) {
    this.level = levelOf(viewer);
    this.viewer = viewer ?? {};
  }

  get hasRunConditions(): boolean {
    return this.outcomes !== undefined;
  }

  /** Whether the guard is open on this row. With no row, whether it is open on every row. */
  allows(guard: Guard, row?: object): boolean {
    for (const { show, hide, everyRow } of guard) {
      const subject = everyRow ? undefined : row;
      if (show && this.matches(show, subject) !== true) return false;
      if (hide && this.matches(hide, subject) !== false) return false;
    }
    return true;
  }

  /** Whether there can be a row on which the guard is open. */
  allowsSomeRow(guard: Guard): boolean {
    return guard.every((gate) => {
      const { show, hide } = gate;
      if (gate.everyRow) return this.allows([gate]);
      if (show && this.rowsMatching(show) === false) return false;
      if (!hide) return true;
      // Each way to be hidden must be able to fail, by a condition that is false or tests the row.
      const canFail = (outcome: Outcome) => outcome !== true && outcome !== undefined;
      return (
        !hide.matchesLevel(this.level) && this.outcomesOf(hide).every((way) => way.some(canFail))
      );
    });
  }

  /** The rows that a rule admits: all, none, or those that match any of the filters. */
  rowsMatching(rule: ParsedRule): boolean | RowFilter[] {
    if (rule.matchesLevel(this.level)) return true;
    const filters: RowFilter[] = [];
    for (const way of this.outcomesOf(rule).filter((outcomes) => outcomes.every(Boolean))) {
      const [first, ...rest] = way.filter((outcome) => typeof outcome === 'object');
      if (!first) return true;
      filters.push(rest.length > 0 ? { operator: '$and', parts: [first, ...rest] } : first);
    }
    return filters.length > 0 && filters;
  }

  /** The filters that `allows` will test on a row. */
  filtersOf(guard: Guard): RowFilter[] {
    return guard
      .flatMap(({ show, hide, everyRow }) => (everyRow ? [] : [show, hide]))
      .flatMap((rule) => (rule && this.rowsMatching(rule) !== true ? this.outcomesOf(rule) : []))
      .filter((way) => !way.includes(false))
      .flatMap((way) => way.filter((outcome) => typeof outcome === 'object'));
  }

  private matches(rule: ParsedRule, row: object | undefined): Truth {
    if (rule.matchesLevel(this.level)) return true;
    let truth: Truth = false;
    for (const { matchesLevel, conditions } of rule.conditional) {
      const holds = matchesLevel(this.level) && this.allHold(conditions, row);
      if (holds) return true;
      if (holds === undefined) truth = undefined;
    }
    return truth;
  }

  private allHold(conditions: readonly Condition[], row: object | undefined): Truth {
    let truth: Truth = true;
    for (const condition of conditions) {
      const outcome = this.outcome(condition);
      const holds = typeof outcome === 'object' ? row && matchRow(outcome, row) : outcome;
      if (holds === false) return false;
      if (holds === undefined) truth = undefined;
    }
    return truth;
  }

  /** For each way in which this viewer's level can match the rule, what its conditions say. */
  private outcomesOf(rule: ParsedRule): Outcome[][] {
    return conditionSetsAt(rule, this.level).map((set) =>
      set.map((condition) => this.outcome(condition)),
    );
  }

  private outcome(condition: Condition): Outcome {
    this.outcomes ??= new Map();
    if (!this.outcomes.has(condition)) {
      const isViewerData = (object: object) =>
        (this.viewerObjects ??= viewerData(this.viewer)).has(object);
      this.outcomes.set(condition, runCondition(condition, this.viewer, isViewerData));
    }
    return this.outcomes.get(condition);
  }
}
