import { allOf, anyOf, type RowSet } from '../fields/guards/rowScope';
import { ancestorsOf, flags } from '../fields/paths';
import { isList, isObject, valueAtPath, type Data } from '../policy/values';
import { reversed } from './order';
import { rowsAfter } from './rowsAfter';
import { idKey, idsInRange, type Range } from './sortedIds';
import type { FindMany, Store } from './Store';

type Fetch = Pick<FindMany, 'projection' | 'onBatch' | 'onRow'>;

/**
 * The first rows of a range, in the direction of travel. `fetch` is called for each query, and its
 * projection must have the sorted paths.
 *
 * One `find` is enough unless it meets a list. MongoDB sorts a list by its least element going up
 * and by its greatest going down, so a reversed sort is not the reverse, and a range matches it by
 * any element. Both mistakes only bring such a row forward. So a result without a list is right,
 * and one with a list is made again by `idsInRange`, which is exact but uses no index for its sort.
 */
export async function findInRange(
  store: Store,
  range: Range,
  limit: number,
  fetch = (): Fetch => ({ projection: flags(pathsOf(range), 1) }),
): Promise<Data[]> {
  const found = await findByIndex(store, range, limit, fetch);
  if (found) return found;

  const ids = await idsInRange(store, range, limit);
  const rows = await store.find({ ...fetch(), where: { _id: { $in: ids } }, limit: ids.length });
  const byId = new Map(rows.map((row) => [idKey(store, row._id), row]));
  return ids.map((id) => byId.get(idKey(store, id))).filter((row) => row !== undefined);
}

/** Gives `undefined` where `find` cannot tell. */
async function findByIndex(store: Store, range: Range, limit: number, fetch: () => Fetch) {
  const { start, end, isBackward } = range;
  if ([start, end].some((position) => position && !position.values)) return undefined;
  const order = isBackward ? reversed(range.order) : range.order;
  const from = start?.values && rowsAfter(store.model, order, start.values, range.includesStart);
  const to = end?.values && rowsAfter(store.model, reversed(order), end.values);
  if (to && to.parts.length > 1) return undefined;
  const [inside = true] = to?.parts ?? [];
  const paths = pathsOf(range);
  const find = async (bounds: RowSet[], count: number, what: Fetch) => {
    const where = allOf([range.where, ...bounds]);
    const rows = await store
      .find({ ...what, where, order, limit: count })
      .catch(unlessParallelLists);
    const hasList = (row: Data) => paths.some((path) => meetsList(row, path));
    return rows?.some(hasList) ? undefined : rows;
  };

  let found: Data[] = [];
  for (const part of from?.parts ?? [true]) {
    const rows = await find([part, inside], limit - found.length, fetch());
    if (!rows) return undefined;
    found = found.concat(rows);
  }
  const [afterStart = [], beforeEnd = []] = [from?.emptyParents, to?.emptyParents];
  const overlooked = [
    ...afterStart.map((rows) => [rows, anyOf([inside, ...beforeEnd])]),
    ...beforeEnd.map((rows) => [rows, anyOf(from?.parts ?? [true])]),
  ];
  for (const bounds of overlooked)
    if (!(await find(bounds, limit, { projection: flags(paths, 1) }))) return undefined;
  return found;
}

function pathsOf({ order }: Range): string[] {
  return order.map(([path]) => path);
}

/** Whether the row has a list at the path, or on the way to it. */
export function meetsList(row: Data, path: string): boolean {
  if (!path.includes('.')) return isList(row[path]);
  return [...ancestorsOf(path), path].some((step) => isList(valueAtPath(row, step)));
}

/** MongoDB refuses to sort a row that holds lists at two of the sorted paths. */
function unlessParallelLists(error: unknown): undefined {
  const cause = isObject(error) ? error.cause : undefined;
  if (isObject(cause) && String(cause.message).includes('parallel arrays')) return undefined;
  throw error;
}
