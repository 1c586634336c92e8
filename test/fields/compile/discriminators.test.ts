import { Schema } from 'mongoose';
import { accessFilter, dto, toDTO } from 'mongoose-dto-graphql';
import { buildDtoSchema } from 'mongoose-dto-graphql/graphql';
import { useDatabase } from '../../support/database';
import { problemsOf } from '../../support/errors';
import { failure, fieldsOf, query } from '../../support/graphql';

const db = useDatabase();
const text = (options) => ({ type: String, ...options });

async function people() {
  const Person = db.model('Person', {
    f: text({ key: 'name.first' }),
    phone: String,
    s: text({ name: 'SSN', hide: '< 30' }),
  });
  const Spy = Person.discriminator(
    'Spy',
    new Schema({
      c: text({ key: 'name.code', hide: '< 30' }),
      phone: text({ hide: '< 30' }),
      s: String,
    }),
  );
  await Person.create({ f: 'Pat', phone: '1', s: 'p' });
  await Spy.create({ f: 'Sam', c: 'Owl', phone: '2', s: 's' });
  return { Person, Spy };
}

test("a query on the base model does not show a discriminator's hidden field", async () => {
  const { Person } = await people();
  for (const rows of [await Person.find().sort('f'), await Person.find().sort('f').lean()]) {
    expect(toDTO(Person, rows, { level: 20, hide: '_id' })).toEqual([
      { name: { first: 'Pat' }, phone: '1' },
      { name: { first: 'Sam' } },
    ]);
    expect(toDTO(Person, rows[1], { level: 30, hide: '_id' })).toEqual({
      name: { first: 'Sam', code: 'Owl' },
      phone: '2',
      ssn: 's',
    });
  }
});

test('a row whose subtype is unknown follows the rules of every subtype', async () => {
  const { Person } = await people();
  const rows = await Person.aggregate([
    { $match: { f: 'Sam' } },
    { $project: { _id: 0, phone: 1, f: 1 } },
  ]);
  expect(toDTO(Person, rows, { level: 20 })).toEqual([{ name: { first: 'Sam' } }]);
  const schema = buildDtoSchema({
    models: [Person],
    typeDefs: 'type Query { raw: [Person] }',
    resolvers: { Query: { raw: () => rows } },
  });
  expect(await query(schema, '{ raw { phone } }', { level: 20 })).toEqual({
    raw: [{ phone: null }],
  });
});

test('discriminators become an interface, with the concrete rules enforced through it', async () => {
  const { Person, Spy } = await people();
  const schema = buildDtoSchema({ models: [Person, Spy] });
  expect(schema.getPossibleTypes(schema.getType('Person')).map(String).sort()).toEqual([
    'PersonBase',
    'Spy',
  ]);
  const source =
    '{ personMany { __typename phone ssn name { first } ... on Spy { name { code } } } spyCount }';
  expect(await query(schema, source, { level: 20 })).toEqual({
    personMany: [
      { __typename: 'PersonBase', phone: '1', ssn: null, name: { first: 'Pat' } },
      { __typename: 'Spy', phone: null, ssn: null, name: { first: 'Sam', code: null } },
    ],
    spyCount: 1,
  });
  expect((await query(schema, source, { level: 30 })).personMany[1]).toMatchObject({
    phone: '2',
    ssn: 's',
    name: { code: 'Owl' },
  });
});

test('a filter or a sort needs the field in every subtype', async () => {
  const schema = buildDtoSchema({ models: [(await people()).Person] });
  for (const args of ['filter: { phone: { eq: "2" } }', 'sort: [PHONE_ASC]']) {
    expect(await failure(schema, `{ personMany(${args}) { _id } }`, { level: 20 })).toMatchObject({
      code: 'FORBIDDEN',
    });
    expect(
      (await query(schema, `{ personMany(${args}) { _id } }`, { level: 30 })).personMany,
    ).not.toHaveLength(0);
  }
});

test('a subdocument that a subtype declares again keeps the rules of both', async () => {
  const Base = db.model('Base', {
    home: new Schema({ a: text({ hide: '< 30' }), b: String }, { _id: false }),
  });
  const Child = Base.discriminator(
    'Child',
    new Schema({
      home: new Schema({ a: String, b: text({ hide: '< 30' }), c: String }, { _id: false }),
    }),
  );
  const doc = await Child.create({ home: { a: 'a', b: 'b', c: 'c' } });
  expect(doc.toJSON().home).toEqual({ c: 'c' });
  const source = '{ baseOne { home { a b } ... on Child { home { c } } } }';
  expect(await query(buildDtoSchema({ models: [Base] }), source)).toEqual({
    baseOne: { home: { a: null, b: null, c: 'c' } },
  });
});

test("a subtype's structure inside the base's Mixed path has the rules of both", async () => {
  const Base = db.model('Base', { data: { type: Schema.Types.Mixed, hide: '< 20' } });
  const Child = Base.discriminator(
    'Child',
    new Schema({ data: { open: String, secret: text({ hide: true }) } }),
  );
  const doc = await Child.create({ data: { open: 'o', secret: 's' } });
  expect([doc.toJSON({ level: 10 }).data, doc.toJSON({ level: 20 }).data]).toEqual([
    undefined,
    { open: 'o' },
  ]);
  expect(toDTO(Base, { data: { secret: 's' } }, { level: 20 })).toEqual({});
  const data = await query(
    buildDtoSchema({ models: [Base] }),
    '{ baseOne { ... on Child { data { open } } } }',
    { level: 20 },
  );
  expect(data.baseOne).toEqual({ data: { open: 'o' } });
});

test("a subtype cannot lift the base's rule, by show or by redefining its condition", () => {
  const Base = db.model(
    'Base',
    { a: text({ hide: true }), b: text({ show: 'c' }) },
    { conditions: { c: () => false } },
  );
  const Child = Base.discriminator(
    'Child',
    new Schema({ d: text({ show: 'c' }) }).plugin(dto, {
      show: ['a'],
      conditions: { c: () => true },
    }),
  );
  expect(new Child({ a: 'a', b: 'b', d: 'd' }).toJSON({ hide: '_id' })).toEqual({ d: 'd' });
});

test("the base's plugin options may name a subtype's field", () => {
  const Base = db.model('Base', {}, { hide: ['a'] });
  const Child = Base.discriminator('Child', new Schema({ a: String, b: String }));
  expect(new Child({ a: 'a', b: 'b' }).toJSON({ hide: '_id' })).toEqual({ b: 'b' });
});

test('a discriminator that is added after first use has its rules', () => {
  const Base = db.model('Base', { a: String });
  expect(toDTO(Base, { a: 'a' })).toEqual({ a: 'a' });
  Base.discriminator('Child', new Schema({ a: text({ hide: true }) }), 'child');
  expect(toDTO(Base, { a: 'a', __t: 'child' })).toEqual({});
});

test("a subtype's access.read holds in queries on the base", async () => {
  const Base = db.model('Base', { n: Number }, {}, { strictQuery: true });
  const options = { conditions: { own: (v) => ({ owner: v.id }) }, access: { read: 'own' } };
  const Child = Base.discriminator('Child', new Schema({ owner: String }).plugin(dto, options));
  await Base.create({ n: 1 });
  await Child.create([
    { n: 2, owner: 'me' },
    { n: 3, owner: 'you' },
  ]);
  expect(await Base.distinct('n', accessFilter(Base, { id: 'me' }))).toEqual([1, 2]);
  expect(await Base.distinct('n', accessFilter(Base, {}))).toEqual([1]);
  expect(
    await query(buildDtoSchema({ models: [Base] }), '{ baseMany(sort: [N_ASC]) { n } }', {
      id: 'me',
    }),
  ).toEqual({ baseMany: [{ n: 1 }, { n: 2 }] });
});

test('a rule on the key, a renamed field and a changed shape are definition errors', () => {
  const Base = db.model(
    'Base',
    { kind: text({ hide: '< 30' }), a: text({ name: 'A' }), n: { x: String } },
    {},
    { discriminatorKey: 'kind' },
  );
  Base.discriminator('Child', new Schema({ a: text({ name: 'B' }), n: Schema.Types.Mixed }));
  expect(problemsOf(() => toDTO(Base, {}))).toEqual(
    expect.arrayContaining([
      expect.stringMatching(/^Base\.kind: the discriminator key cannot have a rule/),
      expect.stringMatching(/^Child\.a: .* cannot rename/),
      expect.stringMatching(/^Child\.n: .* must keep its shape/),
    ]),
  );
});

test('a custom key is an ordinary field, and __t needs show and a key', async () => {
  const A = db.model('A', {}, {}, { discriminatorKey: 'kind' });
  const B = db.model('B', {}, { fields: { __t: { show: true, key: 'type' } } });
  await A.discriminator('A1', new Schema({})).create({});
  await B.discriminator('B1', new Schema({})).create({});
  const source = '{ aOne(filter: { kind: { eq: "A1" } }) { kind } bOne { type } }';
  expect(await query(buildDtoSchema({ models: [A, B] }), source)).toEqual({
    aOne: { kind: 'A1' },
    bOne: { type: 'B1' },
  });
});

test('embedded discriminators follow the concrete schema, in lists and alone', async () => {
  const event = () => new Schema({ note: String }, { discriminatorKey: 'kind', _id: false });
  const paid = () =>
    new Schema({ card: text({ hide: '< 30' }), note: text({ hide: '< 30' }) }, { _id: false });
  const schema = new Schema({ events: [event()], last: event().discriminator('Paid', paid()) });
  schema.path('events').discriminator('Paid', paid());
  const Log = db.model('Log', schema);
  const payment = { kind: 'Paid', card: 'c', note: 'p' };
  const doc = await Log.create({ events: [{ note: 'n' }, payment], last: payment });

  const expected = { events: [{ note: 'n' }, { kind: 'Paid' }], last: { kind: 'Paid' } };
  expect(doc.toJSON({ hide: '_id' })).toEqual(expected);
  expect(toDTO(Log, await Log.findOne().lean(), { hide: '_id' })).toEqual(expected);
  expect([doc.events[1].toJSON(), doc.last.toJSON({ level: 30 })]).toEqual([
    { kind: 'Paid' },
    payment,
  ]);

  const graph = buildDtoSchema({ models: [Log] });
  expect(fieldsOf(graph, 'Log').events).toBe('[LogEvents!]');
  const source = '{ logOne { events { __typename note ... on LogEventsPaid { card } } } }';
  expect((await query(graph, source)).logOne.events).toEqual([
    { __typename: 'LogEventsBase', note: 'n' },
    { __typename: 'LogEventsPaid', note: null, card: null },
  ]);
  expect((await query(graph, source, { level: 30 })).logOne.events[1]).toMatchObject({
    note: 'p',
    card: 'c',
  });
});

test('recursive embedded discriminators compile', async () => {
  const node = new Schema({ id: String }, { discriminatorKey: 'kind', _id: false });
  const schema = new Schema({ nodes: [node] });
  const branch = new Schema({ secret: text({ hide: true }), nodes: [node] }, { _id: false });
  branch.path('nodes').discriminator('Branch', branch, { clone: false });
  schema.path('nodes').discriminator('Branch', branch, { overwriteExisting: true });
  const Tree = db.model('Tree', schema, { write: '>= 30' });
  await Tree.collection.insertOne({
    nodes: [{ kind: 'Branch', nodes: [{ kind: 'Branch', id: 'leaf', secret: 's' }] }],
  });
  expect(toDTO(Tree, await Tree.findOne().lean()).nodes[0].nodes).toEqual([
    { kind: 'Branch', id: 'leaf', nodes: [] },
  ]);
  const source = '{ treeOne { nodes { ... on TreeNodesBranch { nodes { id } } } } }';
  expect((await query(buildDtoSchema({ models: [Tree] }), source)).treeOne.nodes).toEqual([
    { nodes: [{ id: 'leaf' }] },
  ]);
});

test("a subtype's mask on a path of its base holds in filters, sorts and rows of unknown subtype", async () => {
  const card = (options) => new Schema({ pin: text(options) }, { _id: false });
  const masked = { get: (value) => value && '****' };
  const Account = db.model('Account', {
    _id: Number,
    iban: String,
    note: String,
    card: card(),
    name: String,
  });
  const Vip = Account.discriminator(
    'Vip',
    new Schema({ iban: text(masked), note: text({ queryable: false }), card: card(masked) }),
  );
  await Vip.create({ _id: 1, iban: 'DE1', card: { pin: '1' }, name: 'Ada' });
  const schema = buildDtoSchema({ models: [Account] });

  expect(Object.keys(fieldsOf(schema, 'AccountFilter'))).toEqual([
    '_id',
    'name',
    'AND',
    'OR',
    'NOT',
  ]);
  expect(schema.getType('AccountSort').getValue('IBAN_ASC')).toBeUndefined();
  expect(await query(schema, '{ accountOne { ... on Vip { iban } } }')).toEqual({
    accountOne: { iban: '****' },
  });
  expect(toDTO(Account, { _id: 1, iban: 'DE1', card: { pin: '1' }, name: 'Ada' })).toEqual({
    _id: 1,
    name: 'Ada',
  });
});
