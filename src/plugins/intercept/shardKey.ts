// `mongos` sends a write to one shard only if its filter gives the shard key by equality. It refuses
// an upsert that does not.
import type { AnyModel } from '../../fields/FieldMap';
import { flags, overlaps } from '../../fields/paths';
import { isList, isPlainObject, valueAtPath, type Data } from '../../policy/values';
import { keyOfId } from '../../store/reads';
import { idNamedBy } from './affectedRows';
import { narrowed } from './calls';
import { byId, findByIds } from './collections';
import type { Execution, Write } from './Interceptor';

/** The operators from which an upsert may copy a value into its new row. */
const SEEDING_OPERATORS = ['$eq', '$in', '$all'];

function shardPathsOf({ schema }: AnyModel): string[] {
  return Object.keys(schema.get('shardKey') ?? {});
}

/** A filter for the shard that holds this stored row. It is empty if the schema has no `shardKey`. */
export function shardFilterOf(model: AnyModel, row: Data): Data[] {
  return shardPathsOf(model).map((path) => ({ [path]: { $eq: valueAtPath(row, path) ?? null } }));
}

/** A plugin's second writes know their rows by id alone, so the shard keys are read first. */
export async function withShardKeys(
  updates: readonly Write[],
  model: AnyModel,
  { collection, options }: Pick<Execution, 'collection' | 'options'>,
): Promise<readonly Write[]> {
  const paths = shardPathsOf(model).filter((path) => path !== '_id');
  const ids = updates.map(idNamedBy).filter((id) => id !== undefined);
  if (paths.length === 0 || ids.length === 0) return updates;
  const projection = flags(paths, 1);
  const rows = byId(await findByIds(collection, ids, { session: options.session, projection }));
  return updates.map((update) => {
    const id = idNamedBy(update);
    const row = id === undefined ? undefined : rows.get(keyOfId(id));
    return row ? { ...update, filter: narrowed(update.filter, shardFilterOf(model, row)) } : update;
  });
}

/**
 * Adds the scopes to a write's filter. An upsert copies the filter's equalities into the new row, and
 * fails if a path has two. So there a scope's `{ $eq: x }` becomes `{ $gte: x, $lte: x }`, which is not
 * copied. The tenant's stays an equality, for `mongos`, unless the caller's filter has one already.
 */
export function scopeWrite(write: Write, scopes: readonly Data[], tenantPath?: string): void {
  for (const scope of scopes) {
    const tests = Object.entries(scope).map(([path, test]) => {
      const isKept = !write.options.upsert || (path === tenantPath && !maySeed(write.filter, path));
      return [path, isKept ? test : asRange(test)] as const;
    });
    write.filter = narrowed(write.filter, [Object.fromEntries(tests)]);
  }
}

function asRange(test: unknown): Data {
  const { $eq, ...rest } = isPlainObject(test) ? test : { $eq: test };
  return $eq === undefined ? rest : { ...rest, $gte: $eq, $lte: $eq };
}

/** Whether an upsert may copy `path` from this filter. It does so even from an `$or` or `$in` of one member. */
export function maySeed(filter: Data, path: string): boolean {
  return Object.entries(filter).some(([key, test]) => {
    if (['$and', '$or', '$nor'].includes(key))
      return isList(test) && test.some((part) => isPlainObject(part) && maySeed(part, path));
    if (!overlaps(key, path)) return false;
    const operators = isPlainObject(test) ? Object.keys(test) : [];
    const isLiteral = !operators[0]?.startsWith('$');
    return isLiteral || operators.some((operator) => SEEDING_OPERATORS.includes(operator));
  });
}
