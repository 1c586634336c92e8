import mongoose from 'mongoose';
import { fromDTO, withViewer } from 'mongoose-dto-graphql';
import { buildDtoSchema } from 'mongoose-dto-graphql/graphql';
import { auditTrail } from 'mongoose-dto-graphql/plugins';
import { useDatabase } from '../../support/database';
import { failure, query } from '../../support/graphql';

const db = useDatabase();
const notes = (options, dtoOptions = {}, schemaOptions = {}) =>
  db.model(
    'Note',
    new mongoose.Schema({ text: String }, schemaOptions).plugin(auditTrail, options),
    dtoOptions,
  );
const [ann, bob] = [{ id: 'ann' }, { id: 'bob' }];
const LONG_AGO = new Date(0);
const text = 'x';
const upsert = { upsert: true };
const pipeline = [[{ $set: { text } }], { updatePipeline: true, ...upsert }];

const UPSERTS = {
  updateOne: (M) => M.updateOne({}, { text }, upsert),
  updateMany: (M) => M.updateMany({}, { text }, upsert),
  'a pipeline': (M) => M.updateOne({}, ...pipeline),
  $project: (M) => M.updateOne({}, [{ $project: { text } }], pipeline[1]),
  $replaceRoot: (M) => M.updateOne({}, [{ $replaceRoot: { newRoot: { text } } }], pipeline[1]),
  overwrite: async (M) => ((await M.findOne()) ?? new M()).overwrite({ text }).save(),
  findOneAndUpdate: (M) => M.findOneAndUpdate({}, { text }, upsert),
  replaceOne: (M) => M.replaceOne({}, { text }, upsert),
  findOneAndReplace: (M) => M.findOneAndReplace({}, { text }, upsert),
  bulkWrite: (M) => M.bulkWrite([{ updateOne: { filter: {}, update: { text }, ...upsert } }]),
  save: async (M) => ((await M.findOne()) ?? new M()).set({ text }).save(),
  bulkSave: async (M) => M.bulkSave([((await M.findOne()) ?? new M()).set({ text })]),
};

describe.each([{}, { timestamps: true }])('with the schema options %j', (schemaOptions) => {
  test.each(Object.entries(UPSERTS))('%s stamps a new row and a changed one', async (_, write) => {
    const Note = notes({}, {}, schemaOptions);
    await withViewer(ann, () => write(Note));
    const made = await Note.collection.findOne();
    expect(made).toMatchObject({ createdBy: 'ann', updatedBy: 'ann', createdAt: expect.any(Date) });

    await Note.collection.updateOne(
      {},
      { $set: { text: '', createdAt: LONG_AGO, updatedAt: LONG_AGO } },
    );
    await withViewer(bob, () => write(Note));
    const changed = await Note.collection.findOne();
    expect(changed).toMatchObject({ createdBy: 'ann', updatedBy: 'bob', createdAt: LONG_AGO });
    expect(+changed.updatedAt).toBeGreaterThanOrEqual(+made.updatedAt);
  });
});

test('a write for a viewer cannot bring its own stamps', async () => {
  const Note = notes();
  const forged = { createdAt: LONG_AGO, updatedAt: LONG_AGO, createdBy: 'eve', updatedBy: 'eve' };
  await withViewer(ann, async () => {
    await Note.create(forged);
    const [row] = await Note.insertMany([{ ...forged }], { lean: true });
    expect(row._id).toBeInstanceOf(mongoose.Types.ObjectId);
    await Note.bulkWrite([{ insertOne: { document: forged } }]);
    await Note.updateMany({}, { updatedAt: LONG_AGO, updatedBy: 'eve' });
    await expect(Note.updateMany({}, { createdBy: 'eve' })).rejects.toThrow('cannot be changed');
  });
  const $or = Object.entries(forged).map(([path, value]) => ({ [path]: value }));
  expect([await Note.countDocuments(), await Note.countDocuments({ $or })]).toEqual([3, 0]);
  expect(() => fromDTO(Note, { createdBy: 'eve' }, { level: 100 })).toThrow('createdBy');
});

test('a write for nobody may import stamps, and clears the last actor', async () => {
  const Note = notes();
  const note = await Note.create({ createdAt: LONG_AGO, createdBy: 'eve', updatedBy: 'eve' });
  await Note.updateOne({}, { text });
  expect(await Note.findOne().lean()).toEqual({
    ...note.toObject(),
    text,
    updatedAt: expect.any(Date),
    updatedBy: undefined,
  });
  expect(note).toMatchObject({ createdAt: LONG_AGO, createdBy: 'eve' });
});

test('the document holds what was stored, under the names and the type asked for', async () => {
  const Note = notes({ createdAt: 'born', updatedAt: false, updatedBy: false, byType: Number });
  const note = await withViewer({ id: '7' }, () => Note.create({}));
  expect(await Note.collection.findOne()).toEqual({
    _id: note._id,
    born: note.born,
    createdBy: 7,
    __v: 0,
  });
});

test('GraphQL stamps its viewer, takes no stamp, and can scope rows by one', async () => {
  const conditions = { author: (viewer) => ({ createdBy: viewer.id }) };
  const noteSchema = new mongoose.Schema({ text: { type: String, write: 'author' } }).plugin(
    auditTrail,
  );
  const Note = db.model('Note', noteSchema, {
    conditions,
    access: { create: 'author', update: 'author' },
  });
  const schema = buildDtoSchema({ models: [Note] });
  const create = (record) =>
    `mutation { made: noteCreateOne(record: ${record}) { recordId record { createdBy } } }`;
  const { made } = await query(schema, create('{ text: "x" }'), ann);
  expect(made.record).toEqual({ createdBy: 'ann' });
  expect((await failure(schema, create('{ createdBy: "eve" }'), ann)).message).toMatch(
    /"createdBy" is not defined|unknown field "createdBy"/,
  );
  const update = `mutation { noteUpdateById(_id: "${made.recordId}", record: { text: "y" }) { record { updatedBy } } }`;
  expect(await failure(schema, update, bob)).toHaveProperty('code');
  expect(await query(schema, update, ann)).toEqual({
    noteUpdateById: { record: { updatedBy: 'ann' } },
  });
});

test.each(['replaceOne', 'updateOne'])('an import by %s keeps its stamps', async (method) => {
  const Note = notes();
  const stamps = { createdAt: LONG_AGO, updatedAt: LONG_AGO, createdBy: 'eve', updatedBy: 'eve' };
  await Note[method]({}, { ...stamps }, upsert);
  expect(await Note.collection.findOne()).toMatchObject(stamps);
});
