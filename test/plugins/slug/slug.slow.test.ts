import mongoose from 'mongoose';
import { toDTO } from 'mongoose-dto-graphql';
import { buildDtoSchema } from 'mongoose-dto-graphql/graphql';
import {
  denormalize,
  history,
  sequence,
  slug,
  softDelete,
  tenant,
} from 'mongoose-dto-graphql/plugins';
import { useDatabase } from '../../support/database';
import { problemsOf } from '../../support/errors';
import { failure, fieldsOf, query } from '../../support/graphql';
import { encrypted, secret } from '../../support/secrets';
import { createFromTwoProcesses } from '../../support/twoProcesses';

const db = useDatabase();
const { Schema } = mongoose;

const slugged = (options = {}, definition = {}) =>
  new Schema({ title: String, n: Number, ...definition }).plugin(slug, {
    from: 'title',
    ...options,
  });
const model = (...args) => db.model('Post', slugged(...args));
const slugsOf = async (Model) => (await Model.find().sort('_id').lean()).map((row) => row.slug);
const series = (count) =>
  ['foo', ...Array.from({ length: count - 1 }, (_, n) => `foo-${n + 1}`)].sort();

test.each([
  ['Héllo, Wörld!', 'hello-world'],
  ['Привет мир', 'privet-mir'],
  ['你好 世界', 'ni-hao-shi-jie'],
  ["  It's a.b_c  ", 'its-a-b-c'],
  ['😀', expect.stringMatching(/^[\da-f]{8}$/)],
  ['x '.repeat(5_000), 'x-'.repeat(99) + 'x'],
  [' ', undefined],
])('title %# gives its slug', async (title, expected) => {
  expect((await model().create({ title })).slug).toEqual(expected);
});

test('the text comes from paths by any name, a virtual or a function', async () => {
  const definition = {
    f: { type: String, key: 'name.first' },
    l: { type: String, key: 'name.last' },
    home: new Schema({ city: String }),
    tags: [String],
  };
  const row = { f: 'Joe', l: 'Blow', n: 0, home: { city: 'Oslo' }, tags: ['a', 'b'] };
  const slugFor = async (options) => {
    const schema = slugged(options, definition);
    schema.virtual('initial').get(function () {
      return this.f[0];
    });
    return (await db.model('Post', schema).create(row))[options.slugField ?? 'slug'];
  };
  expect(await slugFor({ from: ['name', 'title', 'n'] })).toBe('joe-blow-0');
  expect(await slugFor({ from: ['initial', 'home.city', 'tags'] })).toBe('j-oslo-a-b');
  expect(await slugFor({ from: (doc) => `${doc.l} ${doc.home.city}`, slugField: 'path' })).toBe(
    'blow-oslo',
  );
  expect(await slugFor({ from: 'f', slug: (text) => `${text}(*)` })).toBe('Joe(*)');
});

test('every way to make a row gives it a slug of its own', async () => {
  const Model = model({}, { _id: Number, slug: { type: String, required: true, unique: true } });
  const title = 'Foo';
  const doc = await Model.create({ _id: 0, title });
  expect([doc.slug, doc.isModified()]).toEqual(['foo', false]);
  expect(
    (
      await Model.insertMany([
        { _id: 1, title },
        { _id: 2, title },
      ])
    ).map((row) => row.slug),
  ).toEqual(['foo-1', 'foo-2']);
  await Model.updateOne({ _id: 3 }, { title }, { upsert: true });
  expect(
    (
      await Model.findOneAndUpdate(
        { _id: 4, title },
        { n: 1 },
        { upsert: true, returnDocument: 'after' },
      )
    ).slug,
  ).toBe('foo-4');
  await Model.replaceOne({ _id: 5 }, { title }, { upsert: true });
  await Model.bulkWrite([
    { insertOne: { document: { _id: 6, title } } },
    { updateOne: { filter: { _id: 7 }, update: { title }, upsert: true } },
  ]);
  const last = new Model({ _id: 8, title });
  await Model.bulkSave([last]);
  expect(last.slug).toBe('foo-8');
  expect(await slugsOf(Model)).toEqual(series(9));
  expect(await Model.countDocuments({ slugHistory: { $exists: true } })).toBe(0);
});

test.each(
  Object.entries({
    save: async (M) =>
      expect((await (await M.findOne()).set({ title: 'New' }).save()).toObject()).toMatchObject({
        slug: 'new',
        slugHistory: ['old'],
      }),
    updateOne: (M) => M.updateOne({ title: 'Old' }, { title: 'New' }),
    updateMany: (M) => M.updateMany({}, { title: 'New' }),
    'a pipeline': (M) =>
      M.updateMany({}, [{ $replaceWith: { _id: '$_id', title: 'New' } }], { updatePipeline: true }),
    findOneAndUpdate: async (M) =>
      expect(
        (await M.findOneAndUpdate({}, { title: 'New' }, { returnDocument: 'after' })).slug,
      ).toBe('new'),
    replaceOne: (M) => M.replaceOne({}, { title: 'New' }),
    bulkWrite: (M) => M.bulkWrite([{ updateOne: { filter: {}, update: { title: 'New' } } }]),
    'a slug set by hand': (M) => M.updateOne({}, { slug: 'new' }),
  }),
)('after %s, the row is found by its new slug and its old one', async (_, change) => {
  const Model = model();
  const { id } = await Model.create({ title: 'Old' });
  await change(Model);
  expect(await Model.findOne().lean()).toMatchObject({ slug: 'new', slugHistory: ['old'] });
  for (const name of ['new', 'old']) expect((await Model.findBySlug(name)).id).toBe(id);
  expect(await Model.findBySlug('other').lean()).toBeNull();
});

test('a slug stays while its stem does, and an old one is kept for its row alone', async () => {
  const Model = model();
  const first = await Model.create({ title: 'Foo' });
  const second = await Model.create({ title: 'Foo' });
  await first.set({ title: 'Bar' }).save();
  await second.set({ title: 'FOO!' }).save();
  await Model.create({ title: 'Foo' });
  await first.set({ title: 'Foo' }).save();
  expect(await slugsOf(Model)).toEqual(['foo', 'foo-1', 'foo-2']);
  expect([...first.slugHistory]).toEqual(['bar']);
  expect([
    await Model.getUniqueSlug('Foo'),
    await Model.getUniqueSlug('Bar'),
    await Model.getUniqueSlug('Bar', first.id),
  ]).toEqual(['foo-3', 'bar-1', 'bar']);
  const { commands } = await db.watch(() => Model.updateMany({}, { n: 1 }));
  expect(commands).toHaveLength(1);
  expect(() => Model.findBySlug({ $ne: null })).toThrow('A slug is a string');
});

test('a slug set by hand is stored as it is, is refused if taken, and takes over an old one', async () => {
  const Model = model();
  const first = await Model.create({ title: 'Foo', slug: 'My Slug' });
  await expect(Model.create({ slug: 'My Slug' })).rejects.toMatchObject({ code: 11000 });
  await first.set({ title: 'Bar' }).save();
  const second = await Model.create({ slug: 'My Slug' });
  expect((await Model.findBySlug('My Slug')).id).toBe(second.id);
  await Model.updateOne({ _id: first._id }, { $unset: { slug: 1 } });
  expect(await slugsOf(Model)).toEqual(['bar', 'My Slug']);
});

test('alwaysUpdateSlug: false fixes the first slug, and historyField: false keeps none', async () => {
  const Fixed = model({ alwaysUpdateSlug: false });
  await Fixed.create({});
  for (const title of ['Old', 'New']) await Fixed.updateOne({}, { title });
  expect(await slugsOf(Fixed)).toEqual(['old']);
  const Forgetful = model({ historyField: false });
  await (await Forgetful.create({ title: 'Old' })).set({ title: 'New' }).save();
  expect(await Forgetful.findBySlug('old')).toBeNull();
  expect((await Forgetful.create({ title: 'Old' })).slug).toBe('old');
});

test('slugs are unique when two processes race', async () => {
  const rows = await createFromTwoProcesses(db.connection, 'slug', 40);
  expect(rows.map((row) => row.slug).sort()).toEqual(series(80));
});

test('slugs are unique when renames and bulk writes race', async () => {
  const Model = db.model('Post', slugged().plugin(history));
  const docs = await Model.insertMany(Array.from({ length: 10 }, (_, n) => ({ title: `t${n}` })));
  const five = () => Model.insertMany(Array.from({ length: 5 }, () => ({ title: 'Foo' })));
  await Promise.all([
    ...docs.map((doc) => doc.set({ title: 'Foo' }).save()),
    five(),
    five(),
    Model.create({ title: 'Foo' }),
  ]);
  expect((await slugsOf(Model)).sort()).toEqual(series(21));
});

test('after renames of one row that race, its slug is of the last title', async () => {
  const Model = db.model('Post', slugged().plugin(history));
  const { _id } = await Model.create({ title: 'first' });
  for (let round = 0; round < 12; round++) {
    await Promise.all(
      ['a', 'b', 'c'].map((letter) => Model.updateOne({ _id }, { title: `${letter}${round}` })),
    );
    const row = await Model.findById(_id).lean();
    expect(row.slug).toBe(row.title);
  }
});

test('a document whose save was undone gets a free slug the next time', async () => {
  const Model = model();
  const doc = await Model.create({ title: 'Foo' });
  await Model.deleteMany({});
  await Model.create({ title: 'Foo' });
  doc.isNew = true;
  expect((await doc.save()).slug).toBe('foo-1');
});

test('a function that fails on a row does not block its repair', async () => {
  const Model = model({ from: (doc) => doc.title.trim() });
  await Model.collection.insertOne({});
  await Model.updateOne({}, { title: 'Foo' });
  expect(await slugsOf(Model)).toEqual(['foo']);
});

test('a slug obeys the setters, maxlength and required of its path', async () => {
  const Model = model(
    { slug: (text) => text },
    { slug: { type: String, lowercase: true, maxlength: 10, required: true } },
  );
  await Model.create({ title: 'ABCDEFGHIJK' });
  await (await Model.create({ title: 'ABCDEFGHIJK' })).validate();
  await expect(Model.create({})).rejects.toThrow('no text');
  await Model.collection.insertOne({});
  await (await Model.findOne({ slug: null })).set({ title: 'Late' }).save();
  expect(await slugsOf(Model)).toEqual(['abcdef', 'abcdef-1', 'late']);
});

test('the rows that a failed bulk write did make have their slugs', async () => {
  const Model = model({}, { _id: Number });
  await expect(
    Model.insertMany(
      [1, 1, 2].map((_id) => ({ _id, title: 'Foo' })),
      { ordered: false },
    ),
  ).rejects.toMatchObject({ code: 11000 });
  expect(await slugsOf(Model)).toEqual(['foo', 'foo-1']);
});

test.each(['field', 'collection'])(
  'slugs are per tenant, by %s, and a deleted row keeps its own',
  async (strategy) => {
    const Model = db.model(
      'Post',
      slugged({ from: ['title'] })
        .plugin(tenant, { strategy })
        .plugin(softDelete),
    );
    const [A, B] = ['a', 'b'].map((id) => Model.byTenant(id));
    await (await A.create({ title: 'Foo' })).delete();
    expect([
      (await A.create({ title: 'Foo' })).slug,
      (await B.create({ title: 'Foo' })).slug,
    ]).toEqual(['foo-1', 'foo']);
    expect([await A.findBySlug('foo'), await B.findBySlug('foo-1')]).toEqual([null, null]);
    expect(await B.getUniqueSlug('Foo')).toBe('foo-1');
  },
);

test('a slug can be made of a sequence, whichever plugin comes first', async () => {
  const Model = db.model(
    'Post',
    slugged({ from: ['title', 'sequence'] }).plugin(sequence, { start: 7 }),
  );
  expect((await Model.create({ title: 'Foo' })).slug).toBe('foo-7');
});

describe('GraphQL', () => {
  const access = { read: ['>= 30', 'published'], create: '>= 30', update: '>= 30' };
  const conditions = { published: () => ({ n: 1 }) };
  const admin = { level: 30 };

  test('postBySlug finds by any slug, inside the row scope', async () => {
    const Post = db.model('Post', slugged({}, { _id: Number }), { access, conditions });
    const schema = buildDtoSchema({ models: [Post] });
    expect(fieldsOf(schema, 'PostUpdateInput')).toEqual({ title: 'String', n: 'Float' });
    await query(
      schema,
      'mutation { postCreateMany(records: [{ _id: 1, title: "Old", n: 1 }, { _id: 2, title: "Draft" }]) { recordIds } }',
      admin,
    );
    expect(
      await query(
        schema,
        'mutation { postUpdateById(_id: 1, record: { title: "New" }) { record { slug slugHistory } } }',
        admin,
      ),
    ).toEqual({
      postUpdateById: { record: { slug: 'new', slugHistory: ['old'] } },
    });
    const bySlug =
      '{ old: postBySlug(slug: "old") { slug } now: postBySlug(slug: "new") { _id } draft: postBySlug(slug: "draft") { _id } }';
    expect(await query(schema, bySlug)).toEqual({
      old: { slug: 'new' },
      now: { _id: 1 },
      draft: null,
    });
    expect((await query(schema, bySlug, admin)).draft).toEqual({ _id: 2 });
  });

  test('the rule on a slug covers its history and postBySlug', async () => {
    const Post = model({}, { slug: { type: String, hide: '< 30' } });
    const doc = await (await Post.create({ title: 'Old' })).set({ title: 'New' }).save();
    expect(Object.keys(doc.toJSON())).toEqual(['_id', 'title']);
    expect(
      await failure(buildDtoSchema({ models: [Post] }), '{ postBySlug(slug: "old") { _id } }'),
    ).toMatchObject({ code: 'FORBIDDEN' });
    expect(
      fieldsOf(buildDtoSchema({ models: [db.model('Post', { a: String })] }), 'Query'),
    ).not.toHaveProperty('postBySlug');
  });
});

describe('a slug made from a guarded field', () => {
  const conditions = { self: ({ id }) => ({ _id: id }), banned: () => ({ n: 1 }) };
  const guarded = (title, rule, from = 'title') =>
    db.model(
      'Post',
      slugged({ from }, { title: { type: String, ...title }, slug: { type: String, ...rule } }),
      { conditions },
    );

  test.each([
    [{ hide: '< 30' }, {}],
    [{ hide: '< 30' }, { hide: '< 20' }],
    [{ select: false }, { show: '>= 50' }],
    [{ show: '>= 30' }, { show: ['>= 30', 'self'] }],
    [{ hide: 'banned' }, { show: '>= 30' }],
  ])('under %j is a definition error beside %j', async (title, rule) => {
    const Model = guarded(title, rule);
    expect(problemsOf(() => toDTO(Model, {}))).toEqual([
      expect.stringContaining('slug would give away the guarded title'),
    ]);
    for (const from of [
      (doc) => doc.title,
      (doc) => doc.get('title'),
      (doc) => doc.toObject().title,
    ]) {
      const ByFunction = guarded(title, rule, from);
      await expect(ByFunction.create({ title: 'x' })).rejects.toThrow('would give away');
      await expect(ByFunction.updateOne({}, { title: 'x' }, { upsert: true })).rejects.toThrow(
        'would give away',
      );
      expect(await ByFunction.countDocuments()).toBe(0);
    }
  });

  test.each([
    [{ hide: '< 30' }, { show: '>= ADMIN' }],
    [{ hide: '< 30' }, { hide: true }],
    [{ show: ['>= 30', 'self'] }, { show: 'self' }],
    [{ hide: 'banned' }, { hide: ['banned', '< 10'] }],
  ])('under %j is allowed beside %j', async (title, rule) => {
    expect((await guarded(title, rule).create({ title: 'x' })).slug).toBe('x');
  });

  test('an encrypted field is never allowed, nor a field under a guarded parent', () => {
    const Sealed = db.model(
      'Post',
      encrypted({ title: secret(), slug: { type: String, hide: true } }).plugin(slug, {
        from: 'title',
      }),
    );
    expect(problemsOf(() => toDTO(Sealed, {})).join()).toContain('as plain text');
    const Nested = model(
      { from: 'home.city' },
      { home: { type: new Schema({ city: String }), hide: '< 30' } },
    );
    expect(problemsOf(() => toDTO(Nested, {})).join()).toContain('the guarded home');
  });
});

test('bad options are refused', () => {
  for (const options of [
    { from: undefined },
    { from: [] },
    { slugField: 'n' },
    { historyField: 'slug' },
    { tmpl: 'x' },
  ])
    expect(problemsOf(() => slugged(options))).toHaveLength(1);
  expect(() => slugged().plugin(slug, { from: 'n', slugField: 'other' })).toThrow('has one slug');
  expect(problemsOf(() => toDTO(model({ from: 'titel' }), {})).join()).toContain(
    "'titel' names no field",
  );
});

test('history records a slug and a sequence value, and not the old slugs', async () => {
  const Post = db.model('Post', slugged().plugin(sequence, { hasVersion: true }).plugin(history));
  const post = await Post.create({ title: 'A' });
  const first = post.sequence;
  post.nextVersion();
  await post.set('slug', 'by-hand').save();
  const [created, updated] = await Post.getHistoriesById(post._id);
  expect(created.changes.map(({ path }) => path).sort()).toEqual(['sequence', 'slug', 'title']);
  expect(updated.changes).toEqual([
    { path: 'slug', type: 'String', old: 'a', new: 'by-hand' },
    { path: 'sequence', type: 'String', old: first, new: post.sequence },
  ]);
});

test('history has each slug that a row has settled on, and no stand-in', async () => {
  const Post = db.model(
    'Post',
    slugged({}, { _id: Number }).plugin(history, { saveWholeDoc: true }),
  );
  const post = await Post.create({ _id: 1, title: 'a' });
  await Post.insertMany([{ _id: 2, title: 'a' }]);
  await Post.updateOne({ _id: 3 }, { title: 'a' }, { upsert: true });
  await Post.bulkWrite([{ insertOne: { document: { _id: 4, title: 'a' } } }]);
  await post.set({ title: 'b' }).save();
  await Post.updateMany({ _id: 2 }, { title: 'c' });
  await Post.replaceOne({ _id: 3 }, { title: 'd' });

  const logs = await Promise.all([1, 2, 3, 4].map((id) => Post.getHistoriesById(id)));
  const renames = (entries) =>
    entries
      .flatMap(({ changes }) => changes)
      .filter(({ path }) => path === 'slug')
      .map((change) => `${change.old ?? ''}>${change.new}`);
  expect(logs.map(renames)).toEqual([
    ['>a', 'a>b'],
    ['>a-1', 'a-1>c'],
    ['>a-2', 'a-2>d'],
    ['>a-3'],
  ]);
  expect(logs.map((entries) => entries.at(-1).record.slug)).toEqual(await slugsOf(Post));
  expect(JSON.stringify(logs)).not.toMatch(/-[\da-f]{24}/);
});

test('under history, slugs that are set by hand take no commands for each row', async () => {
  const Post = db.model('Post', slugged({}, { _id: Number }).plugin(history));
  await Post.create({ _id: 0, title: 's1' });
  await Post.updateOne({ _id: 0 }, { title: 'other' });
  const insert = async (from, length) => {
    const ids = Array.from({ length }, (_, n) => from + n);
    const rows = ids.map((_id) => ({ _id, title: 't', slug: `s${_id}` }));
    return (await db.watch(() => Post.insertMany(rows))).commands.length;
  };
  expect(await insert(1, 2)).toBe(await insert(3, 50));
  expect((await Post.findById(0).lean()).slugHistory).toEqual([]);
});

test.each([
  ['an old slug of a row that is retitled', 'old', { title: 'third' }, 0],
  ['the slug that a row gives up', 'own', { slug: 'third' }, 0],
  ['the slug that a row of a later batch gives up', 'own', { slug: 'third' }, 200],
])('a bulk write can give a row %s', async (_, taken, change, between) => {
  const Post = model({}, { _id: Number });
  await Post.create({ _id: 1, title: 'old' }, { _id: 2, title: 'other' });
  await Post.updateOne({ _id: 1 }, { title: 'own' });
  const update = (_id, update) => ({ updateOne: { filter: { _id }, update } });
  await Post.bulkWrite([
    update(2, { slug: 'first' }),
    ...Array.from({ length: between }, (_, n) => ({
      insertOne: { document: { _id: n + 3, slug: `s${n}` } },
    })),
    update(1, change),
    update(2, { slug: taken }),
  ]);
  expect((await Post.findBySlug(taken))._id).toBe(2);
  expect(await Post.countDocuments({ slugHistory: taken })).toBe(0);
});

test('under history, racing renames each get a slug of their own, and log it', async () => {
  const Post = db.model('Post', slugged({}, { _id: Number }).plugin(history));
  const ids = Array.from({ length: 12 }, (_, n) => n);
  await Post.insertMany(ids.map((_id) => ({ _id, title: `old ${_id}` })));
  await Promise.all(ids.map((_id) => Post.updateOne({ _id }, { title: 'foo' })));
  const slugs = await slugsOf(Post);
  expect(slugs.toSorted()).toEqual(series(12));
  const logs = await Promise.all(ids.map((id) => Post.getHistoriesById(id)));
  expect(logs.map((entries) => entries.at(-1).changes[0].new)).toEqual(slugs);
});

test('a copy of the old slugs follows a rename', async () => {
  const Post = model({ alwaysUpdateSlug: true });
  const post = { type: 'ObjectId', ref: 'Post', denormalize: { paths: ['slugHistory'] } };
  const Link = db.model('Link', new Schema({ post }).plugin(denormalize));
  await Link.create({ post: await Post.create({ title: 'A' }) });
  await Post.updateOne({}, { title: 'B' });
  expect((await Link.findOne().lean()).postData.slugHistory).toEqual(['a']);
});
