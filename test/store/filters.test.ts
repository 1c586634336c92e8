import { Schema } from 'mongoose';
import { buildDtoSchema, composeDto } from 'mongoose-dto-graphql/graphql';
import { useDatabase } from '../support/database';
import { failure, fieldsOf, query, run } from '../support/graphql';

const db = useDatabase({ keep: true });
const text = (options) => ({ type: String, ...options });
let schema, Person, team;

beforeAll(async () => {
  const Team = db.model('Team', { n: String });
  team = await Team.create({});
  const secret = text({ hide: '< 30' });
  Person = db.model(
    'Person',
    {
      n: Number,
      l: text({ key: 'name.last' }),
      c: text({ key: 'name.code', hide: '< 30' }),
      s: text({ name: 'SSN', hide: '< 30' }),
      e: text({ name: 'Email', show: ['>= 30', 'self'], lowercase: true }),
      p: text({ name: 'Prefix', enums: ['MR', 'MS'] }),
      state: text({ enum: ['ON', 'OFF'] }),
      born: Date,
      pay: Schema.Types.Decimal128,
      scores: [Number],
      home: new Schema({ z: text({ name: 'Zip' }), secret }),
      jobs: [{ t: text({ name: 'Title' }), years: Number, secret }],
      team: { type: Schema.Types.ObjectId, ref: 'Team' },
      any: {},
      attrs: { type: Map, of: String },
      card: text({ get: (value) => value?.slice(-4) }),
      tag: text({ get: (value) => value, queryable: true }),
      pw: text({ hide: true }),
    },
    { conditions: { self: (v) => ({ n: v.n }) } },
  );
  await Person.create([
    {
      n: 1,
      l: 'Blow',
      e: 'A@x',
      p: 'MR',
      state: 'ON',
      born: '2000-01-01',
      pay: '1.5',
      scores: [1, 9],
      home: { z: '1' },
      team,
      any: { a: 1 },
      attrs: { k: 'v' },
      jobs: [
        { t: 'a', years: 1 },
        { t: 'b', years: 9 },
      ],
    },
    {
      n: 2,
      l: 'B.o*w\n',
      p: 'MS',
      born: '2010-01-01',
      scores: [5],
      any: 'text',
      jobs: [{ t: 'a', years: 9 }],
      tag: 't',
    },
    { n: 3, l: null },
    { n: 4 },
  ]);
  schema = buildDtoSchema({ models: [Person, Team] });
});

const source = (filter) => `{ personMany(filter: ${filter}, sort: [N_ASC]) { n } }`;
const found = async (filter, viewer = {}) =>
  (await query(schema, source(filter), viewer)).personMany.map(({ n }) => n);

test.each([
  ['{ name: { last: { eq: "Blow" } } }', [1]],
  ['{ name: { last: { eq: null } } }', [3, 4]],
  ['{ name: { last: { ne: "Blow" } } }', [2, 3, 4]],
  ['{ name: { last: { exists: true } } }', [1, 2]],
  ['{ name: { last: { exists: false } } }', [3, 4]],
  ['{ name: { last: { contains: ".o*" } } }', [2]],
  ['{ name: { last: { contains: "\\u0000" } } }', []],
  ['{ name: { last: { startsWith: "^" } } }', []],
  ['{ name: { last: { endsWith: "w" } } }', [1]],
  ['{ name: { last: { startsWith: "Bl", contains: "Blo", endsWith: "low" } } }', [1]],
  ['{ n: { gt: 1, lte: 3, nin: [2] } }', [3]],
  ['{ n: { in: [] } }', []],
  ['{ prefix: { id: { in: ["MS"] } } }', [2]],
  ['{ state: { eq: ON } }', [1]],
  ['{ born: { gte: "2005-06-01T00:00:00+02:00" } }', [2]],
  ['{ pay: { eq: 1.50 } }', [1]],
  ['{ scores: { eq: 9 } }', [1]],
  ['{ scores: { gt: 2, lt: 8 } }', [2]],
  ['{ scores: { ne: 9 } }', [2, 3, 4]],
  ['{ scores: { exists: false } }', [3, 4]],
  ['{ home: { zip: { eq: "1" } } }', [1]],
  ['{ jobs: { title: { eq: "a" }, years: { gt: 5 } } }', [2]],
  ['{ jobs: { NOT: { title: { eq: "a" } } } }', [1]],
  ['{ NOT: { jobs: { title: { eq: "b" } } } }', [2, 3, 4]],
  ['{ any: { eq: { a: 1 } } }', [1]],
  ['{ any: { in: ["text"] } }', [2]],
  ['{ attrs: { key: "k", startsWith: "v" } }', [1]],
  ['{ tag: { eq: "t" } }', [2]],
  ['{ OR: [{ n: { eq: 1 } }, { AND: [{ n: { gt: 2 } }, { NOT: { n: { eq: 4 } } }] }] }', [1, 3]],
  ['{ OR: [] }', []],
  ['{ NOT: {} }', []],
  ['{ AND: [], name: {} }', [1, 2, 3, 4]],
  ['null', [1, 2, 3, 4]],
])('the filter %s finds %j', async (filter, expected) => {
  expect(await found(filter)).toEqual(expected);
});

test('a ref is filtered by its id, and a setter applies to the operand', async () => {
  expect(await found(`{ team: { eq: "${team.id}" } }`)).toEqual([1]);
  expect(await found('{ email: { eq: "A@X" } }', { level: 30 })).toEqual([1]);
});

test('a filter on a renamed field reaches the database under its stored path', async () => {
  const { commands } = await db.watch(() => found('{ name: { last: { eq: "x" } } }'));
  expect(commands[0].filter).toEqual({ $and: [{ l: { $eq: 'x' } }] });
});

describe('a field that the viewer cannot read on every row', () => {
  const operations = [
    'personOne(ARGS) { n }',
    'personMany(ARGS) { n }',
    'personPagination(ARGS) { count }',
    'personConnection(ARGS) { count }',
  ];
  const composed = () => {
    const { schemaComposer, mongooseResolvers } = composeDto(Person);
    const names = {
      personOne: 'findOne',
      personMany: 'findMany',
      personCount: 'count',
      personPagination: 'pagination',
      personConnection: 'connection',
    };
    for (const [field, name] of Object.entries(names))
      schemaComposer.Query.setField(field, mongooseResolvers[name]());
    return schemaComposer.buildSchema();
  };

  test.each([
    'filter: { ssn: { startsWith: "1" } }',
    'filter: { ssn: {} }',
    'filter: { OR: [{ n: { eq: 1 } }, { NOT: { ssn: { exists: true } } }] }',
    'filter: { name: { code: { eq: "x" } } }',
    'filter: { home: { secret: { eq: "x" } } }',
    'filter: { jobs: { OR: [{ secret: { eq: "x" } }] } }',
    'filter: { email: { eq: "x" } }',
    'sort: [N_ASC, SSN_DESC]',
    'sort: [HOME_SECRET_ASC]',
    'sort: [EMAIL_ASC]',
  ])('is FORBIDDEN in %s, in every operation and before any query', async (args) => {
    for (const graph of [schema, composed()]) {
      for (const operation of args.startsWith('sort')
        ? operations
        : [...operations, 'personCount(ARGS)']) {
        const request = `{ ${operation.replace('ARGS', args)} }`;
        const { result, commands } = await db.watch(() =>
          failure(graph, request, { level: 20, n: 1 }),
        );
        expect([result.code, commands]).toEqual(['FORBIDDEN', []]);
        await query(graph, request, { level: 30 });
      }
    }
  });
});

test('groups have no exists, and hidden or masked fields are in no filter or sort', () => {
  expect(Object.keys(fieldsOf(schema, 'PersonNameFilter'))).toEqual(['last', 'code']);
  expect(fieldsOf(schema, 'PersonHomeFilter')).not.toHaveProperty('exists');
  expect(
    Object.keys(fieldsOf(schema, 'PersonFilter')).filter((name) => ['pw', 'card'].includes(name)),
  ).toEqual([]);
  expect(
    schema
      .getType('PersonSort')
      .getValues()
      .filter(({ name }) => /PW|CARD|SCORES|JOBS|ANY|ATTRS/.test(name)),
  ).toEqual([]);
});

test.each(
  [
    [{ any: { eq: { $ne: null } } }, 'any'],
    [{ any: { in: [{ a: { $regex: '.' } }] } }, 'any'],
    [{ any: { eq: { _bsontype: 'BSONRegExp', pattern: '.' } } }, 'any'],
    [{ attrs: { key: '$where', eq: 'x' } }, 'attrs'],
    [{ attrs: { key: 'k.0' } }, 'attrs'],
    [{ name: null }, 'name'],
    [{ name: { last: null } }, 'name.last'],
    [{ n: { gt: null } }, 'n'],
    [{ OR: null }, 'OR'],
    [{ NOT: null }, 'NOT'],
    [{ team: { eq: 'nobody' } }, 'team'],
    [{ jobs: { title: { contains: 'x'.repeat(4001) } } }, 'jobs.title'],
  ].map(([filter, path]) => ({ filter, path })),
)('a filter that cannot be applied is refused at $path', async ({ filter, path }) => {
  const request = () =>
    failure(
      schema,
      'query ($filter: PersonFilter) { personCount(filter: $filter) }',
      {},
      { filter },
    );
  expect(await db.watch(request)).toMatchObject({
    result: { code: 'BAD_USER_INPUT', fields: [{ path }] },
    commands: [],
  });
});

test.each(['01/02/2020', '2020-02-30', '2020-01-02T10:00:00', '1'])(
  'the date %p is refused',
  async (date) => {
    const { data, errors } = await run(schema, source(`{ born: { eq: "${date}" } }`));
    expect([data, errors[0].extensions.code]).toEqual([undefined, 'BAD_USER_INPUT']);
  },
);

test('a sort may not name a field twice', async () => {
  expect(await failure(schema, '{ personMany(sort: [N_ASC, N_DESC]) { n } }')).toMatchObject({
    code: 'BAD_USER_INPUT',
  });
});

test("a filter on a ref follows the target's _id rule", async () => {
  db.model('Vault', { n: Number }, { fields: { _id: { hide: '< 30' } } });
  const graph = buildDtoSchema({
    models: [db.model('Key', { vault: { type: Schema.Types.ObjectId, ref: 'Vault' } })],
  });
  for (const args of ['filter: { vault: { exists: true } }', 'sort: [VAULT_ASC]']) {
    expect(await failure(graph, `{ keyMany(${args}) { _id } }`)).toMatchObject({
      code: 'FORBIDDEN',
    });
    await query(graph, `{ keyMany(${args}) { _id } }`, { level: 30 });
  }
});
