import { mergeSchemas } from '@graphql-tools/schema';
import { printSchemaWithDirectives } from '@graphql-tools/utils';
import { parse } from 'graphql';
import { Schema } from 'mongoose';
import { applyDtoLevel, buildDtoSchema, dtoLevelTypeDefs } from 'mongoose-dto-graphql/graphql';
import { useDatabase } from '../support/database';
import { problemsOf } from '../support/errors';
import { failure, fieldsOf, query, run } from '../support/graphql';

const db = useDatabase();
const text = (options) => ({ type: String, ...options });

async function people(options = {}) {
  const definition = {
    f: text({ name: 'First Name', key: 'name.first', required: true }),
    l: text({ name: 'Last Name', key: 'name.last' }),
    s: text({ name: 'SSN', hide: '< 30', required: true }),
    e: text({ name: 'Email', show: ['>= ADMIN', 'self'] }),
    pw: text({ select: false }),
    home: new Schema({ city: String, door: text({ show: 'self' }) }),
  };
  const Person = db.model('Person', definition, {
    conditions: { self: (viewer) => ({ _id: viewer.id }) },
    ...options,
  });
  const joe = await Person.create({
    f: 'Joe',
    l: 'Blow',
    s: 's1',
    e: 'joe@',
    pw: 'pw',
    home: { city: 'c1', door: 'd1' },
  });
  await Person.create({ f: 'Ann', s: 's2', e: 'ann@', home: { city: 'c2', door: 'd2' } });
  return { Person, joe };
}

test('one query gives each viewer their own fields', async () => {
  const { Person, joe } = await people({ level: 50 });
  const schema = buildDtoSchema({ models: [Person] });
  const read = async (viewer) =>
    (await query(schema, '{ personMany { ssn email home { door } } }', viewer)).personMany.map(
      (p) => [p.ssn, p.email, p.home.door],
    );
  expect(await read({})).toEqual([
    [null, null, null],
    [null, null, null],
  ]);
  expect(await read({ level: 20, id: joe.id })).toEqual([
    [null, 'joe@', 'd1'],
    [null, null, null],
  ]);
  expect(await read({ level: 30 })).toEqual([
    ['s1', 'joe@', null],
    ['s2', 'ann@', null],
  ]);
});

test('guarded fields are nullable, groups are always objects, and what nobody can read is absent', async () => {
  const schema = buildDtoSchema({ models: [(await people()).Person] });
  expect(fieldsOf(schema, 'Person')).toEqual({
    _id: 'MongoID!',
    name: 'PersonName!',
    ssn: 'String',
    email: 'String',
    home: 'PersonHome',
  });
  expect(fieldsOf(schema, 'PersonName')).toEqual({ first: 'String!', last: 'String' });
  const sdl = printSchemaWithDirectives(schema);
  expect(sdl).toContain('ssn: String @dtoLevel(hide: "< 30")');
  expect(sdl).toContain('email: String @dtoLevel(show: [">= ADMIN", "self"])');
  expect(sdl).toContain('SSN_ASC @dtoLevel(hide: "< 30")');
  expect(sdl).not.toMatch(/pw|PW|__v/);
});

test('a field whose rules contradict each other, and a group or subdocument of such fields, are absent', () => {
  const never = text({ show: '> 30', hide: '> 20' });
  const Model = db.model('M', {
    a: never,
    g: { b: never },
    sub: new Schema({ c: never }, { _id: false }),
    d: text({ show: '> 30', hide: '>= 31' }),
  });
  expect(Object.keys(fieldsOf(buildDtoSchema({ models: [Model] }), 'M'))).toEqual(['_id', 'd']);
});

test('a guarded nested object is null when denied, and an empty group is an object', async () => {
  const Model = db.model(
    'M',
    { fb: { id: String }, x: text({ key: 'g.x' }) },
    { fields: { fb: { hide: '< 30' } } },
  );
  await Model.create({ fb: { id: 'i' } });
  const schema = buildDtoSchema({ models: [Model] });
  const source = '{ mOne { fb { id } g { x } } }';
  expect((await query(schema, source)).mOne).toEqual({ fb: null, g: { x: null } });
  expect((await query(schema, source, { level: 30 })).mOne.fb).toEqual({ id: 'i' });
});

test('a subdocument that holds only hidden values looks like none', async () => {
  const Model = db.model('M', {
    sub: new Schema({ a: String, b: String, s: text({ hide: '< 30' }) }, { _id: false }),
  });
  await Model.create([{ sub: { s: 's' } }, {}, { sub: { b: 'b' } }], { ordered: true });
  expect(
    (await query(buildDtoSchema({ models: [Model] }), '{ mMany { sub { a } } }')).mMany,
  ).toEqual([{ sub: null }, { sub: null }, { sub: { a: null } }]);
});

test('timestamps and virtuals have types', async () => {
  const schema = new Schema({ f: String }, { timestamps: true });
  schema.virtual('loud', { name: 'Loud', type: String, needs: ['f'] }).get(function () {
    return this.f.toUpperCase();
  });
  schema.virtual('any', { show: true }).get(() => ({ a: 1 }));
  const Model = db.model('M', schema);
  const { createdAt } = await Model.create({ f: 'a' });
  const graph = buildDtoSchema({ models: [Model] });
  expect(fieldsOf(graph, 'M')).toMatchObject({ createdAt: 'Date', loud: 'String', any: 'JSON' });
  expect((await query(graph, '{ mOne { createdAt loud any } }')).mOne).toEqual({
    createdAt: createdAt.toISOString(),
    loud: 'A',
    any: { a: 1 },
  });
});

describe('hand-written SDL', () => {
  test("extends generated types under the model's conditions, and returns them", async () => {
    const { Person, joe } = await people();
    const schema = buildDtoSchema({
      models: [Person],
      conditions: { night: (viewer) => viewer.night === true },
      typeDefs: [
        dtoLevelTypeDefs,
        parse(
          'extend type Person { last2: String @dtoLevel(show: "self") }  type Query { me: Person }',
        ),
        'type Query { now: Date @dtoLevel(show: "night") }  extend type Mutation { ping: Boolean @dtoLevel(show: 30) }',
      ],
      resolvers: [
        {
          Person: { last2: (row) => row.s.slice(-2) },
          Query: { me: (_, __, { id }) => Person.findById(id).exec() },
        },
        { Query: { now: () => new Date(0) } },
      ],
    });
    expect(
      await query(
        schema,
        '{ now me { name { first } ssn last2 home { door } } personMany { last2 } }',
        { id: joe.id, night: true },
      ),
    ).toEqual({
      now: '1970-01-01T00:00:00.000Z',
      me: { name: { first: 'Joe' }, ssn: null, last2: 's1', home: { door: 'd1' } },
      personMany: [{ last2: 's1' }, { last2: null }],
    });
    expect(await failure(schema, 'mutation { ping }')).toMatchObject({ code: 'FORBIDDEN' });
  });

  test('cannot open a generated field by replacing its resolver, or a subdocument by returning it elsewhere', async () => {
    const Model = db.model('M', {
      s: text({ hide: '< 30' }),
      sub: { type: new Schema({ a: String }), hide: '< 30' },
    });
    await Model.create({ s: 's', sub: { a: 'a' } });
    const schema = buildDtoSchema({
      models: [Model],
      typeDefs: 'extend type M { again: MSub }',
      resolvers: { M: { s: (row) => `${row.s}!`, again: (row) => row.sub } },
    });
    expect((await query(schema, '{ mOne { s again { a } } }')).mOne).toEqual({
      s: null,
      again: { a: null },
    });
    expect((await query(schema, '{ mOne { s again { a } } }', { level: 30 })).mOne).toEqual({
      s: 's!',
      again: { a: 'a' },
    });
  });

  test('may return one subdocument object under two rows', async () => {
    const { Person, joe } = await people();
    const home = { door: 'd' };
    const schema = buildDtoSchema({
      models: [Person],
      typeDefs:
        'type Query { both: [Person] } extend type PersonHome { door2: String @dtoLevel(show: "self") }',
      resolvers: {
        Query: { both: () => [{ _id: joe._id, home }, { home }] },
        PersonHome: { door2: (storedHome) => storedHome.door },
      },
    });
    const { both } = await query(schema, '{ both { home { door door2 } } }', { id: joe.id });
    expect(both).toEqual([{ home: { door: 'd', door2: 'd' } }, { home: null }]);
  });

  test('stays guarded after a merge, and follows a viewer option that is given later', async () => {
    const { Person, joe } = await people({ access: { read: ['>= 30', 'self'] } });
    const typeDefs = 'extend type Person { extra: Int @dtoLevel(show: "self") }';
    const merged = mergeSchemas({
      schemas: [buildDtoSchema({ models: [Person] })],
      typeDefs,
      resolvers: { Person: { extra: () => 1 } },
    });
    expect(
      await query(merged, '{ personMany(sort: [NAME_FIRST_ASC]) { ssn email } }', { id: joe.id }),
    ).toEqual({ personMany: [{ ssn: null, email: 'joe@' }] });
    const again = applyDtoLevel(merged, { viewer: (context) => context.user });
    const source = '{ personMany { ssn extra home { door } } }';
    expect(await query(again, source, { level: 30, user: { id: joe.id } })).toEqual({
      personMany: [{ ssn: null, extra: 1, home: { door: 'd1' } }],
    });
    expect(
      (await query(again, source, { user: { level: 30 } })).personMany.map(({ extra }) => extra),
    ).toEqual([null, null]);
  });
});

test('a mistake in a condition reaches the client without its stored path', async () => {
  const Model = db.model(
    'M',
    { a: text({ show: 'c' }) },
    { conditions: { c: () => ({ secretPath: 1 }) } },
  );
  const { errors } = await run(buildDtoSchema({ models: [Model] }), '{ mMany { a } }');
  expect(errors[0].extensions.code).toBe('INTERNAL_SERVER_ERROR');
  expect(JSON.stringify(errors)).not.toContain('secretPath');
});

test('two schemas of same-named models live side by side', async () => {
  const build = async (hide) => {
    const Model = db.model('M', { a: text({ hide }) });
    await Model.create({ a: String(hide) });
    return buildDtoSchema({ models: [Model] });
  };
  const [first, second] = [await build(10), await build(20)];
  expect([
    await query(first, '{ mOne { a } }', { level: 20 }),
    await query(second, '{ mOne { a } }', { level: 20 }),
  ]).toEqual([{ mOne: { a: '10' } }, { mOne: { a: null } }]);
});

describe('definition errors', () => {
  const problems = (models, options = {}) =>
    problemsOf(() => buildDtoSchema({ models, ...options }));

  test('a toJSON transform needs allowTransform, on a subdocument too', () => {
    const toJSON = { transform: (_, json) => json };
    const make = (options) => [
      db.model('A', { a: String }, options, { toJSON }),
      db.model('B', { sub: new Schema({ a: String }, { toJSON }) }, options),
    ];
    expect(problems(make({}))).toEqual([
      expect.stringMatching(/^A: .*allowTransform: true/),
      expect.stringMatching(/^B\.sub: /),
    ]);
    expect(
      buildDtoSchema({ models: make({ allowTransform: true }) }).getType('BSub'),
    ).toBeDefined();
  });

  test('bad options, rules and needs are named', () => {
    const Model = db.model('M', { a: String });
    expect(problems([new Schema({})], { limits: { maxRows: -1, rows: 1 }, model: 1 })).toHaveLength(
      4,
    );
    expect(
      problems([Model], { typeDefs: 'extend type M { b: Int @dtoLevel(show: "x") }' })[0],
    ).toMatch(/^M\.b: @dtoLevel show: 'x' names no condition/);
    expect(
      problems([Model], {
        typeDefs: 'extend type M { b: Int }',
        resolvers: { M: { b: { needs: ['z'], resolve: () => 1 } } },
      })[0],
    ).toMatch(/^M\.b: needs: 'z'/);
    expect(problems([Model], { resolvers: { M: { b: () => 1 } } })[0]).toMatch(/^resolvers: M\.b/);
  });
});

test('a hand-written rule on a generated type closes its filters, sorts and cursors too', async () => {
  const { Person } = await people();
  const build = (type) =>
    buildDtoSchema({ models: [Person], typeDefs: `extend type ${type} @dtoLevel(show: ">= 20")` });
  for (const [type, source] of [
    ['PersonHome', '{ personCount(filter: { home: { city: { eq: "c1" } } }) }'],
    ['PersonHome', '{ personMany(sort: [HOME_CITY_ASC]) { _id } }'],
    ['Person', '{ personCount(filter: { name: { first: { eq: "Joe" } } }) }'],
    ['Person', '{ personConnection { edges { cursor } } }'],
  ]) {
    expect(await failure(build(type), source, { level: 10 })).toMatchObject({ code: 'FORBIDDEN' });
    await query(build(type), source, { level: 20 });
  }
});

test('a hand-written field of an edge gets the row', async () => {
  const resolvers = { PersonEdge: { label: ({ node }) => node.f } };
  const schema = buildDtoSchema({
    models: [(await people()).Person],
    typeDefs: 'extend type PersonEdge { label: String }',
    resolvers,
  });
  expect(
    (await query(schema, '{ personConnection(first: 1) { edges { label } } }')).personConnection
      .edges,
  ).toEqual([{ label: 'Joe' }]);
});

test('a default does not show that a subdocument holds a hidden value', async () => {
  const Model = db.model('M', {
    med: new Schema({ tags: [String], dx: text({ hide: '< 30' }) }, { _id: false }),
  });
  await Model.collection.insertMany([{}, { med: { dx: 'secret' } }]);
  expect(
    (await query(buildDtoSchema({ models: [Model] }), '{ mMany { med { tags } } }')).mMany,
  ).toEqual([{ med: null }, { med: null }]);
  expect((await Model.find()).map((doc) => doc.toJSON().med)).toEqual([undefined, undefined]);
});

test('a model may be called Subscription', async () => {
  const schema = buildDtoSchema({ models: [db.model('Subscription', { a: String })] });
  expect([fieldsOf(schema, 'Query').subscriptionOne, schema.getSubscriptionType()]).toEqual([
    'SubscriptionRecord',
    undefined,
  ]);
});
