import { types } from 'node:util';
import { DefinitionError, quote, type Report } from './errors';
import { parseRowFilter, type RowFilter, type RowPaths } from './rowFilter';
import { isThenable, type Data } from './values';
import type { Viewer } from './viewer';
import { warnOnce } from './warnings';

/** Gives a boolean, or a MongoDB filter in stored paths that the row must match. */
export type ConditionFunction = (
  viewer: Viewer,
) => boolean | Record<string, unknown> | null | undefined;

export interface Condition {
  readonly name: string;
  /** The model or schema that defines it, for messages. */
  readonly owner: string;
  readonly run: ConditionFunction;
  readonly paths: RowPaths;
}

export type Conditions = ReadonlyMap<string, Condition>;

/**
 * What a condition says for one viewer. `undefined` is no usable answer, as when it threw: a `show`
 * that depends on it does not show, and a `hide` still hides.
 */
export type Outcome = boolean | RowFilter | undefined;

export const CONDITION_NAME = /^[A-Za-z_][\w-]*$/;

export function defineConditions(
  definitions: Data,
  { owner, paths }: Pick<Condition, 'owner' | 'paths'>,
  report: Report,
): Map<string, Condition> {
  const conditions = new Map<string, Condition>();
  for (const [name, run] of Object.entries(definitions)) {
    if (!CONDITION_NAME.test(name)) {
      report(`conditions: ${quote(name)} cannot be used in a rule. Name it with one word.`);
    } else if (typeof run !== 'function') {
      report(`conditions.${name}: ${quote(run)} is not a function. Write (viewer) => filter.`);
    }
    conditions.set(name, { name, owner, paths, run: run as ConditionFunction });
  }
  return conditions;
}

export function runCondition(
  { name, owner, run, paths }: Condition,
  viewer: Viewer,
  isViewerData: (object: object) => boolean,
): Outcome {
  let result: unknown;
  try {
    result = run(viewer);
  } catch (error) {
    // The error's message is left out, since it may hold the viewer's data.
    const thrown = types.isNativeError(error) ? error.name : 'no Error';
    warnOnce(
      run,
      'DTO_CONDITION_THREW',
      `${owner}, condition ${quote(name)}: it threw (${thrown}), so it grants nothing. ` +
        'Make it return false for such a viewer, as viewer.roles?.includes(role) === true does.',
    );
    return undefined;
  }
  if (typeof result === 'boolean') return result;
  if (isThenable(result)) {
    // Nobody awaits it, and an unhandled rejection would end the process.
    if (types.isPromise(result)) result.catch(() => undefined);
    warnOnce(
      run,
      'DTO_CONDITION_ASYNC',
      `${owner}, condition ${quote(name)}: it returned a promise, so it grants nothing. ` +
        'Load what it needs into the viewer first, and return a boolean or a filter at once.',
    );
    return undefined;
  }
  return parseRowFilter(result, paths, {
    isViewerData,
    fail(problem) {
      throw new DefinitionError([`${owner}, condition ${quote(name)}: ${problem}`]);
    },
  });
}
