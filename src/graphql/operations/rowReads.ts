import { capabilityOf } from '../../fields/extensions/Extension';
import { commonOf } from '../../fields/FieldMap';
import { graphQLEnumOf, graphQLFormOf } from '../../fields/graphQLNames';
import { guardOfPath } from '../../fields/guards/relationGuards';
import { allOf, anyOf } from '../../fields/guards/rowScope';
import { firstFreeName } from '../../fields/publicNames';
import { isClosedToAll, joinGuards, onEveryRow } from '../../policy/guard';
import { castOperand } from '../../store/operators';
import { idKeyOf, queryableOf } from '../../store/queryable';
import * as reads from '../../store/reads';
import { translateFilter } from '../../store/translateFilter';
import { enumType } from '../types/leafTypes';
import { enumNameOf, pascalCase } from '../types/typeNames';
import {
  filterArgument,
  searchArguments,
  searchOf,
  type OperationFactory,
  type ServedModel,
} from './Operation';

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

export const findBySlug: OperationFactory = (model) => {
  const { map, typeName } = model;
  const slug = capabilityOf(map.schema, 'slug');
  if (!slug) return undefined;
  const paths = [slug.path, slug.history].filter((path) => path !== undefined);
  const parents = parentArguments(model, slug.scope);
  const guard = onEveryRow(
    joinGuards(
      ...paths.map((path) => guardOfPath(map, path) ?? []),
      ...parents.map((parent) => parent.guard),
    ),
  );
  if (parents.length < slug.scope.length || isClosedToAll(guard)) return undefined;
  return {
    type: typeName,
    description: `The ${typeName} that has this slug or once had it, or null.`,
    args: { slug: 'String!', ...Object.fromEntries(parents.map(({ name, arg }) => [name, arg])) },
    guard,
    exposes: [...paths, ...slug.scope],
    async run(call, store, args) {
      const where = allOf([
        anyOf(paths.map((path) => ({ [path]: { $eq: args.slug } }))),
        ...parents.map(({ name, storedPath, type }) => ({
          [storedPath]: { $eq: args[name] == null ? null : castOperand(type, args[name], name) },
        })),
      ]);
      return call.emit(await reads.findOne(store, { where }, call.projection(map)));
    },
  };
};

/** An argument for each path of a slug's `scope`. It tests that path as a filter would, so it has the same guard. */
function parentArguments({ registry, map }: ServedModel, scope: readonly string[]) {
  // `withPublicNames` would take the last three for input objects.
  const taken = new Set(['slug', 'deleted', 'filter', 'record', 'records']);
  return scope.flatMap((storedPath) => {
    const field = commonOf(map).byStoredPath.get(storedPath);
    const guard = field && queryableOf(field, commonOf(map), map)?.guard;
    if (!guard || field.type.kind !== 'scalar') return [];
    const { type, publicPath, required } = field;
    const [first = '', ...rest] = publicPath.split('.');
    const wanted = (graphQLFormOf(first) ?? '') + rest.map(pascalCase).join('');
    const name = firstFreeName([wanted], (choice) => taken.has(choice));
    taken.add(name);
    const values = graphQLEnumOf(type);
    const named = values
      ? enumType(
          registry,
          enumNameOf(registry, map, field),
          `the path ${map.label}.${storedPath}`,
          values,
        )
      : registry.scalar(type.name);
    const arg = required
      ? { type: registry.type(`${named}!`) }
      : { type: registry.type(named), description: 'Leave it out for a row that has none.' };
    return { name, arg, storedPath, type, guard };
  });
}
