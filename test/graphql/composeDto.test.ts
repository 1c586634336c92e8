import { schemaComposer as globalComposer, SchemaComposer } from 'graphql-compose';
import { composeMongoose } from 'graphql-compose-mongoose';
import { Schema } from 'mongoose';
import { applyDtoLevel, composeDto } from 'mongoose-dto-graphql/graphql';
import { useDatabase } from '../support/database';
import { failure, fieldsOf, query } from '../support/graphql';

const db = useDatabase();

async function compose(options = {}) {
  const Team = db.model('Team', { n: String, budget: { type: Number, hide: '< 30' } });
  const team = await Team.create({ n: 't', budget: 1 });
  const Person = db.model('Person', {
    s: { type: String, name: 'SSN', hide: '< 30' },
    at: Date,
    team: { type: Schema.Types.ObjectId, ref: 'Team' },
  });
  await Person.create({ s: 's', at: 0, team });
  const schemaComposer = options.schemaComposer ?? new SchemaComposer();
  const PersonTC = composeDto(Person, { schemaComposer, ...options });
  schemaComposer.Query.addFields({ people: PersonTC.mongooseResolvers.findMany() });
  return { schemaComposer, PersonTC, Person, Team };
}

test('its types and resolvers are safe with no further step', async () => {
  const schema = (
    await compose({ viewer: (context) => context.user, limits: { maxPageSize: 5 } })
  ).schemaComposer.buildSchema();
  expect(await query(schema, '{ people { ssn } }', { level: 30 })).toEqual({
    people: [{ ssn: null }],
  });
  expect(await query(schema, '{ people { ssn } }', { user: { level: 30 } })).toEqual({
    people: [{ ssn: 's' }],
  });
  for (const args of ['filter: { ssn: { eq: "s" } }', 'sort: [SSN_ASC]']) {
    expect(await failure(schema, `{ people(${args}) { _id } }`)).toMatchObject({
      code: 'FORBIDDEN',
    });
  }
  expect(await failure(schema, '{ people(limit: 6) { _id } }')).toMatchObject({
    code: 'LIMIT_EXCEEDED',
  });
});

test('a ref is an id until its model is composed', async () => {
  expect(fieldsOf((await compose()).schemaComposer.buildSchema(), 'Person').team).toBe('MongoID');
  const { schemaComposer, Team } = await compose();
  composeDto(Team, { schemaComposer });
  expect(await query(schemaComposer.buildSchema(), '{ people { team { n budget } } }')).toEqual({
    people: [{ team: { n: 't', budget: null } }],
  });
});

test('added fields and wrapped resolvers work, and applyDtoLevel enforces their directives', async () => {
  const { schemaComposer, PersonTC } = await compose();
  const directives = [{ name: 'dtoLevel', args: { show: '>= 20' } }];
  PersonTC.addFields({
    size: { type: 'Int', resolve: (row) => row.s.length, extensions: { needs: ['s'] }, directives },
  });
  PersonTC.addFields({ bare: { type: 'String', resolve: (row) => row.s } });
  schemaComposer.Query.addFields({
    none: PersonTC.mongooseResolvers
      .findMany()
      .wrapResolve((next) => (params) => next({ ...params, args: { limit: 0 } })),
  });
  const schema = applyDtoLevel(schemaComposer.buildSchema());
  expect(await query(schema, '{ people { size } none { size } }', { level: 20 })).toEqual({
    people: [{ size: 1 }],
    none: [],
  });
  expect(await query(schemaComposer.buildSchema(), '{ people { bare } }')).toEqual({
    people: [{ bare: 's' }],
  });
  expect(await query(schema, '{ people { size } }', { level: 10 })).toEqual({
    people: [{ size: null }],
  });
});

test.each(['before', 'after'])(
  'it shares a composer with graphql-compose-mongoose types made %s it',
  async (order) => {
    const schemaComposer = new SchemaComposer();
    const addOthers = () => {
      const { mongooseResolvers } = composeMongoose(db.model('Other', { at: Date }, null), {
        schemaComposer,
      });
      schemaComposer.Query.addFields({
        others: mongooseResolvers.connection(),
        pages: mongooseResolvers.pagination(),
      });
    };
    if (order === 'before') addOthers();
    const { mongooseResolvers } = (await compose({ schemaComposer })).PersonTC;
    schemaComposer.Query.addFields({
      list: mongooseResolvers.connection(),
      page: mongooseResolvers.pagination(),
    });
    if (order === 'after') addOthers();
    const source =
      '{ people { at } others { count } list { pageInfo { hasNextPage } } page { pageInfo { itemCount } } }';
    expect(await query(schemaComposer.buildSchema(), source)).toEqual({
      people: [{ at: '1970-01-01T00:00:00.000Z' }],
      others: { count: 0 },
      list: { pageInfo: { hasNextPage: false } },
      page: { pageInfo: { itemCount: 1 } },
    });
  },
);

test('without a composer it uses one of its own, and never the global one', () => {
  const Model = db.model('M', { a: String });
  expect(composeDto(Model).schemaComposer).not.toBe(composeDto(Model).schemaComposer);
  expect(globalComposer.has('M')).toBe(false);
});

test("graphql-compose-mongoose's resolver options and hooks are refused, not ignored", async () => {
  const { schemaComposer, PersonTC } = await compose();
  expect(() => PersonTC.mongooseResolvers.findMany({ limit: false })).toThrow('takes no options');
  const scoped = PersonTC.mongooseResolvers
    .findMany()
    .wrapResolve((next) => (params) => next({ ...params, beforeQuery: () => undefined }));
  schemaComposer.Query.addFields({ scoped });
  expect((await failure(schemaComposer.buildSchema(), '{ scoped { _id } }')).message).toMatch(
    'beforeQuery is not supported',
  );
});
