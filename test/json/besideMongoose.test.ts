// Each row of "What changes in your responses" in docs/existing-apps.md, against plain Mongoose.
// `test/properties/besideMongoose.test.ts` looks for differences that are not listed.
import { mongo, Schema, Types } from 'mongoose';
import { useDatabase } from '../support/database';
import { wire } from '../support/graphql';

const db = useDatabase();
const ID = '1'.repeat(24);
const _id = new Types.ObjectId(ID);
const decimal = Types.Decimal128.fromString('1.5');

const sub = (paths, options = {}) => new Schema(paths, { _id: false, ...options });
const withVirtual = (schema, name = 'v', get = () => 'V') => (
  schema.virtual(name).get(get),
  schema
);
const mark = (_, shape) => ({ ...shape, marked: true });
const ref = { type: Schema.Types.ObjectId, ref: 'M' };
const VIRTUALS = { toJSON: { virtuals: true } };

/** Stores `row`, loads it and gives the response, without its `_id`. `plugin: null` is plain Mongoose. */
async function respond({
  paths = {},
  options,
  schema,
  row,
  call,
  load = (query) => query,
  plugin = {},
}) {
  const Model = db.model('M', schema?.() ?? new Schema(paths, options), plugin);
  await Model.collection.insertOne({ _id, ...row });
  const response = wire((await load(Model.findOne())).toJSON(call));
  delete response._id;
  return response;
}

/** `before` and `after` are the two responses. `back` is what to change in the case to get `before` again. */
const CHANGES = {
  'the version key goes': {
    row: { __v: 1 },
    before: { __v: 1 },
    after: {},
    back: { plugin: { show: '__v' } },
  },
  'a renamed version key goes': {
    options: { versionKey: 'rev' },
    row: { rev: 1 },
    before: { rev: 1 },
    after: {},
    back: { plugin: { show: 'rev' } },
  },
  'the key __t goes': {
    schema: () => {
      const schema = new Schema({ l: [sub({})] });
      schema.path('l').discriminator('K', sub({ k: String }));
      return schema;
    },
    row: { l: [{ __t: 'K', k: 'a' }] },
    before: { l: [{ __t: 'K', k: 'a' }] },
    after: { l: [{ k: 'a' }] },
    back: { plugin: { show: 'l.__t' } },
  },
  'virtuals and id go': {
    schema: () =>
      withVirtual(
        withVirtual(new Schema({ n: { x: String }, l: [{ x: String }] }, VIRTUALS)),
        'n.w',
      ),
    row: { l: [{ _id }] },
    before: { id: ID, v: 'V', n: { w: 'V' }, l: [{ _id: ID, id: ID }] },
    after: { l: [{ _id: ID }] },
    back: { plugin: { virtuals: true } },
  },
  'populate virtuals go': {
    schema: () => {
      const schema = new Schema({ r: ref }, { ...VIRTUALS, id: false });
      const join = { ref: 'M', localField: '_id', foreignField: 'r' };
      schema.virtual('all', join);
      schema.virtual('one', { ...join, justOne: true });
      schema.virtual('total', { ...join, count: true });
      return schema;
    },
    row: { r: _id },
    load: (query) => query.populate('all one total'),
    before: { r: ID, all: [{ _id: ID, r: ID }], one: { _id: ID, r: ID }, total: 1 },
    after: { r: ID },
    back: { plugin: { virtuals: true } },
  },
  "a call's virtuals: true does nothing": {
    schema: () => withVirtual(new Schema({})),
    call: { virtuals: true },
    before: { id: ID, v: 'V' },
    after: {},
    back: { plugin: { virtuals: true } },
  },
  "the plugin's virtuals reach every child schema": {
    schema: () => new Schema({ s: withVirtual(sub({ x: String })) }, { ...VIRTUALS, id: false }),
    row: { s: { x: 'a' } },
    plugin: { virtuals: true },
    before: { s: { x: 'a' } },
    after: { s: { x: 'a', v: 'V' } },
    back: { plugin: { virtuals: true, hide: 's.v' } },
  },
  'a list of virtuals is ignored': {
    schema: () => withVirtual(withVirtual(new Schema({}, { toJSON: { virtuals: ['v'] } })), 'w'),
    plugin: { virtuals: true },
    before: { v: 'V' },
    after: { v: 'V', w: 'V', id: ID },
    back: { plugin: { show: 'v' } },
  },
  'id stays out where _id is a ref': {
    paths: { _id: ref },
    options: VIRTUALS,
    plugin: { virtuals: true },
    before: { id: ID },
    after: {},
  },
  'id stays out where _id has a getter': {
    paths: { _id: { type: String, get: (text) => text } },
    options: VIRTUALS,
    row: { _id: 'a' },
    plugin: { virtuals: true },
    before: { id: 'a' },
    after: {},
  },
  'an alias takes the place of its path': {
    paths: { a: { type: String, alias: 'long' } },
    row: { a: 'x' },
    before: { a: 'x' },
    after: { long: 'x' },
    back: { plugin: { fields: { a: { key: 'a' } } } },
  },
  'options named like ours take effect': {
    paths: { a: { type: String, name: 'Big One' }, b: { type: String, hide: true } },
    row: { a: 'x', b: 'y' },
    before: { a: 'x', b: 'y' },
    after: { bigOne: 'x' },
  },
  'select: false hides a selected path': {
    paths: { p: { type: String, select: false } },
    row: { p: 'x' },
    load: (query) => query.select('+p'),
    before: { p: 'x' },
    after: {},
    back: { call: { show: 'p' } },
  },
  'paths that are not in the schema go': {
    paths: { s: sub({ x: String }) },
    options: { strict: false },
    row: { z: 1, s: { x: 'a', z: 1 } },
    before: { z: 1, s: { x: 'a', z: 1 } },
    after: { s: { x: 'a' } },
    back: { paths: { s: sub({ x: String, z: Number }), z: Number } },
  },
  'getters always run': {
    paths: {
      a: { type: String, get: (text) => `${text}!` },
      b: { type: String, get: () => 'none' },
    },
    row: { a: 'x' },
    call: { getters: false },
    before: { a: 'x' },
    after: { a: 'x!', b: 'none' },
    back: {
      options: { toJSON: { transform: (doc) => ({ a: doc.get('a', null, { getters: false }) }) } },
    },
  },
  "a getter is given the document's value, and not its JSON": {
    paths: { b: { type: Buffer, get: (value) => Buffer.isBuffer(value) } },
    options: { toJSON: { getters: true, virtuals: false } },
    row: { b: Buffer.from('a') },
    before: { b: false },
    after: { b: true },
  },
  "a path's transform always runs": {
    paths: { a: { type: String, transform: (text) => `${text}!` } },
    row: { a: 'x' },
    call: { transform: false },
    before: { a: 'x' },
    after: { a: 'x!' },
  },
  'Buffer and Decimal128 are text': {
    paths: { b: Buffer, d: 'Decimal128' },
    row: { b: Buffer.from('a'), d: decimal },
    before: { b: { type: 'Buffer', data: [97] }, d: { $numberDecimal: '1.5' } },
    after: { b: 'YQ==', d: '1.5' },
    back: {
      paths: {
        b: { type: Buffer, transform: (value) => value.toJSON() },
        d: { type: 'Decimal128', transform: (value) => value.toJSON() },
      },
    },
  },
  'long numbers in a Mixed value are text': {
    paths: { m: {} },
    row: { m: { d: decimal, l: mongo.Long.fromString('9007199254740993') } },
    before: { m: { d: { $numberDecimal: '1.5' }, l: { high: 2097152, low: 1, unsigned: false } } },
    after: { m: { d: '1.5', l: '9007199254740993' } },
  },
  'a computed Map or Set keeps its content': {
    schema: () =>
      withVirtual(new Schema({}, { ...VIRTUALS, id: false }), 'v', () => [
        new Map([['a', 1]]),
        new Set([1]),
      ]),
    plugin: { virtuals: true },
    before: { v: [{}, {}] },
    after: { v: [{ a: 1 }, [1]] },
  },
  'empty objects go in spite of minimize: false': {
    paths: { n: { x: String }, s: sub({ x: String }) },
    options: { minimize: false },
    row: { s: {} },
    before: { n: {}, s: {} },
    after: {},
    back: { options: { toJSON: { transform: (_, shape) => ({ n: {}, s: {}, ...shape }) } } },
  },
  'empty objects stay in a Mixed value and a map': {
    paths: { m: {}, k: {}, map: { type: Map, of: sub({ x: String }) } },
    row: { m: {}, k: { a: {}, b: 1 }, map: { a: {} } },
    before: { k: { b: 1 }, map: {} },
    after: { m: {}, k: { a: {}, b: 1 }, map: { a: {} } },
  },
  'what stands in place of a nested object goes': {
    paths: { a: { x: String }, b: { x: String } },
    row: { a: null, b: 'text' },
    before: { a: null, b: 'text' },
    after: {},
  },
  'null goes from a list of subdocuments': {
    paths: { l: [sub({ x: String })] },
    row: { l: [null, { x: 'a' }] },
    before: { l: [null, { x: 'a' }] },
    after: { l: [{ x: 'a' }] },
  },
  "a call's transform skips subdocuments and populated rows": {
    paths: { s: sub({ x: String }), r: ref },
    row: { s: { x: 'a' }, r: _id },
    load: (query) => query.populate('r', '_id'),
    call: { transform: mark },
    before: { s: { x: 'a', marked: true }, r: { _id: ID, marked: true }, marked: true },
    after: { s: { x: 'a' }, r: { _id: ID }, marked: true },
    back: {
      call: undefined,
      paths: { s: sub({ x: String }, { toJSON: { transform: mark } }), r: ref },
      options: { toJSON: { transform: mark } },
    },
  },
  "a schema's depopulate is ignored": {
    paths: { r: ref },
    options: { toJSON: { depopulate: true } },
    row: { r: _id },
    load: (query) => query.populate('r'),
    before: { r: ID },
    after: { r: { _id: ID, r: ID } },
    back: { call: { depopulate: true } },
  },
  "a schema's flattenObjectIds is ignored": {
    options: {
      toJSON: { flattenObjectIds: true, transform: (_, shape) => ({ is: typeof shape._id }) },
    },
    before: { is: 'string' },
    after: { is: 'object' },
    back: { call: { flattenObjectIds: true } },
  },
  'a map is an object in spite of flattenMaps: false': {
    paths: { m: { type: Map, of: String } },
    row: { m: { a: 'b' } },
    call: { flattenMaps: false },
    before: { m: {} },
    after: { m: { a: 'b' } },
  },
  "what populate's transform gives is read as a row or an id": {
    paths: { r: ref, q: ref },
    row: { r: _id, q: _id },
    load: (query) =>
      query.populate([
        { path: 'r', transform: () => ({ label: 'x' }) },
        { path: 'q', transform: () => 'x' },
      ]),
    before: { r: { label: 'x' }, q: 'x' },
    after: { r: {} },
  },
};

test.each(Object.entries(CHANGES))('%s', async (_, { before, after, back, ...example }) => {
  expect(await respond({ ...example, plugin: null })).toEqual(before);
  expect(await respond(example)).toEqual(after);
  if (back) expect(await respond({ ...example, ...back })).toEqual(before);
});

test('keys come in the order of the schema', async () => {
  const example = { paths: { a: String, b: String }, row: { b: 'x', a: 'y' } };
  expect(Object.keys(await respond({ ...example, plugin: null }))).toEqual(['b', 'a']);
  expect(Object.keys(await respond(example))).toEqual(['a', 'b']);
});

test('a BigInt is text, where JSON.stringify would throw', async () => {
  const example = { paths: { b: BigInt }, row: { b: 5n } };
  await expect(respond({ ...example, plugin: null })).rejects.toThrow('BigInt');
  expect(await respond(example)).toEqual({ b: '5' });
});

test.each([
  [
    'a toJSON method',
    { schema: () => new Schema({}).method('toJSON', () => ({})) },
    'Make it a transform',
  ],
  ['an unknown option', { call: { mine: 1 } }, "'mine' is not an option"],
  [
    'an asynchronous virtual',
    {
      schema: () => withVirtual(new Schema({}, VIRTUALS), 'v', async () => 1),
      plugin: { virtuals: true },
    },
    'holds a promise',
  ],
])('%s throws', async (_, example, message) => {
  await respond({ ...example, plugin: null });
  await expect(respond(example)).rejects.toThrow(message);
});

test("a transform gets its schema's options, under those of the call", async () => {
  const transform = (_, shape, { omit }) => ({ ...shape, [omit]: undefined });
  const example = {
    paths: { a: String, pin: String },
    options: { toJSON: { omit: 'pin', transform } },
    row: { a: 'x', pin: '1234' },
  };
  for (const plugin of [null, {}]) {
    expect(await respond({ ...example, plugin })).toEqual({ a: 'x' });
    expect(await respond({ ...example, plugin, call: { omit: 'a' } })).toEqual({ pin: '1234' });
  }
});
