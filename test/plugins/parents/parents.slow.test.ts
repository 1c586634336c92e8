import { randomUUID } from 'node:crypto';
import { SchemaComposer } from 'graphql-compose';
import mongoose from 'mongoose';
import { toDTO } from 'mongoose-dto-graphql';
import { applyDtoLevel, buildDtoSchema, composeDto } from 'mongoose-dto-graphql/graphql';
import {
  denormalize,
  history,
  sequence,
  slug,
  softDelete,
  tenant,
  uniqueErrors,
} from 'mongoose-dto-graphql/plugins';
import { useDatabase } from '../../support/database';
import { problemsOf } from '../../support/errors';
import { failure, query } from '../../support/graphql';
import { encrypted, rejection, searchable } from '../../support/secrets';
import { serveOne } from '../../support/serveOne';

const db = useDatabase();
const { Schema } = mongoose;
const upsert = { upsert: true };

function scoped(definition = {}, { scope = ['owner'], numbered, slugged } = {}) {
  return new Schema({ _id: Number, owner: String, title: String, n: Number, ...definition })
    .plugin(sequence, { fieldName: 'no', scope, ...numbered })
    .plugin(slug, { from: 'title', scope, ...slugged });
}

async function model(schema = scoped(), access = { create: true, update: true }, more = {}) {
  const Post = db.model('Post', schema, { access, ...more });
  await Post.init();
  return Post;
}

/** Makes a row titled Foo for each owner, with the ids 1, 2 and so on. */
async function seeded(owners, ...args) {
  const Post = await model(...args);
  for (const [index, owner] of [...owners].entries())
    await Post.create({ _id: index + 1, owner, title: 'Foo' });
  return Post;
}

const line = (row) => `${row.owner} ${row.no} ${row.slug}`;
const lines = async (Post) => (await Post.find().sort('_id').lean()).map(line);

describe('a new row', () => {
  test('gets the number and the slug of its parent from every kind of write', async () => {
    const Post = await seeded('ab');
    const row = (_id, owner) => ({ _id, owner, title: 'Foo' });
    const title = 'Foo';
    await Post.insertMany([row(3, 'a'), row(4, 'c')]);
    await Post.updateOne({ _id: 5, owner: 'b' }, { title }, upsert);
    await Post.updateOne({ _id: 6 }, { title, $setOnInsert: { owner: 'c' } }, upsert);
    await Post.updateMany({ _id: 7 }, { title, owner: 'd' }, upsert);
    await Post.updateOne({ _id: 8, $and: [{ owner: { $eq: 'd' } }] }, { title }, upsert);
    await Post.replaceOne({ _id: 9 }, row(9, 'e'), upsert);
    await Post.bulkWrite([{ insertOne: { document: row(10, 'e') } }]);
    await Post.bulkSave([new Post(row(11, 'a'))]);
    expect(await lines(Post)).toEqual([
      ...['a 1 foo', 'b 1 foo', 'a 2 foo-1', 'c 1 foo', 'b 2 foo-1', 'c 2 foo-1'],
      ...['d 1 foo', 'd 2 foo-1', 'e 1 foo', 'e 2 foo-1', 'a 3 foo-2'],
    ]);
  });

  test('with no value or with null has one parent of its own', async () => {
    const Post = await seeded([undefined, null, '']);
    expect(await lines(Post)).toEqual(['undefined 1 foo', 'null 2 foo-1', ' 1 foo']);
    expect((await Post.findBySlug('foo-1', { owner: null }))._id).toBe(2);
  });

  test.each([
    ['ObjectId', () => new mongoose.Types.ObjectId().toHexString()],
    ['UUID', randomUUID],
    ['Date', () => new Date(Math.floor(Math.random() * 1e12))],
  ])('may have several paths as its parent, one of them a nested %s', async (type, make) => {
    const Post = await model(scoped({ at: { x: type } }, { scope: ['owner', 'at.x'] }));
    const [x, y] = [make(), make()];
    const row = (_id, owner, value) => ({ _id, owner, title: 'Foo', at: { x: value } });
    await Post.insertMany([row(1, 'a', x), row(2, 'a', y), row(3, 'b', x)]);
    const doc = new Post(row(4, 'a', x));
    await doc.nextSequence();
    await doc.save();
    await Post.updateOne({ _id: 1 }, { at: { x } });
    await Post.updateOne({ _id: 2 }, { at: { x } });
    expect(await lines(Post)).toEqual(['a 1 foo', 'a 3 foo-2', 'b 1 foo', 'a 2 foo-1']);
    const scope = { owner: 'b', 'at.x': x };
    expect((await Post.findBySlug('foo', scope))._id).toBe(3);
    await Post.resetSequence({ scope, next: 9 });
    expect((await Post.create(row(5, 'b', x))).no).toBe(9);
  });

  test('takes another number if its parent changes before it is saved', async () => {
    const Post = await seeded('b');
    const doc = new Post({ _id: 2, owner: 'a' });
    expect(await doc.nextSequence()).toBe(1);
    expect((await doc.set({ owner: 'b' }).save()).no).toBe(2);
    const partial = await Post.findById(1).select('no');
    await expect(partial.nextSequence()).rejects.toThrow('select owner');
  });

  test('is refused by the index if it brings a value that its parent has', async () => {
    const Post = await seeded('a');
    for (const values of [{ no: 1 }, { slug: 'foo' }])
      expect((await rejection(Post.create({ _id: 2, owner: 'a', ...values }))).code).toBe(11000);
    await Post.create({ _id: 2, owner: 'b', no: 1, slug: 'foo' });
    await Post.create([3, 4].map((_id) => ({ _id, owner: 'a' })));
  });
});

describe.each([
  ['alone', (schema) => schema],
  ['beside history and softDelete', (schema) => schema.plugin(history).plugin(softDelete)],
])('a row that moves, %s,', (_, prepare) => {
  const to = { owner: 'b' };
  const after = { returnDocument: 'after' };
  const loaded = async (Post) => (await Post.findById(1)).set(to);

  test.each(
    Object.entries({
      save: async (Post) => (await loaded(Post)).save(),
      async bulkSave(Post) {
        const doc = await loaded(Post);
        await Post.bulkSave([doc]);
        return doc;
      },
      updateOne: (Post) => Post.updateOne({ owner: 'a', no: 1 }, to),
      updateMany: (Post) => Post.updateMany({}, to),
      upsert: (Post) => Post.updateOne({ _id: 1 }, { ...to }, upsert),
      findOneAndUpdate: (Post) => Post.findOneAndUpdate({}, to, { ...after, sort: 'owner' }),
      replaceOne: (Post) => Post.replaceOne({ _id: 1 }, { ...to, title: 'Foo' }),
      'a row sent back whole': async (Post) =>
        Post.findByIdAndUpdate(1, { ...(await Post.findById(1).lean()), ...to }, after),
      transaction: (Post) =>
        db.connection.transaction((session) => Post.updateOne({ _id: 1 }, to, { session })),
    }),
  )('gets a number and a slug of its new parent: %s', async (__, move) => {
    const Post = await seeded('ab', prepare(scoped()));
    const result = await move(Post);
    expect(await lines(Post)).toEqual(['b 2 foo-1', 'b 1 foo']);
    if (result?._id) expect(line(result)).toBe('b 2 foo-1');
  });

  test('is counted once, and the rows that are there already keep their values', async () => {
    const Post = await seeded('abab', prepare(scoped()));
    const result = await Post.updateMany({}, { ...to, $inc: { n: 1 } });
    expect(result).toMatchObject({ matchedCount: 4, modifiedCount: 4, upsertedCount: 0 });
    expect(await lines(Post)).toEqual(['b 3 foo-2', 'b 1 foo', 'b 4 foo-3', 'b 2 foo-1']);
    expect(await Post.distinct('n')).toEqual([1]);
    expect(await Post.updateMany({ n: 5 }, to)).toMatchObject({ matchedCount: 0 });
    expect(await Post.findOneAndUpdate({ n: 5 }, to)).toBeNull();
    await Post.updateOne({ _id: 4 }, { $unset: { owner: 1 } });
    expect((await lines(Post))[3]).toBe('undefined 1 foo');
  });

  test.each([true, false])('keeps its place in a bulk with ordered: %s', async (ordered) => {
    const Post = await seeded('b', prepare(scoped()));
    const insert = (_id) => ({ insertOne: { document: { _id, owner: 'a', title: 'Foo' } } });
    const move = { updateMany: { filter: { owner: 'a' }, update: to } };
    const error = await rejection(
      Post.bulkWrite([insert(2), move, insert(1), insert(3), move], { ordered }),
    );
    expect(error.writeErrors.map(({ index }) => index)).toEqual([2]);
    const count = ordered ? 1 : 2;
    expect(error.result).toMatchObject({ insertedCount: count, modifiedCount: count });
    expect(await lines(Post)).toEqual(['b 1 foo', 'b 2 foo-1', 'b 3 foo-2'].slice(0, count + 1));
  });
});

describe('a move', () => {
  test('leaves the old slugs behind, which count only in their own parent', async () => {
    const Post = await seeded('ab');
    await Post.updateMany({}, { title: 'Bar' });
    await Post.create({ _id: 3, owner: 'a', slug: 'foo' });
    expect((await Post.findBySlug('foo', { owner: 'b' }))._id).toBe(2);
    expect(await Post.getUniqueSlug('Foo', null, { owner: 'b' })).toBe('foo-1');
    expect(await Post.getUniqueSlug('Foo', null, { owner: 'c' })).toBe('foo');
    const doc = await (await Post.findById(2)).set({ owner: 'c', title: 'Baz' }).save();
    expect([doc.slug, doc.slugHistory]).toEqual(['baz', undefined]);
    for (const owner of 'bc') expect(await Post.findBySlug('foo', { owner })).toBeNull();
  });

  test('keeps what the write sets by hand, and a slug that does not follow its text', async () => {
    const Post = await seeded('aab', scoped({}, { slugged: { alwaysUpdateSlug: false } }));
    await Post.updateOne({ _id: 1 }, { owner: 'b', no: 7, slug: 'mine' });
    await Post.updateOne({ _id: 2 }, { slug: 'mine' });
    await Post.updateOne({ _id: 2 }, { owner: 'b', title: 'Bar' });
    expect(await lines(Post)).toEqual(['b 7 mine', 'b 2 mine-1', 'b 1 foo']);
    expect(await Post.countDocuments({ slugHistory: { $exists: true } })).toBe(0);
  });

  test('makes the prefix anew, and the slug of the new number, in one entry of the history', async () => {
    const numbered = { prefix: (doc) => doc.owner };
    const Post = await seeded(
      'ab',
      scoped({}, { numbered, slugged: { from: 'no' } }).plugin(history),
    );
    await Post.updateOne({ _id: 1 }, { owner: 'b' });
    const doc = await Post.findById(1);
    expect([line(doc), doc.parseSequence().prefix]).toEqual(['b b2 b2', 'b']);
    expect(await Post.getHistoriesById(1)).toHaveLength(2);
  });

  test('reaches the copies of the number', async () => {
    const Post = await seeded('ab');
    const post = { type: Number, ref: 'Post', denormalize: { paths: ['no'] } };
    const Link = db.model('Link', new Schema({ post }).plugin(denormalize));
    await Link.create({ post: 1 });
    await Post.updateOne({ _id: 1 }, { owner: 'b' });
    expect((await Link.findOne().lean()).postData.no).toBe(2);
  });

  test('is refused where its outcome cannot be told beforehand', async () => {
    const Post = await seeded('a');
    const update = (changes) => Post.updateOne({}, changes, { updatePipeline: true });
    for (const changes of [
      { $rename: { title: 'owner' } },
      { $max: { owner: 'b' } },
      [{ $set: { owner: '$title' } }],
      [{ $project: { title: 1 } }],
    ])
      await expect(update(changes)).rejects.toMatchObject({ code: 'UNSUPPORTED' });
    await update([{ $set: { title: 'Bar' } }]);
    expect(await lines(Post)).toEqual(['a 1 bar']);
  });

  test('races with others, and with new rows', async () => {
    const Post = await seeded('aaaaaa');
    const claim = () => Post.findOneAndUpdate({ owner: 'a' }, { owner: 'b', $inc: { n: 1 } });
    const create = (_id) => Post.create({ _id, owner: 'b', title: 'Foo' });
    const results = await Promise.all([7, 8, 9, 10, 11, 12].flatMap((id) => [claim(), create(id)]));
    expect(new Set(results.map(({ _id }) => _id)).size).toBe(12);
    for (const path of ['no', 'slug'])
      expect(await Post.distinct(path, { owner: 'b' })).toHaveLength(12);
    expect(await Post.countDocuments({ n: 1 })).toBe(6);
  });
});

test('each tenant has its own parents, a deleted row keeps its place, and counters are reset', async () => {
  const Post = await model(scoped().plugin(tenant).plugin(softDelete));
  let _id = 0;
  const add = async (id, owner) =>
    line(await Post.byTenant(id).create({ _id: ++_id, owner, title: 'Foo' }));
  const addAll = async () => [await add('t', 'a'), await add('t', 'b'), await add('u', 'a')];
  expect(await addAll()).toEqual(['a 1 foo', 'b 1 foo', 'a 1 foo']);
  await Post.byTenant('t').deleteById(1);
  await Post.byTenant('t').resetSequence({ scope: { owner: 'b' }, next: 5 });
  expect(await addAll()).toEqual(['a 2 foo-1', 'b 5 foo-1', 'a 2 foo-1']);

  await Post.collection.deleteMany({});
  await Post.byTenant('t').resetSequence();
  expect(await addAll()).toEqual(['a 1 foo', 'b 1 foo', 'a 3 foo']);
  await Post.collection.deleteMany({});
  await Post.allTenants().resetSequence({ scope: { owner: 'a' } });
  expect(await addAll()).toEqual(['a 1 foo', 'b 2 foo', 'a 1 foo']);
  await expect(Post.byTenant('t').resetSequence({ next: 3 })).rejects.toThrow('for one parent');
});

test('the discriminator key gives each subtype a counter', async () => {
  const Post = db.model('Post', scoped({}, { scope: '__t' }));
  const Poll = Post.discriminator('Poll', new Schema({}));
  const rows = [await Post.create({ _id: 1 }), await Poll.create({ _id: 2 })];
  await Poll.updateOne({ _id: 3 }, { n: 1 }, upsert);
  expect([...rows, await Post.findById(3)].map(({ no }) => no)).toEqual([1, 1, 2]);
});

test('a static needs the whole parent, as plain values', async () => {
  const Post = await seeded('a', scoped({ owner: { type: String, lowercase: true } }));
  expect((await Post.findBySlug('foo', { owner: 'A' }))._id).toBe(1);
  for (const scope of [undefined, 'a', {}, { owner: { $ne: 'x' } }, { owner: 'a', n: 1 }]) {
    expect(() => Post.findBySlug('foo', scope)).toThrow('owner');
    await expect(Post.getUniqueSlug('Foo', null, scope)).rejects.toThrow('owner');
  }
});

describe('GraphQL', () => {
  test('finds by slug within a parent, and a mutation moves rows', async () => {
    const definition = {
      owner: { type: String, key: 'by.name' },
      kind: { type: String, enum: ['page'], default: 'page', required: true },
    };
    const Post = await seeded(['a', 'b', null], scoped(definition, { scope: ['owner', 'kind'] }));
    const schema = buildDtoSchema({ models: [Post] });
    const { args } = schema.getQueryType().getFields().postBySlug;
    expect(args.map(({ name, type }) => `${name}: ${type}`)).toEqual([
      'slug: String!',
      'byName: String',
      'kind: PostKind!',
    ]);
    const find = (more) => query(schema, `{ postBySlug(slug: "foo", kind: page ${more}) { _id } }`);
    expect(await find('byName: "b"')).toEqual({ postBySlug: { _id: 2 } });
    expect(await find('byName: "c"')).toEqual({ postBySlug: null });
    expect(await find('')).toEqual({ postBySlug: { _id: 3 } });

    const record = 'record: { by: { name: "b" } }';
    expect(
      await query(schema, `mutation { postUpdateById(_id: 1, ${record}) { record { no slug } } }`),
    ).toEqual({ postUpdateById: { record: { no: 2, slug: 'foo-1' } } });
    await query(
      schema,
      `mutation { postUpdateMany(filter: { no: { gt: 0 } }, ${record}) { numAffected } }`,
    );
    expect(await lines(Post)).toEqual(['b 2 foo-1', 'b 1 foo', 'b 3 foo-2']);
  });

  test.each([
    ['number', { no: { $lte: 2 } }],
    ['slug', { slug: { $in: ['foo', 'foo-1'] } }],
  ])('a rule tests the %s that the row gets in its new parent', async (_, filter) => {
    const rules = { conditions: { early: () => filter }, write: true };
    const Post = await seeded('abc', scoped(), { update: 'early' }, rules);
    const schema = buildDtoSchema({ models: [Post] });
    const move = (id) =>
      `mutation { postUpdateById(_id: ${id}, record: { owner: "b" }) { recordId } }`;
    await query(schema, move(1));
    expect(await failure(schema, move(3))).toMatchObject({ code: 'FORBIDDEN' });
    expect(await lines(Post)).toEqual(['b 2 foo-1', 'b 1 foo', 'c 1 foo']);
  });

  test('names each argument as GraphQL can', async () => {
    const definition = { 'shelf-no': { type: Number, required: true }, filter: String };
    const Post = await model(scoped(definition, { scope: ['shelf-no', 'filter'] }));
    await Post.create({ _id: 1, title: 'Foo', 'shelf-no': 7, filter: 'x' });
    const source = '{ postBySlug(slug: "foo", shelfNo: 7, filter2: "x") { _id } }';
    expect(await query(buildDtoSchema({ models: [Post] }), source)).toEqual({
      postBySlug: { _id: 1 },
    });
  });

  test('a rule that a directive adds to a path of the scope covers the query by slug', async () => {
    const Post = await seeded('a');
    const schemaComposer = new SchemaComposer();
    const PostTC = composeDto(Post, { schemaComposer });
    PostTC.setFieldDirectiveByName('owner', 'dtoLevel', { show: '>= 30' });
    schemaComposer.Query.addFields({ postBySlug: PostTC.mongooseResolvers.findBySlug() });
    const schema = applyDtoLevel(schemaComposer.buildSchema());
    expect(await failure(schema, '{ postBySlug(slug: "foo", owner: "a") { _id } }')).toMatchObject({
      code: 'FORBIDDEN',
    });
  });
});

describe('an old row', () => {
  test.each([[[]], [[history]]])('with a list as its parent gets a new slug', async (plugins) => {
    const schema = plugins.reduce((all, plugin) => all.plugin(plugin), scoped());
    const { Item, update, stored } = await serveOne(db, schema);
    await Item.collection.insertOne({ _id: 1, owner: ['a', 'b'], title: 'Foo', slug: 'foo' });
    expect(await update({ title: 'Bar' })).toBe('done');
    expect(await stored()).toEqual({ owner: ['a', 'b'], title: 'Bar', slug: 'bar' });
  });

  test.each([[[]], [[uniqueErrors]]])(
    'that holds the next number is no fault of the parent',
    async (plugins) => {
      const schema = scoped({}, { numbered: { unique: true } });
      for (const plugin of plugins) schema.plugin(plugin);
      const { Item, create } = await serveOne(db, schema);
      await Item.collection.insertOne({ _id: 1, owner: 'a', no: 1, slug: 'foo' });
      expect(await create({ _id: 2, owner: 'a' })).toBe('CONFLICT');
      for (const taken of [{ no: 1 }, { no: 9, slug: 'foo' }]) {
        const error = await rejection(Item.create({ _id: 2, owner: 'a', ...taken }));
        expect([error.code, error.errors]).toEqual([11000, undefined]);
      }
    },
  );
});

test('a unique index of its own still names a path of the scope', async () => {
  const { create } = await serveOne(db, scoped().index({ owner: 1, n: 1 }, { unique: true }));
  await create({ _id: 1, owner: 'a', n: 1 });
  expect(await create({ _id: 2, owner: 'a', n: 1 })).toBe('CONFLICT owner n');
});

describe('a definition error', () => {
  const problems = (schema) => problemsOf(() => toDTO(db.model('Post', schema), {}));

  test.each([
    [{ owner: { type: String, show: '>= 30' } }, 'owner', 'would give away the guarded owner'],
    [{ owner: { type: String, select: false } }, 'owner', 'would give away the guarded owner'],
    [{ owner: { type: String, get: () => '*' } }, 'owner', 'may mask'],
    [{ owner: { type: String, transform: () => '*' } }, 'owner', 'may mask'],
    [{ owner: [String] }, 'owner', 'one plain value'],
    [{ owner: Schema.Types.Mixed }, 'owner', 'one plain value'],
    [{}, 'nothing', 'one plain value'],
    [{}, 'no', 'made for each row'],
    [{}, '_id', 'made for each row'],
  ])('comes from each plugin for %j with the scope %s', (definition, scope, text) => {
    expect(problems(scoped(definition, { scope }))).toEqual(
      [1, 2].map(() => expect.stringContaining(text)),
    );
  });

  test('comes for an encrypted path, even if nobody may read the number', () => {
    const schema = encrypted({ owner: searchable(), sequence: { type: Number, hide: true } });
    expect(problems(schema.plugin(sequence, { scope: 'owner' }))).toEqual([
      expect.stringContaining('the same encrypted owner'),
    ]);
  });

  test("comes at the first write for a ref whose target's id is guarded", async () => {
    const Post = await model(scoped({ owner: { type: String, ref: 'User' } }));
    db.model('User', { _id: { type: String, show: '>= 30' } });
    await expect(Post.create({ _id: 1 })).rejects.toThrow('would give away the guarded owner');
  });

  test('comes for a path that is unique by itself', () => {
    expect(() => scoped({ no: { type: Number, unique: true } })).toThrow('its own unique index');
    expect(() => scoped({ slug: { type: String, unique: true } })).toThrow('its own unique index');
    expect(() => scoped({}, { scope: ['owner', 'owner'] })).toThrow('different ones');
  });

  test('does not come where the number and the slug are as guarded as the scope', async () => {
    const show = '>= 30';
    const [owner, no] = [String, Number].map((type) => ({ type, show }));
    const Post = await seeded('a', scoped({ owner, no, slug: { ...owner } }));
    const schema = buildDtoSchema({ models: [Post] });
    const source = '{ postBySlug(slug: "foo", owner: "a") { no } }';
    expect(await failure(schema, source)).toMatchObject({ code: 'FORBIDDEN' });
    expect(await query(schema, source, { level: 30 })).toEqual({
      postBySlug: { no: 1 },
    });
  });
});
