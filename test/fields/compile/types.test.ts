import { Schema } from 'mongoose';
import { toDTO } from 'mongoose-dto-graphql';
import { buildDtoSchema } from 'mongoose-dto-graphql/graphql';
import { useDatabase } from '../../support/database';
import { EVERY_TYPE } from '../../support/everyType';
import { fieldsOf, query, wire } from '../../support/graphql';
import { has, testIf } from '../../support/mongooseFeatures';

const db = useDatabase();

const CLONABLE = EVERY_TYPE.filter(
  ({ title }) => has.cloneOfNestedDocumentArray || title !== 'nested document array',
);

describe.each([
  ['', (schema) => schema, EVERY_TYPE],
  [', after clone()', (schema) => schema.clone(), CLONABLE],
])('every type obeys its rule and has one serialised form%s', (_, copy, types) => {
  test.each(types)('$title', async ({ define, value, json, type, selection }) => {
    const Model = db.model('M', copy(new Schema({ x: define({ hide: '< 30' }) })));
    const created = await Model.create({ x: value });
    const rows = [created, await Model.findOne(), await Model.findOne().lean()];
    for (const row of rows) {
      expect(wire(toDTO(Model, row, { level: 30, hide: '_id' }))).toEqual({ x: json });
      expect(toDTO(Model, row, { level: 20, hide: '_id' })).toEqual({});
    }

    const schema = buildDtoSchema({
      models: [Model],
      typeDefs: 'type Query { given: [M] }',
      resolvers: { Query: { given: () => rows } },
    });
    expect(fieldsOf(schema, 'M').x).toBe(type);
    const source = `{ mMany { x ${selection} } given { x ${selection} } }`;
    const all = (x) => ({ mMany: [{ x }], given: [{ x }, { x }, { x }] });
    expect(await query(schema, source, { level: 30 })).toEqual(all(json));
    expect(await query(schema, source, { level: 20 })).toEqual(all(null));
  });
});

test('toJSON leaves Dates and ObjectIds for JSON.stringify, and shares nothing with the document', () => {
  const doc = new (db.model('M', { at: Date, mixed: {}, list: [String] }))({
    at: 0,
    mixed: { a: [1] },
    list: ['a'],
  });
  const json = doc.toJSON();
  expect(json).toStrictEqual({ _id: doc._id, at: new Date(0), mixed: { a: [1] }, list: ['a'] });
  json.at.setTime(5);
  json.mixed.a.push(2);
  expect([+doc.at, doc.mixed]).toEqual([0, { a: [1] }]);
});

test('a lean row of the wrong types reads as its document does', async () => {
  const Model = db.model('M', {
    s: String,
    n: Number,
    bad: Number,
    object: String,
    list: [String],
    sub: new Schema({ a: String }),
  });
  await Model.collection.insertOne({
    s: 5,
    n: '7',
    bad: 'x',
    object: { secret: 1 },
    list: 'one',
    sub: 'text',
  });
  const expected = { s: '5', n: 7, list: ['one'] };
  expect((await Model.findOne()).toJSON({ hide: '_id' })).toEqual(expected);
  expect(toDTO(Model, await Model.findOne().lean(), { hide: '_id' })).toEqual(expected);
});

testIf(has.Union)('the subdocuments of a union follow the rules of all its members', async () => {
  const card = new Schema({ number: { type: String, hide: true }, brand: String }, { _id: false });
  const bank = new Schema({ number: String, iban: String }, { _id: false });
  const Model = db.model('M', { pay: { type: Schema.Types.Union, of: [bank, card, Number] } });
  expect(
    toDTO(Model, [
      { pay: { number: '1', brand: 'b' } },
      { pay: { number: '1', iban: 'i' } },
      { pay: 3 },
    ]),
  ).toEqual([{ pay: { brand: 'b' } }, { pay: { iban: 'i' } }, { pay: 3 }]);
});

test('a recursive schema follows its rules at any depth, and has one GraphQL type', async () => {
  const comment = new Schema({ text: String, ip: { type: String, hide: '< 30' } }, { _id: false });
  comment.add({ replies: [comment] });
  const Model = db.model('M', { comments: [comment] }, { write: '>= 30' });
  const doc = await Model.create({
    comments: [{ text: 'a', ip: '1', replies: [{ text: 'b', ip: '2' }] }],
  });
  expect(doc.toJSON().comments).toEqual([{ text: 'a', replies: [{ text: 'b', replies: [] }] }]);

  const schema = buildDtoSchema({ models: [Model] });
  expect(fieldsOf(schema, 'MComments').replies).toBe('[MComments!]');
  const source =
    '{ mOne(filter: { comments: { replies: { text: { eq: "b" } } } }) { comments { replies { text ip } } } }';
  expect((await query(schema, source, { level: 20 })).mOne.comments).toEqual([
    { replies: [{ text: 'b', ip: null }] },
  ]);
  expect((await query(schema, source, { level: 30 })).mOne.comments).toEqual([
    { replies: [{ text: 'b', ip: '2' }] },
  ]);
});

test('a field that is called name, key, hide or type is a field and not an option', () => {
  const Model = db.model('M', {
    items: [{ name: String, key: String, hide: Boolean, type: { type: String }, _id: false }],
    n: { show: Boolean },
  });
  const row = { items: [{ name: 'n', key: 'k', hide: true, type: 't' }], n: { show: false } };
  expect(toDTO(Model, row)).toEqual(row);
});

test('a custom typeKey is understood', () => {
  const Model = db.model(
    'M',
    { type: String, list: [{ $type: { a: String }, hide: true }] },
    {},
    { typeKey: '$type' },
  );
  expect(toDTO(Model, { type: 't', list: [{ a: 'a' }] })).toEqual({ type: 't' });
});

test('a stored key __proto__ stays data', () => {
  const json = toDTO(
    db.model('M', { m: {} }),
    JSON.parse('{ "m": { "__proto__": { "admin": true } } }'),
  );
  expect(json.m.admin).toBeUndefined();
  expect(Object.keys(json.m)).toEqual(['__proto__']);
});
