import { execute, parse } from 'graphql';
import { Schema, Types } from 'mongoose';
import { buildDtoSchema, composeDto } from 'mongoose-dto-graphql/graphql';
import { useDatabase } from '../../support/database';
import { failure, fieldsOf, query, run } from '../../support/graphql';

const db = useDatabase();
const required = (type, more) => ({ type, required: true, ...more });

async function world(options) {
  const Job = db.model('Job', {
    title: required(String),
    state: required(String, { enum: ['NEW', 'DONE'] }),
    steps: [{ cost: required(Number) }],
  });
  await Job.collection.insertMany([
    { title: 'a', state: 'NEW', steps: [{ cost: 1 }] },
    { state: 'DONE', steps: [{ cost: 'much' }] },
    { title: 'c', state: '' },
  ]);
  return { Job, schema: buildDtoSchema({ models: [Job], ...options }) };
}
const SOURCE = '{ jobMany { title state steps { cost } } }';

test('without nullable, a row that lacks a required value costs the response', async () => {
  const { schema } = await world();
  expect((await run(schema, SOURCE)).data).toBeNull();
});

test('under nullable it costs one field, and a value outside its enum one error too', async () => {
  const { schema } = await world({ nullable: true });
  const { data, errors } = await run(schema, SOURCE);
  expect(data.jobMany).toEqual([
    { title: 'a', state: 'NEW', steps: [{ cost: 1 }] },
    { title: null, state: 'DONE', steps: [{ cost: null }] },
    { title: 'c', state: null, steps: [] },
  ]);
  expect(errors.map(({ path }) => path)).toEqual([['jobMany', 2, 'state']]);
  expect(fieldsOf(schema, 'Job')).toMatchObject({ _id: 'MongoID!', title: 'String' });
});

test('composeDto takes nullable too, and required still holds for writes', async () => {
  const Job = db.model('Job', { title: required(String) }, { access: { create: true } });
  expect(composeDto(Job, { nullable: true }).isFieldNonNull('title')).toBe(false);
  const schema = buildDtoSchema({ models: [Job], nullable: true });
  expect(await failure(schema, 'mutation { jobCreateOne(record: {}) { recordId } }')).toMatchObject(
    {
      message: 'title is required.',
    },
  );
});

test('under nullable, a row whose _id is of another type is served', async () => {
  const [Job, Task] = [db.model('Job', { a: String }), db.model('Task', { _id: Number })];
  const id = new Types.ObjectId();
  await Job.collection.insertMany([7, 'old', { part: 1 }, id].map((_id) => ({ _id })));
  await Task.collection.insertMany([{ _id: 1 }, { _id: 'old' }]);
  const schema = buildDtoSchema({ models: [Job, Task], nullable: true });
  const { jobMany, taskMany } = await query(schema, '{ jobMany { _id } taskMany { _id } }');
  expect(jobMany.map(({ _id }) => _id)).toEqual(['7', 'old', '{"part":1}', String(id)]);
  expect(taskMany).toEqual([{ _id: 1 }, { _id: null }]);
});

test('code that crashes on an old row tells the client nothing, and the server everything', async () => {
  const definition = new Schema({
    _id: Number,
    name: String,
    card: { type: String, get: (text) => JSON.parse(text).last4 },
  });
  definition.virtual('initial', { show: true }).get(function () {
    return this.name[0];
  });
  definition.pre('save', function () {
    if (this.name === 'refused') throw new Error('Not that name.');
    this.name.toUpperCase();
  });
  const Person = db.model('Person', definition, { access: { create: true } });
  await Person.collection.insertOne({ _id: 1, card: 'VISA 4242' });
  const schema = buildDtoSchema({ models: [Person] });

  const { data, errors } = await execute({
    schema,
    document: parse('{ personOne { _id card initial } }'),
  });
  const hidden = { message: 'The server could not complete this.', code: 'INTERNAL_SERVER_ERROR' };
  expect(data.personOne).toEqual({ _id: 1, card: null, initial: null });
  expect(errors.map(({ message, extensions }) => ({ message, ...extensions }))).toEqual([
    hidden,
    hidden,
  ]);
  expect(errors.map(({ originalError }) => originalError.cause.name)).toEqual([
    'SyntaxError',
    'TypeError',
  ]);

  const create = (record) =>
    `mutation { personCreateOne(record: { _id: 2 ${record} }) { recordId } }`;
  expect(await failure(schema, create(''))).toEqual(hidden);
  expect(await failure(schema, create('name: "refused"'))).toEqual({ message: 'Not that name.' });
});
