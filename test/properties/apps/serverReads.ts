import { accessFilter, toDTO, withViewer } from 'mongoose-dto-graphql';
import { wire } from '../../support/graphql';
import { modelNamed } from './describeApp';
import { chainsOf, isRef } from './describeFields';
import { idsOf, isList, isMap } from './describeRows';

/**
 * What the app's own routes would send, if they kept to "What you must do" in docs/security.md.
 * Each is `{ operation, label, run(viewer) }`.
 */
export function serverReads(app, models) {
  return app.models.flatMap((model) => {
    const Model = models[model.name];
    const read = (operation, run, detail = '') => ({
      operation,
      label: `${operation} of ${model.name} ${detail}`,
      run: (viewer) => withViewer(viewer, async () => wire((await run(viewer)) ?? null)),
    });
    const populated = (viewer, options) => findPopulated(Model, model, viewer, options);
    const trash = (viewer) =>
      Model.find(accessFilter(Model, viewer, 'restore'), null, { onlyDeleted: true, sort: '_id' });
    const hasCopies = model.fields.some(({ copy }) => copy);
    const history = (id) => read('getHistoriesById', () => Model.getHistoriesById(id), id);
    return [
      read('toJSON', (viewer) => findInScope(Model, viewer)),
      read('populated toJSON', populated),
      read('populated toDTO', async (viewer) =>
        toDTO(Model, await populated(viewer, { scopesCounts: true, isLean: true })),
      ),
      hasCopies ? read('denormalize()', (viewer) => findInScope(Model, viewer).denormalize()) : [],
      'restore' in model.access ? read('onlyDeleted option', trash) : [],
      // With a rule, GraphQL serves the history.
      model.history && !('history' in model.access) ? idsOf(model).map(history) : [],
      ...app.models
        .filter((other) => other.tenant || other.softDelete)
        .map(({ name }) =>
          read(
            'joins',
            (viewer) => joins(Model, models[name], modelNamed(app, name), viewer),
            name,
          ),
        ),
    ].flat();
  });
}

/**
 * Hands the viewer's rows that are not `me`'s to one owner. Under `scope`, a row that was not theirs
 * before gets a new number, so the numbers would tell a hidden owner.
 */
export function serverMoves(app, models) {
  return app.models
    .filter(({ scope }) => scope)
    .map(({ name }) => ({
      operation: 'a move',
      label: `a move of ${name}`,
      run: (viewer) =>
        withViewer(viewer, async () => {
          const ids = (await findInScope(models[name], viewer)).map(({ _id }) => _id);
          const filter = { _id: { $in: ids }, owner: { $ne: 'me' } };
          if (viewer.id) await models[name].updateMany(filter, { owner: 'you' });
          return wire(await findInScope(models[name], viewer));
        }),
    }));
}

function findInScope(Model, viewer) {
  return Model.find(accessFilter(Model, viewer)).sort('_id');
}

/**
 * The rows in scope, with every ref and populate virtual of the base model filled in. Without a
 * scope, a `justOne` virtual is a documented exception. A count must hold with one and without.
 */
export function findPopulated(Model, model, viewer, { scopesCounts = false, isLean = false } = {}) {
  const populates = chainsOf(model.fields)
    .filter((chain) => isRef(chain.at(-1)) || chain.at(-1).kind === 'reverse')
    .filter((chain) => !hasMapInCollection(chain))
    .filter((chain) => isLean || !isMapOfTextIds(Model, chain.at(-1)))
    .map((chain) => {
      const { result, target } = chain.at(-1);
      const isScoped = result === 'one' || (result === 'count' && scopesCounts);
      return {
        path: chain.map((field) => field.stored + (isMap(field) ? '.$*' : '')).join('.'),
        strictPopulate: false,
        ...(isScoped && { match: accessFilter(Model.db.model(target), viewer) }),
      };
    });
  return findInScope(Model, viewer).populate(populates).lean(isLean);
}

/** Mongoose populates a map wrongly if it lies in a list or in another map. */
function hasMapInCollection(chain) {
  const collections = chain.filter((field) => isList(field) || isMap(field));
  return collections.slice(1).some(isMap);
}

/** In a document, Mongoose throws if it populates such a map and one of the rows is missing. */
function isMapOfTextIds(Model, { kind, target }) {
  return kind === 'refMap' && Model.db.model(target).schema.path('_id').instance === 'String';
}

/** The ids that `$lookup` and `$unionWith` bring. The plugins must add tenant and soft deletion. */
function joins(Model, Other, other, viewer) {
  const idsInScope = (Source) => [
    // Find middleware does not run for an aggregation.
    { $match: { ...accessFilter(Source, viewer), archived: { $ne: true } } },
    { $sort: { _id: 1 } },
    { $project: { _id: 1 } },
  ];
  const from = other.name.toLowerCase();
  return Model.aggregate([
    ...idsInScope(Model),
    { $limit: 1 },
    { $lookup: { from, pipeline: idsInScope(Other), as: 'joined' } },
    { $unionWith: { coll: from, pipeline: idsInScope(Other) } },
  ]);
}
