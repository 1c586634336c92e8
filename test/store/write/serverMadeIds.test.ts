import { randomUUID } from 'node:crypto';
import mongoose from 'mongoose';
import { ForbiddenError, fromDTO } from 'mongoose-dto-graphql';
import { useDatabase } from '../../support/database';
import { fieldsOf, query } from '../../support/graphql';
import { serveOne } from '../../support/serveOne';
import { useWarnings } from '../../support/warnings';

const db = useDatabase();
const warnings = useWarnings();
const { Schema } = mongoose;
const UUID = expect.stringMatching(/^[\da-f-]{36}$/);

test('without write: false, the client may choose an id that has a default', async () => {
  const _id = { type: String, default: randomUUID };
  const { create, stored } = await serveOne(db, { _id, name: String });
  expect(await create({ _id: 'mine', name: 'a' })).toBe('done');
  expect(await stored('mine')).toEqual({ name: 'a' });
});

describe.each([
  ['a String', () => ({ type: String, default: randomUUID, write: false })],
  [
    'a required String',
    () => ({ type: String, default: () => randomUUID(), required: true, write: false }),
  ],
  ['a UUID', () => ({ type: 'UUID', default: () => randomUUID(), write: false })],
])('write: false on %s _id', (_, id) => {
  const part = () => new Schema({ _id: id(), label: String });
  const serve = () =>
    serveOne(
      db,
      {
        _id: id(),
        name: String,
        cards: [{ _id: id(), label: String, pin: { type: String, hide: true, write: true } }],
        home: part(),
        rooms: { type: Map, of: part() },
      },
      { strict: true },
    );
  const read = async ({ schema }) =>
    (await query(schema, '{ itemOne { _id cards { _id label } home { _id label } rooms } }'))
      .itemOne;
  const chosen = randomUUID();

  test('keeps it out of new rows and subdocuments', async () => {
    const served = await serve();
    for (const type of ['Item', 'ItemCards', 'ItemHome'])
      expect(fieldsOf(served.schema, `${type}CreateInput`)).not.toHaveProperty('_id');
    expect(await served.create({ rooms: { a: { _id: chosen } } })).toBe('FORBIDDEN');
    const one = { _id: chosen, label: 'a' };
    for (const json of [{ _id: chosen }, { cards: [one] }, { home: one }, { rooms: { a: one } }]) {
      expect(() => fromDTO(served.Item, json)).toThrow(ForbiddenError);
      expect(() => new served.Item().assignJSON(json)).toThrow(ForbiddenError);
      expect(JSON.stringify(fromDTO(served.Item, json, { onDenied: 'ignore' }))).not.toContain(
        chosen,
      );
    }
    const [sent, made] = [{ label: 'a' }, { _id: UUID, label: 'a' }];
    expect(await served.create({ cards: [sent], home: sent, rooms: { a: sent } })).toBe('done');
    expect(await read(served)).toEqual({
      _id: UUID,
      cards: [made],
      home: made,
      rooms: { a: made },
    });
    expect(warnings).toEqual([]);
  });

  test('lets an update name, keep, move and drop elements, but choose no id', async () => {
    const served = await serve();
    const cards = ['a', 'b', 'c'].map((label) => ({ label, pin: label }));
    await served.create({ cards, home: { label: 'h' }, rooms: { a: { label: 'r' } } });
    const {
      _id,
      cards: [a, b],
      home,
      rooms,
    } = await read(served);
    const record = { cards: [{ label: 'd' }, { ...b, label: 'B' }, { _id: a._id }], rooms };
    expect(await served.update({ ...record, home: { label: 'H' } }, _id)).toBe('done');
    expect(await read(served)).toEqual({
      _id,
      cards: [{ _id: UUID, label: 'd' }, { ...b, label: 'B' }, a],
      home: { ...home, label: 'H' },
      rooms,
    });
    const doc = await served.Item.findOne();
    expect(doc.cards.map(({ pin }) => pin)).toEqual([undefined, 'b', 'a']);
    expect(doc.assignJSON(JSON.stringify(doc)).modifiedPaths()).toEqual([]);

    expect(await served.update({ cards: [a, { _id: chosen }] }, _id)).toBe('FORBIDDEN');
    expect(served.error.message).toContain('names no existing element');
    expect(() => doc.assignJSON({ cards: [{ _id: chosen }] })).toThrow(ForbiddenError);
  });

  test('takes back an old element that is stored without one', async () => {
    const served = await serve();
    await served.create({});
    await served.Item.collection.updateOne({}, { $set: { cards: [{ label: 'a', pin: 'p' }] } });
    const { _id, cards } = await read(served);
    expect(await served.update({ cards: [...cards, { label: 'b' }] }, _id)).toBe('done');
    expect((await served.Item.findOne()).cards.map(({ pin }) => pin)).toEqual(['p', undefined]);
  });
});

test('a server-made id in a subdocument with a sensitive name gives no warning', async () => {
  const _id = { type: String, default: randomUUID, write: false };
  await serveOne(db, { _id, tokens: [{ _id, label: { type: String, show: true } }] });
  expect(warnings).toEqual([]);
});
