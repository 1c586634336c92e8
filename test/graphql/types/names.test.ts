import { SchemaComposer } from 'graphql-compose';
import { Schema } from 'mongoose';
import { buildDtoSchema, composeDto, schemaForLevel } from 'mongoose-dto-graphql/graphql';
import { useDatabase } from '../../support/database';
import { problemsOf } from '../../support/errors';
import { failure, fieldsOf, query } from '../../support/graphql';

const db = useDatabase();
const access = { create: true, update: true };
const sortsOf = (schema, name) =>
  schema
    .getType(name)
    .getValues()
    .map((value) => value.name)
    .filter((value) => value.endsWith('_ASC'));

describe('a generated type gives way', () => {
  const job = () => db.model('Job', { state: { type: String, enum: ['NEW'] } }, { access });

  test('to a model, in either order, and is still shared by filters and inputs', async () => {
    const models = [job(), db.model('JobState', { note: String })];
    for (const schema of [models, models.toReversed()].map((models) =>
      buildDtoSchema({ models }),
    )) {
      expect(fieldsOf(schema, 'JobState')).toEqual({ _id: 'MongoID!', note: 'String' });
      expect(fieldsOf(schema, 'Job').state).toBe('DtoJobState');
      expect(fieldsOf(schema, 'JobCreateInput').state).toBe('DtoJobState');
      await query(schema, 'mutation { jobCreateOne(record: { state: NEW }) { recordId } }');
    }
    const source = '{ jobCount(filter: { state: { eq: NEW } }) }';
    expect(await query(buildDtoSchema({ models }), source)).toEqual({ jobCount: 2 });
  });

  test.each([
    ...['JobFilter', 'JobSort', 'JobEdge', 'JobConnection', 'JobCreateInput', 'JobBase'],
    ...['JobCreateOnePayload', 'JobSteps', 'JobAbout', 'PageInfo', 'Date', 'JSON', 'JobUpdate'],
  ])('to a model called %s', async (name) => {
    const step = new Schema({ at: Date, more: {} }, { _id: false });
    step.add({ steps: [step] });
    const about = { type: Number, refPath: 'kind' };
    const Job = db.model('Job', { steps: [step], kind: String, about }, { access });
    Job.discriminator('Urgent', new Schema({ by: Date }));
    const Rival = db.model(name, { _id: Number }, { access });
    await Rival.create({ _id: 7 });
    const schema = buildDtoSchema({ models: [Job, Rival] });

    expect(fieldsOf(schema, name)).toEqual({ _id: 'Float!' });
    const record = `{ steps: [{ steps: [{ at: "2024-01-31" }] }], kind: "${name}", about: 7 }`;
    await query(schema, `mutation { jobCreateOne(record: ${record}) { recordId } }`);
    const selection = '{ steps { steps { at } } about { __typename } }';
    const { jobConnection } = await query(
      schema,
      `{ jobConnection(sort: [KIND_ASC]) { pageInfo { hasNextPage } edges { node ${selection} } } }`,
    );
    expect(jobConnection.edges[0].node).toEqual({
      steps: [{ steps: [{ at: '2024-01-31T00:00:00.000Z' }] }],
      about: { __typename: name },
    });
  });

  test('to an earlier generated type', () => {
    const Job = db.model('Job', { stateLog: { a: String }, state: { log: { b: String } } });
    const JobState = db.model('Job_state', { log: { c: String } });
    const schema = buildDtoSchema({ models: [Job, JobState] });
    expect(
      ['JobStateLog', 'DtoJobStateLog', 'DtoJobStateLog2'].map((name) => fieldsOf(schema, name)),
    ).toEqual([{ a: 'String' }, { b: 'String' }, { c: 'String' }]);
  });

  test('to hand-written SDL, unless that has a rule which may be meant for ours', () => {
    const build = (typeDefs) => buildDtoSchema({ models: [job()], typeDefs });
    const schema = build('type JobState { a: Int } type PageInfo { b: Int }');
    expect(fieldsOf(schema, 'Job').state).toBe('DtoJobState');
    expect(fieldsOf(schema, 'JobConnection').pageInfo).toBe('DtoPageInfo!');
    for (const sdl of ['type Job { a: Int }', 'type JobEdge @dtoLevel(hide: true) { a: Int }'])
      expect(problemsOf(() => build(sdl))[0]).toContain('Write "extend type Job');
  });

  test("to a composer's type, but a model that is composed too late is told so", () => {
    const [Job, JobState] = [job(), db.model('JobState', { note: String })];
    const compose = (...models) => {
      const schemaComposer = new SchemaComposer();
      return models.map((model) => composeDto(model, { schemaComposer }));
    };
    expect(compose(JobState, Job)[1].getFieldTypeName('state')).toBe('DtoJobState');
    expect(problemsOf(() => compose(Job, JobState))[0]).toMatch(
      /by the path Job.state and by the model JobState.*compose that model first/,
    );
  });
});

test('of paths with one sort value, the first keeps it, and each sorts by its own', async () => {
  const paths = { topK: Number, top_k: Number, top: { k: Number }, TOP_K: Number };
  const Run = db.model('Run', { _id: Number, ...paths });
  await Run.create(
    [1, 2, 3, 4].map((_id) => {
      const [topK, top_k, k, TOP_K] = [1, 2, 3, 4].map((least) => Number(least !== _id));
      return { _id, topK, top_k, top: { k }, TOP_K };
    }),
  );
  const schema = buildDtoSchema({ models: [Run] });
  const sorts = ['TOP_K_ASC', 'top_k_ASC', 'top_k2_ASC', 'TOP_K2_ASC'];
  expect(sortsOf(schema, 'RunSort')).toEqual(['_ID_ASC', ...sorts]);
  for (const [index, sort] of sorts.entries())
    expect(await query(schema, `{ runOne(sort: [${sort}]) { _id } }`)).toEqual({
      runOne: { _id: index + 1 },
    });
});

describe('a path that is no GraphQL name', () => {
  function world() {
    const gem = new Schema({ 'cut-by': { type: String, maxLength: 3 }, 'a b': {} }, { _id: false });
    const Bag = db.model(
      'Bag',
      {
        _id: Number,
        'red-gem': { type: Number, unique: true },
        'secret-code': { type: String, hide: '< 30' },
        'home-town': { 'zip code': String },
        'gem-list': [gem],
        'gem-map': { type: Map, of: gem },
        2020: Number,
      },
      { access },
    );
    return { Bag, schema: buildDtoSchema({ models: [Bag] }) };
  }
  const create = (record) => `mutation { bagCreateOne(record: { ${record} }) { recordId } }`;

  test('is in camelCase in types, inputs, filters and sorts, and stays as it is in JSON', async () => {
    const { Bag, schema } = world();
    const record = {
      _id: 1,
      redGem: 5,
      homeTown: { zipCode: 'Z' },
      gemList: [{ cutBy: 'Ada', aB: { cutBy: 'free' } }],
      gemMap: { cutBy: { 'cut-by': 'Eve' } },
      _2020: 3,
    };
    const source =
      'mutation ($all: [BagCreateInput!]!) { bagCreateMany(records: $all) { recordIds } }';
    await query(schema, source, {}, { all: [record, { _id: 2, redGem: 9 }] });

    expect((await Bag.findById(1)).toJSON()).toEqual({
      _id: 1,
      'red-gem': 5,
      'home-town': { 'zip code': 'Z' },
      'gem-list': [{ 'cut-by': 'Ada', 'a b': { cutBy: 'free' } }],
      'gem-map': { cutBy: { 'cut-by': 'Eve' } },
      2020: 3,
    });
    const filter = '{ OR: [{ gemList: { cutBy: { eq: "Ada" } } }], NOT: { redGem: { gt: 5 } } }';
    const selection = '{ _id redGem homeTown { zipCode } gemList { cutBy aB } gemMap _2020 }';
    expect(
      await query(
        schema,
        `{ bagMany(filter: ${filter}) ${selection} bagOne(sort: [RED_GEM_DESC]) { _id } }`,
      ),
    ).toEqual({ bagMany: [record], bagOne: { _id: 2 } });
  });

  test('keeps its rules', async () => {
    const { Bag, schema } = world();
    await Bag.create({ _id: 1, 'secret-code': 'S' });
    expect(await query(schema, '{ bagOne { secretCode } }')).toEqual({
      bagOne: { secretCode: null },
    });
    expect(fieldsOf(schemaForLevel(schema, 0), 'Bag')).not.toHaveProperty('secretCode');
    for (const source of [
      '{ bagCount(filter: { secretCode: { eq: "S" } }) }',
      '{ bagOne(sort: [SECRET_CODE_ASC]) { _id } }',
      'mutation { bagUpdateById(_id: 1, record: { secretCode: "x" }) { recordId } }',
    ])
      expect(await failure(schema, source)).toMatchObject({ code: 'FORBIDDEN' });
  });

  test("has its GraphQL name in an error's path", async () => {
    const { Bag, schema } = world();
    await Bag.init();
    await Bag.create({ _id: 1, 'red-gem': 1 });
    const pathOf = async (record) => (await failure(schema, create(record))).fields[0].path;
    expect(await pathOf('_id: 2, gemList: [{ cutBy: "long" }]')).toBe('gemList.0.cutBy');
    expect(await pathOf('_id: 2, redGem: 1')).toBe('redGem');
  });

  test('gives way to a path that has its name, in any subtype', async () => {
    const Bag = db.model('Bag', { 'red-gem': Number, 'red gem': Number }, { access });
    const Box = Bag.discriminator('Box', new Schema({ redGem: Number }));
    const schema = buildDtoSchema({ models: [Bag, Box] });
    const record = 'red_gem: 1, red_gem2: 2, redGem: 3';
    await query(schema, `mutation { boxCreateOne(record: { ${record} }) { recordId } }`);
    expect(await Box.findOne().lean()).toMatchObject({ 'red-gem': 1, 'red gem': 2, redGem: 3 });
    expect(await query(schema, '{ bagOne { red_gem red_gem2 ... on Box { redGem } } }')).toEqual({
      bagOne: { red_gem: 1, red_gem2: 2, redGem: 3 },
    });
  });

  test('is one path although it has a space', async () => {
    const paths = {
      _id: Number,
      'pass word': { type: String, hide: true, write: true },
      'is new': { type: Boolean, default: true },
    };
    const Bag = db.model('Bag', paths, { access });
    await Bag.collection.insertOne({ _id: 1 });
    const source = 'mutation { bagUpdateById(_id: 1, record: { passWord: "p" }) { recordId } }';
    await query(buildDtoSchema({ models: [Bag] }), source);
    expect(await Bag.collection.findOne()).toEqual({ _id: 1, 'pass word': 'p' });
  });

  test('asks for a key if it has no Latin letters', () => {
    expect(problemsOf(() => buildDtoSchema({ models: [db.model('M', { 名前: String })] }))).toEqual(
      ["M.名前: '名前' has no valid GraphQL form. Give the path a key."],
    );
  });
});

describe('description and deprecationReason', () => {
  const texts = (schema, type) =>
    Object.values(schema.getType(type).getFields()).map((field) => [
      field.name,
      field.description ?? undefined,
      field.deprecationReason ?? undefined,
    ]);

  test('reach output and input fields, at every level', () => {
    const M = db.model(
      'M',
      {
        f: { type: String, name: 'First', description: 'As in the passport.' },
        fax: [{ type: String, deprecationReason: 'Use email.' }],
        home: { city: String },
      },
      { access, fields: { home: { description: 'Where post goes.' } } },
    );
    const full = buildDtoSchema({ models: [M], typeDefs: 'extend type Query { a: Int }' });
    for (const schema of [full, schemaForLevel(full, 0)])
      for (const type of ['M', 'MCreateInput'])
        expect(texts(schema, type).filter(([name]) => name !== '_id')).toEqual([
          ['first', 'As in the passport.', undefined],
          ['fax', undefined, 'Use email.'],
          ['home', 'Where post goes.', undefined],
        ]);
  });

  test("of another type are another library's on a path, and a mistake in the plugin's fields", () => {
    const theirs = {
      description: { en: 'x' },
      deprecationReason: 1,
      relation: 'many',
      publicType: 2,
    };
    const schema = buildDtoSchema({ models: [db.model('M', { a: { type: String, ...theirs } })] });
    expect(texts(schema, 'M')[1]).toEqual(['a', undefined, undefined]);
    expect(
      problemsOf(() =>
        buildDtoSchema({ models: [db.model('N', { a: String }, { fields: { a: theirs } })] }),
      ),
    ).toHaveLength(4);
  });

  test('do not make a virtual appear', () => {
    const definition = new Schema({ a: String });
    definition.virtual('secret', { description: 'Internal.' }).get(() => 's');
    expect(fieldsOf(buildDtoSchema({ models: [db.model('M', definition)] }), 'M')).toEqual({
      _id: 'MongoID!',
      a: 'String',
    });
  });
});
