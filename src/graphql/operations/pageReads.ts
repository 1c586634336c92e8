import { cursorPage, numberedPage } from '../../store/paging';
import { idKeyOf } from '../../store/queryable';
import { searchArguments, searchOf, type OperationFactory } from './Operation';
import { objectType, lazy, lazyRows } from './results';

export const pagination: OperationFactory = (model) => {
  const { map, typeName } = model;
  const info = objectType(model, 'PaginationInfo', 'numbered pages', {
    currentPage: 'Int!',
    perPage: 'Int!',
    pageCount: 'Int',
    itemCount: 'Int',
    hasNextPage: 'Boolean',
    hasPreviousPage: 'Boolean',
  });
  const type = objectType(model, `${typeName}Pagination`, `the numbered pages of ${map.label}`, {
    items: `[${typeName}!]!`,
    count: 'Int',
    pageInfo: `${info}!`,
  });
  return {
    type,
    description: `A numbered page of the ${typeName} rows that match. Pages start at 1.`,
    args: { ...searchArguments(model), page: 'Int', perPage: 'Int' },
    run(call, store, args) {
      const search = searchOf(model, args);
      const toFetch = call.projection(map, 'items');
      const { page, perPage, rows, count, hasNextPage } = numberedPage(store, search, toFetch);
      return {
        items: lazyRows(call, rows),
        count: lazy(call, count),
        pageInfo: {
          currentPage: page,
          perPage,
          pageCount: lazy(call, async () =>
            perPage === 0 ? 0 : Math.ceil((await count()) / perPage),
          ),
          itemCount: lazy(call, count),
          hasNextPage: lazy(call, hasNextPage),
          hasPreviousPage: page > 1,
        },
      };
    },
  };
};

export const connection: OperationFactory = (model) => {
  const { map, typeName } = model;
  const id = idKeyOf(map);
  if (!id) return undefined;
  const info = objectType(model, 'PageInfo', 'connections', {
    hasNextPage: 'Boolean!',
    hasPreviousPage: 'Boolean!',
    startCursor: 'String',
    endCursor: 'String',
  });
  const what = `the connection of ${map.label}`;
  const edge = objectType(model, `${typeName}Edge`, what, {
    node: `${typeName}!`,
    cursor: 'String!',
  });
  return {
    type: objectType(model, `${typeName}Connection`, what, {
      edges: `[${edge}!]!`,
      count: 'Int',
      pageInfo: `${info}!`,
    }),
    description: `A Relay connection of the ${typeName} rows that match.`,
    args: {
      ...searchArguments(model),
      first: 'Int',
      after: 'String',
      last: 'Int',
      before: 'String',
    },
    guard: id.guard,
    run(call, store, args) {
      const search = searchOf(model, args);
      const toFetch = call.projection(map, 'edges', 'node');
      const { edges, count, hasNextPage, hasPreviousPage } = cursorPage(store, search, toFetch);
      const cursorAt = (index: number) =>
        lazy(call, async () => (await edges()).at(index)?.cursor());
      return {
        edges: lazyRows(call, async () =>
          (await edges()).map(({ node, cursor }) => ({ node, cursor: lazy(call, cursor) })),
        ),
        count: lazy(call, count),
        pageInfo: {
          hasNextPage: lazy(call, hasNextPage),
          hasPreviousPage: lazy(call, hasPreviousPage),
          startCursor: cursorAt(0),
          endCursor: cursorAt(-1),
        },
      };
    },
  };
};
