import mongoose from 'mongoose';
import mongooseDelete from 'mongoose-delete';
import { withViewer } from 'mongoose-dto-graphql';
import { buildDtoSchema } from 'mongoose-dto-graphql/graphql';
import { softDelete, tenant } from 'mongoose-dto-graphql/plugins';
import { useDatabase } from '../../support/database';
import { query } from '../../support/graphql';

const db = useDatabase();
const { Schema } = mongoose;
const options = { withDeleted: true };
const ids = (rows) => rows.map((row) => row._id).sort();

/** The notes 1 and 2 lie in the folder 1 and point to each other. Note 2 is deleted. */
async function seed(plugins, virtualOptions = {}) {
  const note = new Schema({ _id: Number, folder: Number, next: { type: Number, ref: 'Note' } });
  for (const plugin of plugins) note.plugin(...plugin);
  const folder = new Schema({
    _id: Number,
    top: { type: Number, ref: 'Note' },
    pinned: [{ type: Number, ref: 'Note' }],
  });
  const join = { ref: 'Note', localField: '_id', foreignField: 'folder', show: true };
  folder.virtual('notes', { ...join, options: virtualOptions });
  folder.virtual('size', { ...join, options: virtualOptions, count: true });
  const [Note, Folder] = [db.model('Note', note), db.model('Folder', folder)];
  await Folder.create({ _id: 1, top: 2, pinned: [1, 2] });
  await Note.create([1, 2].map((_id) => ({ _id, folder: 1, next: 3 - _id })));
  await Note.deleteById(2);
  return { Note, Folder };
}

describe.each([
  ['softDelete', [softDelete]],
  ['mongoose-delete', [mongooseDelete, { overrideMethods: 'all' }]],
])('under %s', (_, plugin) => {
  test('every kind of populate takes withDeleted', async () => {
    const { Folder } = await seed([plugin]);
    const asked = () => ['top', 'pinned', 'notes', 'size'].map((path) => ({ path, options }));
    for (const folder of [
      await Folder.findOne().populate(asked()),
      await Folder.findOne().populate(asked()).lean(),
      await Folder.find().populate(asked()).cursor().next(),
      await (await Folder.findOne()).populate(asked()),
      await Folder.populate(await Folder.findOne().lean(), asked()),
    ]) {
      const { top, pinned, notes, size } = folder;
      expect([top._id, ids(pinned), ids(notes), size]).toEqual([2, [1, 2], [1, 2], 2]);
    }
    expect((await Folder.findOne().populate('top')).top).toBeNull();
  });

  test('each level of a nested populate asks for itself', async () => {
    const { Note, Folder } = await seed([plugin]);
    const next = async (outer, inner) => {
      const populate = { path: 'next', options: inner };
      const folder = await Folder.findOne().populate({ path: 'pinned', options: outer, populate });
      return folder.pinned[0].next?._id;
    };
    expect([await next({}, options), await next(options, {})]).toEqual([2, undefined]);
    expect((await Note.findOne({ _id: 1 }, null, options).populate('next')).next).toBeNull();
  });

  test('find takes withDeleted and onlyDeleted, but only as true', async () => {
    const { Note } = await seed([plugin]);
    const found = async (given) => ids(await Note.find({}, null, given));
    expect(await found(options)).toEqual([1, 2]);
    expect(await found({ withDeleted: true, onlyDeleted: true })).toEqual([2]);
    expect(await found({ withDeleted: 'false' })).toEqual([1]);
    expect((await Note.findOne({ _id: 2 }, null, options))._id).toBe(2);
  });
});

test('every other operation takes them too', async () => {
  const { Note } = await seed([[softDelete]]);
  const only = { onlyDeleted: true };
  expect(ids(await Note.find().setOptions(only))).toEqual([2]);
  expect((await Note.find().setOptions(only).cursor().next())._id).toBe(2);
  expect(await Note.countDocuments({}, options)).toBe(2);
  expect(await Note.estimatedDocumentCount(options)).toBe(2);
  expect(await Note.distinct('_id').setOptions(only)).toEqual([2]);
  expect(await Note.aggregate([{ $count: 'n' }], options)).toEqual([{ n: 2 }]);
  expect(
    (
      await Note.aggregate([{ $match: {} }])
        .option(only)
        .cursor()
        .next()
    )._id,
  ).toBe(2);
  expect(await Note.updateMany({}, { folder: 2 }, options)).toMatchObject({ matchedCount: 2 });
  const updateMany = { filter: {}, update: { folder: 3 } };
  expect(await Note.bulkWrite([{ updateMany }], only)).toMatchObject({ matchedCount: 1 });
  // A method is the stronger, and a join still leaves deleted rows out.
  expect(ids(await Note.find({}, null, options).onlyDeleted())).toEqual([2]);
  const $lookup = { from: Note.collection.name, pipeline: [], as: 'all' };
  expect(ids((await Note.aggregate([{ $lookup }], options))[0].all)).toEqual([1]);
  expect(await Note.deleteMany({}, only)).toMatchObject({ deletedCount: 1 });
});

test('tenants still apply', async () => {
  const inTenant = (tenantId, run) => withViewer({ tenantId }, run);
  const { Folder } = await inTenant('a', () => seed([[softDelete], [tenant]]));
  const top = async () => (await Folder.findOne().populate({ path: 'top', options })).top?._id;
  expect([await inTenant('a', top), await inTenant('b', top)]).toEqual([2, undefined]);
  await expect(top()).rejects.toThrow('needs a tenant');
});

test('it opens nothing to a GraphQL client, on a virtual or in a row that comes populated', async () => {
  const { Note, Folder } = await seed([[softDelete]], options);
  expect(ids((await Folder.findOne().populate('notes')).notes)).toEqual([1, 2]);
  const schema = buildDtoSchema({
    models: [Note, Folder],
    typeDefs: 'extend type Query { mine: Folder }',
    resolvers: { Query: { mine: () => Folder.findOne().populate({ path: 'top notes', options }) } },
  });
  const selection = '{ top { _id } notes { _id } size }';
  const folder = { top: null, notes: [{ _id: 1 }], size: 1 };
  expect(await query(schema, `{ folderOne ${selection} mine ${selection} }`)).toEqual({
    folderOne: folder,
    mine: folder,
  });
});
