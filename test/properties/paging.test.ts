// Connections over rows of any stored type, against the order of a plain `find().sort()`.
import fc from 'fast-check';
import { mongo, Schema, Types } from 'mongoose';
import { buildDtoSchema } from 'mongoose-dto-graphql/graphql';
import { useDatabase } from '../support/database';
import { query } from '../support/graphql';
import { idOf, runs } from './generators';

const db = useDatabase();
const { Binary, Code, Long, MaxKey, MinKey, Timestamp } = mongo;

const SECRET = 'secret';
const TIDY = { s: ['a', 'A', 'b', 'B', ''], d: [new Date(0), new Date(1e12)], n: [1, 2, NaN] };
const PLAIN = [
  ...Object.values(TIDY).flat(),
  ...[null, 5, -Infinity, Long.fromString('9007199254740993'), Types.Decimal128.fromString('1.5')],
  ...['2020-01-01', '$s', true, false, idOf(1), new Binary(Buffer.from(SECRET))],
];
const UNUSUAL = [
  ...[{}, { pin: SECRET }, { pin: SECRET.toUpperCase(), z: 1 }, { _id: SECRET }, { pin: [1] }],
  ...[new MinKey(), new MaxKey(), new Timestamp({ t: 1, i: 1 }), new Code(SECRET), /secret/],
];
const single = fc.oneof(
  { weight: 3, arbitrary: fc.constantFrom(...PLAIN) },
  { weight: 1, arbitrary: fc.constantFrom(...UNUSUAL) },
);
const list = fc.array(
  fc.oneof(
    { weight: 4, arbitrary: single },
    { weight: 1, arbitrary: fc.array(single, { maxLength: 1 }) },
  ),
  { maxLength: 3 },
);

/** `untidiness` is the weight of the wrong types: a few lists among tidy rows are the easiest to lose. */
function rowsOf(untidiness) {
  const mostly = (tidy, ...others) =>
    fc.oneof(
      { weight: 6, arbitrary: tidy },
      ...others.map((arbitrary) => ({ weight: untidiness, arbitrary })),
    );
  const value = (path) =>
    mostly(fc.constantFrom(...TIDY[path], null, ...(path === 's' ? [] : [SECRET])), single, list);
  const some = (paths) => fc.record(paths, { requiredKeys: [], noNullPrototype: true });
  const home = some({ s: value('s'), n: value('n') });
  const notHome = fc.constantFrom(SECRET, 5, null);
  const homes = fc.array(fc.oneof(home, notHome), { maxLength: 2 });
  const row = some({
    s: value('s'),
    d: value('d'),
    n: value('n'),
    home: mostly(home, notHome, homes),
  });
  const oddIds = [5, 2.5, NaN, 'x', idOf(3).toString(), true, new Date(0), new MinKey()];
  const ids = [...oddIds, { pin: SECRET }, { pin: SECRET, z: 1 }, new Binary(Buffer.from('x'))];
  const id = mostly(fc.integer({ min: 1, max: 99 }).map(idOf), fc.constantFrom(...ids));
  return fc.uniqueArray(fc.tuple(id, row, fc.constantFrom(...'vvvvvvfmo')), {
    minLength: 6,
    maxLength: 12,
    selector: ([_id]) => mongo.BSON.EJSON.stringify({ _id }),
  });
}

const cases = fc.record({
  rows: fc.constantFrom(1, 1, 6).chain(rowsOf),
  sort: fc.uniqueArray(
    fc.tuple(fc.constantFrom('s', 'd', 'n', 'home.s', 'home.n', '_id'), fc.constantFrom(1, -1)),
    { maxLength: 3, selector: ([path]) => path },
  ),
  collation: fc.constantFrom(undefined, { locale: 'en', strength: 2 }),
  isIndexed: fc.boolean(),
  size: fc.integer({ min: 1, max: 3 }),
  between: fc.tuple(fc.nat(), fc.nat()),
});

/** A row's `kind` keeps it out of the connection: by the filter, by middleware, or by the row scope. */
function modelWith(collation) {
  const schema = new Schema(
    { s: String, d: Date, n: Number, home: { s: String, n: Number }, at: Number, kind: String },
    { collation, autoIndex: false },
  );
  schema.pre('find', function () {
    this.where({ kind: { $ne: 'm' } });
  });
  const conditions = { inScope: () => ({ kind: { $in: ['v', 'f', 'm'] } }) };
  return db.model('M', schema, { conditions, access: { read: 'inScope' } });
}

/** MongoDB has no order, and no index, for a row with lists at two of the paths. */
function unlessParallel(error) {
  if (!/parallel arrays/.test(error.message)) throw error;
}

/** Such a row is placed by its objects alone, where MongoDB counts the other elements as null. */
function mixesHomes({ home }) {
  return (
    Array.isArray(home) &&
    new Set(home.map((one) => one !== null && typeof one === 'object')).size > 1
  );
}

test("a connection gives every row once and in MongoDB's order, whatever types are stored", async () => {
  const served = new Map();
  const property = fc.asyncProperty(
    cases,
    async ({ rows, sort, collation, isIndexed, size, between }) => {
      if (!served.has(collation)) {
        const Model = modelWith(collation);
        await db.connection.createCollection(Model.collection.name);
        served.set(collation, { Model, schema: buildDtoSchema({ models: [Model] }) });
      }
      const {
        Model: { collection },
        schema,
      } = served.get(collation);
      await collection.deleteMany({});
      await collection.dropIndexes();
      await collection.insertMany(rows.map(([_id, row, kind], at) => ({ ...row, _id, at, kind })));
      const order = { ...Object.fromEntries(sort), _id: Object.fromEntries(sort)._id ?? 1 };
      if (isIndexed && sort.length > 0 && sort[0][0] !== '_id')
        await collection.createIndex(order, collation && { collation }).catch(unlessParallel);

      const names = sort.map(
        ([path, way]) => `${path.replace('.', '_').toUpperCase()}_${way > 0 ? 'ASC' : 'DESC'}`,
      );
      const source = `query ($first: Int, $after: String, $last: Int, $before: String) {
      mConnection(sort: [${names}], filter: { kind: { ne: "f" } }, first: $first, after: $after, last: $last, before: $before) {
        edges { cursor node { at } } pageInfo { hasNextPage hasPreviousPage } } }`;
      const page = async (variables) => (await query(schema, source, {}, variables)).mConnection;

      const { edges: all } = await page({});
      const found = all.map(({ node }) => node.at);
      const sorted = await collection
        .find({ kind: 'v' }, { sort: order, collation })
        .toArray()
        .catch(unlessParallel);
      if (sorted && !sorted.some(mixesHomes)) expect(found).toEqual(sorted.map(({ at }) => at));
      expect(found.toSorted((a, b) => a - b)).toEqual(
        rows.flatMap(([, , kind], at) => (kind === 'v' ? [at] : [])),
      );
      for (const { cursor } of all)
        expect(Buffer.from(cursor, 'base64url').toString('latin1').toLowerCase()).not.toContain(
          SECRET,
        );

      const expectPage = async (variables, from, to, hasPreviousPage, hasNextPage) =>
        expect({ variables, ...(await page(variables)) }).toEqual({
          variables,
          edges: all.slice(from, Math.max(from, to)),
          pageInfo: { hasPreviousPage, hasNextPage },
        });
      const { length } = all;
      for (let from = 0; from <= length; from += size) {
        const after = all[from - 1]?.cursor;
        await expectPage({ first: size, after }, from, from + size, from > 0, from + size < length);
      }
      for (let to = length; to >= 0; to -= size) {
        const before = all[to]?.cursor;
        await expectPage(
          { last: size, before },
          Math.max(to - size, 0),
          to,
          to > size,
          to < length,
        );
      }
      if (length === 0) return;
      const [low, high] = between.map((index) => index % length);
      const window = { after: all[low].cursor, before: all[high].cursor };
      const hasMore = high - low - 1 > size;
      await expectPage(
        { first: size, ...window },
        low + 1,
        Math.min(low + 1 + size, high),
        true,
        hasMore,
      );
      await expectPage(
        { last: size, ...window },
        Math.max(high - size, low + 1),
        high,
        hasMore,
        true,
      );
    },
  );
  await fc.assert(property, runs(30));
}, 600_000);
