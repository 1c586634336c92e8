import { Schema, Types } from 'mongoose';
import { BadInputError, fromDTO } from 'mongoose-dto-graphql';
import { useDatabase } from '../support/database';
import { thrownBy } from '../support/errors';
import { query } from '../support/graphql';
import { serveOne } from '../support/serveOne';

const db = useDatabase();
const read = (x, value) => fromDTO(db.model('M', { x }), { x: value }).x;

describe('a date', () => {
  test.each([1700000000000, '1700000000000', 0, -1e12, 3e10])(
    'may be the milliseconds %j',
    (time) => {
      expect(read(Date, time)).toEqual(new Date(Number(time)));
    },
  );

  test.each([
    [1700000000, 'could be seconds'],
    [1700000000.5, 'could be seconds'],
    [2024, 'or a year'],
    [1700000000000000, 'could be microseconds'],
    [1700000000000.5, 'whole number of milliseconds'],
    ['20240131', 'is ambiguous'],
    ['202401310930', 'is ambiguous'],
    ['2024-01-31T09:30', 'no time zone'],
    [NaN, 'whole number'],
    [true, 'ISO 8601'],
  ])('may not be %j', (value, cause) => {
    const error = thrownBy(() => read(Date, value));
    expect(error).toBeInstanceOf(BadInputError);
    expect(error.message).toContain(cause);
  });

  test('may be milliseconds in GraphQL, as a literal or a variable, and in a filter', async () => {
    const served = await serveOne(db, { _id: Number, at: Date });
    const { schema, create, update, send, stored } = served;
    expect(await create({ _id: 1, at: 1700000000000 })).toBe('done');
    await send('mutation { itemCreateOne(record: { _id: 2, at: 1800000000000 }) { recordId } }');
    expect(await stored(2)).toEqual({ at: new Date(1800000000000) });
    const source =
      'query ($t: Date) { itemMany(filter: { at: { gte: $t, lt: 1800000000000 } }) { at } }';
    expect(await query(schema, source, {}, { t: 1700000000000 })).toEqual({
      itemMany: [{ at: '2023-11-14T22:13:20.000Z' }],
    });
    await update({ at: 1700000000 });
    expect(served.error.message).toContain('could be seconds');
  });

  test('that is sent back as milliseconds is no write', () => {
    const doc = db.model('M', { at: { type: Date, write: false } }).hydrate({ at: new Date(1e12) });
    expect(doc.assignJSON({ at: 1e12 }).modifiedPaths()).toEqual([]);
  });
});

describe('an HTML form', () => {
  const TYPES = [
    'Number',
    'Int32',
    'Double',
    'BigInt',
    'Decimal128',
    'Date',
    'Boolean',
    'ObjectId',
    'UUID',
  ];

  test.each([
    ...TYPES.map((type) => ({ type })),
    { type: 'String', ref: 'M' },
    { type: 'String', enum: ['a'] },
    { type: 'String', enums: ['a'] },
  ])("sends '' for null in %j", (x) => {
    expect(read(x, '')).toBeNull();
  });

  test.each([{ type: 'String' }, { type: 'Mixed' }, { type: 'String', enum: ['', 'a'] }])(
    "sends '' for itself in %j",
    (x) => expect(read(x, '')).toBe(''),
  );

  test("sends 'on' and 'off' for a boolean, and for nothing else", () => {
    expect([read(Boolean, 'on'), read(Boolean, 'off'), read(String, 'on')]).toEqual([
      true,
      false,
      'on',
    ]);
    expect(() => read(Boolean, 'maybe')).toThrow('must be true or false');
    expect(() => read(Number, 'on')).toThrow('must be a number');
    expect(() => read([Number], '')).toThrow('must be a list');
  });

  test('is read in lists, maps, enumerators and subdocuments', () => {
    expect(read([Number], ['1', ''])).toEqual([1, null]);
    expect(read({ type: Map, of: Boolean }, { a: 'on', b: '' })).toEqual({ a: true });
    expect(read({ type: Number, enums: [1] }, { id: '' })).toBeNull();
    const element = { _id: '', n: '', ok: 'on' };
    expect(read([{ n: Number, ok: Boolean }], [element, element])).toEqual(
      Array(2).fill({ n: null, ok: true }),
    );
  });

  test('clears a value, but not one that the viewer could not see, and needs no right to change nothing', async () => {
    const Model = db.model('M', {
      n: Number,
      pin: { type: Number, hide: true, write: true },
      rank: { type: Number, write: false },
      ok: { type: Boolean, write: false },
      old: { type: String, enum: ['a'], write: false },
      by: { type: Schema.Types.ObjectId, ref: 'M' },
    });
    await Model.collection.insertOne({ n: 1, pin: 1, ok: true, old: '', by: new Types.ObjectId() });
    const doc = await Model.findOne();
    doc.assignJSON({ n: '', pin: '', rank: '', ok: 'on', old: '', by: '' });
    expect([doc.modifiedPaths(), doc.n, doc.by]).toEqual([['n', 'by'], undefined, undefined]);
  });

  test('is read by the publicType of a path that has one', () => {
    expect(read({ type: Number, publicType: 'String' }, '')).toBe('');
    expect(read({ type: String, publicType: 'Boolean' }, 'on')).toBe(true);
  });

  test('is not what a GraphQL client sends', async () => {
    const { create } = await serveOne(db, { by: Schema.Types.ObjectId });
    expect(await create({ by: '' })).toBe('BAD_USER_INPUT by');
  });
});
