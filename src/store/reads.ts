import type { RowSet } from '../fields/guards/rowScope';
import { bracketOf } from '../policy/compareValues';
import { badInput, ForbiddenError } from '../policy/errors';
import { bytesOf, textOf } from '../policy/values';
import { assertFitsInQuery } from './databaseErrors';
import { assertWithin, type Limits } from './limits';
import { castOperand } from './operators';
import { orderOf, type SortTerm } from './order';
import type { Projection } from './Projection';
import { idKeyOf, type SortKey } from './queryable';
import type { Find, Store } from './Store';
import { translateFilter } from './translateFilter';

export interface Search {
  readonly filter?: unknown;
  readonly sort: readonly SortTerm[];
}

/** Checks a client's filter and sort, and puts them into stored paths. */
export function translateSearch(store: Store, { filter, sort }: Search) {
  return { where: translateFilter(store, filter), order: orderOf(sort, store.access) };
}

/** 0 gives no rows, null gives the default, and a negative size is refused. */
export function pageSize(
  limits: Limits,
  given: number | null | undefined,
  argument: string,
): number {
  const size = countOf(given ?? limits.defaultPageSize, argument);
  assertWithin(limits, 'maxPageSize', size, `The argument ${argument}`);
  return size;
}

export function countOf(given: number, argument: string, least = 0): number {
  if (Number.isSafeInteger(given) && given >= least) return given;
  throw badInput(argument, `${argument} must be a whole number of at least ${least}.`);
}

/** Picking a row by its id, or paging by it, shows the id as a filter would. */
export function readableId({ map, access }: Store): SortKey {
  const key = idKeyOf(map);
  if (key && access.allows(key.guard)) return key;
  throw new ForbiddenError('You may not pick rows by id.');
}

/** The same text for the values that MongoDB holds equal. */
export function keyOf(value: unknown): string {
  const bracket = bracketOf(value);
  if (bracket === 'objectId') return textOf(value);
  const text =
    bracket === 'date' ? Number(value) : (bytesOf(value)?.toString('hex') ?? textOf(value ?? ''));
  return `${bracket}:${text}`;
}

/** Like `keyOf`, for the id of a row, which may be an object. */
export function keyOfId(id: unknown): string {
  if (bracketOf(id)) return keyOf(id);
  return JSON.stringify(id, (_, value: unknown) =>
    typeof value === 'bigint' ? keyOf(value) : value,
  );
}

export function whereId(store: Store, id: unknown): RowSet {
  const _id = castOperand(readableId(store).type, id, '_id');
  assertFitsInQuery(store.model, _id, '_id');
  return { _id };
}

/** `where` is already cast, and tests only what the viewer may read. */
export async function findOne(
  store: Store,
  find: Pick<Find, 'where' | 'order'>,
  toFetch: Projection,
): Promise<object | undefined> {
  const row = await store.findOne({ ...find, projection: toFetch.projection() });
  return row && store.present(row);
}

/** Gives the rows in the order of their ids, each once, and leaves out those not found. */
export async function findByIds(
  store: Store,
  ids: readonly unknown[],
  toFetch: Projection,
): Promise<object[]> {
  const { type } = readableId(store);
  assertWithin(store.limits, 'maxListLength', ids.length, 'The length of _ids');
  const cast = ids.map((id) => castOperand(type, id, '_ids'));
  assertFitsInQuery(store.model, cast, '_ids');
  const found = await loadByIds(store, cast, toFetch);
  return [...new Set(cast.map(keyOf))].flatMap((key) => found.get(key) ?? []);
}

/** One query for many ids that are already cast. The result is keyed by `keyOf`. */
export async function loadByIds(
  store: Store,
  ids: readonly unknown[],
  toFetch: Projection,
): Promise<Map<string, object>> {
  const distinct = [...new Map(ids.map((id) => [keyOf(id), id])).values()];
  const rows = await store.find({
    where: { _id: { $in: distinct } },
    projection: toFetch.projection(['_id']),
    limit: distinct.length,
    onBatch: toFetch.sizeCheck?.(),
  });
  return new Map(rows.map((row) => [keyOf(row._id), store.present(row)]));
}

export async function findMany(
  store: Store,
  search: Search & { skip?: number | null; limit?: number | null },
  toFetch: Projection,
): Promise<object[]> {
  const rows = await store.find({
    ...translateSearch(store, search),
    skip: countOf(search.skip ?? 0, 'skip'),
    limit: pageSize(store.limits, search.limit, 'limit'),
    projection: toFetch.projection(),
    onBatch: toFetch.sizeCheck?.(),
  });
  return rows.map((row) => store.present(row));
}
