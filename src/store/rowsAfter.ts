import type { AnyModel } from '../fields/FieldMap';
import { anyOf, type RowSet } from '../fields/guards/rowScope';
import { bracketOf } from '../policy/compareValues';
import { isList, textOf, type Data } from '../policy/values';
import type { Order } from './order';

/** MongoDB's order of types, by the names that `$type` takes. An empty list sorts just before null. */
const TYPE_ORDER = {
  minKey: ['minKey'],
  null: ['null'],
  number: ['number'],
  string: ['string', 'symbol'],
  object: ['object'],
  list: [],
  binary: ['binData'],
  objectId: ['objectId'],
  boolean: ['bool'],
  date: ['date'],
  others: ['timestamp', 'regex', 'dbPointer', 'javascript', 'javascriptWithScope', 'maxKey'],
};
type Rank = keyof typeof TYPE_ORDER;
const RANKS = Object.keys(TYPE_ORDER) as Rank[];
const VALUE_RANKS = RANKS.slice(RANKS.indexOf('number'));

/** The types whose values are neither null nor plain: `bracketOf` knows none of them. */
export const UNUSUAL_TYPES = typesOf(['minKey', 'object', 'others']);

/** A stretch of an order: rows that tie on the first paths, and pass one of the tests on the next. */
interface Stretch {
  readonly ties: readonly (readonly [string, Data])[];
  readonly path: string;
  readonly tests: readonly Data[];
}

export interface RowsAfter {
  /** Sets of rows that follow each other in the order. Nearly always there is one. */
  readonly parts: readonly RowSet[];
  /**
   * `{ home: [] }` sorts as null by `home.city`, but does not match null there. These find such rows,
   * together with true nulls. Under one `$or`, MongoDB would scan for them.
   */
  readonly emptyParents: readonly RowSet[];
}

/**
 * The rows that come after the one with these values, or with `orAt` that row too. Each value is
 * null or plain. A row that holds a list matches if any element would, so some match too many.
 *
 * Each branch is equalities and then one test, which an index on the order serves without a scan.
 */
export function rowsAfter(
  model: AnyModel,
  order: Order,
  values: readonly unknown[],
  orAt = false,
): RowsAfter {
  const ties = order.map(([path], index) => [path, { $eq: values[index] }] as const);
  const stretches = order
    .map(([path, direction], index): Stretch[] => {
      const value = values[index];
      const groups =
        path === '_id' ? [[idAfter(value, direction, orAt)]] : testsAfter(model, value, direction);
      return groups.map((tests) => ({ ties: ties.slice(0, index), path, tests }));
    })
    .reverse()
    .flat();

  // When MongoDB merges the branches of an `$or` from an index, it puts a missing value before a
  // null, though its sort ties them. So no two stretches that tie on null may share a query.
  const nullCount = stretches.filter(({ ties }) => ties.some(([, test]) => isNull(test))).length;
  const apart = Math.max(nullCount - 1, 0);
  const groups = [...stretches.slice(0, apart).map((one) => [one]), stretches.slice(apart)];
  const nested = stretches.flatMap(branchesOf).filter((branch) => branch.some(isNestedNull));
  return {
    parts: groups.map((group) =>
      anyOf(group.flatMap(branchesOf).map((branch) => Object.fromEntries(branch))),
    ),
    emptyParents: nested.map((branch) => ({
      $and: branch.flatMap((test) =>
        isNestedNull(test) ? hasNoValue(model, test[0]) : Object.fromEntries([test]),
      ),
    })),
  };
}

function branchesOf({ ties, path, tests }: Stretch) {
  return tests.map((test) => [...ties, [path, test] as const]);
}

function isNull({ $eq, $in }: Data): boolean {
  return $eq === null || (isList($in) && $in.includes(null));
}

function isNestedNull([path, test]: readonly [string, Data]): boolean {
  return path.includes('.') && isNull(test);
}

/** The tests of each stretch after a value. No `$gt` or `$lt` crosses types, or between NaN and a number. */
function testsAfter(model: AnyModel, value: unknown, direction: 1 | -1): Data[][] {
  const { rank, beyond, isNaN } = placeOf(value, direction);
  const types = beyond.filter((other) => VALUE_RANKS.includes(other));
  const otherTypes = [
    ...(types.length > 0 ? [{ $type: typesOf(types) }] : []),
    ...(types.includes('list') ? [holdsNestedList(model)] : []),
  ];
  const range = direction === 1 ? (isNaN ? { $gte: -Infinity } : { $gt: value }) : { $lt: value };
  // As an equality of its own, NaN can lead MongoDB to another index, and so to a scan.
  const lowest = [
    ...(rank === 'number' && !isNaN ? [NaN] : []),
    ...(value === null ? [] : [null]),
    [],
    new model.base.mongo.MinKey(),
  ];
  return [
    value === null ? [] : [range],
    otherTypes,
    direction === 1 ? [] : [{ $in: lowest }],
  ].filter((tests) => tests.length > 0);
}

/** An `_id` is never a list, so one test does. A branch for other types would draw MongoDB to the index on `_id`. */
function idAfter(value: unknown, direction: 1 | -1, orAt: boolean): Data {
  const { rank, beyond, isNaN } = placeOf(value, direction);
  const $type = typesOf([rank, ...beyond]);
  if (value === null) return { $type: orAt ? $type : typesOf(beyond) };
  const isUp = direction === 1;
  if (isNaN && !isUp) return { $type, $not: { $gte: -Infinity }, ...(!orAt && { $ne: NaN }) };
  const behind = `${isUp ? '$lt' : '$gt'}${orAt ? '' : 'e'}`;
  return {
    $type,
    $not: { [behind]: value },
    ...(rank === 'number' && isUp && !isNaN && { $ne: NaN }),
  };
}

function placeOf(value: unknown, direction: 1 | -1) {
  const rank: Rank = bracketOf(value) ?? 'null';
  const at = RANKS.indexOf(rank);
  const beyond = direction === 1 ? RANKS.slice(at + 1) : RANKS.slice(0, at);
  return { rank, beyond, isNaN: rank === 'number' && textOf(value) === 'NaN' };
}

function typesOf(ranks: readonly Rank[]): string[] {
  return ranks.flatMap((rank) => TYPE_ORDER[rank]);
}

// MongoDB would read the whole index for `$type: 'array'`, or for `$not` with `$type`. So the two
// tests below also rule out each plain type by its range, which the index then skips.

function plainRanges({ base }: AnyModel): Data[] {
  const id = new base.Types.ObjectId('0'.repeat(24));
  const least = [NaN, -Infinity, '', Buffer.alloc(0), id, false, new Date(-8.64e15)];
  return least.map(($gte) => ({ $gte }));
}

function holdsNestedList(model: AnyModel): Data {
  const ranges = [{ $eq: null }, ...plainRanges(model)];
  return { $all: ranges.map(($not) => ({ $elemMatch: { $type: 'array', $not } })) };
}

function hasNoValue(model: AnyModel, path: string): Data[] {
  return [{ $type: typesOf(VALUE_RANKS) }, ...plainRanges(model)].map(($not) => ({
    [path]: { $not },
  }));
}
