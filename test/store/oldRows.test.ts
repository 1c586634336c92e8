// Connections over rows of the wrong types. `test/properties/paging.test.ts` checks their order.
import { createHash } from 'node:crypto';
import { mongo, Schema, Types } from 'mongoose';
import { buildDtoSchema } from 'mongoose-dto-graphql/graphql';
import { encryption, softDelete, tenant } from 'mongoose-dto-graphql/plugins';
import { useDatabase } from '../support/database';
import { query, run } from '../support/graphql';

const db = useDatabase();
const idOf = (n) => new Types.ObjectId(String(n).padStart(24, '0'));

/** Stores one row for each entry, numbered by `n`. */
async function serve(Model, rows, sort = 'V_ASC', viewer = {}) {
  await Model.collection.insertMany(rows.map((row, n) => ({ _id: idOf(n), n, ...row })));
  const schema = buildDtoSchema({ models: [Model] });
  const source = `query ($first: Int, $after: String, $last: Int, $before: String) {
    mConnection(sort: [${sort}], first: $first, after: $after, last: $last, before: $before) { edges { cursor node { n } } } }`;
  const edges = async (args) => (await query(schema, source, viewer, args)).mConnection.edges;
  const walk = async (size, from) => {
    const found = [];
    for (let [edge] = await edges({ [size]: 1 }); edge && found.length <= rows.length;) {
      found.push(edge.node.n);
      [edge] = await edges({ [size]: 1, [from]: edge.cursor });
    }
    return found;
  };
  return {
    edges,
    numbers: async (args) => (await edges(args)).map(({ node }) => node.n),
    errors: async (args) =>
      (await run(schema, source, viewer, args)).errors?.map(({ message, extensions }) => [
        extensions.code,
        message,
      ]),
    async expectOrder(expected) {
      expect(await walk('first', 'after')).toEqual(expected);
      expect(await walk('last', 'before')).toEqual(expected.toReversed());
    },
  };
}

const modelOf = (v, options) => db.model('M', { n: Number, v, owner: String }, options);
const rowsOf = (values) => values.map((v) => ({ v }));

function forge(content) {
  const body = mongo.BSON.serialize(content);
  const sort = JSON.stringify([
    'M',
    [
      ['v', 1],
      ['_id', 1],
    ],
  ]);
  const checksum = createHash('sha256').update(sort).update(body).digest().subarray(0, 6);
  return Buffer.concat([checksum, body]).toString('base64url');
}

const MALFORMED = [['BAD_USER_INPUT', 'after is not a cursor of this connection and sort.']];
const LOST = [
  ['BAD_USER_INPUT', 'The place that after marks has changed. Start from the first page again.'],
];

test.each([
  ['a number among text', String, 'V_DESC', ['a', 'b', 'c', 5], [2, 1, 0, 3]],
  ['a date as text', Date, 'V_ASC', [new Date(5), '2020-01-02', '2020-01-01', null], [3, 2, 1, 0]],
  [
    'lists, by their least element',
    String,
    'V_ASC',
    ['m', ['z', 'a'], [], null, [['a']], true],
    [2, 3, 1, 0, 4, 5],
  ],
  [
    'lists, by their greatest element',
    String,
    'V_DESC',
    ['m', ['z', 'a'], [], null, [null, 'b']],
    [1, 0, 4, 3, 2],
  ],
  ['objects', String, 'V_ASC', [{ b: 1 }, 'a', { a: 1, 7: 2 }, { a: /x/ }], [1, 2, 0, 3]],
  [
    'no subdocument',
    { x: String },
    'V_X_DESC',
    [[], { x: 'a' }, 'text', [5], { x: 'b' }],
    [4, 1, 0, 2, 3],
  ],
])('every row comes once with %s', async (_, type, sort, values, expected) => {
  const { expectOrder } = await serve(modelOf(type), rowsOf(values), sort);
  await expectOrder(expected);
});

test('every row comes once with ids of any type', async () => {
  const ids = [idOf(1), { b: 1 }, String(idOf(1)), { a: 1 }, 7, 'abc', NaN];
  const { expectOrder } = await serve(
    modelOf(String),
    ids.map((_id) => ({ _id })),
    '',
  );
  await expectOrder([6, 4, 2, 5, 3, 1, 0]);
});

test('a row with lists at two sorted paths, which MongoDB refuses to sort, has a place too', async () => {
  const rows = [{ v: 'b' }, { v: ['c', 'a'], owner: ['x', 'y'] }, { v: 'a', owner: 'z' }];
  const { expectOrder } = await serve(modelOf(String), rows, 'V_ASC, OWNER_DESC');
  await expectOrder([2, 1, 0]);
});

test('a cursor of values has the format of earlier releases, and outlives its row', async () => {
  const Model = modelOf(String);
  const { edges, numbers } = await serve(Model, rowsOf([5, 6, 'a', 'b']));
  const all = await edges({});
  expect([all[0].cursor, all[2].cursor]).toEqual([
    forge({ v: [5, idOf(0)] }),
    forge({ v: ['a', idOf(2)] }),
  ]);
  await Model.collection.deleteMany({ n: { $in: [0, 2] } });
  expect(await numbers({ after: all[0].cursor })).toEqual([1, 3]);
  expect(await numbers({ after: all[2].cursor })).toEqual([3]);
});

test('a cursor that names its row is refused once the row is gone or tidied', async () => {
  const Model = modelOf(Date);
  const rows = [
    { v: 'secret' },
    { v: { pin: 'secret' } },
    { v: true, _id: { a: 1 } },
    { v: true, _id: { b: 1 } },
  ];
  const { edges, errors } = await serve(Model, rows);
  const all = await edges({});
  expect(all.map(({ cursor }) => cursor)).toEqual(
    [{ id: idOf(0) }, { id: idOf(1) }, { index: 0, total: 2 }, { index: 1, total: 2 }].map(forge),
  );
  await Model.collection.updateOne({ n: 0 }, { $set: { v: new Date() } });
  await Model.collection.deleteMany({ n: { $in: [1, 2] } });
  for (const { cursor } of all) expect(await errors({ after: cursor })).toEqual(LOST);
});

test('a forged cursor holds no operator, pattern or unshown type, and finds no row out of scope', async () => {
  const Model = modelOf(Date, {
    conditions: { own: () => ({ owner: 'me' }) },
    access: { read: 'own' },
  });
  const { errors } = await serve(Model, [
    { v: 'a', owner: 'you' },
    { v: 'b', owner: 'you', _id: { a: 1 } },
  ]);
  for (const odd of [{ $ne: null }, /./, [new Date(0)], new mongo.Code('1'), new mongo.MinKey()])
    for (const content of [
      { v: [odd, idOf(0)] },
      { v: [null, odd] },
      { id: odd },
      { index: odd, total: 1 },
    ])
      expect(await errors({ after: forge(content) })).toEqual(MALFORMED);
  expect(await errors({ after: forge({ v: ['a', idOf(0)] }) })).toEqual(MALFORMED);
  for (const content of [
    { id: idOf(0) },
    { id: idOf(9) },
    { index: 0, total: 1 },
    { index: 0, total: 0 },
  ])
    expect(await errors({ after: forge(content) })).toEqual(LOST);
});

test('middleware can still read the filter of a later page, and hides rows from every route', async () => {
  const filters = [];
  const schema = new Schema({ n: Number, v: String, owner: String }).pre('find', function () {
    filters.push(this.getFilter().$and?.[0].$and?.[0]);
    this.where({ n: { $in: [0, 40, 41] } });
  });
  const Model = db.model('M', schema, {
    conditions: { own: () => ({ owner: 'me' }) },
    access: { read: 'own' },
  });
  const rows = Array.from({ length: 42 }, (_, n) => ({ v: n < 41 ? [n] : 'a', owner: 'me' }));
  const { expectOrder, edges } = await serve(Model, rows);
  await expectOrder([0, 40, 41]);
  await edges({ after: forge({ v: ['a', idOf(41)] }) });
  expect(JSON.stringify(filters.at(-1))).toContain('owner');
  expect(filters.at(-1).toBSON).toBeUndefined();
});

test.each([
  ['adds a stage', 'pre', (aggregate) => aggregate.match({ owner: 'me' })],
  ['drops rows first', 'pre', (aggregate) => aggregate.pipeline().unshift({ $match: { n: 0 } })],
  ['limits the rows', 'pre', (aggregate) => aggregate.limit(1)],
  ['repeats rows', 'pre', (aggregate) => aggregate.unionWith(aggregate.model().collection.name)],
  ['empties the result', 'post', (_, rows) => rows.splice(0)],
])('aggregate middleware that %s has no say in a connection', async (_, when, hook) => {
  const schema = new Schema({ n: Number, v: String, owner: String });
  schema[when]('aggregate', function (...args) {
    hook(this, ...args);
  });
  schema.pre('find', function () {
    this.where({ owner: 'me' });
  });
  const rows = ['c', ['b', 'd'], 'a', ['a']].map((v, n) => ({ v, owner: n < 3 ? 'me' : 'you' }));
  const { expectOrder, numbers } = await serve(db.model('M', schema), rows);
  expect(await numbers({})).toEqual([2, 1, 0]);
  await expectOrder([2, 1, 0]);
});

test('the plugins apply to rows that hold lists', async () => {
  const schema = new Schema({
    n: Number,
    v: { x: String, pin: { type: String, encrypted: true } },
  });
  schema
    .plugin(softDelete)
    .plugin(tenant)
    .plugin(encryption, { keys: { k: Buffer.alloc(32, 1) }, activeKey: 'k' });
  const rows = [{ x: ['c', 'a'] }, { x: 'b' }, { x: ['a'] }, { x: ['a'] }, { x: { y: 1 } }].map(
    (v, n) => ({
      v,
      tenantId: n === 2 ? 'other' : 'ours',
      deleted: n === 3,
    }),
  );
  const { expectOrder } = await serve(db.model('M', schema), rows, 'V_X_ASC', { tenantId: 'ours' });
  await expectOrder([0, 1, 4]);
});

test('an object that is stored in a ref is not taken for a row that a hook populated', async () => {
  const Target = db.model('Target', {});
  await Target.collection.insertMany([1, 2, 3].map((n) => ({ _id: idOf(n) })));
  const schema = new Schema({ n: Number, v: { type: Schema.Types.ObjectId, ref: 'Target' } });
  schema.pre('find', function () {
    this.populate('v');
  });
  const values = [idOf(3), { _id: idOf(2), name: 'x' }, idOf(1)];
  const { expectOrder } = await serve(db.model('M', schema), rowsOf(values));
  await expectOrder([1, 2, 0]);
});
