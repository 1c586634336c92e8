import { Schema, Types } from 'mongoose';
import { buildDtoSchema } from 'mongoose-dto-graphql/graphql';
import { useDatabase } from '../../support/database';
import { failure, fieldsOf, query } from '../../support/graphql';

const db = useDatabase();
const ref = (model, options = {}) => ({ type: Schema.Types.ObjectId, ref: model, ...options });
const id = () => new Types.ObjectId();
const names = (rows) => rows.map(({ n }) => n);

function models({ virtual = {}, person = {}, team = {} } = {}) {
  const teamSchema = new Schema({ n: String, ...team });
  const join = { ref: 'Person', localField: '_id', foreignField: 'team', show: true };
  teamSchema.virtual('members', { ...join, ...virtual });
  teamSchema.virtual('size', { ...join, count: true });
  teamSchema.virtual('last', { ...join, justOne: true, options: { sort: { n: -1 } } });
  const Team = db.model('Team', teamSchema);
  const Person = db.model(
    'Person',
    {
      n: String,
      s: { type: String, hide: '< 30' },
      gone: Boolean,
      team: ref('Team'),
      boss: ref('Person'),
      pals: [ref('Person')],
      ...person,
    },
    { conditions: { here: () => ({ gone: { $ne: true } }) }, access: { read: ['>= 30', 'here'] } },
  );
  return {
    Team,
    Person,
    build: (options = {}) => buildDtoSchema({ models: [Person, Team], ...options }),
  };
}

test("a ref resolves under its target's rules and scope, and a list of refs keeps its order", async () => {
  const { Person, build } = models();
  const [a, b, gone] = await Person.create([
    { n: 'a', s: 's' },
    { n: 'b' },
    { n: 'gone', gone: true },
  ]);
  await Person.create({
    n: 'x',
    boss: gone,
    team: id(),
    pals: [b, gone, id(), a, b].map((pal) => pal._id),
  });
  const source = '{ personOne(filter: { n: { eq: "x" } }) { boss { n } team { n } pals { n s } } }';
  const schema = build();
  const admin = (await query(schema, source, { level: 30 })).personOne;
  expect([admin.boss, names(admin.pals), admin.pals[2].s]).toEqual([
    { n: 'gone' },
    ['b', 'gone', 'a', 'b'],
    's',
  ]);
  expect((await query(schema, source)).personOne).toEqual({
    boss: null,
    team: null,
    pals: ['b', 'a', 'b'].map((n) => ({ n, s: null })),
  });
});

test('1,000 rows with two relations make 3 queries, each of them projected and scoped', async () => {
  const { Person, Team, build } = models();
  const teams = await Team.insertMany(
    Array.from({ length: 200 }, (_, index) => ({ n: `t${index}` })),
  );
  const ids = Array.from({ length: 1000 }, id);
  await Person.collection.insertMany(
    ids.map((_id, index) => ({
      _id,
      n: `p${index}`,
      team: teams[index % 200]._id,
      boss: ids[999 - index],
    })),
  );
  const schema = build();

  const { result, commands } = await db.watch(() =>
    query(schema, '{ personMany(limit: 1000) { team { n } boss { n s } } }'),
  );
  expect(result.personMany[999]).toEqual({ team: { n: 't199' }, boss: { n: 'p0', s: null } });
  expect(commands.map(({ projection }) => projection)).toEqual([
    { _id: 1, team: 1, boss: 1 },
    { _id: 1, n: 1 },
    { _id: 1, n: 1 },
  ]);
  expect(commands.filter(({ filter }) => JSON.stringify(filter).includes('"gone"'))).toHaveLength(
    2,
  );

  const reverse = await db.watch(() =>
    query(schema, '{ teamMany(limit: 200) { size members(limit: 2) { n } } }'),
  );
  expect([reverse.result.teamMany[1], reverse.commands.length]).toEqual([
    { size: 5, members: [{ n: 'p1' }, { n: 'p201' }] },
    3,
  ]);
});

test('a reverse relation has its match, its sort and a limit for each parent', async () => {
  const { Person, Team, build } = models({
    virtual: { match: { n: { $ne: 'c' } }, options: { sort: '-n' } },
  });
  const [one, two] = await Team.insertMany([{}, {}, {}]);
  await Person.insertMany(
    [...'abcd']
      .map((n) => ({ n, team: one }))
      .concat([
        { n: 'e', team: two },
        { n: 'z', team: two, gone: true },
      ]),
  );
  const { teamMany } = await query(
    build(),
    '{ teamMany { size last { n } members(limit: 2) { n } none: members(limit: 0) { n } } }',
  );
  expect(teamMany.map((team) => [team.size, team.last?.n, names(team.members), team.none])).toEqual(
    [
      [4, 'd', ['d', 'b'], []],
      [1, 'e', ['e'], []],
      [0, undefined, [], []],
    ],
  );
  expect(await failure(build(), '{ teamOne { members(limit: 1001) { n } } }')).toMatchObject({
    limit: 'maxPageSize',
  });
});

test('a parent with very many rows does not crowd out the others', async () => {
  const { Person, Team, build } = models();
  const [big, small] = await Team.insertMany([{}, {}]);
  await Person.collection.insertMany([
    ...Array.from({ length: 1500 }, () => ({ n: 'big', team: big._id })),
    { n: 'small', team: small._id },
  ]);
  const { teamMany } = await query(
    build({ limits: { maxRows: 1200 } }),
    '{ teamMany { size members(limit: 1) { n } } }',
  );
  expect(teamMany).toEqual([
    { size: 1500, members: [{ n: 'big' }] },
    { size: 1, members: [{ n: 'small' }] },
  ]);
});

test.each([
  ['joins on', { person: { team: ref('Team', { hide: '< 30' }) } }],
  [
    'joins by its _id from',
    { team: { _id: { type: Schema.Types.ObjectId, auto: true, hide: '< 30' } } },
  ],
  ['matches on', { virtual: { match: { $or: [{ s: 's' }] } } }],
  ['sorts on', { virtual: { options: { sort: { s: 1 } } } }],
  [
    'joins from',
    {
      team: { code: { type: String, hide: '< 30', default: 'a' } },
      virtual: { localField: 'code', foreignField: 'n' },
    },
  ],
])('a reverse relation that %s a hidden path is denied', async (_, options) => {
  const { Person, Team, build } = models(options);
  await Person.create({ n: 'a', s: 's', team: await Team.create({}) });
  const source = '{ teamOne { members { n } } }';
  expect(await db.watch(() => query(build(), source))).toMatchObject({
    result: { teamOne: { members: null } },
    commands: [{}],
  });
  expect((await query(build(), source, { level: 30 })).teamOne.members).toEqual([{ n: 'a' }]);
});

test('a reverse relation through a list of refs finds each row once', async () => {
  const { Person, Team, build } = models({ person: { team: [ref('Team')] } });
  const [one, two] = await Team.insertMany([{}, {}]);
  await Person.insertMany([
    { n: 'a', team: [one, one, two] },
    { n: 'b', team: [two] },
  ]);
  expect(
    (await query(build(), '{ teamMany { members { n } } }')).teamMany.map(({ members }) =>
      names(members),
    ),
  ).toEqual([['a'], ['a', 'b']]);
});

test('a refPath gives a union, also in subdocuments, and needs read access to the path that it names', async () => {
  const { Person, Team } = models();
  const about = (refPath) => ({ type: Schema.Types.ObjectId, refPath });
  const kind = { type: String, enum: ['Person', 'Team'] };
  const Note = db.model('Note', {
    kind: { ...kind, hide: '< 20' },
    about: about('kind'),
    links: [{ kind, to: about('links.kind') }],
  });
  const [person, team] = [await Person.create({ n: 'p', s: 's' }), await Team.create({ n: 't' })];
  const links = [
    { kind: 'Team', to: team.id },
    { kind: 'Person', to: person.id },
  ];
  await Note.insertMany([
    { kind: 'Person', about: person.id, links },
    { kind: 'Team', about: team.id },
  ]);

  const schema = buildDtoSchema({ models: [Note, Person, Team] });
  expect(fieldsOf(schema, 'Note').about).toBe('NoteAbout');
  const both = '{ __typename ... on Person { n s } ... on Team { n } }';
  const source = `{ noteMany { about ${both} links { to ${both} } } }`;
  const [p, t] = [
    { __typename: 'Person', n: 'p', s: null },
    { __typename: 'Team', n: 't' },
  ];
  expect((await query(schema, source, { level: 20 })).noteMany).toEqual([
    { about: p, links: [{ to: t }, { to: p }] },
    { about: t, links: [] },
  ]);
  expect((await query(schema, source, { level: 10 })).noteMany.map((note) => note.about)).toEqual([
    null,
    null,
  ]);
});

test("outside the schema a ref is an id that follows its target's rule, and a reverse relation has no field", async () => {
  const { Team } = models();
  expect(Object.keys(fieldsOf(buildDtoSchema({ models: [Team] }), 'Team'))).toEqual(['_id', 'n']);
  db.model(
    'Vault',
    {},
    { conditions: { own: (v) => ({ _id: v.vault }) }, fields: { _id: { show: ['>= 30', 'own'] } } },
  );
  const Key = db.model('Key', { vault: ref('Vault') });
  const vault = String((await Key.create({ vault: id() })).vault);
  const read = async (viewer) =>
    (await query(buildDtoSchema({ models: [Key] }), '{ keyOne { vault } }', viewer)).keyOne.vault;
  expect([await read({}), await read({ vault }), await read({ level: 30 })]).toEqual([
    null,
    vault,
    vault,
  ]);
});

test('rows that a hand-written resolver populated are still scoped', async () => {
  const { Person, build } = models();
  const [a, gone] = await Person.create([{ n: 'a' }, { n: 'gone', gone: true }]);
  await Person.create({ n: 'x', boss: gone, pals: [a, gone] });
  const find = () => Person.findOne({ n: 'x' }).populate('boss pals');
  const schema = build({
    typeDefs: 'type Query { mine: [Person] }',
    resolvers: { Query: { mine: () => [find().exec(), find().lean().exec()] } },
  });
  const row = { boss: null, pals: [{ n: 'a' }] };
  expect(await query(schema, '{ mine { boss { n } pals { n } } }')).toEqual({ mine: [row, row] });
});

test('no cache outlives its request or crosses viewers, even over one context object', async () => {
  const { Person, build } = models();
  const boss = await Person.create({ n: 'before', gone: true });
  await Person.create({ boss });
  const [schema, context] = [build(), { level: 30 }];
  const read = async (viewer) =>
    (
      await query(
        schema,
        '{ personOne(filter: { boss: { exists: true } }) { boss { n } } }',
        viewer,
      )
    ).personOne.boss;
  expect(await Promise.all([read(context), read({})])).toEqual([{ n: 'before' }, null]);
  await boss.updateOne({ n: 'after' });
  expect(await read(context)).toEqual({ n: 'after' });
  context.level = 0;
  expect(await read(context)).toBeNull();
});

test('a denied argument deep in the selection stops the operation before any query', async () => {
  const schema = models().build({
    typeDefs: 'extend type Team { x(raw: Boolean @dtoLevel(show: 30)): Int }',
  });
  const { result, commands } = await db.watch(() =>
    failure(schema, '{ personMany { team { x(raw: true) } } }'),
  );
  expect([result.code, commands]).toEqual(['FORBIDDEN', []]);
});

test('a ref to a base model or a subtype resolves to the concrete type, from any subtype', async () => {
  const Animal = db.model('Animal', { n: String, mate: ref('Animal') });
  const Dog = Animal.discriminator('Dog', new Schema({ pup: ref('Dog') }));
  const pup = await Dog.create({ n: 'pup' });
  await Dog.create({ n: 'dog', pup, mate: await Animal.create({ n: 'cat', mate: pup }) });
  const schema = buildDtoSchema({ models: [Animal] });
  const { result, commands } = await db.watch(() =>
    query(schema, '{ animalMany(skip: 1) { mate { __typename } ... on Dog { pup { n } } } }'),
  );
  expect(result.animalMany).toEqual([
    { mate: { __typename: 'Dog' } },
    { mate: { __typename: 'AnimalBase' }, pup: { n: 'pup' } },
  ]);
  expect(commands).toHaveLength(3);
});
