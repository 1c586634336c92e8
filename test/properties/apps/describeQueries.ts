import { subtypeName } from './buildApp';
import { OWNERS } from './describeApp';
import { idsOf, LETTERS, tagOf } from './describeRows';
import { filterOf, requestFor, selectionOf, sortOf } from './requestParts';
import { rootFieldName } from './serveApp';

const SEARCHES = ['One', 'Many', 'Many', 'Count', 'Count', 'Pagination', 'Connection'];

/** All that can be read of every row, live or deleted, down to `depth` rows inside one another. */
export function queriesForRows(random, app, schema, { depth }) {
  return app.models.flatMap((model) => {
    const query = queryMaker(random, schema, model.name);
    const hasTrash = 'restore' in model.access;
    return [
      ...query('Many', {}, { share: 1, rows: depth }),
      ...(hasTrash ? query('Many', { deleted: 'ONLY' }) : []),
    ];
  });
}

export function queriesForHistory(random, app, schema, isWanted = () => true) {
  return app.models.flatMap((model) =>
    idsOf(model)
      .filter((id) => isWanted(model, id))
      .flatMap((id) => queryMaker(random, schema, model.name)('History', { _id: String(id) })),
  );
}

/** Guesses at each row's slug, present or past. The slug of a masked title has no first letter. */
export function queriesBySlug(random, app, schema) {
  return app.models.flatMap((model) =>
    idsOf(model).flatMap((id) => {
      const letter = model.slug?.isMasked && random.chance(0.5) ? '' : `${random.pick(LETTERS)}-`;
      const query = queryMaker(random, schema, model.name);
      const owner = model.scope && random.pick(OWNERS);
      return query('BySlug', { slug: letter + tagOf(id), owner }, { share: 0, rows: 1 });
    }),
  );
}

/** Look-ups and searches, with any of their arguments. */
export function describeQueries(random, app, schema, count) {
  return random
    .list(count, count, () => {
      const model = random.pick(app.models);
      const name = model.subtypeFields && random.chance(0.2) ? subtypeName(model) : model.name;
      const query = queryMaker(random, schema, name);
      const id = () => String(random.pick(idsOf(model)));
      const deleted = random.pick([undefined, undefined, undefined, 'INCLUDE', 'ONLY']);
      const operation = random.pick([
        ...['ById', 'ByIds', ...SEARCHES, ...SEARCHES],
        ...(model.history ? ['History'] : []),
      ]);
      // Each operation takes those of these arguments that it has.
      const args = {
        _id: id(),
        _ids: random.list(1, 4, id),
        filter: random.chance(0.75) ? filterOf : undefined,
        sort: random.chance(0.5) ? sortOf : undefined,
        skip: random.pick([0, 0, 1]),
        limit: random.pick([1, 2, 10]),
        perPage: 2,
        first: 3,
        deleted,
      };
      return query(operation, args, { share: 0.15, rows: random.pick([1, 1, 2]) });
    })
    .flat();
}

/** Its function gives a list of one request, or of none where the schema lacks the operation. */
function queryMaker(random, schema, modelName) {
  return (operation, args, extent = { share: 1, rows: 1 }) => {
    const field = schema.getQueryType().getFields()[rootFieldName(modelName, operation)];
    if (!field) return [];
    const values = field.args.map(({ name, type }) => [
      name,
      typeof args[name] === 'function' ? args[name](random, type) : args[name],
    ]);
    const selection = selectionOf(random, schema, field.type, extent);
    return [{ operation, ...requestFor('query', field, Object.fromEntries(values), selection) }];
  };
}
