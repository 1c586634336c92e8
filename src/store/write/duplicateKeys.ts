import { pathOfIndexKey } from '../../fields/extensions/encrypted';
import { extensionsOf } from '../../fields/extensions/Extension';
import { mapsWithin, type AnySchema, type FieldMap } from '../../fields/FieldMap';
import { isUsableBy } from '../../fields/guards/writePermission';
import { resolveStoredPath } from '../../fields/storedPaths';
import { ConflictError, joinMessages } from '../../policy/errors';
import { isObject, type Data } from '../../policy/values';
import type { Store } from '../Store';

const DUPLICATE_KEY = 11000;

/** The driver's error, also where Mongoose or a plugin has wrapped it. */
export function duplicateKeyError(error: unknown): Data | undefined {
  if (!isObject(error)) return undefined;
  return (
    (isObject(error.cause) && duplicateKeyError(error.cause)) ||
    (error.code === DUPLICATE_KEY ? error : undefined)
  );
}

/** The keys of a unique index that may be to blame. The parent of a scoped number or slug is not. */
export function withoutParents(keys: readonly string[], schema: AnySchema): string[] {
  const parents = extensionsOf(schema).flatMap(({ contentPath, parentPaths, slug }) =>
    contentPath && keys.includes(contentPath) ? (parentPaths ?? slug?.scope ?? []) : [],
  );
  return keys.filter((key) => !parents.includes(key));
}

/** Names the index's fields that the viewer can use, and no value. */
export function toConflict(
  { keyPattern }: Data,
  map: FieldMap,
  { access, addedRules }: Store,
  prefix: string,
): ConflictError {
  const keys = Object.keys(isObject(keyPattern) ? keyPattern : {});
  const fields = withoutParents(keys, map.schema).flatMap((key) => {
    const storedPath = pathOfIndexKey(key, map.schema);
    const steps =
      resolveStoredPath(map, storedPath)?.steps.filter((step) => typeof step !== 'string') ?? [];
    const field = steps.at(-1);
    if (!field || steps.some(({ write }) => write.when === 'never') || !isUsableBy(access, steps))
      return [];
    const isOpenInSchema = [...mapsWithin(map)].every((holder) =>
      holder.fields.every(
        (member) =>
          !steps.includes(member) || access.allowsSomeRow(addedRules?.(holder, member) ?? []),
      ),
    );
    if (!isOpenInSchema) return [];
    return {
      path: prefix + steps.map(({ publicPath }) => publicPath).join('.'),
      message: `${field.title} is already taken.`,
    };
  });
  return new ConflictError(
    fields.length > 0 ? joinMessages(fields) : 'Such a record exists already.',
    fields,
  );
}
