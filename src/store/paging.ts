import { badInput } from '../policy/errors';
import { valueAtPath } from '../policy/values';
import { Cursors } from './cursors';
import { findInRange } from './findInRange';
import { lazy } from './lazy';
import type { Projection } from './Projection';
import { countOf, pageSize, readableId, translateSearch, type Search } from './reads';
import type { Store } from './Store';

// The parts of a page are functions, so that a query runs only for what is selected, and once.

export function numberedPage(
  store: Store,
  search: Search & { page?: number | null; perPage?: number | null },
  toFetch: Projection,
) {
  const { where, order } = translateSearch(store, search);
  const page = countOf(search.page ?? 1, 'page', 1);
  const perPage = pageSize(store.limits, search.perPage, 'perPage');
  const projection = toFetch.projection();
  const found = lazy(() =>
    store.find({
      where,
      order,
      projection,
      skip: (page - 1) * perPage,
      limit: perPage + 1,
      onBatch: toFetch.sizeCheck?.(),
    }),
  );
  return {
    page,
    perPage,
    rows: lazy(async () => (await found()).slice(0, perPage).map((row) => store.present(row))),
    hasNextPage: async () => (await found()).length > perPage,
    count: lazy(() => store.count({ where })),
  };
}

export function cursorPage(
  store: Store,
  search: Search & {
    first?: number | null;
    after?: string | null;
    last?: number | null;
    before?: string | null;
  },
  toFetch: Projection,
) {
  const { first, after, last, before } = search;
  const id = readableId(store);
  const { where, order } = translateSearch(store, search);
  if (first != null && last != null) throw badInput('last', 'Give first or last, not both.');
  const isBackward = last != null || (first == null && before != null && after == null);
  const size = isBackward
    ? pageSize(store.limits, last, 'last')
    : pageSize(store.limits, first, 'first');

  const cursors = new Cursors(
    store,
    [...search.sort, { key: id, direction: 1 } as const].slice(0, order.length),
  );
  const [afterCursor, beforeCursor] = [
    after == null ? undefined : cursors.decode(after, 'after'),
    before == null ? undefined : cursors.decode(before, 'before'),
  ];
  const [start, end] = isBackward ? [beforeCursor, afterCursor] : [afterCursor, beforeCursor];
  const projection = toFetch.projection(order.map(([path]) => path));
  const sortPaths = order.slice(0, search.sort.length).map(([path]) => path);
  const found = lazy(async () =>
    findInRange(
      store,
      { where, order, isBackward, start: await start?.(), end: await end?.() },
      size + 1,
      () => ({
        projection,
        onBatch: toFetch.sizeCheck?.(),
        // The sort keys are loaded for the cursors, whether or not the response shows them.
        onRow(row) {
          for (const path of sortPaths)
            store.budget.held.addValue(valueAtPath(row, path), 1, store.limits);
        },
      }),
    ),
  );

  /** Whether there is a row at the cursor, or further from the page than it. */
  const hasRowsOutside = async (cursor: typeof start, isBackward: boolean) => {
    if (!cursor) return false;
    const range = { where, order, isBackward, start: await cursor(), includesStart: true };
    return (await findInRange(store, range, 1)).length > 0;
  };
  // Relay's rule: with `first`, it tells only whether the window between the cursors has more rows.
  const isSizeGiven = first != null || last != null;
  const hasMore = lazy(
    async () => (await found()).length > size || (!isSizeGiven && hasRowsOutside(end, isBackward)),
  );
  const hasEarlier = lazy(() => hasRowsOutside(start, !isBackward));
  return {
    edges: lazy(async () => {
      const rows = (await found()).slice(0, size);
      if (isBackward) rows.reverse();
      const cursorOf = cursors.encoderFor(rows);
      // Aliases share one cursor, since all of them would be made before the first is counted.
      return rows.map((row) => ({ node: store.present(row), cursor: lazy(() => cursorOf(row)) }));
    }),
    hasNextPage: isBackward ? hasEarlier : hasMore,
    hasPreviousPage: isBackward ? hasMore : hasEarlier,
    count: lazy(() => store.count({ where })),
  };
}
