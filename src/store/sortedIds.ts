import { allOf, anyOf, type RowSet } from '../fields/guards/rowScope';
import { ancestorsOf, flags } from '../fields/paths';
import { bracketOf } from '../policy/compareValues';
import type { DtoError } from '../policy/errors';
import type { Data } from '../policy/values';
import { reversed, type Order } from './order';
import { keyOf } from './reads';
import type { Store } from './Store';

/** A place in an order: its values if each is null or plain, or else the row that stands there. */
export type Position =
  | { readonly values: readonly unknown[] }
  | { readonly values?: undefined; readonly id: unknown; readonly lost: () => DtoError };

/** The rows between two positions. `start` is where the travel begins, so the later one going backward. */
export interface Range {
  readonly where: RowSet;
  readonly order: Order;
  readonly isBackward: boolean;
  readonly start?: Position;
  readonly end?: Position;
  readonly includesStart?: boolean;
}

const MAX_IDS_AT_ONCE = 20_000;
/** Of a sort key. MongoDB puts an empty list between MinKey and null. */
const [MIN_KEY, EMPTY_LIST, VALUE] = [0, 1, 2];

/** The same text for the same `_id`, of whatever type. */
export function idKey({ model }: Store, id: unknown): string {
  if (bracketOf(id)) return keyOf(id);
  return Buffer.from(model.base.mongo.BSON.serialize({ id })).toString('latin1');
}

/** The ids of the first rows of a range, whatever the sorted paths hold. */
export async function idsInRange(store: Store, range: Range, limit: number): Promise<unknown[]> {
  const found: unknown[] = [];
  // `find` middleware may hide rows that an aggregation sees, so it can take several rounds.
  for (let skip = 0, count = limit; found.length < limit;) {
    const ids = await candidates(store, range, skip, count);
    const rows = await store.find({
      where: allOf([range.where, { _id: { $in: ids } }]),
      projection: { _id: 1 },
      limit: ids.length,
    });
    const visible = new Set(rows.map((row) => idKey(store, row._id)));
    for (const id of ids) if (visible.has(idKey(store, id))) found.push(id);
    if (ids.length < count) break;
    skip += count;
    count = Math.min(count * 30, MAX_IDS_AT_ONCE);
  }
  return found.slice(0, limit);
}

/** A position that is a row is found by walking up to it, so its values never leave MongoDB. */
async function candidates(store: Store, range: Range, skip: number, count: number) {
  const { start, end, includesStart = false } = range;
  const travel = range.isBackward ? reversed(range.order) : range.order;
  const landmarks = [start, end].flatMap((at) => (at && !at.values ? [at.id] : []));
  const isLandmark = { _id: { $in: landmarks } };
  const bounds = [
    !start?.values || keysAfter(travel, start.values, includesStart),
    !end?.values || keysAfter(reversed(travel), end.values, false),
  ];
  const stages = [
    ...withSortKeys(range.order),
    { $match: { $or: [isLandmark, { $expr: { $and: bounds } }] } },
    { $sort: sortByKeys(travel) },
    ...(landmarks.length === 0 ? [{ $limit: skip + count }] : []),
    { $project: { _id: 1 } },
  ];

  const [startKey, endKey] = [start, end].map((at) => at && !at.values && idKey(store, at.id));
  const ids: unknown[] = [];
  let [hasStarted, hasEnded, passed] = [!startKey, false, 0];
  const where = landmarks.length > 0 ? anyOf([range.where, isLandmark]) : range.where;
  await store.aggregate(where, stages, ({ _id }) => {
    const key = idKey(store, _id);
    hasEnded = key === endKey;
    if (hasEnded) return false;
    const isInside = hasStarted || (key === startKey && includesStart);
    hasStarted ||= key === startKey;
    if (isInside && passed++ >= skip) ids.push(_id);
    return ids.length < count;
  });
  if (start && !start.values && !hasStarted && !hasEnded) throw start.lost();
  return ids;
}

/**
 * Stages that give each row the keys which MongoDB sorts it by, as `keys.k0`, `keys.k1` and so on.
 * Every list on the way is unwound, and of the copies of a row the first in the order is kept.
 */
function withSortKeys(order: Order): Data[] {
  const paths = order.map(([path]) => path);
  const parents = [...new Set(paths.flatMap(ancestorsOf))];
  const unwind = (path: string, more = {}) => ({
    $unwind: { path: `$${path}`, preserveNullAndEmptyArrays: true, ...more },
  });
  // MongoDB's sort does not look into a list inside a list. Only there does a second `$unwind` give an index.
  const innerIndex = (parent: string) => `innerIndexOf${parents.indexOf(parent)}`;
  const values = paths.map((path, index) => {
    const isOutOfReach = ancestorsOf(path).map((parent) => ({
      $gte: [`$${innerIndex(parent)}`, 0],
    }));
    return [
      `k${index}`,
      { $cond: [{ $or: isOutOfReach }, null, { $ifNull: [`$${path}`, null] }] },
    ] as const;
  });
  const keys = values.map(([name]) => {
    const hasType = (type: string) => ({ $eq: [{ $type: `$${name}` }, type] });
    const ofPresent = { $cond: [hasType('minKey'), MIN_KEY, VALUE] };
    // `$unwind` removes an empty list.
    const kind = { $cond: [hasType('missing'), EMPTY_LIST, ofPresent] };
    return [name, { kind, value: `$${name}` }] as const;
  });
  return [
    // This also drops the plain values from a list of objects. MongoDB's sort takes them for null,
    // but no filter finds them, so to follow it there would lose the row.
    { $project: flags(paths, 1) },
    ...parents.flatMap((parent) => [
      unwind(parent),
      unwind(parent, { includeArrayIndex: innerIndex(parent) }),
    ]),
    { $project: Object.fromEntries(values) },
    ...values.map(([name]) => unwind(name)),
    { $project: { keys: Object.fromEntries(keys) } },
    { $sort: sortByKeys(order) },
    // eslint-disable-next-line no-restricted-syntax -- MongoDB's name for the id, and none of Mongoose's
    { $group: { _id: '$_id', keys: { $first: '$keys' } } },
  ];
}

function sortByKeys(order: Order): Data {
  return Object.fromEntries(order.map(([, direction], index) => [`keys.k${index}`, direction]));
}

/** Like `rowsAfter`, as an expression on the keys. Here a comparison does cross types. */
function keysAfter(order: Order, values: readonly unknown[], orAt: boolean): Data {
  const compare = (operator: string, index: number) => ({
    [operator]: [`$keys.k${index}`, { $literal: { kind: VALUE, value: values[index] } }],
  });
  const ties = order.map((_, index) => compare('$eq', index));
  const branches = order.map(([, direction], index) => ({
    $and: [...ties.slice(0, index), compare(direction === 1 ? '$gt' : '$lt', index)],
  }));
  return { $or: orAt ? [...branches, { $and: ties }] : branches };
}
