import type { Access } from '../policy/Access';
import { badInput, ForbiddenError } from '../policy/errors';
import type { SortKey } from './queryable';

/** MongoDB's own limit. */
const MAX_SORT_KEYS = 32;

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
  const order = withTieBreak(terms.map(({ key, direction }) => [key.storedPath, direction]));
  if (order.length > MAX_SORT_KEYS)
    throw badInput('sort', `A sort takes at most ${MAX_SORT_KEYS - 1} values besides _id.`);
  return order;
}

export function withTieBreak(order: Order): Order {
  const id = order.findIndex(([path]) => path === '_id');
  return id < 0 ? [...order, ['_id', 1]] : order.slice(0, id + 1);
}

export function reversed(order: Order): Order {
  return order.map(([path, direction]) => [path, direction === 1 ? -1 : 1]);
}
