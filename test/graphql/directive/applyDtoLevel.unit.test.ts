import { addResolversToSchema, makeExecutableSchema, mergeSchemas } from '@graphql-tools/schema';
import {
  execute,
  extendSchema,
  GraphQLObjectType,
  GraphQLSchema,
  GraphQLString,
  parse,
  subscribe,
} from 'graphql';
import { Types } from 'mongoose';
import { applyDtoLevel, dtoLevelTypeDefs } from 'mongoose-dto-graphql/graphql';
import { problemsOf } from '../../support/errors';
import { failure, query, run, wire } from '../../support/graphql';

const build = (sdl, resolvers = {}, options = {}) =>
  applyDtoLevel(makeExecutableSchema({ typeDefs: [dtoLevelTypeDefs, sdl], resolvers }), options);
const ADMIN = '@dtoLevel(show: ">= ADMIN")';
const [user, admin] = [{ level: 20 }, { level: 30 }];
const FORBIDDEN = { code: 'FORBIDDEN' };

describe('on fields', () => {
  const sdl = `type Query { me: Me  root: String ${ADMIN} }  type Me { open: String  ssn: String ${ADMIN}  pin: String! ${ADMIN} }`;
  const resolvers = (ssn = () => 'ssn') => ({
    Query: { me: () => ({ open: 'o', pin: 'p' }), root: () => 'r' },
    Me: { ssn },
  });

  test('a denied field gives null, and its resolver never runs', async () => {
    const ssn = jest.fn(() => 'ssn');
    const schema = build(sdl, resolvers(ssn));
    expect(await query(schema, '{ me { open ssn } }', user)).toEqual({
      me: { open: 'o', ssn: null },
    });
    expect(ssn).not.toHaveBeenCalled();
    expect(await query(schema, '{ root me { ssn pin } }', admin)).toEqual({
      root: 'r',
      me: { ssn: 'ssn', pin: 'p' },
    });
  });

  test("with onDenied: 'error' it gives null and FORBIDDEN", async () => {
    expect(
      await run(build(sdl, resolvers(), { onDenied: 'error' }), '{ me { open ssn } }', user),
    ).toMatchObject({
      data: { me: { open: 'o', ssn: null } },
      errors: [{ message: 'You may not use Me.ssn.', path: ['me', 'ssn'], extensions: FORBIDDEN }],
    });
  });

  test.each(['{ root }', '{ me { pin } }'])('%s always gives FORBIDDEN', async (source) => {
    expect(await failure(build(sdl, resolvers()), source, user)).toMatchObject(FORBIDDEN);
  });

  test.each([[undefined], [null], [{}], [{ level: 'boss' }], [{ level: NaN }]])(
    'the context %p opens nothing',
    async (contextValue) => {
      const result = await execute({
        schema: build(sdl, resolvers()),
        document: parse('{ root me { ssn } }'),
        contextValue,
      });
      expect(wire(result.data)).toEqual({ root: null, me: { ssn: null } });
    },
  );

  test('the viewer option finds the viewer once per request, and may not be async', async () => {
    const viewer = jest.fn((context) => context.user);
    expect(
      await query(build(sdl, resolvers(), { viewer }), '{ root me { ssn } }', { user: admin }),
    ).toEqual({ root: 'r', me: { ssn: 'ssn' } });
    expect(viewer).toHaveBeenCalledTimes(1);
    expect(
      (await failure(build(sdl, resolvers(), { viewer: async () => admin }), '{ root }')).message,
    ).toMatch('no promise');
  });

  test('an unguarded field keeps its resolver, and the given schema is not changed', async () => {
    const plain = makeExecutableSchema({
      typeDefs: [dtoLevelTypeDefs, sdl],
      resolvers: resolvers(),
    });
    const resolverOf = (schema) => schema.getQueryType().getFields().me.resolve;
    expect(resolverOf(applyDtoLevel(plain))).toBe(resolverOf(plain));
    expect(await query(plain, '{ root }')).toEqual({ root: 'r' });
  });

  test.each(['Int', '[String]', 'Color', 'Other', '[[Other]]', 'Thing', 'Named', 'DtoRule'])(
    'a field of type %s obeys its rule',
    async (type) => {
      const types =
        'enum Color { RED } interface Named { n: String } type Other implements Named { n: String } union Thing = Other';
      const other = { __typename: 'Other' };
      const value =
        { Int: 1, '[String]': ['a'], Color: 'RED', '[[Other]]': [[other]], DtoRule: 1 }[type] ??
        other;
      const schema = build(`${types} type Query { me: Me } type Me { x: ${type} ${ADMIN} }`, {
        Query: { me: () => ({ x: value }) },
      });
      const source = `{ me { x ${/Other|Thing|Named/.test(type) ? '{ __typename }' : ''} } }`;
      expect([
        (await query(schema, source, user)).me.x,
        (await query(schema, source, admin)).me.x,
      ]).toEqual([null, value]);
    },
  );
});

test('rules on a type, its extensions and its fields must all pass', async () => {
  const schema = build(
    `type Query { a: A }
     type A @dtoLevel(show: ">= 10") { x: Int  y: Int @dtoLevel(hide: 20) @dtoLevel(hide: [30, "= OWNER"]) }
     extend type A @dtoLevel(hide: 15)`,
    { Query: { a: () => ({ x: 1, y: 2 }) } },
  );
  const results = await Promise.all(
    [0, 10, 15, 20, 40, 50].map((level) => query(schema, '{ a { x y } }', { level })),
  );
  expect(results.map(({ a }) => [a.x, a.y])).toEqual([
    [null, null],
    [1, 2],
    [null, null],
    [1, null],
    [1, null],
    [1, 2],
  ]);
});

test('a query through an interface meets the rules of the interface and of the concrete type', async () => {
  const schema = build(
    `interface Node { a: Int ${ADMIN}  b: Int  c(full: Boolean ${ADMIN}): Int }
     interface Secret ${ADMIN} { a: Int }
     type One implements Node { a: Int  b: Int ${ADMIN}  c(full: Boolean): Int }
     type Two implements Secret { a: Int  own: Int }
     type Query { node: Node  one: One  two: Two }`,
    {
      Query: Object.fromEntries(
        ['node', 'one', 'two'].map((name) => [
          name,
          () => ({ __typename: 'One', a: 1, b: 2, c: 3, own: 4 }),
        ]),
      ),
    },
  );
  const source = '{ node { a b c } one { a } two { a own } }';
  expect(await query(schema, source, user)).toEqual({
    node: { a: null, b: null, c: 3 },
    one: { a: null },
    two: { a: null, own: null },
  });
  expect(await query(schema, source, admin)).toEqual({
    node: { a: 1, b: 2, c: 3 },
    one: { a: 1 },
    two: { a: 1, own: 4 },
  });
  expect(await failure(schema, '{ one { c(full: true) } }', user)).toMatchObject(FORBIDDEN);
});

describe('on inputs', () => {
  const find = jest.fn(() => 'found');
  const schema = build(
    `enum Role { USER  ROOT ${ADMIN} }
     input Where { name: String  ssn: String ${ADMIN}  all: Boolean = false ${ADMIN}  role: Role  or: [Where!] }
     type Query { find(where: Where, roles: [[Role]], raw: Boolean ${ADMIN}, as: Role = ROOT, page: Int = 1 ${ADMIN}): String }`,
    { Query: { find }, Role: { USER: 1, ROOT: 2 } },
  );
  beforeEach(() => find.mockClear());

  test.each(
    [
      ['{ find(raw: true) }'],
      ['{ find(raw: null) }'],
      ['{ find(page: 1) }'],
      ['{ find(where: { ssn: "1" }) }'],
      ['{ find(where: { or: [{ name: "a" }, { or: { ssn: null } }] }) }'],
      ['{ find(roles: [[USER], [ROOT]]) }'],
      ['{ find(where: { or: [{ role: ROOT }] }) }'],
      ['query ($v: Boolean) { find(raw: $v) }', { v: false }],
      ['query ($v: Boolean = true) { find(raw: $v) }'],
      ['query ($v: String) { find(where: { or: [{ ssn: $v }] }) }', { v: '1' }],
      ['query ($v: Where) { find(where: $v) }', { v: { or: [{ or: [{ ssn: '1' }] }] } }],
      ['query ($v: Where) { find(where: $v) }', { v: { all: true } }],
      ['query ($v: Where!) { find(where: { or: [$v] }) }', { v: { role: 'ROOT' } }],
      ['query ($v: [[Role]]) { ...F } fragment F on Query { find(roles: $v) }', { v: 'ROOT' }],
    ].map(([source, variables]) => ({ source, variables })),
  )('$source is FORBIDDEN before the resolver', async ({ source, variables }) => {
    expect(await failure(schema, source, user, variables)).toMatchObject(FORBIDDEN);
    expect(find).not.toHaveBeenCalled();
    expect(await query(schema, source, admin, variables)).toEqual({ find: 'found' });
  });

  test.each(
    [
      ['{ find }'],
      ['{ find(where: { name: "a", role: USER }) }'],
      ['query ($v: Boolean, $s: String) { find(raw: $v, where: { ssn: $s }) }'],
      ['query ($v: Where) { find(where: $v) }', { v: { or: [{ name: 'a' }] } }],
    ].map(([source, variables]) => ({ source, variables })),
  )("$source passes, since the schema's defaults do not count", async ({ source, variables }) => {
    expect(await query(schema, source, user, variables)).toEqual({ find: 'found' });
  });
});

test('a denied enum value in a result makes its field denied', async () => {
  const me = () => ({
    open: 'USER',
    one: Promise.resolve('ROOT'),
    list: ['USER', Promise.resolve('ROOT')],
    set: new Set(['ROOT']),
  });
  const schema = build(
    `enum Role { USER  ROOT ${ADMIN} } type Me { open: Role  one: Role  list: [Role]  set: [Role] } type Query { me: Me }`,
    { Query: { me } },
  );
  const source = '{ me { open one list set } }';
  expect((await query(schema, source, user)).me).toEqual({
    open: 'USER',
    one: null,
    list: null,
    set: null,
  });
  expect((await query(schema, source, admin)).me).toEqual({
    open: 'USER',
    one: 'ROOT',
    list: ['USER', 'ROOT'],
    set: ['ROOT'],
  });
});

describe('on subscriptions', () => {
  const start = jest.fn(async function* () {
    yield { feed: { text: 'a', ssn: 's' } };
    yield { feed: { text: 'b', ssn: 's' } };
  });
  const schema = build(
    `type Query { x: Int } type Event { text: String  ssn: String ${ADMIN} }
     type Subscription { feed(all: Boolean ${ADMIN}): Event @dtoLevel(show: ">= 20") }`,
    { Subscription: { feed: { subscribe: start } } },
  );
  const open = (source, contextValue) =>
    subscribe({ schema, document: parse(source), contextValue });

  test('subscribe is guarded, with its arguments', async () => {
    expect(
      wire(await open('subscription { feed { text } }', { level: 10 })).errors[0].extensions,
    ).toEqual(FORBIDDEN);
    expect(
      wire(await open('subscription { feed(all: true) { text } }', user)).errors[0].extensions,
    ).toEqual(FORBIDDEN);
    expect(start).not.toHaveBeenCalled();
  });

  test('each event is guarded for the viewer of that moment', async () => {
    const context = { level: 30 };
    const events = await open('subscription { feed { text ssn } }', context);
    expect(wire((await events.next()).value)).toEqual({ data: { feed: { text: 'a', ssn: 's' } } });
    context.level = 20;
    expect(wire((await events.next()).value)).toEqual({ data: { feed: { text: 'b', ssn: null } } });
  });
});

test("a condition's filter is tested on the parent object, and never opens a root field", async () => {
  const id = new Types.ObjectId();
  const schema = build(
    'type Query { notes: [Note]  root: Int @dtoLevel(show: "mine") } type Note { a: Int @dtoLevel(show: "mine")  b: Int @dtoLevel(hide: "mine") }',
    {
      Query: {
        notes: () =>
          [{ by: id }, { by: 'other' }, {}, { by: 5 }].map((authorship) => ({
            a: 1,
            b: 2,
            ...authorship,
          })),
      },
    },
    { conditions: { mine: (viewer) => ({ by: viewer.id }) } },
  );
  const { notes } = await query(schema, '{ notes { a b } }', { id: String(id) });
  expect(notes.map(({ a, b }) => [a, b])).toEqual([
    [1, null],
    [null, 2],
    [null, null],
    [null, null],
  ]);
  expect(await failure(schema, '{ root }', { id: String(id) })).toMatchObject(FORBIDDEN);
});

test('requests that run at once never affect each other, over one context prototype and one parsed query', async () => {
  const slow = (value) => () => new Promise((resolve) => setImmediate(resolve, value));
  const schema = build(`type Query { me: Me } type Me { me: Me  x: Int ${ADMIN} }`, {
    Query: { me: slow({ x: 1 }) },
    Me: { me: slow({ x: 1 }) },
  });
  const document = parse('{ me { x me { x } } }');
  const [prototype, variableValues] = [{ level: 30 }, {}];
  await execute({ schema, document, contextValue: prototype, variableValues });
  const levels = Array.from({ length: 50 }, (_, index) => (index % 2 ? 30 : 20));
  const results = await Promise.all(
    levels.map((level) =>
      execute({
        schema,
        document,
        variableValues,
        contextValue: Object.assign(Object.create(prototype), { level }),
      }),
    ),
  );
  expect(results.map(({ data }) => [data.me.x, data.me.me.x])).toEqual(
    levels.map((level) => (level === 30 ? [1, 1] : [null, null])),
  );
});

test('bad rules fail the build together, each naming its place', () => {
  const sdl = `type Query { a: Int @dtoLevel(show: "=> 3")  b(x: Int @dtoLevel(hide: "nobody")): Int  c: Int @dtoLevel  d: Int @dtoLevel(show: null) }
    input In { f: Int @dtoLevel(show: {}) }  enum E { V @dtoLevel(show: ADMIN) }  type T @dtoLevel(hide: []) { x: Int }
    interface I { y: Int @dtoLevel(show: "?") }  directive @other(z: Int ${ADMIN}) on FIELD`;
  const places = problemsOf(() => build(sdl)).map((problem) => problem.split(': ')[0]);
  expect(places.sort()).toEqual([
    '@other(z:)',
    'E.V',
    'I.y',
    'In.f',
    'Query.a',
    'Query.b(x:)',
    'Query.c',
    'Query.d',
    'T',
  ]);
  expect(
    problemsOf(() => build('type Query { a: Int }', {}, { onDenied: 'throw', veiwer: 1 })),
  ).toHaveLength(2);
});

describe('after the schema is changed', () => {
  const staff = jest.fn((viewer) => viewer.staff === true);
  const guarded = () =>
    build(
      'type Query { a: Int @dtoLevel(show: "staff") }',
      { Query: { a: () => 1 } },
      { viewer: (context) => context.user, conditions: { staff } },
    );
  const [inside, outside] = [{ user: { staff: true } }, { user: {}, staff: true }];

  test('guards survive a merge, and applyDtoLevel covers what was added with the same options', async () => {
    const merged = mergeSchemas({
      schemas: [guarded()],
      typeDefs: 'type Query { b: Int @dtoLevel(show: "staff") }',
      resolvers: { Query: { b: () => 2 } },
    });
    expect(await failure(merged, '{ a }', outside)).toMatchObject(FORBIDDEN);
    const again = applyDtoLevel(merged);
    expect(await failure(again, '{ b }', outside)).toMatchObject(FORBIDDEN);
    expect(await query(again, '{ a b }', inside)).toEqual({ a: 1, b: 2 });
  });

  test('a replaced resolver is guarded again', async () => {
    const again = applyDtoLevel(
      addResolversToSchema({ schema: guarded(), resolvers: { Query: { a: () => 9 } } }),
    );
    expect(await failure(again, '{ a }', outside)).toMatchObject(FORBIDDEN);
    expect(await query(again, '{ a }', inside)).toEqual({ a: 9 });
  });

  test('applying twice is the same as applying once', async () => {
    const again = applyDtoLevel(applyDtoLevel(guarded()));
    staff.mockClear();
    expect(await query(again, '{ a }', inside)).toEqual({ a: 1 });
    expect(staff).toHaveBeenCalledTimes(1);
  });

  test('a rule that is added to a type covers the fields that it had', async () => {
    const again = applyDtoLevel(extendSchema(guarded(), parse(`extend type Query ${ADMIN}`)));
    expect(await failure(again, '{ a }', inside)).toMatchObject(FORBIDDEN);
  });
});

test('a code-first schema gives its rules in extensions.directives', async () => {
  const a = {
    type: GraphQLString,
    resolve: () => 'a',
    extensions: { directives: { dtoLevel: { show: 30 } } },
  };
  const schema = applyDtoLevel(
    new GraphQLSchema({ query: new GraphQLObjectType({ name: 'Query', fields: { a } }) }),
  );
  expect(await failure(schema, '{ a }', user)).toMatchObject(FORBIDDEN);
  expect(await query(schema, '{ a }', admin)).toEqual({ a: 'a' });
});
