import { Mongoose } from 'mongoose';
import { dto } from 'mongoose-dto-graphql';
import { buildDtoSchema } from 'mongoose-dto-graphql/graphql';
import { accessReport } from '../../src/cli/accessReport';
import { formatReport } from '../../src/cli/formatReport';
import { widenings } from '../../src/cli/widenings';

function build(fields, access = {}, options = {}) {
  const mongoose = new Mongoose().set({ autoCreate: false, autoIndex: false });
  const conditions = { self: (viewer) => ({ _id: viewer.id }), staff: (viewer) => !!viewer.staff };
  const schema = new mongoose.Schema({ n: String, ...fields }).plugin(dto, { conditions, access });
  return buildDtoSchema({ models: [mongoose.model('Person', schema)], ...options });
}

function check(before, after) {
  const saved = JSON.parse(JSON.stringify(accessReport(before)));
  return widenings(saved, accessReport(after, saved));
}

const namesIn = (lines) => lines.map((line) => line.split(': ')[0]);

function row(schema, name) {
  const rows = formatReport(accessReport(schema), 'markdown')
    .split('\n')
    .map((line) => line.split('|').map((cell) => cell.trim()));
  const cells = rows.find((rowCells) => rowCells[1] === name);
  return Object.fromEntries(rows[0].map((column, index) => [column, cells[index]]).slice(2, -2));
}

test('a rule taken off an argument, an input field, an enum value or a field widens access', () => {
  const withRule = (rule) =>
    build(
      {},
      {},
      {
        typeDefs: `enum E { A  B ${rule} }  input I { a: Int  b: Int ${rule} }
        type Query { e(i: I, x: Int ${rule}): E  f: Int ${rule} }`,
      },
    );
  const guarded = withRule('@dtoLevel(show: 30)');
  expect(namesIn(check(guarded, withRule('')))).toEqual(['E.B', 'I.b', 'Query.e(x:)', 'Query.f']);
  expect(check(guarded, withRule('@dtoLevel(hide: true)'))).toEqual([]);
  expect(check(guarded, build({}))).toEqual([]);
});

test('row access shows with its conditions, and counts when it widens', () => {
  const selfOnly = build({}, { remove: 'self' });
  for (const name of ['Person (remove)', 'Mutation.personRemoveById'])
    expect(row(selfOnly, name).USER).toBe('use if self');
  for (const remove of [true, ['self', 'staff']]) {
    expect(namesIn(check(selfOnly, build({}, { remove })))).toEqual(
      expect.arrayContaining(['Person (remove)', 'Mutation.personRemoveById']),
    );
    expect(check(build({}, { remove }), selfOnly)).toEqual([]);
  }
});

describe('the row scope', () => {
  const people = (ssn, options = {}) =>
    build({ ssn: { type: String, ...ssn } }, { read: '>= 30', update: 30, create: 30 }, options);

  test('covers the fields of a model that only generated resolvers return', () => {
    const schema = people({}, { typeDefs: 'type Query { a: Int }' });
    expect(row(schema, 'Person.ssn').USER).toBe('-');
  });

  test.each([
    ['a field', { typeDefs: 'type Query { me: Person }' }],
    ['a union', { typeDefs: 'union Found = Person  type Query { find: [Found] }' }],
    ['a page', { typeDefs: 'type Query { page: PersonPagination }' }],
    ['an operation', { resolvers: { Query: { personOne: () => null } } }],
  ])('is not counted on where hand-written code gives rows through %s', (_, options) => {
    expect(namesIn(check(people({ hide: '< 30' }, options), people({}, options)))).toContain(
      'Person.ssn',
    );
  });
});

test('an answer holds from its level up to the next one', () => {
  const shown = (a, b = '>= 22') =>
    build({ a: { type: String, show: a }, b: { type: String, show: b } });
  expect(row(shown('> 25'), 'Person.a')).toMatchObject({ 22: '-', '>25': 'read' });
  expect(row(shown('> 25'), 'Person.b')).toMatchObject({ USER: '-', 22: 'read', '>25': 'read' });

  const rules = ['>= 26', '> 25', '>= 25', '> 20', '>= 0', '> -5', '>= -5', true];
  const schemas = rules.map((rule) => shown(rule));
  for (const [index, wider] of schemas.slice(1).entries()) {
    expect(check(wider, schemas[index])).toEqual([]);
    expect(namesIn(check(schemas[index], wider))).toEqual(['Person.a']);
  }
  expect(check(schemas[0], schemas[2])).toEqual(['Person.a: read for 25 (no → yes)']);
});

test('a stored path that starts with __ is listed when it is exposed', () => {
  const exposing = (show) =>
    build({ __x: { type: String, key: 'x', show }, __v: { type: Number, key: 'version', show } });
  expect(namesIn(check(exposing(30), exposing(true)))).toEqual(['Person.version', 'Person.x']);
  expect(Object.keys(accessReport(build({})).fields)).not.toContain('Person.__v');
});
