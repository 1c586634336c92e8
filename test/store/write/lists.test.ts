import mongoose from 'mongoose';
import { toDTO } from 'mongoose-dto-graphql';
import { history } from 'mongoose-dto-graphql/plugins';
import { useDatabase } from '../../support/database';
import { query, wire } from '../../support/graphql';
import { serveOne } from '../../support/serveOne';

const db = useDatabase();
const { Schema } = mongoose;

const ROUTES = {
  updateById: (served, record) => served.update(record),
  updateMany: (served, record) => served.updateMany(record),
  async assignJSON({ Item }, record) {
    await (await Item.findById(1)).assignJSON(record).save();
    return 'done';
  },
};

describe.each(Object.keys(ROUTES))('through %s', (route) => {
  /** What is stored after each patch of the same row. */
  async function patched(definition, row, ...records) {
    const served = await serveOne(db, definition);
    const results = [];
    for (const record of records) {
      await served.Item.collection.replaceOne({ _id: 1 }, row, { upsert: true });
      expect(await ROUTES[route](served, record)).toBe('done');
      results.push(await served.stored());
    }
    return results;
  }

  test.each(['2dsphere', '2d'])('coordinates under a %s index move and clear', async (index) => {
    const definition = { _id: Number, at: { type: [Number], index } };
    const records = [[2, 1], [1, 3], null, []].map((at) => ({ at }));
    expect(await patched(definition, { at: [1, 2] }, ...records)).toEqual([
      { at: [2, 1] },
      { at: [1, 3] },
      {},
      {},
    ]);
  });

  test('coordinates that stay do not go through their setter again', async () => {
    const at = { type: [{ type: Number, set: (value) => value * 2 }], index: '2dsphere' };
    expect(await patched({ _id: Number, at }, { at: [1, 2] }, { at: [2, 1] })).toEqual([
      { at: [2, 1] },
    ]);
  });

  test('coordinates with a setter on the list clear', async () => {
    const at = { type: [Number], index: '2dsphere', set: (list) => list.map(Math.round) };
    const records = [{ at: null }, { at: [] }, { at: [2.2, 1] }];
    expect(await patched({ _id: Number, at }, { at: [1, 2] }, ...records)).toEqual([
      {},
      {},
      { at: [2, 1] },
    ]);
  });

  test.each([
    [{}, {}],
    [{ default: 'Point' }, { at: null }],
  ])('a nested GeoJSON point with the type %j goes as a whole', async (options, cleared) => {
    const at = { type: { type: String, ...options }, coordinates: [Number] };
    const schema = () => new Schema({ _id: Number, at }).index({ at: '2dsphere' });
    const point = (...coordinates) => ({ at: { type: 'Point', coordinates } });
    const records = [{ at: { coordinates: [2, 1] } }, { at: null }];
    expect(await patched(schema(), point(1, 2), ...records)).toEqual([point(2, 1), cleared]);
    const other = { at: { type: 'LineString', coordinates: null } };
    expect(await patched(schema(), cleared, point(3, 4))).toEqual([point(3, 4)]);
    await expect(patched(schema(), point(1, 2), other)).rejects.toThrow();
  });

  test.each([
    ['lacks it', {}],
    ['has null', { at: null }],
  ])('the first point of a row that %s is stored with its default type', async (_, row) => {
    const at = { type: { type: String, default: 'Point' }, coordinates: [Number] };
    const schema = new Schema({ _id: Number, at, stops: [{ _id: Number, at }] })
      .index({ at: '2dsphere' })
      .index({ 'stops.at': '2dsphere' });
    const point = { type: 'Point', coordinates: [3, 4] };
    const stops = (place) => ({ stops: [{ _id: 1, ...place }] });
    const first = { at: { coordinates: [3, 4] } };
    const stored = await patched(
      schema,
      { ...row, ...stops(row) },
      ...[first, { at: point }].map((place) => ({ ...place, ...stops(place) })),
    );
    expect(stored).toEqual(Array(2).fill({ at: point, ...stops({ at: point }) }));
  });

  test('a point in a list element goes as a whole', async () => {
    const stop = { _id: Number, at: { type: { type: String }, coordinates: [Number] } };
    const schema = new Schema({ _id: Number, stops: [stop] }).index({ 'stops.at': '2dsphere' });
    const row = { stops: [{ _id: 1, at: { type: 'Point', coordinates: [1, 2] } }] };
    const [{ stops }] = await patched(schema, row, { stops: [{ _id: 1, at: null }] });
    expect(stops).toEqual([{ _id: 1 }]);
  });

  test('null removes a list that has no default, and [] stays a list', async () => {
    const none = (type) => ({ type, default: undefined });
    const definition = {
      _id: Number,
      tags: none([String]),
      empty: none([String]),
      cards: none([{ label: String }]),
      sorted: { ...none([String]), set: (list) => list.toSorted() },
      home: new Schema({ tags: none([String]) }, { _id: false, minimize: false }),
      nulled: { type: [String], default: null },
      plain: [String],
    };
    const lists = { tags: ['a'], empty: [], cards: [{ label: 'a' }], sorted: ['a'] };
    const row = { ...lists, home: { tags: ['a'] }, nulled: ['a'], plain: ['a'] };
    const all = (value) => ({
      ...Object.fromEntries(Object.keys(row).map((key) => [key, value])),
      home: { tags: value },
    });
    expect(await patched(definition, row, all(null), all([]))).toEqual([
      { home: {}, nulled: null, plain: [] },
      all([]),
    ]);
  });
});

test('a patch stores the defaults of a location only along with it, hidden ones too', async () => {
  const at = { type: { type: String, default: 'Point', hide: true }, coordinates: [Number] };
  const schema = new Schema({ _id: Number, name: String, at }).index({ at: '2dsphere' });
  const { Item, update, stored } = await serveOne(db, schema);
  await Item.collection.insertOne({ _id: 1 });
  expect([await update({ name: 'a' }), await stored()]).toEqual(['done', { name: 'a' }]);
  expect(await update({ at: { coordinates: [3, 4] } })).toBe('done');
  expect((await stored()).at).toEqual({ type: 'Point', coordinates: [3, 4] });
});

test('rows without a list do not collide in a sparse unique index', async () => {
  const codes = { type: [String], default: undefined, unique: true, sparse: true };
  const { Item, create, updateMany } = await serveOne(db, { _id: Number, codes });
  await Item.create([1, 2].map((_id) => ({ _id, codes: [`c${_id}`] })));
  expect([await updateMany({ codes: null }), await create({ _id: 3, codes: null })]).toEqual([
    'done',
    'done',
  ]);
  await Item.fromJSON({ _id: 4, codes: null }).save();
  expect(await Item.countDocuments({ codes: { $exists: true } })).toBe(0);
});

test('null removes a list only if the viewer may drop its elements, and as it was read', async () => {
  const cards = (pin) => ({ type: [{ label: String, pin }], default: undefined });
  const guarded = await serveOne(db, { _id: Number, cards: cards({ type: String, hide: true }) });
  await guarded.Item.create({ _id: 1, cards: [{ label: 'a' }] });
  expect(await guarded.update({ cards: null })).toBe('FORBIDDEN');

  const open = await serveOne(db, { _id: Number, cards: cards(String) });
  await open.Item.create({ _id: 1, cards: [{ label: 'a' }] });
  const { commands } = await db.watch(() => open.update({ cards: null }));
  expect(JSON.stringify(commands.at(-1).updates[0].q)).toContain('"label":"a"');
});

test('a new row may have null for a GeoJSON point, and history sees one go', async () => {
  const at = { type: { type: String, default: 'Point' }, coordinates: [Number] };
  const schema = new Schema({ _id: Number, at }).index({ at: '2dsphere' }).plugin(history);
  const { Item, create, update, stored } = await serveOne(db, schema);
  expect(await create({ _id: 1, at: { coordinates: [1, 2] } })).toBe('done');
  expect([await update({ at: null }), await create({ _id: 2, at: null })]).toEqual([
    'done',
    'done',
  ]);
  await Item.fromJSON({ _id: 3, at: null }).save();
  expect([await stored(1), await stored(2), await stored(3)]).toEqual(Array(3).fill({ at: null }));
});

test('missing coordinates read as a document has them, and can be sent back', async () => {
  const at = { type: [Number], index: '2dsphere', write: false };
  const { Item, schema, update } = await serveOne(db, { _id: Number, name: String, at });
  await Item.collection.insertMany([{ _id: 1 }, { _id: 2, at: [] }]);
  expect(await query(schema, '{ itemById(_id: 1) { at } }')).toEqual({ itemById: { at: null } });
  expect(toDTO(Item, await Item.findById(1).lean())).toEqual(wire(await Item.findById(1)));
  const doc = await Item.findById(2);
  expect(doc.assignJSON({ at: [] }).assignJSON({ at: null }).modifiedPaths()).toEqual([]);
  expect(await update({ name: 'a' }, 2)).toBe('done');
});
