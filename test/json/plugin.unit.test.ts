import mongoose, { Mongoose, Schema } from 'mongoose';
import { dto } from 'mongoose-dto-graphql';
import { useModels } from '../support/models';
import { problemsOf } from '../support/errors';
import { has } from '../support/mongooseFeatures';

const db = useModels();
const hidden = { type: String, hide: true };
const json = (Model, row, options = {}) => new Model(row).toJSON({ hide: '_id', ...options });

test('paths added after the plugin have their rules', () => {
  const schema = new Schema({ a: String }).plugin(dto, { hide: ['c'] });
  schema.add({
    b: hidden,
    c: String,
    d: { type: String, name: 'Dee', enums: ['x'] },
    sub: [{ e: hidden, _id: false }],
  });
  const Model = db.model('M', schema, null);
  expect(json(Model, { a: 'a', b: 'b', c: 'c', d: 'x' })).toEqual({
    a: 'a',
    dee: { id: 'x' },
    sub: [],
  });
  expect(new Model({ sub: [{ e: 'e' }] }).sub[0].toJSON()).toEqual({});
  return expect(new Model({ d: 'y' }).validate()).rejects.toThrow('must be one of');
});

test.each([
  ['clone()', (schema) => schema.clone()],
  ['add()', (schema) => new Schema({}).add(schema)],
  ['new Schema([schema])', (schema) => new Schema([schema, {}])],
])('the plugin and its options survive %s', async (_, copy) => {
  const original = new Schema({
    a: String,
    b: String,
    p: { type: String, enums: ['x'] },
    sub: [{ e: hidden, _id: false }],
  }).plugin(dto, { hide: ['a'] });
  const Copy = db.model('Copy', copy(original).plugin(dto, { hide: ['b'] }), null);
  const row = { a: 'a', b: 'b', sub: [{ e: 'e' }] };
  expect(json(Copy, row)).toEqual({ sub: [{}] });
  expect(new Copy(row).sub[0].toJSON()).toEqual({});
  await expect(new Copy({ p: 'y' }).validate()).rejects.toThrow('must be one of');
  expect(json(db.model('Original', original, null), row)).toEqual({ b: 'b', sub: [{}] });
});

describe('as a global plugin', () => {
  const globally = (options) => new Mongoose().plugin(dto, options);

  test('it covers every schema, and ignoreUnknown skips the names that one lacks', () => {
    const instance = globally({ hide: ['pw'], ignoreUnknown: true });
    const A = instance.model(
      'A',
      new instance.Schema({ pw: String, sub: [{ _id: false, pw: String, x: String }] }),
    );
    expect(json(A, { pw: 'p', sub: [{ pw: 'p', x: 'x' }] })).toEqual({ sub: [{ x: 'x' }] });
    expect(json(instance.model('B', new instance.Schema({ y: String })), { y: 'y' })).toEqual({
      y: 'y',
    });
  });

  test('it reaches subdocuments in nested arrays, unions and embedded discriminators', async () => {
    const instance = globally({ hide: ['pw'], ignoreUnknown: true });
    const child = () => new instance.Schema({ pw: String, x: String }, { _id: false });
    const schema = new instance.Schema({
      lists: [[child()]],
      either: has.Union ? { type: instance.Schema.Types.Union, of: [Number, child()] } : child(),
      events: [child()],
    });
    schema
      .path('events')
      .discriminator('K', new instance.Schema({ inner: child() }, { _id: false }));
    const value = { pw: 'p', x: 'x' };
    const doc = new (instance.model('A', schema))({
      lists: [[value]],
      either: value,
      events: [{ __t: 'K', inner: value }],
    });
    await doc.validate();
    expect(doc.toJSON({ hide: '_id' })).toEqual({
      lists: [[{ x: 'x' }]],
      either: { x: 'x' },
      events: [{ inner: { x: 'x' } }],
    });
  });

  test('an unknown name is an error without ignoreUnknown', () => {
    const instance = globally({ hide: ['pw', '__v', '__t'] });
    expect(problemsOf(() => json(instance.model('A', new instance.Schema({})), {}))).toEqual([
      "A, plugin option hide: 'pw' names no field. Correct it, or set ignoreUnknown: true.",
    ]);
  });

  test.each(['before', 'after'])(
    "hide lists unite, and options applied %s it win as the schema's own",
    (order) => {
      const options = { hide: ['a'], level: 10, conditions: { c: () => false, d: () => true } };
      const instance = globally(options);
      const schema = new instance.Schema({
        a: String,
        b: String,
        x: { type: String, show: 20 },
        y: { type: String, show: 'c' },
        z: { type: String, show: 'd' },
      });
      if (order === 'after') schema.plugin(dto, options);
      schema.plugin(dto, { hide: ['b'], level: 20, conditions: { c: () => true } });
      expect(json(instance.model('A', schema), { a: 'a', b: 'b', x: 'x', y: 'y', z: 'z' })).toEqual(
        {
          x: 'x',
          y: 'y',
          z: 'z',
        },
      );
    },
  );
});

test('a toJSON method of the schema is an error, before the plugin, after it or on a child', () => {
  const withOwn = (schema) => schema.method('toJSON', () => ({}));
  const models = [
    db.model('Before', withOwn(new Schema({}))),
    db.model('After', withOwn(new Schema({}).plugin(dto)), null),
    db.model('Child', { sub: withOwn(new Schema({})) }),
  ];
  for (const Model of models)
    expect(problemsOf(() => json(Model, {}))).toEqual([
      expect.stringContaining('toJSON method of its own'),
    ]);
});

test("models without the plugin, and Mongoose's prototypes, are left alone", () => {
  const shared = new Schema({ inner: new Schema({ s: hidden }, { _id: false }) }, { _id: false });
  const row = { sub: { inner: { s: 's' } } };
  expect(json(db.model('With', { sub: shared }), row)).toEqual({});
  expect(new (db.model('Without', { sub: shared }, null))(row).toJSON()).toMatchObject(row);
  expect(mongoose.Model.prototype.toJSON).toBe(mongoose.Document.prototype.toJSON);
});

test('on a child schema alone, it guards that child', () => {
  const child = new Schema({ s: hidden, t: String }, { _id: false }).plugin(dto);
  expect(
    new (db.model('M', { sub: child }, null))({ sub: { s: 's', t: 't' } }).toJSON().sub,
  ).toEqual({ t: 't' });
});
