import mongoose, { Schema } from 'mongoose';
import { buildDtoSchema } from 'mongoose-dto-graphql/graphql';
import { uniqueErrors } from 'mongoose-dto-graphql/plugins';
import { useDatabase } from '../../support/database';
import { failure } from '../../support/graphql';

const db = useDatabase();

async function setUp(options = {}, copy = (schema) => schema) {
  const schema = new Schema({
    e: { type: String, name: 'Email', unique: true, uniqueCaseInsensitive: true },
    a: Number,
    n: { b: Number },
    live: Boolean,
  });
  schema.plugin(uniqueErrors, options);
  schema.index(
    { a: 1, 'n.b': 1 },
    { unique: true, name: 'pair', partialFilterExpression: { live: true } },
  );
  const Model = db.model('M', copy(schema), { access: { create: true } });
  await Model.init();
  await Model.create([{ e: 'taken', a: 1, n: { b: 1 }, live: true }, { e: 'other' }]);
  return Model;
}

async function errorsOf(write) {
  const error = await write.then(
    () => undefined,
    (thrown) => thrown,
  );
  expect(error).toBeInstanceOf(mongoose.Error.ValidationError);
  return Object.fromEntries(
    Object.entries(error.errors).map(([path, { kind, value }]) => [path, [kind, value]]),
  );
}

test.each([
  ['save', (Model) => new Model({ e: 'TAKEN' }).save()],
  ['insertMany', (Model) => Model.insertMany([{ e: 'new' }, { e: 'TAKEN' }])],
  ['updateOne', (Model) => Model.updateOne({ e: 'other' }, { e: 'TAKEN' })],
  ['updateMany', (Model) => Model.updateMany({ e: 'other' }, { $set: { e: 'TAKEN' } })],
  ['findOneAndUpdate', (Model) => Model.findOneAndUpdate({ e: 'other' }, { e: 'TAKEN' })],
  ['replaceOne', (Model) => Model.replaceOne({ e: 'other' }, { e: 'TAKEN' })],
  [
    'bulkWrite',
    (Model) => Model.bulkWrite([{ updateOne: { filter: { e: 'other' }, update: { e: 'TAKEN' } } }]),
  ],
])('a duplicate from %s is a ValidationError on its path, in any case', async (_, write) => {
  expect(await errorsOf(write(await setUp()))).toEqual({ e: ['unique', 'TAKEN'] });
});

test('a compound, partial index reports each of its paths', async () => {
  const Model = await setUp();
  const pair = { a: 1, n: { b: 1 } };
  await Model.create({ e: 'not live', ...pair });
  const expected = { a: ['unique', 1], 'n.b': ['unique', 1] };
  expect(await errorsOf(Model.create({ e: 'x', live: true, ...pair }))).toEqual(expected);
  expect(await errorsOf(Model.insertMany([{ e: 'x', live: true, ...pair }]))).toEqual(expected);
});

test('of saves that race, one wins and the rest get the error', async () => {
  const Model = await setUp({}, (schema) => schema.clone());
  const results = await Promise.allSettled(
    ['race', 'RACE', 'Race', 'race'].map((e) => Model.create({ e })),
  );
  expect(results.map(({ reason }) => reason?.name).sort()).toEqual([
    'ValidationError',
    'ValidationError',
    'ValidationError',
    undefined,
  ]);
});

test('message, type and code are options', async () => {
  const Model = await setUp({ message: '{PATH} {VALUE} {TYPE}', type: 'dup', code: 409 });
  await expect(Model.create({ e: 'taken' })).rejects.toMatchObject({
    code: 409,
    errors: { e: { message: 'e taken dup', kind: 'dup', code: 409 } },
  });
  expect(() => new Schema({}).plugin(uniqueErrors, { mesage: '' })).toThrow(
    "'mesage' is not an option",
  );
});

test('other errors pass, and GraphQL still says CONFLICT', async () => {
  const Model = await setUp();
  await expect(Model.updateOne({}, { a: 'x' })).rejects.toMatchObject({ name: 'CastError' });
  expect(
    await failure(
      buildDtoSchema({ models: [Model] }),
      'mutation { mCreateOne(record: { email: "taken" }) { recordId } }',
    ),
  ).toMatchObject({
    code: 'CONFLICT',
    message: 'Email is already taken.',
  });
});
