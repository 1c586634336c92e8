import type { mongo } from 'mongoose';
import { setStored } from '../../fields/storedPaths';
import { bracketOf } from '../../policy/compareValues';
import { escapeRegExp, isList, isObject, isPlainObject, type Data } from '../../policy/values';
import { mayChange, narrowed } from './calls';
import { findRows } from './collections';
import type { Execution, Write } from './Interceptor';

export const BATCH = 200;

/** The rows that a write's filter matches now. A write of one row may take any of them. */
export function rowsMatching(
  { collection, options }: Pick<Execution, 'collection' | 'options'>,
  { filter, options: { collation } }: Write,
  more: Data,
): Promise<Data[]> {
  const { session, let: variables } = options;
  return findRows(collection, filter, { collation, session, let: variables, ...more });
}

/** The ids of the rows that a write may reach. They are looked up only if it names none. */
export async function idsMatching(
  execution: Pick<Execution, 'collection' | 'options'>,
  write: Write,
  more?: Data,
): Promise<unknown[]> {
  const id = idNamedBy(write);
  if (id !== undefined) return [id];
  const rows = await rowsMatching(execution, write, { ...more, projection: { _id: 1 } });
  return rows.map(({ _id }) => _id);
}

/** The ids of the rows that these writes may reach, but for those that an upsert makes. */
export async function idsReachedBy(
  execution: Execution,
  writes: readonly Write[],
): Promise<unknown[]> {
  const ids: unknown[][] = [];
  for (const write of withEarlier(execution, writes)) ids.push(await idsMatching(execution, write));
  return ids.flat();
}

/** Adds the bulk's earlier writes, since one of them may change a row so that a later filter matches it. */
export function withEarlier({ writes: all }: Execution, writes: readonly Write[]): Write[] {
  const chosen = new Set(writes);
  const last = all.findLastIndex((write) => chosen.has(write) && idNamedBy(write) === undefined);
  return all.filter((write, index) => index < last || chosen.has(write));
}

/** The id of the only row that a write can reach. Under a collation, a text may match other texts. */
export function idNamedBy({ kind, document, filter, options }: Write): unknown {
  if (kind === 'insertOne') return document?._id;
  const bracket = bracketOf(filter._id);
  return bracket && !(bracket === 'string' && options.collation) ? filter._id : undefined;
}

/** The same write, kept to these rows. It makes no new one. */
export function onlyRows(write: Write, ids: readonly unknown[]): Write {
  const tests: Data[] = [{ _id: { $in: ids } }];
  if (write.options.collation && ids.some((id) => spellingOf('_id', id).length > 0))
    tests.push({
      $or: ids.map((id) => ({ $and: [{ _id: { $eq: id } }, ...spellingOf('_id', id)] })),
    });
  return {
    ...write,
    filter: narrowed(write.filter, tests),
    options: { ...write.options, upsert: undefined },
  };
}

/** Tests that tell `'ann'` from `'Ann'` under any collation, which a regular expression ignores. */
function spellingOf(path: string, value: unknown): Data[] {
  if (isPlainObject(value))
    return Object.entries(value).flatMap(([key, inner]) => spellingOf(`${path}.${key}`, inner));
  if (typeof value !== 'string') return [];
  return [{ [path]: { $regex: `\\A${escapeRegExp(value)}\\z` } }];
}

/** The rows that a call matched or made, whichever kind of result it gave. */
export function matchedCount(result: unknown): number {
  const { lastErrorObject, insertedId, ...rest } = result as Data;
  if (isObject(lastErrorObject)) return Number(lastErrorObject.n);
  // Under `promoteValues: false`, a count is an Int32.
  const counts = [rest.matchedCount, rest.upsertedCount, rest.deletedCount, rest.insertedCount]
    .filter((count) => count != null)
    .map(Number);
  // An unacknowledged write gives no counts, and may have changed anything.
  return insertedId !== undefined || counts.length === 0
    ? 1
    : counts.reduce((sum, count) => sum + count);
}

/** Without its metadata, `findOneAndUpdate` gives the row or null. */
export function hasMatched(result: unknown, { method, options }: Execution): boolean {
  const isRow = method.startsWith('findOneAnd') && !options.includeResultMetadata;
  return isRow ? result != null : matchedCount(result) !== 0;
}

export function upsertedIds(result: unknown): unknown[] {
  const { upsertedId, upsertedIds: many, lastErrorObject } = result as Data;
  return [
    upsertedId,
    (lastErrorObject as Data | undefined)?.upserted,
    ...Object.values((many ?? {}) as Data),
  ].filter((id) => id != null);
}

/**
 * Runs the writes, then `follow` with the ids that they upserted. A call that failed may have
 * written some rows, so `follow` runs then too, except in a transaction, which the failure undoes.
 */
export async function runThen(
  execution: Execution,
  follow: (upserted: unknown[]) => Promise<unknown>,
): Promise<unknown> {
  const { method, writes, options } = execution;
  if (options.explain) return execution.run(writes, options);
  // Only with its metadata does `findOneAndUpdate` tell of an upsert.
  const addsMetadata = method.startsWith('findOneAnd') && !options.includeResultMetadata;
  if (addsMetadata) options.includeResultMetadata = true;
  let result: unknown;
  try {
    result = await execution.run(writes, options);
  } catch (error) {
    if (mayStopHalfway(writes) && !isInTransaction(execution))
      await follow(isObject(error) && isObject(error.result) ? upsertedIds(error.result) : []);
    throw error;
  } finally {
    if (addsMetadata) options.includeResultMetadata = false;
  }
  await follow(upsertedIds(result));
  return addsMetadata ? (result as Data).value : result;
}

export function mayStopHalfway(writes: readonly Write[]): boolean {
  return writes.length > 1 || writes[0]?.kind.endsWith('Many') === true;
}

/** Whether an upsert's filter or operators give the path a value of their own. */
export function bringsValue(write: Write, path: string): boolean {
  return !!bracketOf(write.filter[path]) || (!isList(write.update) && mayChange(write, path));
}

export function isInTransaction({ options }: Pick<Execution, 'options'>): boolean {
  return (options.session as mongo.ClientSession | undefined)?.inTransaction() === true;
}

export function* inBatches<T>(items: readonly T[]): Generator<T[]> {
  for (let start = 0; start < items.length; start += BATCH) yield items.slice(start, start + BATCH);
}

/** As much as can be known of the row that a write would make. */
export function rowToBe({ document, filter, update }: Write): Data {
  if (document) return document;
  const { $set, $setOnInsert } = (Array.isArray(update) ? {} : update) ?? {};
  const seeds = Object.entries(filter).filter(([, value]) => bracketOf(value));
  const row: Data = {};
  for (const [path, value] of [
    ...seeds,
    ...Object.entries({ ...($set as Data), ...($setOnInsert as Data) }),
  ])
    if (!path.startsWith('$')) setStored(row, { segments: path.split('.') }, value);
  return row;
}
