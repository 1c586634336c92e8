import type { AnySchema } from '../fields/FieldMap';
import { declaredIndexesOf } from '../fields/mongoose/internals/schemas';
import { flags } from '../fields/paths';
import { assertOptions, is, type OptionCheck, type OptionTable } from '../policy/checkOptions';
import { bracketOf } from '../policy/compareValues';
import { badInput, DefinitionError } from '../policy/errors';
import { isFaithfulCast } from '../policy/isFaithfulCast';

export const topLevelPath: OptionCheck = {
  expected: 'the name of a top-level path',
  accepts: (value) => typeof value === 'string' && /^[^$.\s]+$/.test(value),
};

export const topLevelPathButId: OptionCheck = {
  expected: `${topLevelPath.expected} other than _id`,
  accepts: (value) => topLevelPath.accepts(value) && value !== '_id',
};

export const flagOrPath: OptionCheck = {
  expected: `true, false or ${topLevelPath.expected}`,
  accepts: (value) => typeof value === 'boolean' || topLevelPath.accepts(value),
};

/** Also allows `tags` and `deduplicate`, which Mongoose reads from the options of any plugin. */
export function assertPluginOptions(caller: string, options: object, table: OptionTable): void {
  const given = Object.fromEntries(Object.entries(options));
  assertOptions(caller, given, { ...table, tags: is.given, deduplicate: is.given });
}

/** The path that an option such as `deletedAt` asks for: its default name, another, or none. */
export function pathFor(option: boolean | string | undefined, name: string): string | undefined {
  if (typeof option === 'string') return option;
  return option === false ? undefined : name;
}

/** Adds a path, unless the schema declares it itself. */
export function ensurePath(
  schema: AnySchema,
  path: string | undefined,
  type: unknown,
  options: object = {},
): void {
  if (path && !schema.path(path))
    schema.add({ [path]: { [schema.get('typeKey') as string]: type, ...options } } as never);
}

/** Casts a tenant's or an actor's id for its path. It can only ever be one plain value. */
export function castId(schema: AnySchema, path: string, id: unknown): unknown {
  try {
    const cast: unknown = bracketOf(id) && id !== '' ? schema.path(path).cast(id) : undefined;
    if (bracketOf(cast) && isFaithfulCast(id, cast)) return cast;
  } catch {
    // A failed cast gets the error below, as any other unusable id does.
  }
  throw badInput(
    '',
    'The id of a tenant, an actor or a row must be one value of the type that its path has.',
  );
}

/**
 * Adds an index that leaves out the rows without the path, unless the schema has one that will do.
 * The paths in `scope` go in front.
 */
export function ensureIndex(
  schema: AnySchema,
  path: string,
  { scope = [], ...options }: { unique?: true; scope?: readonly string[] } = {},
): void {
  const keys = [...scope, path];
  const onKeys = declaredIndexesOf(schema).filter(
    ([fields]) => Object.keys(fields).sort().join() === keys.toSorted().join(),
  );
  if (onKeys.some(([, { unique }]) => unique || !options.unique)) return;
  // MongoDB refuses two indexes of one name.
  const name = onKeys.length > 0 ? { name: `${keys.join('_')}_unique` } : {};
  // A sparse index holds every row that has any of its keys.
  const present =
    scope.length > 0
      ? { partialFilterExpression: { [path]: { $exists: true } } }
      : { sparse: true };
  schema.index(flags(keys, 1), { ...present, ...options, ...name });
}

/** Refuses a path that is declared `unique`, although each parent will give it the same values. */
export function assertNotUnique(plugin: string, schema: AnySchema, path: string): void {
  const isUnique = declaredIndexesOf(schema).some(
    ([fields, { unique }]) => unique && Object.keys(fields).join() === path,
  );
  if (isUnique)
    throw new DefinitionError([
      `${plugin}: with a scope, two parents can have the same ${path}. Remove its own unique index.`,
    ]);
}
