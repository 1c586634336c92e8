import mongoose from 'mongoose';
import { withViewer } from 'mongoose-dto-graphql';
import { history, sequence, softDelete, tenant } from 'mongoose-dto-graphql/plugins';
import { useDatabase } from '../../support/database';
import { describeIf, has } from '../../support/mongooseFeatures';
import { bytesOf, encrypted, searchable } from '../../support/secrets';

const db = useDatabase();
const elsewhere = useDatabase();
const { connection } = db;
const { Schema } = mongoose;
const ROWS = [
  { _id: 1, tenantId: 'a', text: 'mine' },
  { _id: 2, tenantId: 'b', text: 'theirs' },
];

let count = 0;
const fresh = (name) => `${name}${++count}`;
const asA = (run) => withViewer({ tenantId: 'a' }, run);
const noteSchema = (options) => new Schema({ _id: Number, text: String }).plugin(tenant, options);
const notes = (options) => db.model('Note', noteSchema(options), null);
const plain = (on = connection) => on.model(fresh('Plain'), new Schema({}));
const union = (Model, name) => asA(() => Model.aggregate([{ $unionWith: name }]));
const texts = (rows) => rows.map(({ text }) => text);
const stored = (name, on = connection) => on.collection(name).find().toArray();
const seed = (name, rows = ROWS, on = connection) => on.collection(name).insertMany(rows);

const opened = [];
function connect(dbName, uri = process.env.TEST_MONGODB_URI) {
  opened.push(mongoose.createConnection(uri, { dbName, autoCreate: false }));
  return opened.at(-1);
}
afterEach(() => Promise.all(opened.splice(0).map((other) => other.close())));

/** The ordinary operations of tenant a, on a collection that holds a row of tenant b. */
async function expectScoped(Model, name, on = connection) {
  await seed(name, [ROWS[1]], on);
  await asA(async () => {
    await Model.create({ _id: 3 });
    await Model.insertMany([{ _id: 4 }]);
    await Model.bulkWrite([{ insertOne: { document: { _id: 5 } } }]);
    await Model.updateMany({}, { text: 'x' });
    await Model.deleteMany({ _id: { $in: [2, 5] } });
    expect(texts(await Model.find())).toEqual(['x', 'x']);
    expect(await Model.aggregate().count('n')).toEqual([{ n: 2 }]);
    expect(await Model.find().cursor().next()).toMatchObject({ _id: 3 });
  });
  await Model.byTenant('c').insertMany([{ _id: 6 }]);
  await expect(Model.find()).rejects.toThrow('needs a tenant');
  expect((await stored(name, on)).map((row) => [row._id, row.tenantId, row.text])).toEqual([
    [2, 'b', 'theirs'],
    [3, 'a', 'x'],
    [4, 'a', 'x'],
    [6, 'c', undefined],
  ]);
}

describe.each([
  ['with its schema', (Note, name) => connection.model('Note', Note.schema, name)],
  ['by name alone', (Note, name) => connection.model('Note', undefined, name)],
])("a model's second collection, made %s", (_, second) => {
  test('is scoped in a join', async () => {
    const [Note, name] = [notes(), fresh('archive')];
    second(Note, name);
    await seed(name);
    expect(texts(await union(Note, name))).toEqual(['mine']);
    expect(texts(await union(plain(), name))).toEqual(['mine']);
    await expect(asA(() => Note.aggregate([{ $merge: name }]))).rejects.toThrow('cannot be scoped');
  });

  test('is scoped in ordinary operations, which leave the first alone', async () => {
    const [Note, name] = [notes(), fresh('archive')];
    await expectScoped(second(Note, name), name);
    expect(await stored(Note.collection.name)).toEqual([]);
  });

  test('has a collection for each tenant, if the first has', async () => {
    const [Note, name] = [notes({ strategy: 'collection' }), fresh('archive')];
    await asA(() => second(Note, name).insertMany([{ _id: 1, text: 'mine' }]));
    expect(texts(await stored(`a__${name}`))).toEqual(['mine']);
    expect(texts(await union(Note, name))).toEqual(['mine']);
  });

  test('is decrypted in a join, whose filter is sent encrypted', async () => {
    const Note = db.model('Note', encrypted({ text: searchable() }), null);
    const name = fresh('archive');
    await second(Note, name).create({ text: 'SECRET' });
    const { result, commands } = await db.watch(() =>
      union(plain(), { coll: name, pipeline: [{ $match: { text: 'SECRET' } }] }),
    );
    expect(texts(result)).toEqual(['SECRET']);
    expect(bytesOf(commands)).not.toContain('SECRET');
  });
});

test("a subtype of a second collection writes rows that the second collection's base can read", async () => {
  const Note = db.model('Note', encrypted({ text: searchable() }).plugin(tenant), null);
  Note.discriminator('Memo', new Schema({}));
  const Archive = connection.model('Note', undefined, fresh('archive'));
  await asA(() => Archive.discriminators.Memo.create({ text: 'SECRET' }));
  expect(texts(await asA(() => Archive.find({ text: 'SECRET' })))).toEqual(['SECRET']);
  expect(await Archive.byTenant('b').discriminators.Memo.countDocuments()).toBe(0);
  expect(await stored(Note.collection.name)).toEqual([]);
});

test("a subtype without its base's hooks is refused, since it would be outside the plugins", () => {
  expect(() => notes().discriminator('Memo', new Schema({}), { mergeHooks: false })).toThrow(
    'Memo: this subtype lacks plugins that its base has: tenant.',
  );
});

describeIf(has.useConnection)('useConnection', () => {
  test('the moved model is scoped in its new database, bound before or after', async () => {
    const Note = notes();
    const Bound = Note.byTenant('a');
    Note.useConnection(elsewhere.connection);
    await expectScoped(Note, Note.collection.name, elsewhere.connection);
    expect(await Bound.countDocuments()).toBe(2);
    expect(await stored(Note.collection.name)).toEqual([]);
    expect(() => Bound.useConnection(connection)).toThrow('A bound model cannot be moved');
  });

  test('a join is scoped in the new database, and in the one that was left', async () => {
    const Note = notes();
    const { name } = Note.collection;
    Note.useConnection(elsewhere.connection);
    for (const on of [connection, elsewhere.connection]) {
      await seed(name, ROWS, on);
      expect(texts(await union(plain(on), name))).toEqual(['mine']);
    }
  });

  test('a model without plugins that was moved in cannot join past them', async () => {
    const Plain = plain(connect(fresh(connection.name)));
    const { name } = notes().collection;
    await seed(name);
    expect(texts(await union(Plain.useConnection(connection), name))).toEqual(['mine']);
  });
});

describe('another connection', () => {
  test.each([
    ['createConnection', () => connect(connection.name).asPromise()],
    ['createConnection, still opening', () => connect(connection.name)],
    ['useDb', () => connection.useDb(connection.name)],
    ['useDb from another database', () => elsewhere.connection.useDb(connection.name)],
  ])('to the same database, from %s, is scoped', async (_, open) => {
    const Note = notes();
    await seed(Note.collection.name);
    const other = await open();
    expect(texts(await union(plain(other), Note.collection.name))).toEqual(['mine']);
    await expect(
      other.bulkWrite([{ model: Note, name: 'deleteMany', filter: {} }]),
    ).rejects.toThrow('cannot be scoped');
  });

  test('to another database has its own collections, and cannot write into ours', async () => {
    const { name } = notes().collection;
    const other = await connect(elsewhere.connection.name).asPromise();
    // Without a model that has plugins, that database's aggregations would be left as they are.
    other.model('Note', noteSchema(), fresh('notes'));
    const second = fresh('only');
    connection.model('Note', undefined, second);
    await seed(second, ROWS, other);
    expect(texts(await union(plain(other), second))).toEqual(['mine', 'theirs']);
    const into = { db: connection.name, coll: name };
    for (const stage of [{ $out: into }, { $merge: { into } }])
      await expect(plain(other).aggregate([stage])).rejects.toThrow('cannot be scoped');
  });

  test('a model made on useDb is scoped there', async () => {
    const other = connection.useDb(elsewhere.connection.name);
    const name = fresh('notes');
    await expectScoped(other.model('Note', notes().schema, name), name, other);
    expect(texts(await union(plain(elsewhere.connection), name))).toEqual(['x', 'x']);
  });
});

test('the aggregations of a database without plugins are left as they are', async () => {
  notes();
  const Plain = plain(await connect(fresh(connection.name)).asPromise());
  expect(Plain.aggregate([]).model()).toBe(Plain);
});

describe('a model that is no longer registered', () => {
  test('still scopes its collection once it is deleted, or defined on another', async () => {
    const { name } = notes().collection;
    await seed(name);
    connection.deleteModel('Note');
    expect(texts(await union(plain(), name))).toEqual(['mine']);
    notes();
    expect(texts(await union(plain(), name))).toEqual(['mine']);
  });

  test('gives way to its new definition on the same collection', async () => {
    const { name } = notes().collection;
    await seed(name);
    connection.deleteModel('Note');
    connection.model('Note', new Schema({}), name);
    expect(texts(await union(plain(), name))).toEqual(['mine', 'theirs']);
  });

  test('one that overwrites a model without plugins scopes its collection', async () => {
    const name = fresh('notes');
    connection.model('Note', new Schema({}), name);
    connection.model('Note', noteSchema(), name, { overwriteModels: true });
    await seed(name);
    expect(texts(await union(plain(), name))).toEqual(['mine']);
  });
});

describe('several models on one collection', () => {
  test('a join gets the scopes of all', async () => {
    const name = fresh('shared');
    connection.model('Trashed', new Schema({}).plugin(softDelete), name);
    connection.model('Note', noteSchema(), name);
    await seed(name, [...ROWS, { _id: 3, tenantId: 'a', deleted: true }]);
    expect(texts(await union(plain(), name))).toEqual(['mine']);
  });

  test('it is refused if they keep their tenants in different places', async () => {
    const name = fresh('shared');
    connection.model('Split', noteSchema({ strategy: 'collection' }), name);
    connection.model('Note', noteSchema(), name);
    await expect(union(plain(), name)).rejects.toThrow('in different collections');
  });

  test('it is decrypted for the one that encrypts, and refused if two disagree', async () => {
    const name = fresh('shared');
    connection.model('Trashed', new Schema({}).plugin(softDelete), name);
    await connection.model('Note', encrypted({ text: searchable() }), name).create({ text: 'x' });
    expect(texts(await union(plain(), name))).toEqual(['x']);
    connection.model('Other', encrypted({ title: searchable() }), name);
    await expect(union(plain(), name)).rejects.toThrow('encrypt different fields');
  });
});

describe("a tenant's collection, named directly", () => {
  async function world(options) {
    const schema = noteSchema({ strategy: 'collection', ...options }).plugin(softDelete);
    const Note = db.model('Note', schema.plugin(history), null);
    for (const row of ROWS) await Note.byTenant(row.tenantId).create(row);
    await (await Note.byTenant('a').create({ _id: 3 })).delete();
    return Note.collection.name;
  }

  test("is scoped if it is the caller's, and refused if not", async () => {
    const name = await world();
    expect(texts(await union(plain(), `a__${name}`))).toEqual(['mine']);
    expect(await union(plain(), `a__${name}_history`)).toHaveLength(3);
    for (const other of [`b__${name}`, `b__${name}_history`])
      await expect(union(plain(), other)).rejects.toThrow("another tenant's collection");
    await expect(plain().aggregate([{ $unionWith: `a__${name}` }])).rejects.toThrow(
      'needs a tenant',
    );
    await expect(plain().aggregate([{ $out: `b__${name}` }])).rejects.toThrow('cannot be scoped');
  });

  test('is open to allTenants', async () => {
    const name = await world();
    const Report = db.model('Report', noteSchema(), null).allTenants();
    expect(texts(await union(Report, `b__${name}`))).toEqual(['theirs']);
  });

  test("is not mistaken for another model's collection that ends alike", async () => {
    const name = `user_${await world({ delimiter: '_' })}`;
    connection.model('UserNote', new Schema({}), name);
    await seed(name);
    expect(texts(await union(plain(), name))).toEqual(['mine', 'theirs']);
  });
});

describe('the collections of history and counters', () => {
  test.each([[false], [true]])('show one tenant (singleCollection: %p)', async (single) => {
    const schema = noteSchema().plugin(history, { singleCollection: single }).plugin(sequence);
    const Note = db.model('Note', schema, null);
    for (const id of ['a', 'b', 'A']) await Note.byTenant(id).create({ _id: id.charCodeAt(0) });
    const log = single ? 'histories' : `${Note.collection.name}_history`;
    const loose = (name) =>
      asA(() =>
        plain()
          .aggregate([{ $unionWith: name }])
          .collation({ locale: 'en', strength: 1 }),
      );
    expect((await loose(log)).map((entry) => entry.tenant)).toEqual(['a']);
    expect(new Set((await loose('dto_counters')).map(({ _id }) => _id.tenant))).toEqual(
      new Set(['a']),
    );
    expect(await Note.allTenants().aggregate([{ $unionWith: log }])).toHaveLength(6);
    for (const name of [log, 'dto_counters'])
      await expect(plain().aggregate([{ $merge: name }])).rejects.toThrow('cannot be scoped');
  });

  test('the history of a model without tenants is joined as it is', async () => {
    const Page = db.model('Page', new Schema({ text: String }).plugin(history), null);
    await Page.create({ text: 'x' });
    const name = `${Page.collection.name}_history`;
    expect(await plain().aggregate([{ $unionWith: name }])).toHaveLength(1);
  });
});

describe('each way to write a join', () => {
  class Lookup {
    pipeline = [];
    as = 'found';
    constructor(from) {
      this.from = from;
    }
  }
  const lookup = (from, pipeline = []) => ({ $lookup: { from, pipeline, as: 'found' } });
  const graph = (from) => ({
    $graphLookup: {
      from,
      startWith: [1, 2],
      connectFromField: 'none',
      connectToField: '_id',
      as: 'found',
    },
  });
  const STAGES = {
    $graphLookup: graph,
    'in $facet, in a join': (from, open) => lookup(open, [{ $facet: { all: [graph(from)] } }]),
    'in $unionWith, in a join': (from, open) => lookup(open, [{ $unionWith: from }]),
    'after $documents': (from) => ({
      $lookup: { pipeline: [{ $documents: [{}] }, lookup(from)], as: 'found' },
    }),
    'with a class': (from) => ({ $lookup: new Lookup(from) }),
    'with a Map': (from) => ({ $lookup: new Map(Object.entries(new Lookup(from))) }),
  };

  test.each(Object.keys(STAGES))('%s', async (key) => {
    const { name } = connection.model('Note', notes().schema, fresh('archive')).collection;
    const Plain = plain();
    await Promise.all([seed(name), Plain.create({})]);
    const rows = await asA(() => Plain.aggregate([STAGES[key](name, Plain.collection.name)]));
    expect(JSON.stringify(rows)).toContain('mine');
    expect(JSON.stringify(rows)).not.toContain('theirs');
  });
});

test('$geoNear is scoped in its own query', async () => {
  const Note = db.model('Note', noteSchema().index({ at: '2d' }), null);
  await Note.init();
  await seed(
    Note.collection.name,
    [...ROWS, { _id: 3, tenantId: 'a' }].map((row) => ({ ...row, at: [0, 0] })),
  );
  const $geoNear = { near: [0, 0], distanceField: 'tenantId', query: { _id: { $lt: 3 } } };
  expect(texts(await asA(() => Note.aggregate([{ $geoNear }])))).toEqual(['mine']);
});

// The test server has no Atlas Search, and rejects these stages. So these check what is sent to it.
describe('search stages', () => {
  const text = { text: { path: 'text', query: 'x' } };
  const vector = { index: 'v', path: 'e', queryVector: [1], numCandidates: 9, limit: 3 };
  const scope = {
    filter: [{ equals: { path: 'tenantId', value: 'a' } }],
    mustNot: [{ equals: { path: 'deleted', value: true } }],
  };
  const tests = [{ tenantId: { $eq: 'a' } }, { deleted: { $ne: true } }];
  const match = {
    $match: { $and: [{ tenantId: { $eq: 'a', $regex: '\\Aa\\z' } }, { deleted: { $ne: true } }] },
  };
  const searched = (options) => db.model('Note', noteSchema(options).plugin(softDelete), null);
  async function sent(Model, ...pipeline) {
    const { result, commands } = await db.watch(() =>
      asA(() => Model.aggregate(pipeline).catch((error) => error)),
    );
    if (commands.length === 0) throw result;
    return commands[0].pipeline;
  }

  test('$search gets the scope beside its operator, before its count', async () => {
    const options = { index: 'i', count: { type: 'total' } };
    expect(await sent(searched(), { $search: { ...options, ...text } })).toEqual([
      { $search: { ...options, compound: { must: [text], ...scope } } },
      match,
    ]);
  });

  test.each([
    ['facet', 'operator'],
    ['vectorSearch', 'filter'],
    ['knnBeta', 'filter'],
  ])('its %s gets it in %s', async (name, key) => {
    const Note = searched();
    const inner = async (spec) => (await sent(Note, { $search: { [name]: spec } }))[0].$search;
    expect(await inner({ k: 1, [key]: text })).toEqual({
      [name]: { k: 1, [key]: { compound: { must: [text], ...scope } } },
    });
    expect(await inner({})).toEqual({ [name]: { [key]: { compound: scope } } });
  });

  test('$vectorSearch gets it in its filter, in a join too', async () => {
    const Note = searched();
    expect(await sent(Note, { $vectorSearch: { ...vector, filter: { text: 'x' } } })).toEqual([
      { $vectorSearch: { ...vector, filter: { $and: [{ text: 'x' }, ...tests] } } },
      match,
    ]);
    const $unionWith = { coll: Note.collection.name, pipeline: [{ $vectorSearch: vector }] };
    expect((await sent(plain(), { $unionWith }))[0].$unionWith.pipeline).toEqual([
      { $vectorSearch: { ...vector, filter: { $and: tests } } },
      match,
    ]);
  });

  test.each(['$rankFusion', '$scoreFusion'])('%s gets it in each input', async (name) => {
    const pipelines = {
      words: [{ $search: text }, { $limit: 3 }],
      recent: [{ $sort: { _id: 1 } }],
    };
    const [stage] = await sent(searched(), { [name]: { input: { pipelines } } });
    expect(stage[name].input.pipelines).toEqual({
      words: [{ $search: { compound: { must: [text], ...scope } } }, match, { $limit: 3 }],
      recent: [match, { $sort: { _id: 1 } }],
    });
  });

  test("a tenant's own collection, and allTenants, need no tenant in the index", async () => {
    expect((await sent(notes({ strategy: 'collection' }), { $search: text }))[0]).toEqual({
      $search: text,
    });
    expect(await sent(notes().allTenants(), { $search: text })).toEqual([{ $search: text }]);
  });

  test.each([
    ['ObjectId', '5ed698faa1199b471010d70c'],
    ['UUID', 'fac32260-b511-4c69-8485-a2be5b7dda9e'],
    ['Number', 7],
  ])('a tenant may be a %s', async (tenantIdType, id) => {
    const [{ $search }, { $match }] = await sent(notes({ tenantIdType }).byTenant(id), {
      $search: text,
    });
    expect($search.compound.filter).toEqual([
      { equals: { path: 'tenantId', value: $match.$and[0].tenantId.$eq } },
    ]);
  });

  test('what cannot be scoped inside the stage is refused', async () => {
    const Note = searched();
    for (const stage of [
      { $searchMeta: text },
      { $search: { ...text, returnScope: { path: 'parts' } } },
      { $search: { unheardOf: {} } },
    ])
      await expect(sent(Note, stage)).rejects.toThrow('cannot be scoped');
    const Huge = notes({ tenantIdType: Number }).byTenant(2 ** 52);
    await expect(sent(Huge, { $vectorSearch: vector })).rejects.toThrow('cannot be scoped');
  });

  test('no encrypted value is sent as plain text', async () => {
    const Note = db.model('Note', encrypted({ text: searchable() }), null);
    const filter = { text: 'SECRET' };
    for (const stage of [
      { $vectorSearch: { ...vector, filter } },
      { $rankFusion: { input: { pipelines: { one: [{ $match: filter }] } } } },
    ])
      expect(JSON.stringify(await sent(Note, stage))).toMatch(/^(?!.*SECRET).*"text/);
  });
});
