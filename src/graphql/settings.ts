import type { AddedRules } from '../fields/extensions/Extension';
import { checkOptions, is, oneOf, orUndefined, type OptionTable } from '../policy/checkOptions';
import type { ConditionFunction } from '../policy/conditions';
import { quote, type Report } from '../policy/errors';
import { isPlainObject } from '../policy/values';
import type { Viewer } from '../policy/viewer';
import { DEFAULT_LIMITS, parseLimits, type Limits } from '../store/limits';

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- the application's, unless it says
export interface GuardOptions<Context = any> {
  /** Finds the viewer in a request's context, once per request. The default is the context itself. */
  viewer?: (context: Context) => Viewer | null | undefined;
  /** What a denied field gives: `null`, the default, or `null` and a `FORBIDDEN` error. */
  onDenied?: 'null' | 'error';
}

/** The options of `buildDtoSchema` and `composeDto` that matter only while the types are made. */
export interface TypeOptions {
  /** Throws the warnings about the models, as a `DefinitionError`. */
  strict?: boolean;
  /** `required` makes no field non-null, so an old row that does not fit costs one field. */
  nullable?: boolean;
}

/** The checked options of `buildDtoSchema`, `composeDto` or `applyDtoLevel`, with their defaults. */
export interface GraphQLSettings {
  readonly viewer: (context: unknown) => unknown;
  readonly onDenied: 'null' | 'error';
  readonly limits: Limits;
  readonly addedRules?: AddedRules;
  /** The conditions that rules in hand-written SDL may name. */
  readonly conditions: Readonly<Record<string, ConditionFunction>>;
}

export const DEFAULT_SETTINGS: GraphQLSettings = {
  viewer: (context) => context,
  onDenied: 'null',
  limits: DEFAULT_LIMITS,
  conditions: {},
};

const GUARD_OPTIONS = {
  viewer: orUndefined({
    ...is.callback,
    expected: 'a function, such as (context) => context.user',
  }),
  onDenied: orUndefined(oneOf('null', 'error')),
};

/** What `buildDtoSchema` and `composeDto` both take. */
export const MODEL_OPTIONS = {
  ...GUARD_OPTIONS,
  limits: orUndefined(is.object),
  strict: orUndefined(is.flag),
  nullable: orUndefined(is.flag),
};

/** What `buildDtoSchema` and `applyDtoLevel` both take. */
export const SDL_OPTIONS = { ...GUARD_OPTIONS, conditions: orUndefined(is.object) };

/** Checks all options of an entry point by its table, and gives only the settings that they name. */
export function parseSettings(
  options: unknown,
  table: OptionTable,
  report: Report,
): Partial<GraphQLSettings> {
  if (!isPlainObject(options)) {
    report(`${quote(options)} is not an object of options.`);
    return {};
  }
  const { viewer, onDenied, conditions, limits } = checkOptions(options, table, report);
  const parsed = limits && parseLimits(limits, (problem) => report(`limits: ${problem}`));
  const all = { viewer, onDenied, conditions, limits: parsed };
  return Object.fromEntries(Object.entries(all).filter(([, value]) => value !== undefined));
}
