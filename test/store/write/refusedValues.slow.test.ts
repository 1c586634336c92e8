import mongoose from 'mongoose';
import * as plugins from 'mongoose-dto-graphql/plugins';
import { useDatabase } from '../../support/database';
import { serveOne } from '../../support/serveOne';

const db = useDatabase();
const { Schema } = mongoose;
const MB = 2 ** 20;

const indexed = (definition, ...indexes) =>
  indexes.reduce(
    (schema, index) => schema.index(...[index].flat()),
    new Schema({ _id: Number, ...definition }),
  );
const list = (name) => ({ type: [Number], default: undefined, ...(name && { name }) });
const point = () => ({ type: { type: String }, coordinates: { type: [], default: undefined } });
const at = (...coordinates) => ({ type: 'Point', coordinates });
const nested = (depth) => '{"a":'.repeat(depth) + '1' + '}'.repeat(depth);
const CROSSED = { type: 'Polygon', coordinates: [JSON.parse('[[0,0],[1,1],[0,1],[1,0],[0,0]]')] };

async function validated(definition, validator, options) {
  const served = await serveOne(db, definition, options);
  await db.connection.createCollection(served.Item.collection.name, { validator });
  return served;
}

test.each([
  [
    'a latitude',
    () => indexed({ p: list('Place') }, { p: '2dsphere' }),
    { place: [35, 139] },
    ['place'],
  ],
  ['half a pair', () => indexed({ p: list('Place') }, { p: '2d' }), { place: [1] }, ['place']],
  [
    'a pair outside the bounds of its index',
    () => indexed({ a: list(), b: list() }, [{ a: '2d' }, { min: 0, max: 9 }], { b: '2dsphere' }),
    { a: [10, 1], b: [10, 1] },
    ['a'],
  ],
  [
    'one of two points',
    () => indexed({ from: point(), to: point() }, { from: '2dsphere' }, { to: '2dsphere' }),
    { from: at(139, 35), to: at(35, 139) },
    ['to'],
  ],
  [
    'a crossed polygon',
    () => indexed({ area: {} }, { area: '2dsphere' }),
    { area: CROSSED },
    ['area'],
  ],
  [
    'a point in a list element',
    () => indexed({ s: { type: [{ at: point() }], name: 'Stops' } }, { 's.at': '2dsphere' }),
    { stops: [{ at: at(1, 2) }, { at: at(1, 200) }] },
    ['stops.1.at'],
  ],
  [
    'a point in a subdocument in a map',
    () => indexed({ m: { type: Map, of: new Schema(point()) } }, { 'm.home': '2dsphere' }),
    { m: { home: at(1, 200) } },
    ['m'],
  ],
  [
    'parallel lists',
    () => indexed({ a: list('Sizes'), b: list(), c: list() }, { a: 1, b: 1 }, { c: 1 }),
    { sizes: [1], b: [1], c: [1] },
    ['sizes', 'b'],
  ],
  [
    'a list under a hashed index',
    () => indexed({ k: { type: {}, name: 'Key' } }, { k: 'hashed' }),
    { key: [1] },
    ['key'],
  ],
  [
    'a list beside a text index',
    () => indexed({ k: {}, t: String }, { k: 1, t: 'text' }),
    { k: [1], t: 'a' },
    ['k'],
  ],
  [
    'a language',
    () => indexed({ t: String, language: String }, { t: 'text' }),
    { t: 'zh-CN', language: 'zh-CN' },
    ['language'],
  ],
  [
    'a language under another name',
    () =>
      indexed({ t: String, l: { type: Number, name: 'Tongue' } }, [
        { t: 'text' },
        { language_override: 'l' },
      ]),
    { t: 'a', tongue: 5 },
    ['tongue'],
  ],
  [
    'deep nesting',
    () =>
      indexed({
        j: {
          type: {},
          name: 'Data',
          set: (text) => (typeof text === 'string' ? JSON.parse(text) : text),
        },
      }),
    { data: nested(190) },
    ['data'],
  ],
])('%s that MongoDB refuses is named in every mutation', async (_, schema, record, paths) => {
  const { Item, create, createMany, update, updateMany } = await serveOne(db, schema());
  await Item.collection.insertOne({ _id: 1 });
  const refusal = (prefix = '') =>
    ['BAD_USER_INPUT', ...paths.map((path) => prefix + path)].join(' ');
  expect([
    await create({ _id: 2, ...record }),
    await update(record),
    await updateMany(record),
    await createMany([{ _id: 3 }, { _id: 4, ...record }]),
  ]).toEqual([refusal(), refusal(), refusal(), refusal('1.')]);
});

test("the message has the field's name and none of the database's text", async () => {
  const served = await serveOne(db, indexed({ p: list('Place') }, { p: '2dsphere' }));
  await served.create({ _id: 1, place: [35, 139] });
  expect(served.error.message).toBe(
    'Place is not a valid location. Give the longitude, then the latitude, each in its range.',
  );
});

test('an index that the schema does not declare counts too', async () => {
  const { Item, create } = await serveOne(db, { _id: Number, at: [Number] });
  await Item.collection.createIndex({ at: '2dsphere' });
  expect(await create({ _id: 1, at: [35, 139] })).toBe('BAD_USER_INPUT at');
});

test.each([
  ['tenant', {}],
  ['tenant', { strategy: 'collection' }],
  ['softDelete', {}],
  ['history', {}],
  ['uniqueErrors', {}],
  ['slug', { from: 'name' }],
  ['sequence', { fieldName: 'number' }],
  ['encryption', { keys: { k: '1f'.repeat(32) }, activeKey: 'k' }],
])('a location is named beside %s %j', async (name, options) => {
  const text = { type: String, ...(name === 'encryption' && { encrypted: true }) };
  const schema = indexed({ name: text, at: list() }, { at: '2dsphere' }).plugin(
    plugins[name],
    options,
  );
  const { create, update } = await serveOne(db, schema, { viewer: { tenantId: 'a' } });
  expect([
    await create({ _id: 1, name: 'a', at: [1, 2] }),
    await create({ _id: 2, name: 'b', at: [35, 139] }),
    await update({ name: 'c', at: [35, 139] }),
  ]).toEqual(['done', 'BAD_USER_INPUT at', 'BAD_USER_INPUT at']);
});

test('a record that is too large names its largest change', async () => {
  const { create, update } = await serveOne(db, { _id: Number, a: String, b: String, c: String });
  for (const size of [16 * MB, 16 * MB + 20_000, 18 * MB])
    expect(await create({ _id: 1, a: 'a', b: 'x'.repeat(size) })).toBe('BAD_USER_INPUT b');
  expect(await create({ _id: 1, a: 'x'.repeat(9 * MB) })).toBe('done');
  expect(await update({ b: 'b', c: 'x'.repeat(8 * MB) })).toBe('BAD_USER_INPUT c');
});

test('a value that is too large for a query is named', async () => {
  const item = { type: String, ref: 'Item' };
  const { send, create } = await serveOne(db, { _id: String, a: String, b: String, item });
  const [half, whole] = [9, 18].map((size) => 'x'.repeat(size * MB));
  const ask = (field, text) => send(`query ($t: String!) { ${field} }`, { t: text });
  expect([
    await ask('itemCount(filter: { a: { eq: $t } })', half),
    await ask('itemCount(filter: { a: { eq: $t }, b: { ne: $t } })', half),
    await ask('itemById(_id: $t) { a }', whole),
    await ask('itemByIds(_ids: [$t]) { a }', whole),
    await create({ _id: 'a', item: whole }),
  ]).toEqual(['done', ...['b', '_id', '_ids', 'item'].map((path) => `BAD_USER_INPUT ${path}`)]);
});

test.each(['\0', '漢', '.', '😀', '\ud800'])(
  'the longest patterns of %j are answered',
  async (sign) => {
    const { Item, send } = await serveOne(db, { a: String });
    const t = sign.repeat(4000 / sign.length);
    await Item.create({ a: t });
    const filter = '{ a: { contains: $t, startsWith: $t, endsWith: $t } }';
    expect(await send(`query ($t: String) { itemCount(filter: ${filter}) }`, { t })).toBe('done');
  },
);

test('a time-series row needs its time', async () => {
  const definition = { t: { type: Date, name: 'Time' }, n: Number };
  const served = await serveOne(db, new Schema(definition, { timeseries: { timeField: 't' } }));
  await served.Item.createCollection();
  expect(await served.create({ n: 1 })).toBe('BAD_USER_INPUT time');
  expect(served.error.message).toBe('Time is required.');
  expect(await served.createMany([{ time: 0 }, { n: 1 }])).toBe('BAD_USER_INPUT 1.time');
  expect(served.error.extensions.written).toBe(1);
});

describe("a collection's validator", () => {
  const number = (options) => ({ type: Number, ...options });
  const AT_MOST_5 = { maximum: 5 };

  test('names each path that breaks its $jsonSchema', async () => {
    const definition = {
      _id: Number,
      a: number({ name: 'Age' }),
      r: number({ name: 'Rank' }),
      s: { type: [{ x: number({ name: 'Size' }) }], name: 'Shoes' },
      tags: [Number],
      extra: {},
    };
    const properties = {
      a: AT_MOST_5,
      s: { items: { properties: { x: AT_MOST_5 } } },
      tags: { items: AT_MOST_5 },
      extra: { additionalProperties: false },
    };
    const served = await validated(definition, { $jsonSchema: { required: ['r'], properties } });
    const record = { age: 9, shoes: [{ size: 1 }, { size: 9 }], tags: [1, 9], extra: { k: 1 } };
    expect(await served.create({ _id: 1, ...record })).toBe(
      'BAD_USER_INPUT age shoes.1.size tags.1 extra.k rank',
    );
    expect(served.error.message).toMatch(/^Age is not valid\..* Rank is required\.$/);
  });

  test('names the paths of a filter, and of an expression', async () => {
    const definition = { _id: Number, a: number({ name: 'Age' }), from: Number, to: Number };
    const validator = { a: { $lt: 5 }, $expr: { $lte: ['$from', '$to'] } };
    const { create, update } = await validated(definition, validator);
    expect([
      await create({ _id: 1, age: 9, from: 2, to: 1 }),
      await create({ _id: 1, age: 1, from: 1, to: 2 }),
      await update({ from: 3 }),
    ]).toEqual(['BAD_USER_INPUT age from to', 'done', 'BAD_USER_INPUT from']);
  });

  test('names a hidden field only to a viewer who has written it', async () => {
    const definition = {
      _id: Number,
      n: Number,
      pin: number({ hide: true, write: true }),
      secret: number({ hide: true, default: 9 }),
    };
    const properties = { n: AT_MOST_5, pin: AT_MOST_5, secret: AT_MOST_5, legacy: AT_MOST_5 };
    const served = await validated(definition, { $jsonSchema: { properties } });
    expect(await served.create({ _id: 9, pin: 9 })).toBe('BAD_USER_INPUT pin (record)');
    expect(JSON.stringify(served.error)).not.toContain('secret');

    const rows = [
      { _id: 1, pin: 9, secret: 9, legacy: 9 },
      { _id: 2, pin: 1, secret: 1 },
      { _id: 3, n: 9, secret: 1 },
    ];
    await served.Item.collection.insertMany(rows, { bypassDocumentValidation: true });
    expect([
      await served.update({ n: 1 }, 1),
      await served.update({ n: 9 }, 1),
      await served.update({ n: 9 }, 2),
      await served.update({ pin: 8 }, 1),
      await served.update({ pin: 1 }, 3),
    ]).toEqual([
      'INTERNAL_SERVER_ERROR',
      ...['n', 'n', 'pin', 'n'].map((path) => `BAD_USER_INPUT ${path}`),
    ]);
  });

  test('does not name a hidden member of a list that is written whole', async () => {
    const cards = [{ _id: Number, n: Number, pin: number({ hide: true, write: true }) }];
    const items = { properties: { n: AT_MOST_5, pin: AT_MOST_5, legacy: AT_MOST_5 } };
    const validator = { $jsonSchema: { properties: { cards: { items } } } };
    const { Item, update } = await validated({ _id: Number, cards }, validator);
    const row = { _id: 1, cards: [{ _id: 1, pin: 9, legacy: 9 }, { _id: 2 }] };
    await Item.collection.insertOne(row, { bypassDocumentValidation: true });
    expect([
      await update({ cards: [{ _id: 2 }, { _id: 1 }] }),
      await update({ cards: [{ _id: 2 }, { _id: 1, n: 9 }] }),
      await update({ cards: [{ _id: 1, pin: 8 }, { _id: 2 }] }),
    ]).toEqual(['INTERNAL_SERVER_ERROR', 'BAD_USER_INPUT cards.1.n', 'BAD_USER_INPUT cards.0.pin']);
  });

  test('names a readable old value when a row is deleted softly', async () => {
    const schema = new Schema({ _id: Number, n: Number }).plugin(plugins.softDelete);
    const { Item, send } = await serveOne(db, schema);
    await Item.collection.insertOne({ _id: 1, n: 9 });
    await db.connection.db.command({ collMod: Item.collection.name, validator: { n: { $lt: 5 } } });
    expect(await send('mutation { itemRemoveById(_id: 1) { recordId } }')).toBe('BAD_USER_INPUT n');
  });
});

test.each(['pre', 'post'])(
  "a refusal of a %s hook's own write is not the client's",
  async (when) => {
    const Log = db.model('Log', { at: { type: [Number], index: '2dsphere' } }, null);
    await Log.init();
    const schema = indexed({ at: list() }, { at: '2dsphere' });
    schema[when]('save', () => Log.create({ at: [35, 139] }));
    const { create } = await serveOne(db, schema);
    expect(await create({ _id: 1, at: [1, 2] })).toBe('INTERNAL_SERVER_ERROR');
  },
);
