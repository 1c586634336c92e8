import { Schema } from 'mongoose';
import { buildDtoSchema } from 'mongoose-dto-graphql/graphql';
import { useDatabase } from '../../support/database';
import { problemsOf } from '../../support/errors';
import { failure, fieldsOf, query } from '../../support/graphql';

const db = useDatabase();
const access = { create: true, update: true };
const asJSON = { get: (text) => text && JSON.parse(text), set: JSON.stringify, publicType: 'JSON' };

function world(paths, options = {}) {
  const Row = db.model('Row', { _id: Number, ...paths }, { access, ...options });
  const schema = buildDtoSchema({ models: [Row] });
  const fields = Object.keys(paths).join(' ');
  const write = (action, head) => async (record, viewer) => {
    const source = `mutation ($record: Row${action}Input!) { row: ${head} record: $record) { record { ${fields} } } }`;
    return (await query(schema, source, viewer, { record })).row.record;
  };
  return {
    Row,
    schema,
    create: (record) => write('Create', 'rowCreateOne(')({ _id: 1, ...record }),
    update: write('Update', 'rowUpdateById(_id: 1,'),
    read: async () => (await query(schema, `{ rowOne { ${fields} } }`)).rowOne,
    stored: () => Row.collection.findOne({}, { projection: { _id: 0, __v: 0 } }),
  };
}

test('text whose getter parses JSON is read and written as JSON, whatever its keys', async () => {
  const { Row, create, update, read, stored } = world({ config: { type: String, ...asJSON } });
  const config = { $schema: 'v1', 'a.b': [1, null] };
  expect(await create({ config })).toEqual({ config });
  expect([await read(), await stored()]).toEqual([{ config }, { config: JSON.stringify(config) }]);
  expect((await db.watch(() => update({ config }))).commands.some(({ update }) => update)).toBe(
    false,
  );

  for (const value of [{}, [], 'text', 0]) {
    expect(await update({ config: value })).toEqual({ config: value });
    expect(await stored()).toEqual({ config: JSON.stringify(value) });
  }
  await (await Row.findOne()).assignJSON({ config: '' }).save();
  expect(await stored()).toEqual({ config: '""' });
  await update({ config: null });
  expect(await stored()).toEqual({});
  expect(Row.fromJSON({ config }).toJSON().config).toEqual(config);
});

test.each([
  ['JSON', 'JSON'],
  ['String', 'String'],
])(
  'a list of Buffers with a text getter and setter takes its text as %s',
  async (publicType, sdl) => {
    const body = {
      type: [Buffer],
      get: (chunks) => chunks && Buffer.concat([...chunks]).toString(),
      set: (text) => (typeof text === 'string' ? [Buffer.from(text)] : text),
      publicType,
    };
    const { schema, create, update, read, stored } = world({ body });
    expect([fieldsOf(schema, 'Row').body, fieldsOf(schema, 'RowUpdateInput').body]).toEqual([
      sdl,
      sdl,
    ]);
    expect(await create({ body: 'héllo' })).toEqual({ body: 'héllo' });
    expect(await update({ body: 'wörld!' })).toEqual({ body: 'wörld!' });
    expect(await read()).toEqual({ body: 'wörld!' });
    expect((await stored()).body.map(({ buffer }) => Buffer.from(buffer).toString())).toEqual([
      'wörld!',
    ]);
    expect(await update({ body: null })).toEqual({ body: '' });
  },
);

test.each(['String', '[String]'])(
  'where elements have the getter, %s is theirs, and a mask that is sent back is kept',
  async (publicType) => {
    const get = (bytes) => `*${bytes.toString().slice(1)}`;
    const set = (text) => (typeof text === 'string' ? Buffer.from(text) : text);
    const { schema, create, update, stored } = world({
      pins: [{ type: Buffer, get, set, publicType }],
    });
    expect(fieldsOf(schema, 'RowUpdateInput').pins).toBe('[String]');
    expect(await create({ pins: ['12!'] })).toEqual({ pins: ['*2!'] });
    await update({ pins: ['*2!', '34!'] });
    expect((await stored()).pins.map(({ buffer }) => Buffer.from(buffer).toString())).toEqual([
      '12!',
      '34!',
    ]);
  },
);

test('it serves a number, a map and a virtual, and input must be of that type', async () => {
  const definition = new Schema({
    cents: {
      type: Number,
      get: (n) => `$${n / 100}`,
      set: (text) => text.slice(1) * 100,
      publicType: 'String',
    },
    notes: { type: Map, of: { type: String, ...asJSON } },
  });
  definition.virtual('count', { show: true, publicType: 'Int' }).get(() => 2);
  const Row = db.model('Row', definition, { access });
  const schema = buildDtoSchema({ models: [Row] });
  expect(fieldsOf(schema, 'Row')).toMatchObject({ cents: 'String', notes: 'JSON', count: 'Int' });
  const source =
    'mutation { rowCreateOne(record: { cents: "$1.5", notes: { a: { b: 1 } } }) { record { cents notes } } }';
  expect((await query(schema, source)).rowCreateOne.record).toEqual({
    cents: '$1.5',
    notes: { a: { b: 1 } },
  });
  expect(await Row.collection.findOne()).toMatchObject({ cents: 150, notes: { a: '{"b":1}' } });
  expect(() => Row.fromJSON({ cents: 150 })).toThrow('cents must be a string.');
});

test('write rules, sanitize and the ban on operators in a Mixed value still hold', async () => {
  const { schema, create, stored } = world(
    {
      config: { type: String, ...asJSON },
      locked: { type: String, ...asJSON, write: '>= 30' },
      free: { type: {}, get: (value) => value, publicType: 'JSON' },
    },
    { sanitize: true },
  );
  await create({ config: { a: '<b>' } });
  expect(await stored()).toEqual({ config: '{"a":"&lt;b&gt;"}' });
  const source =
    'mutation ($record: RowUpdateInput!) { rowUpdateById(_id: 1, record: $record) { recordId } }';
  const codeOf = async (record) => (await failure(schema, source, {}, { record })).code;
  expect(await codeOf({ locked: { a: 1 } })).toBe('FORBIDDEN');
  expect(await codeOf({ free: { $gt: 1 } })).toBe('BAD_USER_INPUT');
});

test('a setter that throws refuses the input', async () => {
  const { schema } = world({
    tags: { type: String, set: (list) => list.join(), publicType: 'JSON' },
  });
  expect(
    await failure(schema, 'mutation { rowCreateOne(record: { _id: 1, tags: 5 }) { recordId } }'),
  ).toMatchObject({ code: 'BAD_USER_INPUT', fields: [{ path: 'tags' }] });
});

test("it is refused where input would get past a check, and a value that names no type is another library's", () => {
  const json = { publicType: 'JSON' };
  const paths = {
    _id: { type: Number, ...json },
    owner: { type: Number, ref: 'Row', ...json },
    cards: { type: [new Schema({ pin: { type: String, write: false } })], ...json },
    size: { type: String, enums: ['S'], ...json },
    theirs: { type: String, publicType: 'email' },
  };
  expect(problemsOf(() => world(paths))).toEqual(
    Array(4).fill(expect.stringContaining('publicType: an _id, a ref, a subdocument')),
  );
});
