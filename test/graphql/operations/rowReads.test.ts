import { Mongoose, Schema, Types } from 'mongoose';
import { accessFilter } from 'mongoose-dto-graphql';
import { buildDtoSchema } from 'mongoose-dto-graphql/graphql';
import { useDatabase } from '../../support/database';
import { failure, fieldsOf, query, run } from '../../support/graphql';

const db = useDatabase();
const scoped = {
  conditions: { own: (v) => ({ owner: v.id }), open: () => ({ open: true }) },
  access: { read: ['>= 30', 'own', 'open'] },
};

async function notes(options = scoped, build = {}, prepare = (schema) => schema) {
  const Note = db.model(
    'Note',
    prepare(new Schema({ n: Number, owner: { type: String, hide: true }, open: Boolean })),
    options,
  );
  const rows = await Note.insertMany([
    { n: 1, owner: 'me' },
    { n: 2, owner: 'you' },
    { n: 3, owner: 'you', open: true },
  ]);
  return {
    Note,
    ids: rows.map(({ id }) => id),
    schema: buildDtoSchema({ models: [Note], ...build }),
  };
}
const numbers = (rows) => rows.map(({ n }) => n);

test('every operation is inside the row scope, the by-id lookups too', async () => {
  const { schema, ids } = await notes();
  const source = `query ($id: MongoID!, $ids: [MongoID!]!) {
    noteById(_id: $id) { n }  noteByIds(_ids: $ids) { n }  noteOne(filter: { n: { eq: 2 } }) { n }  noteMany { n }  noteCount
    notePagination { count items { n } }  noteConnection { count edges { node { n } } } }`;
  const variables = {
    id: ids[1],
    ids: [ids[2], ids[1], ids[0], ids[2], String(new Types.ObjectId())],
  };
  const { result, commands } = await db.watch(() => query(schema, source, { id: 'me' }, variables));
  expect(result).toEqual({
    noteById: null,
    noteByIds: [{ n: 3 }, { n: 1 }],
    noteOne: null,
    noteMany: [{ n: 1 }, { n: 3 }],
    noteCount: 2,
    notePagination: { count: 2, items: [{ n: 1 }, { n: 3 }] },
    noteConnection: { count: 2, edges: [{ node: { n: 1 } }, { node: { n: 3 } }] },
  });
  expect(commands).toHaveLength(9);
  for (const command of commands)
    expect(JSON.stringify(command.filter ?? command.pipeline)).toContain(
      '{"$or":[{"owner":"me"},{"open":true}]}',
    );
  expect(await query(schema, source, { level: 30 }, variables)).toMatchObject({
    noteById: { n: 2 },
    noteOne: { n: 2 },
    noteCount: 3,
  });
});

test("a client's OR does not widen the policy's", async () => {
  const { schema } = await notes();
  const { noteMany } = await query(
    schema,
    '{ noteMany(filter: { OR: [{ n: { eq: 2 } }, { n: { eq: 3 } }, {}] }) { n } }',
    {},
  );
  expect(numbers(noteMany)).toEqual([3]);
});

test('a level that access.read never admits is FORBIDDEN, and a condition that admits nothing finds nothing', async () => {
  expect(
    await failure((await notes({ access: { read: '>= 20' } })).schema, '{ noteCount }'),
  ).toMatchObject({ code: 'FORBIDDEN' });
  const { schema } = await notes({ ...scoped, access: { read: 'own' } });
  expect(await db.watch(() => query(schema, '{ noteCount noteMany { n } }'))).toEqual({
    result: { noteCount: 0, noteMany: [] },
    commands: [],
  });
});

test('limit 0 gives no rows, null gives the default, and a negative or too large one is refused', async () => {
  const { schema } = await notes({}, { limits: { defaultPageSize: 2, maxPageSize: 3 } });
  const page = async (args) =>
    numbers((await query(schema, `{ noteMany(${args}) { n } }`)).noteMany);
  expect([
    await page('limit: 0'),
    await page('limit: null'),
    await page('limit: 3'),
    await page('skip: 2'),
  ]).toEqual([[], [1, 2], [1, 2, 3], [3]]);
  expect(await failure(schema, '{ noteMany(limit: -1) { n } }')).toMatchObject({
    code: 'BAD_USER_INPUT',
    fields: [{ path: 'limit' }],
  });
  expect(await failure(schema, '{ noteMany(skip: -1) { n } }')).toMatchObject({
    code: 'BAD_USER_INPUT',
    fields: [{ path: 'skip' }],
  });
  expect(await failure(schema, '{ noteMany(limit: 4) { n } }')).toMatchObject({
    code: 'LIMIT_EXCEEDED',
    limit: 'maxPageSize',
  });
});

test('a malformed id is BAD_USER_INPUT', async () => {
  const { schema } = await notes();
  expect(await failure(schema, '{ noteById(_id: "twelve chars") { n } }')).toMatchObject({
    code: 'BAD_USER_INPUT',
    fields: [{ path: '_id' }],
  });
});

test.each([
  [String, 'abc', '"abc"'],
  [Number, 7, '7'],
  [
    Schema.Types.UUID,
    '09190f70-3d30-11e5-8814-0f4df9a59c41',
    '"09190f70-3d30-11e5-8814-0f4df9a59c41"',
  ],
])('an _id of another type works: %p', async (type, _id, literal) => {
  const Model = db.model('M', { _id: type });
  await Model.create({ _id });
  const source = `{ mById(_id: ${literal}) { _id } mByIds(_ids: [${literal}]) { _id } mConnection { edges { cursor } } }`;
  expect(await query(buildDtoSchema({ models: [Model] }), source)).toMatchObject({
    mById: { _id },
    mByIds: [{ _id }],
  });
});

test('by-id operations and connections need a readable _id', async () => {
  const { schema, ids } = await notes({ fields: { _id: { hide: '< 30' } } });
  for (const source of [
    `{ noteById(_id: "${ids[0]}") { n } }`,
    `{ noteByIds(_ids: []) { n } }`,
    '{ noteConnection { count } }',
  ]) {
    expect(await failure(schema, source)).toMatchObject({ code: 'FORBIDDEN' });
    await query(schema, source, { level: 30 });
  }
  expect(Object.keys(fieldsOf((await notes({ hide: '_id' })).schema, 'Query'))).toEqual([
    'noteOne',
    'noteMany',
    'noteCount',
    'notePagination',
  ]);
});

test("the model's query middleware runs", async () => {
  const { schema, ids } = await notes({}, {}, (noteSchema) =>
    noteSchema.pre(['find', 'findOne', 'countDocuments'], function () {
      this.where({ n: { $ne: 1 } });
    }),
  );
  expect(
    await query(schema, `{ noteById(_id: "${ids[0]}") { n } noteMany { n } noteCount }`),
  ).toEqual({ noteById: null, noteMany: [{ n: 2 }, { n: 3 }], noteCount: 2 });
});

test("the database's own text does not reach the client", async () => {
  const { schema } = await notes({}, {}, (noteSchema) =>
    noteSchema.pre('find', function () {
      this.hint('secret_index');
    }),
  );
  const { errors } = await run(schema, '{ noteMany { n } }');
  expect(errors).toMatchObject([
    {
      message: 'The database could not complete the request.',
      extensions: { code: 'INTERNAL_SERVER_ERROR' },
    },
  ]);
});

describe('accessFilter', () => {
  test('serves find and aggregate with values that are already cast', async () => {
    const Model = db.model(
      'M',
      { owner: Schema.Types.ObjectId },
      { conditions: scoped.conditions, access: { read: 'own' } },
    );
    const [mine] = await Model.create([
      { owner: new Types.ObjectId() },
      { owner: new Types.ObjectId() },
    ]);
    const filter = accessFilter(Model, { id: String(mine.owner) });
    expect(filter).toEqual({ $and: [{ owner: mine.owner }] });
    expect(await Model.aggregate([{ $match: filter }, { $count: 'n' }])).toEqual([{ n: 1 }]);
    for (const viewer of [{}, null, { id: 'bad' }, { id: { $ne: mine.owner } }]) {
      expect(await Model.find(accessFilter(Model, viewer))).toEqual([]);
      expect(await Model.aggregate([{ $match: accessFilter(Model, viewer) }])).toEqual([]);
    }
  });

  test('lets a write reach only readable rows, and none without a rule', async () => {
    const { Note } = await notes({ ...scoped, access: { read: 'own', update: true } });
    const reach = (action) =>
      Note.distinct('n', accessFilter(Note, { id: 'me', level: 50 }, action));
    expect([await reach('update'), await reach('remove')]).toEqual([[1], []]);
    expect(() => accessFilter(Note, {}, 'delete')).toThrow("'delete' is not an action");
  });

  test('runs a setter once, as the check in memory does', async () => {
    const Model = db.model(
      'M',
      { owner: { type: String, set: (value) => `u:${value}` } },
      { conditions: scoped.conditions, access: { read: 'own' } },
    );
    await Model.create([{ owner: 'me' }, { owner: 'u:me' }]);
    expect(await Model.distinct('owner', accessFilter(Model, { id: 'me' }))).toEqual(['u:me']);
  });
});

describe("with Mongoose's strictest settings", () => {
  const instance = new Mongoose().set({
    sanitizeFilter: true,
    strictQuery: 'throw',
    sanitizeProjection: true,
  });
  const strict = useDatabase({ instance });

  test('scopes, filters and select: false fields still work', async () => {
    const options = { conditions: { own: (v) => ({ n: { $in: v.ns } }) }, access: { read: 'own' } };
    const Model = strict.model(
      'M',
      { n: Number, s: { type: String, select: false, show: true } },
      options,
    );
    await Model.create([{ n: 1, s: 'a' }, { n: 2, s: 'b' }, { n: 3 }]);
    expect(await Model.countDocuments(accessFilter(Model, { ns: [1, 2] }))).toBe(2);
    expect(
      await query(
        buildDtoSchema({ models: [Model] }),
        '{ mMany(filter: { n: { gt: 1 } }) { s } }',
        { ns: [1, 2] },
      ),
    ).toEqual({ mMany: [{ s: 'b' }] });
  });
});

test.each([
  [{ $or: [{ n: 2 }, { n: 3 }] }, {}, [3]],
  [{ open: { $ne: false } }, {}, [3]],
  [{ n: { $gt: 0 } }, { id: 'me' }, [1, 3]],
])(
  'middleware that adds %j narrows the scope and the filter, and keeps the sort',
  async (added, viewer, expected) => {
    const { Note, schema } = await notes(scoped, {}, (noteSchema) =>
      noteSchema.pre('find', function () {
        this.where(added).sort({ n: -1 });
      }),
    );
    const { noteMany } = await query(schema, '{ noteMany(sort: [N_ASC]) { n } }', viewer);
    expect([
      numbers(noteMany),
      numbers(await Note.find(accessFilter(Note, viewer))).sort(),
    ]).toEqual([expected, expected]);
    expect(
      (await query(schema, '{ noteMany(filter: { n: { eq: 7 } }) { n } }', { level: 30 })).noteMany,
    ).toEqual([]);
  },
);

test('a row is found by the value that it shows, whatever its setter does', async () => {
  const Model = db.model('M', { cents: { type: Number, set: (value) => value * 100 } });
  await Model.create({ cents: 5 });
  expect(
    await query(
      buildDtoSchema({ models: [Model] }),
      '{ mMany(filter: { cents: { eq: 500 } }) { cents } }',
    ),
  ).toEqual({ mMany: [{ cents: 500 }] });
});
