import { Types } from 'mongoose';
import { idOf } from '../generators';

/*
 * An app as teams have them: odd names, careless getters, and rows that older code has written.
 * It is plain data, from which buildUntidy.ts makes the models. A path has a `name` and a `kind`:
 *
 *   value, list, grid, map     of the type `scalar`. A grid is a list of lists
 *   ref, refs                  to the model `target`, which may not be registered
 *   point                      a GeoJSON point under a 2dsphere index
 *   nested, sub, subs          with `paths`. The subtypes of `subs` each declare `check`
 *   virtual, join              a getter that trusts the path `follows`, and a populate virtual
 */

const MODEL_NAMES = [
  ...['Job', 'Job', 'Job', 'JobState', 'JobState', 'JobFilter', 'JobEdge', 'job_state'],
  ...['Date', 'Query', 'PageInfo', 'line-item', 'JobUpdate', '2fa'],
];
const PATH_NAMES = [
  ...['state', 'state', 'filter', 'edge', 'name', 'length', 'value', 'key', 'id', '_rev', 'URL'],
  ...['topK', 'top_k', 'TOP_K', 'red-gem', 'redGem', 'red gem', '2020', 'größe', '@id', '_'],
];
/** Each of these stops the build, so they are rare. */
const HOPELESS_NAMES = ['名前', 'AND'];

export const FITTING = {
  String: ['a', 'b', 'c', ''],
  Number: [0, 1, 2.5, -3],
  Boolean: [true, false],
  Date: [new Date(0), new Date(1e12)],
  ObjectId: [idOf(1), idOf(2)],
  Decimal128: [Types.Decimal128.fromString('1.5')],
  Buffer: [Buffer.from('ab')],
  Mixed: [1, 'a', { a: [1] }],
};
const MISFITS = [
  ...[5, 1.5, NaN, 'text', '', '7', '2020-01-01', true, null, new Date(5), idOf(3)],
  ...[[], [1, 'a'], [null], [[1]], [{ a: 1 }], {}, { a: 1 }, Buffer.from('x')],
];
const ENUMS = [['a', 'b'], ['a', 'b'], ['c'], ['a', 'in progress'], ['true', 'a']];
const ROWS_PER_MODEL = 5;

export function describeUntidy(random) {
  const names = [...new Set(random.list(2, 3, () => random.pick(MODEL_NAMES)))];
  const models = names.map((name, index) => ({
    name,
    // Whoever meets a name that cannot be served gives the model another.
    servedAs: random.chance(/^2|_/.test(name) ? 0.8 : 0.1) ? `Served${index}` : undefined,
    idType: random.pick(['ObjectId', 'ObjectId', 'String', 'Number']),
    paths: describePaths(random, { depth: 2, isTop: true }, 3, 6),
  }));
  const app = { models };
  for (const model of models) addRelations(random, model, app);
  for (const model of models) model.rows = describeRows(random, model, app);
  return app;
}

function describePaths(random, place, min, max) {
  const names = random.list(min, max, () =>
    random.pick(random.chance(0.004) ? HOPELESS_NAMES : PATH_NAMES),
  );
  const paths = [...new Set(names)].map((name) => ({ name, ...describeShape(random, place) }));
  // Mongoose itself cannot have a nested object called `id`.
  return paths.map((path) =>
    path.name === 'id' && ['nested', 'point'].includes(path.kind) ? { ...path, name: 'ID' } : path,
  );
}

function describeShape(random, { depth, isTop }) {
  const kind = random.pick([
    ...['value', 'value', 'value', 'value', 'list', 'grid', 'map'],
    ...(depth > 0 ? ['nested', 'sub', 'subs'] : []),
    ...(isTop && random.chance(0.5) ? ['point'] : []),
  ]);
  const inside = { depth: depth - 1 };
  const hasNoDefault = random.chance(0.3);
  if (kind === 'point') return { kind };
  if (['nested', 'sub', 'subs'].includes(kind)) {
    const check = () => describeShape(random, { depth: depth - 1 || Number(random.chance(0.8)) });
    const subtypes = kind === 'subs' &&
      depth > 1 &&
      random.chance(0.6) && { A: check(), B: check() };
    const paths = describePaths(random, inside, 1, 3);
    return { kind, paths, subtypes, hasId: random.chance(0.5), hasNoDefault };
  }
  const scalar = random.pick(['String', 'String', 'Number', ...Object.keys(FITTING)]);
  const isText = scalar === 'String';
  return {
    kind,
    scalar,
    hasNoDefault,
    enum: isText && random.chance(0.4) ? random.pick(ENUMS) : undefined,
    required: random.chance(0.25),
    default: random.pick([...Array(5), 'value', 'function', 'document']),
    getter: random.pick([...Array(6), 'careless', ...(isText ? ['json', 'json'] : [])]),
    hide: random.chance(0.1) ? '< 30' : undefined,
  };
}

function addRelations(random, model, { models }) {
  const plain = ({ paths }) => paths.filter(({ kind }) => kind === 'value').map(({ name }) => name);
  const target = () => (random.chance(0.2) ? 'Elsewhere' : random.pick(models).name);
  const add = (chance, path) => random.chance(chance) && model.paths.push(path);
  const relation = () => (random.chance(0.25) ? false : undefined);
  const follows = random.pick(model.paths).name;
  add(0.7, { name: 'owned-by', kind: 'ref', target: target(), relation: relation() });
  add(0.5, { name: 'links', kind: 'refs', target: target(), relation: relation() });
  add(0.5, { name: 'summary', kind: 'virtual', follows });
  const joined = random.pick(models);
  const fields = (holder) => random.list(2, 2, () => random.pick(['_id', ...plain(holder)]));
  add(0.6, {
    name: 'peers',
    kind: 'join',
    target: joined.name,
    localField: fields(model),
    foreignField: fields(joined),
    hasMatchFunction: random.chance(0.25),
  });
}

export const isStored = ({ kind }) => kind !== 'virtual' && kind !== 'join';
export const idTypeOf = (app, name) =>
  app.models.find((model) => model.name === name)?.idType ?? 'ObjectId';
const idAt = (idType, number) =>
  ({ ObjectId: idOf(number), String: `id${number}`, Number: number })[idType];

function describeRows(random, model, app) {
  return Array.from({ length: ROWS_PER_MODEL }, (_, index) => ({
    _id: random.chance(0.1) ? random.pick([`old${index}`, 100 + index]) : idAt(model.idType, index),
    ...dataOf(random, app, model.paths),
  }));
}

function dataOf(random, app, paths) {
  return Object.fromEntries(
    paths
      .filter((path) => isStored(path) && random.chance(0.8))
      .map((path) => [path.name, valueOf(random, app, path)]),
  );
}

function valueOf(random, app, path) {
  // MongoDB would refuse any other value under the index.
  if (path.kind === 'point') return { type: 'Point', coordinates: [1, 2] };
  const orMisfit = (make) => (random.chance(0.15) ? random.pick(MISFITS) : make());
  const one = () =>
    orMisfit(() => {
      if (path.target)
        return idAt(idTypeOf(app, path.target), random.integer(0, ROWS_PER_MODEL + 1));
      if (path.getter === 'json') return random.pick(['{"a":1}', '[1]', 'not JSON']);
      if (path.scalar) return random.pick(FITTING[path.scalar]);
      const kind = path.subtypes && random.pick(['A', 'B', 'Retired', undefined]);
      const check = path.subtypes?.[kind];
      return {
        ...(path.hasId &&
          path.kind !== 'nested' &&
          random.chance(0.8) && { _id: idOf(random.unique()) }),
        ...(kind && { kind }),
        ...dataOf(random, app, [...path.paths, ...(check ? [{ name: 'check', ...check }] : [])]),
      };
    });
  const list = (make) => orMisfit(() => random.list(0, 2, make));
  if (['list', 'refs', 'subs'].includes(path.kind)) return list(one);
  if (path.kind === 'grid') return list(() => list(one));
  return path.kind === 'map' ? orMisfit(() => ({ x: one() })) : one();
}
