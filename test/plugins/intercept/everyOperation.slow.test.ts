// Each operation runs twice: on a model with the plugins, over two tenants and their deleted rows,
// and on a plain model that holds only what the first should reach. Both must end the same.
import mongoose from 'mongoose';
import { withViewer } from 'mongoose-dto-graphql';
import { auditTrail, history, softDelete, tenant } from 'mongoose-dto-graphql/plugins';
import { useDatabase } from '../../support/database';

const db = useDatabase({ keep: true });

// Foreign rows come first in every order, so an operation on "one row" would pick one of them.
const FOREIGN = [
  { _id: 1, tenantId: 'b', name: 'x', n: 1, parent: 5 },
  { _id: 2, tenantId: 'b', name: 'theirs', n: 2, deleted: true },
  { _id: 3, tenantId: 'a', name: 'x', n: 3, deleted: true, parent: 5 },
  { _id: 4, tenantId: 'a', name: 'gone', n: 4, deleted: true },
];
const OWN = [
  { _id: 5, tenantId: 'a', name: 'x', n: 5, parent: 1, tags: ['t'] },
  { _id: 6, tenantId: 'a', name: 'y', n: 6, deleted: false, parent: 3 },
  { _id: 7, tenantId: 'a', name: 'x', n: 7, parent: 5 },
];

const all = async (cursor) => {
  const rows = [];
  for await (const row of cursor) rows.push(row);
  return rows;
};
const withDoc = (change) => async (M) => change(await M.findById(5));
const inc = { $inc: { n: 10 } };
const upsert = { upsert: true, returnDocument: 'after' };
const joined = (M, stage) => M.aggregate([stage(M.collection.name), { $sort: { _id: 1 } }]);
const children = (from) => ({
  $lookup: { from, localField: '_id', foreignField: 'parent', as: 'found' },
});

const OPERATIONS = {
  find: (M) => M.find().sort('_id'),
  'find, lean': (M) => M.find({ name: 'x' }).sort('_id').lean(),
  'find with $or and $and': (M) => M.find({ $or: [{ n: 1 }, { n: 5 }], $and: [{ name: 'x' }] }),
  findOne: (M) => M.findOne().sort('_id'),
  'findById, of another tenant': (M) => M.findById(1),
  'findById, deleted': (M) => M.findById(3),
  exists: (M) => M.exists({ name: 'theirs' }),
  where: (M) => M.where('n').lt(6),
  clone: (M) => M.find().sort('_id').clone(),
  countDocuments: (M) => M.countDocuments(),
  distinct: (M) => M.distinct('name'),
  cursor: (M) => all(M.find().sort('_id').cursor()),
  'cursor, from toConstructor': (M) => all(M.find().sort('_id').toConstructor()().cursor()),
  'for await': (M) => all(M.find().sort('_id')),
  populate: (M) => M.find().sort('_id').populate('parent'),
  'populate, nested and lean': (M) =>
    M.findById(7).populate({ path: 'parent', populate: 'parent' }).lean(),
  'populate, virtual': async (M) => (await M.findById(5).populate('children')).children,
  'populate, cursor': (M) => all(M.find().sort('_id').populate('parent').cursor()),
  'doc.populate': withDoc((doc) => doc.populate('parent')),
  'Model.populate': async (M) => M.populate(await M.find().sort('_id'), 'parent'),
  aggregate: (M) => M.aggregate().group({ _id: null, n: { $sum: '$n' } }),
  'aggregate, cursor': (M) =>
    all(
      M.aggregate([{ $match: { name: 'x' } }])
        .sort('_id')
        .cursor(),
    ),
  $lookup: (M) => joined(M, children),
  '$lookup with a pipeline': (M) =>
    joined(M, (from) => ({
      $lookup: { from, pipeline: [{ $sort: { _id: 1 } }, children(from)], as: 'found' },
    })),
  '$lookup in $facet': (M) =>
    joined(M, (from) => ({ $facet: { found: [children(from), { $sort: { _id: 1 } }] } })),
  $unionWith: (M) => joined(M, (from) => ({ $unionWith: from })),
  $graphLookup: (M) =>
    joined(M, (from) => ({
      $graphLookup: {
        from,
        startWith: '$parent',
        connectFromField: 'parent',
        connectToField: '_id',
        as: 'found',
      },
    })),
  create: (M) => M.create({ _id: 9, name: 'new' }),
  'new and save': (M) => new M({ _id: 9, name: 'new' }).save(),
  insertMany: (M) => M.insertMany([{ _id: 8 }, { _id: 9 }]),
  'insertMany, lean': async (M) => (await M.insertMany([{ _id: 9, n: 1 }], { lean: true })).length,
  save: withDoc((doc) => doc.set({ n: 50 }).save()),
  'save with no change': withDoc((doc) => doc.save()),
  'save of a row it never read': (M) =>
    M.hydrate({ _id: 1 })
      .set({ n: 50 })
      .save()
      .catch(({ name }) => name),
  bulkSave: async (M) => M.bulkSave([(await M.findById(5)).set({ n: 50 }), new M({ _id: 9 })]),
  'doc.overwrite': withDoc((doc) => doc.overwrite({ name: 'other' }).save()),
  'doc.updateOne': withDoc((doc) => doc.updateOne(inc)),
  'doc.replaceOne': withDoc((doc) => doc.replaceOne({ name: 'other' })),
  'doc.deleteOne': withDoc((doc) => doc.deleteOne()),
  updateOne: (M) => M.updateOne({ name: 'x' }, inc),
  'updateOne, positional': (M) => M.updateOne({ tags: 't' }, { 'tags.$': 'u' }),
  'updateOne, upsert': (M) => M.updateOne({ name: 'theirs' }, { $set: { _id: 9 } }, upsert),
  updateMany: (M) => M.updateMany({}, inc),
  'updateMany, without middleware': (M) => M.updateMany({}, inc, { middleware: false }),
  'updateMany, pipeline': (M) => M.updateMany({}, [{ $set: { n: 0 } }], { updatePipeline: true }),
  'updateMany, upsert': (M) => M.updateMany({ name: 'gone' }, { $set: { _id: 9 } }, upsert),
  findOneAndUpdate: (M) => M.findOneAndUpdate({ name: 'x' }, inc, { sort: { _id: 1 } }),
  'findOneAndUpdate, upsert': (M) => M.findOneAndUpdate({ name: 'gone' }, { _id: 9 }, upsert),
  findByIdAndUpdate: (M) => M.findByIdAndUpdate(1, inc),
  replaceOne: (M) => M.replaceOne({ name: 'x' }, { name: 'other' }),
  'replaceOne, upsert': (M) => M.replaceOne({ _id: 9 }, { name: 'other' }, { upsert: true }),
  findOneAndReplace: (M) => M.findOneAndReplace({ name: 'x' }, { name: 'other' }),
  deleteOne: (M) => M.deleteOne({ name: 'x' }),
  deleteMany: (M) => M.deleteMany({}),
  findOneAndDelete: (M) => M.findOneAndDelete({ name: 'x' }),
  findByIdAndDelete: (M) => M.findByIdAndDelete(3),
  bulkWrite: (M) =>
    M.bulkWrite([
      { insertOne: { document: { _id: 8, name: 'z' } } },
      { updateOne: { filter: { _id: 1 }, update: inc } },
      { updateMany: { filter: { name: 'x' }, update: inc } },
      { updateOne: { filter: { name: 'gone' }, update: { _id: 9 }, upsert: true } },
      { replaceOne: { filter: { name: 'y' }, replacement: { name: 'w' } } },
      { deleteOne: { filter: { name: 'x' } } },
      { deleteMany: { filter: { n: { $lt: 5 } } } },
    ]),
};

const ADDED = /^(tenantId|deleted|(cre|upd)ated(At|By)|__v)$/;
const comparable = (value) =>
  JSON.parse(JSON.stringify(value, (key, member) => (ADDED.test(key) ? undefined : member)));

function modelWith(name, plugins) {
  const schema = new mongoose.Schema({
    _id: Number,
    name: String,
    n: Number,
    tags: { type: [String], default: undefined },
    parent: { type: Number, ref: name },
  });
  schema.virtual('children', { ref: name, localField: '_id', foreignField: 'parent' });
  for (const plugin of plugins) schema.plugin(plugin);
  return db.model(name, schema, null);
}

const Plain = modelWith('Plain', []);
const ownCollections = (schema) => tenant(schema, { strategy: 'collection' });
const asViewer = (M, operation) => withViewer({ id: 'u', tenantId: 'a' }, () => operation(M));
const bound = (M, operation) => operation(M.byTenant('a'));
const rowsOf = (collection) => collection.find().sort({ _id: 1 }).toArray();

describe.each([
  ['withViewer', [tenant, softDelete], asViewer],
  ['byTenant, with all four plugins', [tenant, softDelete, auditTrail, history], bound],
  ['withViewer, with all four in reverse', [history, auditTrail, softDelete, tenant], asViewer],
  ['a collection for each tenant', [softDelete, ownCollections, history], bound],
])('%s', (title, plugins, inTenant) => {
  const Scoped = modelWith(title.replace(/\W/g, ''), plugins);
  const { name } = Scoped.collection;
  const collection = db.connection.collection(plugins.includes(tenant) ? name : `a__${name}`);
  const log = db.connection.collection(`${collection.name}_history`);

  beforeEach(async () => {
    await Promise.all(
      [Plain.collection, collection, log].map((usedCollection) => usedCollection.deleteMany({})),
    );
    await Promise.all([
      Plain.collection.insertMany(OWN),
      collection.insertMany([...FOREIGN, ...OWN]),
    ]);
  });

  test.each(Object.entries(OPERATIONS))('%s', async (_, operation) => {
    expect(comparable(await inTenant(Scoped, operation))).toEqual(
      comparable(await operation(Plain)),
    );
    const rows = await rowsOf(collection);
    const tenantRows = rows.slice(FOREIGN.length);
    expect(rows.slice(0, FOREIGN.length)).toEqual(FOREIGN);
    expect(comparable(tenantRows)).toEqual(comparable(await rowsOf(Plain.collection)));
    expect(tenantRows.filter(({ tenantId }) => tenantId !== 'a')).toEqual([]);

    const textIn = (list, id) => JSON.stringify(comparable(list.filter(({ _id }) => _id === id)));
    const changed = [5, 6, 7, 8, 9].filter((id) => textIn(OWN, id) !== textIn(tenantRows, id));
    expect(await log.distinct('ref')).toEqual(plugins.includes(history) ? changed : []);
    const stamped = plugins.includes(auditTrail) ? changed : [];
    expect(tenantRows.filter(({ updatedAt }) => updatedAt)).toEqual(
      tenantRows.filter(({ _id }) => stamped.includes(_id)),
    );
  });
});

describe('with no tenant', () => {
  const Scoped = modelWith('Unbound', [tenant]);
  const operations = Object.entries(OPERATIONS).filter(([name]) => !name.includes('never read'));

  test.each(operations)('%s is refused', async (_, operation) => {
    const { commands } = await db.watch(() =>
      expect(async () => await operation(Scoped)).rejects.toThrow('needs a tenant'),
    );
    expect(commands).toEqual([]);
  });
});

test('what cannot be scoped is refused', async () => {
  const Scoped = modelWith('Refusing', [softDelete]);
  const { name } = Scoped.collection;
  const byHand = new mongoose.Aggregate([{ $count: 'rows' }]);
  byHand.model(Scoped);
  for (const query of [
    byHand,
    Scoped.estimatedDocumentCount(),
    Scoped.aggregate([{ $collStats: { count: {} } }]),
    Plain.aggregate([{ $merge: name }]),
    Plain.aggregate([{ $out: name }]),
    Plain.aggregate([children({ db: db.connection.name, coll: name })]),
  ])
    await expect(query).rejects.toThrow('cannot be scoped');
  await expect(
    db.connection.bulkWrite([{ model: Scoped, name: 'deleteMany', filter: {} }]),
  ).rejects.toThrow('cannot be scoped');
});

test('a model without plugins cannot $lookup past those of another', async () => {
  const Scoped = modelWith('Joined', [tenant, softDelete]);
  await Scoped.collection.insertMany([...FOREIGN, ...OWN]);
  await Plain.deleteMany({});
  await Plain.create({ _id: 5 });
  const join = () => Plain.aggregate([children(Scoped.collection.name)]);
  await expect(join()).rejects.toThrow('needs a tenant');
  expect(await asViewer(Plain, join)).toMatchObject([{ found: [{ _id: 7 }] }]);
});
