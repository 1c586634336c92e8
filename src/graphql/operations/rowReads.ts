import { capabilityOf } from '../../fields/extensions/Extension';
import { guardOfPath } from '../../fields/guards/relationGuards';
import { anyOf } from '../../fields/guards/rowScope';
import { isClosedToAll, joinGuards, onEveryRow } from '../../policy/guard';
import { idKeyOf } from '../../store/queryable';
import * as reads from '../../store/reads';
import { translateFilter } from '../../store/translateFilter';
import { filterArgument, searchArguments, searchOf, type OperationFactory } from './Operation';

export const findById: OperationFactory = ({ registry, map, typeName }) => {
  const id = idKeyOf(map);
  if (!id) return undefined;
  return {
    type: typeName,
    description: `The ${typeName} with this id, or null.`,
    args: { _id: registry.type(`${registry.scalar(id.type.name)}!`) },
    guard: id.guard,
    run: async (call, store, { _id }) =>
      call.emit(
        await reads.findOne(store, { where: reads.whereId(store, _id) }, call.projection(map)),
      ),
  };
};

export const findByIds: OperationFactory = ({ registry, map, typeName }) => {
  const id = idKeyOf(map);
  if (!id) return undefined;
  return {
    type: `[${typeName}!]!`,
    description: `The ${typeName} rows with these ids, in the same order. Those not found are left out.`,
    args: { _ids: registry.type(`[${registry.scalar(id.type.name)}!]!`) },
    guard: id.guard,
    run: async (call, store, { _ids }) =>
      call.emit(await reads.findByIds(store, _ids as unknown[], call.projection(map))),
  };
};

export const findOne: OperationFactory = (model) => ({
  type: model.typeName,
  description: `The first ${model.typeName} that matches, or null.`,
  args: searchArguments(model),
  async run(call, store, args) {
    const search = reads.translateSearch(store, searchOf(model, args));
    return call.emit(await reads.findOne(store, search, call.projection(model.map)));
  },
});

export const findMany: OperationFactory = (model) => ({
  type: `[${model.typeName}!]!`,
  description: `A page of the ${model.typeName} rows that match.`,
  args: { ...searchArguments(model), skip: 'Int', limit: 'Int' },
  run: async (call, store, args) =>
    call.emit(await reads.findMany(store, searchOf(model, args), call.projection(model.map))),
});

export const count: OperationFactory = (model) => ({
  type: 'Int',
  description: `The number of ${model.typeName} rows that match.`,
  args: filterArgument(model),
  run: (_call, store, { filter }) => store.count({ where: translateFilter(store, filter) }),
});

export const findBySlug: OperationFactory = ({ map, typeName }) => {
  const slug = capabilityOf(map.schema, 'slug');
  const paths = [slug?.path, slug?.history].filter((path) => path !== undefined);
  const guard = onEveryRow(joinGuards(...paths.map((path) => guardOfPath(map, path) ?? [])));
  if (!slug || isClosedToAll(guard)) return undefined;
  return {
    type: typeName,
    description: `The ${typeName} that has this slug or once had it, or null.`,
    args: { slug: 'String!' },
    guard,
    exposes: paths,
    async run(call, store, args) {
      const where = anyOf(paths.map((path) => ({ [path]: { $eq: args.slug } })));
      return call.emit(await reads.findOne(store, { where }, call.projection(map)));
    },
  };
};
