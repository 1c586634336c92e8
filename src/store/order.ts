import { allOf, anyOf, type Rows } from '../fields/rowScope';
import type { Access } from '../policy/Access';
import { badInput, ForbiddenError } from '../policy/errors';
import type { SortKey } from './queryable';

export interface SortTerm {
  readonly key: SortKey;
  readonly direction: 1 | -1;
}

/** Stored paths with their directions. It ends in `_id`, so no two rows tie. */
export type Order = readonly (readonly [string, 1 | -1])[];

export function orderOf(terms: readonly SortTerm[], access: Access): Order {
  const seen = new Set<string>();
  for (const { publicPath, guard } of terms.map(({ key }) => key)) {
    if (!access.allows(guard)) throw new ForbiddenError(`You may not sort by ${publicPath}.`);
    if (seen.has(publicPath)) throw badInput(publicPath, `The sort names ${publicPath} twice.`);
    seen.add(publicPath);
  }
  return withTieBreak(terms.map(({ key, direction }) => [key.storedPath, direction]));
}

export function withTieBreak(order: Order): Order {
  const id = order.findIndex(([path]) => path === '_id');
  return id < 0 ? [...order, ['_id', 1]] : order.slice(0, id + 1);
}

export function reversed(order: Order): Order {
  return order.map(([path, direction]) => [path, direction === 1 ? -1 : 1]);
}

/**
 * The rows that come after the one with these values, or with `orAt` that row too.
 *
 * Null and missing sort together before every value, but no `$gt` or `$lt` ever crosses between
 * them and a value, so they get branches of their own. Each branch is equalities and then one
 * range, which an index on the order serves without a scan.
 */
export function rowsAfter(order: Order, values: readonly unknown[], orAt = false): Rows {
  const ties = order.map(([path], index) => ({ [path]: { $eq: values[index] } }));
  const branches = order.flatMap(([path, direction], index) => {
    const value = values[index];
    let tests: object[];
    if (direction === 1) tests = [value === null ? { $ne: null } : { $gt: value }];
    else if (value === null) tests = [];
    else tests = path === '_id' ? [{ $lt: value }] : [{ $lt: value }, { $eq: null }];
    return tests.map(
      (test) => Object.assign({}, ...ties.slice(0, index), { [path]: test }) as Rows,
    );
  });
  return anyOf(orAt ? [...branches, allOf(ties)] : branches);
}
