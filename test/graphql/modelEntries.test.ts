import { Schema } from 'mongoose';
import { buildDtoSchema } from 'mongoose-dto-graphql/graphql';
import { useDatabase } from '../support/database';
import { problemsOf } from '../support/errors';
import { failure, fieldsOf, query } from '../support/graphql';

const db = useDatabase();
const access = { create: true, update: '>= 30' };
const person = () =>
  db.model('Person', { _id: Number, rank: { type: String, enum: ['LOW'] } }, { access });
const problems = (...models) => problemsOf(() => buildDtoSchema({ models }));

test('name replaces the name of the model in types, operations and relations', async () => {
  const Person = person();
  const about = { type: Number, refPath: 'kind' };
  const Team = db.model('Team', { lead: { type: Number, ref: 'Person' }, kind: String, about });
  await Person.create({ _id: 1, rank: 'LOW' });
  await Team.create({ lead: 1, kind: 'Person', about: 1 });
  const schema = buildDtoSchema({ models: [Team, { model: Person, name: 'Employee' }] });

  const names = [schema.getTypeMap(), fieldsOf(schema, 'Query'), fieldsOf(schema, 'Mutation')];
  expect(names.flatMap(Object.keys).filter((name) => /person/i.test(name))).toEqual([]);
  expect(fieldsOf(schema, 'Employee').rank).toBe('EmployeeRank');
  expect(
    await query(schema, '{ employeeCount teamOne { lead { __typename } about { __typename } } }'),
  ).toEqual({
    employeeCount: 1,
    teamOne: { lead: { __typename: 'Employee' }, about: { __typename: 'Employee' } },
  });
});

test('a base and a subtype each take a name', async () => {
  const Person = person();
  const Admin = Person.discriminator('Admin', new Schema({ pager: String }));
  await Person.create({ _id: 1 });
  await Admin.create({ _id: 2 });
  const schema = buildDtoSchema({
    models: [
      { model: Person, name: 'Employee' },
      { model: Admin, name: 'Boss' },
    ],
  });
  expect(await query(schema, '{ employeeMany { __typename } bossCount }')).toEqual({
    employeeMany: [{ __typename: 'EmployeeBase' }, { __typename: 'Boss' }],
    bossCount: 1,
  });
});

test('only the listed operations are served, under their rules', async () => {
  const Person = person();
  await Person.create({ _id: 1 });
  const operations = { findMany: 'people', findById: true, count: false, updateById: 'edit' };
  const schema = buildDtoSchema({ models: [{ model: Person, name: 'Employee', operations }] });

  expect(Object.keys(fieldsOf(schema, 'Query'))).toEqual(['employeeById', 'people']);
  expect(Object.keys(fieldsOf(schema, 'Mutation'))).toEqual(['edit']);
  expect(await query(schema, '{ people { _id } }')).toEqual({ people: [{ _id: 1 }] });
  const edit = 'mutation { edit(_id: 1, record: { rank: LOW }) { record { rank } } }';
  expect(await failure(schema, edit, { level: 20 })).toMatchObject({ code: 'FORBIDDEN' });
  expect(await query(schema, edit, { level: 30 })).toEqual({ edit: { record: { rank: 'LOW' } } });
});

test('a model with no operations is still reached through relations', async () => {
  const [Person, Team] = [person(), db.model('Team', { lead: { type: Number, ref: 'Person' } })];
  await Person.create({ _id: 1 });
  await Team.create({ lead: 1 });
  const schema = buildDtoSchema({ models: [Team, { model: Person, operations: {} }] });
  expect(schema.getMutationType()).toBeUndefined();
  expect(await query(schema, '{ teamOne { lead { _id } } }')).toEqual({
    teamOne: { lead: { _id: 1 } },
  });
});

test('a name mends a model whose own is no GraphQL name, or is taken', () => {
  const models = ['2fa', 'user_role', 'UserRole'].map((name) => db.model(name, { a: String }));
  expect(problems(...models)).toEqual([
    '2fa: the name has no valid GraphQL form. Give it another with { model, name }.',
    expect.stringMatching(/UserRole is wanted by the model user_role and by .* \{ model, name \}/),
  ]);
  const named = models.map((model, index) => ({ model, name: `Row${index}` }));
  expect(fieldsOf(buildDtoSchema({ models: named }), 'Query').row0Count).toBe('Int');
});

test.each([
  [{ name: 'an employee' }, "Person: name: 'an employee' is not a GraphQL name."],
  [{ name: 'Query' }, 'The type name Query is wanted by'],
  [{ title: 'x' }, "Person: 'title' is not an option. Use model, name, operations."],
  [{ operations: ['findMany'] }, "operations: [ 'findMany' ] is not an object."],
  [{ operations: { findAll: true } }, "operations: 'findAll' is not an option. Use findById,"],
  [{ operations: { count: 'how-many' } }, "'how-many' is not true, false or a GraphQL name."],
  [
    { operations: { count: true, removeById: true } },
    'Person has no removeById: it needs a rule under access.remove',
  ],
  [
    { operations: { findOne: 'x', count: 'x' } },
    'The operation x is wanted by findOne of Person and by count of Person.',
  ],
  [{ model: 'Person' }, 'models must be a list of Mongoose models'],
])('the entry %j is refused', (entry, problem) => {
  expect(problems({ model: person(), ...entry })).toEqual([expect.stringContaining(problem)]);
});

test('a model cannot have two entries', () => {
  const Person = person();
  expect(problems(Person, { model: Person, name: 'Employee' })).toEqual([
    'buildDtoSchema: Person: it is in models twice. Keep one.',
  ]);
});
