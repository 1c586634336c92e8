import { execute, parse } from 'graphql';
import { Schema, Types } from 'mongoose';
import { buildDtoSchema, composeDto } from 'mongoose-dto-graphql/graphql';
import { useDatabase } from '../../support/database';
import { failure, fieldsOf, query, run } from '../../support/graphql';

const db = useDatabase();
const required = (type, more) => ({ type, required: true, ...more });

async function world(options) {
  const Job = db.model('Job', {
    title: required(String),
    state: required(String, { enum: ['NEW', 'DONE'] }),
    steps: [{ cost: required(Number) }],
  });
  await Job.collection.insertMany([
    { title: 'a', state: 'NEW', steps: [{ cost: 1 }] },
    { state: 'DONE', steps: [{ cost: 'much' }] },
    { title: 'c', state: '' },
  ]);
  return { Job, schema: buildDtoSchema({ models: [Job], ...options }) };
}
const SOURCE = '{ jobMany { title state steps { cost } } }';

test('without nullable, a row that lacks a required value costs the response', async () => {
  const { schema } = await world();
  expect((await run(schema, SOURCE)).data).toBeNull();
});

test('under nullable it costs one field, and a value outside its enum one error too', async () => {
  const { schema } = await world({ nullable: true });
  const { data, errors } = await run(schema, SOURCE);
  expect(data.jobMany).toEqual([
    { title: 'a', state: 'NEW', steps: [{ cost: 1 }] },
    { title: null, state: 'DONE', steps: [{ cost: null }] },
    { title: 'c', state: null, steps: [] },
  ]);
  expect(errors.map(({ path }) => path)).toEqual([['jobMany', 2, 'state']]);
  expect(fieldsOf(schema, 'Job')).toMatchObject({ _id: 'MongoID!', title: 'String' });
});

test('composeDto takes nullable too, and required still holds for writes', async () => {
  const Job = db.model('Job', { title: required(String) }, { access: { create: true } });
  expect(composeDto(Job, { nullable: true }).isFieldNonNull('title')).toBe(false);
  const schema = buildDtoSchema({ models: [Job], nullable: true });
  expect(await failure(schema, 'mutation { jobCreateOne(record: {}) { recordId } }')).toMatchObject(
    {
      message: 'title is required.',
    },
  );
});

test('under nullable, a row whose _id is of another type is served', async () => {
  const [Job, Task] = [db.model('Job', { a: String }), db.model('Task', { _id: Number })];
  const id = new Types.ObjectId();
  await Job.collection.insertMany([7, 'old', { part: 1 }, id].map((_id) => ({ _id })));
  await Task.collection.insertMany([{ _id: 1 }, { _id: 'old' }]);
  const schema = buildDtoSchema({ models: [Job, Task], nullable: true });
  const { jobMany, taskMany } = await query(schema, '{ jobMany { _id } taskMany { _id } }');
  expect(jobMany.map(({ _id }) => _id)).toEqual(['7', 'old', '{"part":1}', String(id)]);
  expect(taskMany).toEqual([{ _id: 1 }, { _id: null }]);
});

test('code that crashes on an old row tells the client nothing, and the server everything', async () => {
  const definition = new Schema({
    _id: Number,
    name: String,
    card: { type: String, get: (text) => JSON.parse(text).last4 },
  });
  definition.virtual('initial', { show: true }).get(function () {
    return this.name[0];
  });
  definition.pre('save', function () {
    if (this.name === 'refused') throw new RangeError('Not that name.');
    this.name.toUpperCase();
  });
  const Person = db.model('Person', definition, { access: { create: true } });
  await Person.collection.insertOne({ _id: 1, card: 'VISA 4242' });
  const schema = buildDtoSchema({ models: [Person] });

  const { data, errors } = await execute({
    schema,
    document: parse('{ personOne { _id card initial } }'),
  });
  const hidden = { message: 'The server could not complete this.', code: 'INTERNAL_SERVER_ERROR' };
  expect(data.personOne).toEqual({ _id: 1, card: null, initial: null });
  expect(errors.map(({ message, extensions }) => ({ message, ...extensions }))).toEqual([
    hidden,
    hidden,
  ]);
  expect(errors.map(({ originalError }) => originalError.cause.name)).toEqual([
    'SyntaxError',
    'TypeError',
  ]);

  const create = (record) =>
    `mutation { personCreateOne(record: { _id: 2 ${record} }) { recordId } }`;
  expect(await failure(schema, create(''))).toEqual(hidden);
  expect(await failure(schema, create('name: "refused"'))).toEqual({ message: 'Not that name.' });
});

describe('a stored value that does not fit its type', () => {
  const UPDATE =
    'mutation ($record: RowUpdateInput!) { rowUpdateById(_id: 1, record: $record) { recordId } }';

  async function rowWith(paths, data) {
    const Row = db.model(
      'Row',
      { _id: Number, note: String, ...paths },
      { access: { update: true } },
    );
    await Row.collection.insertOne({ _id: 1, ...data });
    const schema = buildDtoSchema({ models: [Row], nullable: true });
    return {
      read: async (selection) => (await query(schema, `{ rowOne { ${selection} } }`)).rowOne,
      refusal: (record) => failure(schema, UPDATE, {}, { record }),
      async after(record) {
        await query(schema, UPDATE, {}, { record });
        return Row.collection.findOne({}, { projection: { _id: 0, __v: 0 } });
      },
    };
  }

  test('stays when its row is sent back or patched elsewhere, and can be replaced', async () => {
    const paths = {
      age: { type: Number, default: 18 },
      scores: [Number],
      days: { type: Map, of: Date },
      card: new Schema({ tags: [String] }, { _id: false }),
      home: { tags: [String] },
    };
    const data = {
      age: 'n/a',
      scores: [1, 'n/a', 2],
      days: { a: 'never' },
      card: 'none',
      home: 'Oslo',
    };
    const { read, after } = await rowWith(paths, data);
    const record = await read('age scores days card { tags } home { tags }');
    expect(record).toEqual({ age: null, scores: [1, 2], days: {}, card: null, home: { tags: [] } });
    expect(await after({ ...record, note: 'a' })).toEqual({ ...data, note: 'a' });
    expect(await after({ age: 5, scores: [3] })).toMatchObject({ age: 5, scores: [3] });
  });

  test('stays in an element that moves', async () => {
    const paths = {
      cards: [{ _id: Number, age: Number, scores: [Number], home: { city: String } }],
    };
    const odd = { _id: 1, age: 'n/a', scores: [1, 'n/a'], home: 'Oslo' };
    const { after } = await rowWith(paths, { cards: [odd, { _id: 2, age: 'n/a', scores: [] }] });
    expect((await after({ cards: [{ _id: 2, age: 5 }, { _id: 1 }] })).cards).toEqual([
      { _id: 2, age: 5, scores: [] },
      odd,
    ]);
  });

  test('in a list leaves the other elements under their rules', async () => {
    const paths = { cards: [{ _id: Number, label: String, pin: { type: String, hide: true } }] };
    const { after, refusal } = await rowWith(paths, { cards: ['none', { _id: 1, pin: 'P' }] });
    expect(await refusal({ cards: [{ _id: 2 }] })).toMatchObject({ code: 'FORBIDDEN' });
    expect((await after({ cards: [{ _id: 1, label: 'a' }] })).cards).toEqual([
      { _id: 1, pin: 'P', label: 'a' },
    ]);
  });

  test('in place of a nested object costs no getter, and refuses a write inside it', async () => {
    const paths = {
      home: { city: String, tags: [String] },
      name: { type: String, get: (name) => `${name}!` },
    };
    const { read, refusal } = await rowWith(paths, { home: 'Oslo', name: 'Ada' });
    expect(await read('name home { city }')).toEqual({ name: 'Ada!', home: { city: null } });
    expect(await refusal({ home: { city: 'Rome' } })).toMatchObject({
      code: 'BAD_USER_INPUT',
      fields: [{ path: 'home.city' }],
    });
  });

  test.each([
    ['a value', Number, 'locked'],
    ['a list', [Number], ['locked']],
  ])('in %s that may not be written keeps its element', async (_, type, stored) => {
    const part = new Schema({ rank: { type, write: '>= 50' } }, { _id: false });
    const data = { parts: [{ rank: stored }], part: { rank: stored } };
    const { refusal, after } = await rowWith({ parts: [part], part }, data);
    expect(await refusal({ parts: [] })).toMatchObject({ code: 'FORBIDDEN' });
    if (type === Number) expect(await after({ part: null })).toEqual(data);
  });

  test('can be replaced by its default, and where the default is an object', async () => {
    const paths = {
      count: { type: Number, default: 0 },
      card: { type: new Schema({ a: Number }, { _id: false }), default: () => ({}) },
      days: { type: Map, of: Number, default: {} },
    };
    const { after } = await rowWith(paths, { count: 'n/a', card: 'none', days: 'none' });
    const record = { count: 0, card: { a: 2 }, days: { a: 2 } };
    expect(await after(record)).toEqual(record);
  });

  test('is out of sight of save hooks, which may replace it', async () => {
    const line = new Schema({ _id: Number, count: Number, at: Date });
    line.pre('save', function () {
      this.count ??= 7;
      this.at?.getFullYear();
    });
    const lines = [
      { _id: 1, count: 'n/a', at: 'soon' },
      { _id: 2, count: 2 },
    ];
    const { after } = await rowWith({ lines: [line] }, { lines });
    expect((await after({ lines: [{ _id: 2 }, { _id: 1 }] })).lines).toEqual([
      lines[1],
      { ...lines[0], count: 7 },
    ]);
  });

  test('of an enum stays when its null is sent back, until the patch mends it', async () => {
    const state = { type: String, enum: ['NEW'] };
    const { refusal, after } = await rowWith(
      { state, past: [state] },
      { state: 'old', past: ['NEW', 'old'] },
    );
    const { fields } = await refusal({ state: null, past: ['NEW', null], note: 'a' });
    expect(fields.map(({ path }) => path).sort()).toEqual(['past.1', 'state']);
    expect(await after({ state: 'NEW', past: ['NEW'] })).toEqual({ state: 'NEW', past: ['NEW'] });
  });

  test('in _id refuses a write, which Mongoose would send to the row of the cast id', async () => {
    const Row = db.model('Row', { note: String }, { access: { update: true, remove: true } });
    const id = new Types.ObjectId();
    const rows = [
      { _id: String(id), note: 'old' },
      { _id: 'legacy', note: 'older' },
      { _id: id, note: 'new' },
    ];
    await Row.collection.insertMany(rows);
    const schema = buildDtoSchema({ models: [Row], nullable: true });
    for (const filter of ['filter: { note: { eq: "old" } }', 'filter: { note: { eq: "older" } }'])
      for (const field of [
        `rowRemoveMany(${filter})`,
        `rowUpdateMany(${filter}, record: { note: "x" })`,
      ])
        expect(await failure(schema, `mutation { ${field} { numAffected } }`)).toMatchObject({
          code: 'BAD_USER_INPUT',
        });
    expect(await Row.collection.find().toArray()).toEqual(rows);
  });

  test('stays in a map of an element that moves and is patched', async () => {
    const entry = new Schema({ n: { type: Number, hide: true }, a: String }, { _id: false });
    const paths = { els: [{ _id: Number, map: { type: Map, of: entry } }] };
    const element = (k) => ({ _id: 1, map: { k } });
    const { after } = await rowWith(paths, { els: [element({ n: 'bad', a: 'a' }), { _id: 2 }] });
    expect((await after({ els: [{ _id: 2 }, element({ a: 'c' })] })).els).toEqual([
      { _id: 2 },
      element({ n: 'bad', a: 'c' }),
    ]);
  });

  test('undoes nothing that a hook has changed beside it', async () => {
    const inner = new Schema({ n: Number, a: String }, { _id: false });
    const element = new Schema({ _id: Number, inner, list: [Number] });
    element.pre('save', function () {
      this.inner?.set('a', 'hook');
      if (this.list.length > 0) this.list.set(0, 9);
    });
    const els = [{ _id: 1, inner: { n: 'bad', a: 'old' }, list: [1, 'bad'] }, { _id: 2 }];
    const { after } = await rowWith({ els: [element] }, { els });
    expect((await after({ els: [{ _id: 2 }, { _id: 1 }] })).els[1]).toEqual({
      _id: 1,
      inner: { n: 'bad', a: 'hook' },
      list: [9],
    });
  });

  test('in place of a subdocument cannot be replaced if a member may not be written', async () => {
    const card = new Schema({ rank: { type: Number, write: '>= 50' }, a: String });
    const { refusal } = await rowWith({ card }, { card: [{ rank: 1 }] });
    expect(await refusal({ card: { a: 'b' } })).toMatchObject({ code: 'FORBIDDEN' });
  });

  test("in place of a nested object decides no condition in a mutation's result", async () => {
    const Row = db.model(
      'Row',
      { _id: Number, home: { floor: Number }, secret: { type: String, show: 'upstairs' } },
      { conditions: { upstairs: () => ({ 'home.floor': { $ne: 1 } }) }, access: { update: true } },
    );
    await Row.collection.insertOne({ _id: 1, home: [{ floor: 1 }], secret: 'S' });
    const source = 'mutation { rowUpdateById(_id: 1, record: {}) { record { secret } } }';
    expect((await query(buildDtoSchema({ models: [Row] }), source)).rowUpdateById.record).toEqual({
      secret: null,
    });
  });

  test('on which a getter fails can be replaced', async () => {
    const config = {
      type: String,
      get: (text) => JSON.parse(text),
      set: JSON.stringify,
      publicType: 'JSON',
    };
    const { after } = await rowWith({ config }, { config: 'not JSON' });
    expect(await after({ config: null, note: 'a' })).toEqual({ config: 'not JSON', note: 'a' });
    expect(await after({ config: [1] })).toMatchObject({ config: '[1]' });
  });
});
