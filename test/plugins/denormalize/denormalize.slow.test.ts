import mongoose from 'mongoose';
import { toDTO, withViewer } from 'mongoose-dto-graphql';
import { applyDtoLevel, buildDtoSchema, schemaForLevel } from 'mongoose-dto-graphql/graphql';
import {
  auditTrail,
  denormalize,
  history,
  resyncDenormalized,
  extendSchema,
  sequence,
  slug,
  softDelete,
  tenant,
} from 'mongoose-dto-graphql/plugins';
import { useDatabase } from '../../support/database';
import { problemsOf } from '../../support/errors';
import { failure, fieldsOf, query, wire } from '../../support/graphql';
import { encrypted, secret } from '../../support/secrets';

const db = useDatabase();
const { Schema } = mongoose;

const ref = (paths, more = {}) => ({ type: Number, ref: 'User', denormalize: { paths, ...more } });
const holding = (definition, options) =>
  new Schema({ _id: Number, title: String, ...definition }).plugin(denormalize, options);

describe.each([
  ['before', true],
  ['after', false],
])('with the source defined %s the holder', (_, isFirst) => {
  async function blog(...plugins) {
    const users = () =>
      db.model(
        'User',
        plugins.reduce(
          (userSchema, plugin) => userSchema.plugin(plugin),
          new Schema({ _id: Number, f: String, age: Number }),
        ),
        null,
      );
    let User = isFirst && users();
    const Post = db.model(
      'Post',
      holding({ author: ref(['f']), fans: [ref(['f'], { to: 'fanCopies' })] }),
      null,
    );
    User ||= users();
    await User.create([1, 2, 3].map((_id) => ({ _id, f: `u${_id}` })));
    await Post.create({ _id: 1, author: 1, fans: [2, 1, 9] }, { _id: 2, author: 2 });
    /** Checks every copy against its source. */
    async function expectInStep() {
      const copies = new Map((await User.find().select('f').lean()).map((row) => [row._id, row]));
      for (const { author, authorData, fans, fanCopies } of await Post.find().lean())
        expect([authorData, fanCopies]).toEqual([
          copies.get(author),
          fans?.flatMap((id) => copies.get(id) ?? []),
        ]);
    }
    return { User, Post, expectInStep };
  }
  const f = { f: 'new' };
  const pipeline = { updatePipeline: true };

  test.each(
    Object.entries({
      save: async ({ User }) => (await User.findById(1)).set(f).save(),
      updateOne: ({ User }) => User.updateOne({ f: 'u1' }, f),
      updateMany: ({ User }) => User.updateMany({ f: /^u/ }, f),
      $unset: ({ User }) => User.updateOne({ _id: 1 }, { $unset: { f: 1 } }),
      'a pipeline': ({ User }) =>
        User.updateMany({}, [{ $set: { f: { $concat: ['$f', '!'] } } }], pipeline),
      findOneAndUpdate: async ({ User }) =>
        expect((await User.findOneAndUpdate({ f: 'u2' }, f)).f).toBe('u2'),
      'an upsert': ({ User }) => User.findOneAndUpdate({ f: 'none' }, { _id: 9 }, { upsert: true }),
      replaceOne: ({ User }) => User.replaceOne({ _id: 1 }, f),
      'a late insert': ({ User }) => User.insertMany([{ _id: 9, ...f }]),
      bulkWrite: ({ User }) =>
        User.bulkWrite([
          { updateOne: { filter: { _id: 1 }, update: f } },
          { deleteOne: { filter: { f: 'u2' } } },
        ]),
      deleteOne: async ({ User }) => (await User.findById(1)).deleteOne(),
      deleteMany: ({ User }) => User.deleteMany({}),
    }),
  )('copies follow %s of the source', async (_, change) => {
    const world = await blog();
    const before = await world.Post.find().lean();
    await change(world);
    await world.expectInStep();
    expect(await world.Post.find().lean()).not.toEqual(before);
  });

  if (!isFirst) return;

  test.each(
    Object.entries({
      create: async (Post) =>
        expect((await Post.create({ _id: 3, author: 3 })).authorData).toEqual({ _id: 3, f: 'u3' }),
      insertMany: async (Post) =>
        expect(
          (await Post.insertMany([{ _id: 3, fans: [3], authorData: { f: 'forged' } }]))[0]
            .fanCopies,
        ).toHaveLength(1),
      save: async (Post) =>
        expect((await (await Post.findById(1)).set({ author: 3 }).save()).authorData.f).toBe('u3'),
      'save of a push': async (Post) => {
        const doc = await Post.findById(1).populate('author');
        doc.fans.push(3);
        expect((await doc.save()).fanCopies.map(({ _id }) => _id)).toEqual([2, 1, 3]);
      },
      'save after overwrite': async (Post) =>
        (await Post.findById(1)).overwrite({ fans: [3] }).save(),
      $set: (Post) => Post.updateMany({}, { author: 3, fans: [3, 3] }),
      'null and $unset': (Post) => Post.updateMany({}, { author: null, $unset: { fans: 1 } }),
      $pull: async (Post) =>
        expect(
          (await Post.findByIdAndUpdate(1, { $pull: { fans: 2 } }, { returnDocument: 'after' }))
            .fanCopies,
        ).toHaveLength(1),
      'an element': (Post) => Post.updateOne({ fans: 1 }, { 'fans.$': 3 }),
      'a pipeline': (Post) =>
        Post.updateMany({}, [{ $set: { author: { $add: ['$author', 1] } } }], pipeline),
      'an upsert': (Post) =>
        Post.updateOne({ _id: 3, author: 3 }, { title: 't' }, { upsert: true }),
      replaceOne: (Post) => Post.replaceOne({ _id: 1 }, { author: 3 }),
      bulkWrite: (Post) =>
        Post.bulkWrite([
          { insertOne: { document: { _id: 3, author: 1 } } },
          { updateMany: { filter: {}, update: { $addToSet: { fans: 3 } } } },
        ]),
    }),
  )('copies follow %s of the holder', async (_, change) => {
    const { Post, expectInStep } = await blog();
    await change(Post);
    await expectInStep();
  });

  test('a soft deletion removes a copy, and a restore brings it back', async () => {
    const { User, Post, expectInStep } = await blog(softDelete, history);
    await User.deleteById(1);
    expect((await Post.findById(1)).authorData).toBeUndefined();
    await User.restore({});
    await expectInStep();
  });

  test('a change of nothing that is copied costs nothing, and a copy cannot be written', async () => {
    const { User, Post } = await blog();
    const { commands } = await db.watch(() =>
      Promise.all([User.updateMany({}, { age: 1 }), Post.updateMany({}, { title: 't' })]),
    );
    expect(commands).toHaveLength(2);
    await expect(Post.updateOne({}, { 'authorData.f': 'x' })).rejects.toThrow('is a copy');
  });

  test('copies end up right when sources and holders are written at once', async () => {
    const { User, Post, expectInStep } = await blog();
    await Promise.all(
      Array.from({ length: 30 }, (_, n) => [
        User.updateOne({ _id: 1 + (n % 2) }, { f: `v${n}` }),
        Post.create({ _id: 10 + n, author: 1, fans: [2] }),
        Post.updateOne({ _id: 1 }, { $push: { fans: 1 + (n % 3) }, author: 1 + (n % 2) }),
      ]).flat(),
    );
    await expectInStep();
  });

  test('copies join a transaction', async () => {
    const { User, Post } = await blog();
    await Post.init();
    const work = async (session) => {
      await User.updateOne({ _id: 1 }, f, { session });
      expect((await Post.findById(1).session(session)).authorData.f).toBe('new');
      throw new Error('undo');
    };
    await expect(db.connection.transaction(work)).rejects.toThrow('undo');
    expect((await Post.findById(1)).authorData.f).toBe('u1');
  });

  test('resyncDenormalized repairs drift, and counts it', async () => {
    const { User, Post, expectInStep } = await blog();
    await User.collection.updateOne({ _id: 1 }, { $set: f });
    await Post.collection.insertMany([
      { _id: 3, author: 3 },
      { _id: 4, authorData: { _id: 1 }, fans: [], fanCopies: 'junk' },
    ]);
    const seen = [];
    expect(
      await resyncDenormalized(Post, {
        batchSize: 3,
        onProgress: ({ scanned }) => seen.push(scanned),
      }),
    ).toEqual({ scanned: 4, changed: 3 });
    expect(seen).toEqual([3, 4]);
    await expectInStep();
    await expect(resyncDenormalized(User)).rejects.toThrow('not their source');
  });
});

test('paths may be nested, public, renamed or virtual, and the ref may be nested or to its own model', async () => {
  const schema = holding({
    f: { type: String, key: 'name.first' },
    l: { type: String, key: 'name.last', default: 'Doe' },
    card: { type: String, get: (value) => value?.slice(-2) },
    place: { city: String, zip: String },
    company: new Schema(
      { name: String, size: Number, token: { type: String, select: false } },
      { _id: false },
    ),
    work: {
      boss: ref([
        'name',
        'place.city',
        { from: 'company.name', to: 'firm' },
        'company',
        'card',
        'full',
      ]),
    },
  });
  schema.virtual('full', { name: 'Full Name', type: String }).get(function () {
    return `${this.f} ${this.l}`;
  });
  const User = db.model('User', schema);
  await User.collection.insertOne({
    _id: 1,
    f: 'Ann',
    card: '1234',
    place: { city: 'Oslo', zip: 'z' },
    company: { name: 'Acme', token: 't' },
  });
  const doc = await User.create({ _id: 2, work: { boss: 1 } });
  const same = {
    _id: 1,
    place: { city: 'Oslo' },
    firm: 'Acme',
    company: { name: 'Acme' },
    card: '34',
  };
  expect(doc.work.bossData).toEqual({ ...same, f: 'Ann', l: 'Doe', full: 'Ann Doe' });
  expect(doc.toJSON().work.bossData).toEqual({
    ...same,
    name: { first: 'Ann', last: 'Doe' },
    fullName: 'Ann Doe',
  });
  await User.updateOne({ _id: 1 }, { l: 'Lee', 'company.name': 'Other' });
  expect((await User.findById(2).lean()).work.bossData).toMatchObject({
    full: 'Ann Lee',
    firm: 'Other',
  });
});

test('a subtype keeps copies of its own, and a copy is no change to the history or the stamps', async () => {
  const User = db.model('User', { _id: Number, f: String });
  const Post = db.model('Post', holding({}).plugin(history).plugin(auditTrail));
  const Review = Post.discriminator('Review', new Schema({ by: ref(['f']) }).plugin(denormalize));
  const Note = Post.discriminator('Note', new Schema({ by: Number }));
  await User.create({ _id: 1, f: 'a' });
  const { updatedAt } = await Review.create({ _id: 1, by: 1 });
  await Note.create({ _id: 2, by: 1 });
  await User.updateOne({}, { f: 'b' });
  expect(await Post.findById(1).lean()).toMatchObject({ byData: { f: 'b' }, updatedAt });
  expect(await Post.findById(2).lean()).not.toHaveProperty('byData');
  expect(await Post.getHistoriesById(1)).toHaveLength(1);
});

test('a copy follows its source’s slug, and a number and a slug can be made of a copy', async () => {
  const User = db.model('User', new Schema({ _id: Number, f: String }).plugin(slug, { from: 'f' }));
  const posts = holding({ author: ref(['f', 'slug']) }).plugin(slug, { from: 'authorData.f' });
  const Post = db.model(
    'Post',
    posts.plugin(sequence, { prefix: (doc) => doc.authorData?.f ?? '' }),
  );
  await Post.create({ _id: 1, author: 1 });
  await User.insertMany([{ _id: 1, f: 'Joe' }]);
  expect(await Post.create({ _id: 2, author: 1 })).toMatchObject({ slug: 'joe', sequence: 'Joe2' });
  await User.updateOne({}, { f: 'Bob' });
  expect(await Post.distinct('authorData.slug')).toEqual(['bob']);
});

test('a getter of one of the source’s subtypes masks the copy too', async () => {
  const User = db.model('User', { _id: Number, e: String });
  User.discriminator('Vip', new Schema({ e: { type: String, get: () => '***' } }));
  const Post = db.model('Post', holding({ fans: [ref(['e'])] }));
  await User.create({ _id: 1, e: 'open' }, { _id: 2, e: 'masked', __t: 'Vip' });
  expect((await Post.create({ _id: 1, fans: [1, 2] })).fansData.map(({ e }) => e)).toEqual([
    'open',
    '***',
  ]);
});

test('extendSchema can add a copy, and change the paths of one', async () => {
  await db.model('User', { _id: Number, f: String, l: String }).create({ _id: 1, f: 'F', l: 'L' });
  const schema = extendSchema(holding({ author: ref(['f']) }), {
    author: { denormalize: { paths: ['l'] } },
    editor: ref(['f']),
  });
  const { authorData, editorData } = await db
    .model('Post', schema)
    .create({ _id: 1, author: 1, editor: 1 });
  expect([authorData, editorData]).toEqual([
    { _id: 1, l: 'L' },
    { _id: 1, f: 'F' },
  ]);
});

describe.each(['field', 'collection'])('with tenants by %s', (strategy) => {
  const posts = () =>
    db.model('Post', holding({ author: ref(['f']) }).plugin(tenant, { strategy }));
  const copyIn = async (Post, id) => (await Post.byTenant(id).findOne()).authorData?.f;

  test('a row never copies from another tenant', async () => {
    const User = db.model(
      'User',
      new Schema({ _id: Number, f: String }).plugin(tenant, { strategy }),
    );
    const Post = posts();
    await User.byTenant('a').create({ _id: 1, f: 'old' });
    for (const [_id, id] of ['a', 'b'].entries())
      await withViewer({ tenantId: id }, () => Post.create({ _id, author: 1 }));
    await (strategy === 'field' ? User.allTenants() : User.byTenant('a')).updateMany(
      {},
      { f: 'new' },
    );
    expect(await resyncDenormalized(Post)).toEqual({ scanned: 2, changed: 0 });
    expect([await copyIn(Post, 'a'), await copyIn(Post, 'b')]).toEqual(['new', undefined]);
  });

  test('a source without tenants reaches them all', async () => {
    const User = db.model('User', { _id: Number, f: String });
    const Post = posts();
    await User.create({ _id: 1, f: 'old' });
    for (const [_id, id] of ['a', 'b'].entries())
      await Post.byTenant(id).create({ _id, author: 1 });
    await User.updateOne({}, { f: 'new' });
    expect([await copyIn(Post, 'a'), await copyIn(Post, 'b')]).toEqual(['new', 'new']);
  });
});

describe('a copy inherits the rules of its source', () => {
  async function world(access = {}, rule = {}) {
    const users = new Schema({
      _id: Number,
      f: { type: String, name: 'First' },
      team: String,
      s: { type: String, name: 'SSN', hide: '< 30' },
      e: { type: String, name: 'Email', show: ['>= 30', 'self'] },
      p: { type: String, name: 'Phone', show: 'colleague' },
      home: new Schema({ city: String, zip: { type: String, show: 'self' } }, { _id: false }),
      password: String,
    });
    users.virtual('unlisted').get(function () {
      return this.s;
    });
    const conditions = {
      self: ({ id }) => ({ _id: id }),
      mate: ({ team }) => ({ team }),
      colleague: ({ firm }) => ({ password: firm }),
    };
    const User = db.model('User', users, { hide: ['password'], conditions, access });
    const paths = ['f', 'team', 's', 'e', 'p', 'home', 'unlisted'];
    // The holder's own `self` would admit viewer 7, and the source's must not be tested on the post.
    const Post = db.model(
      'Post',
      holding({ author: { ...ref(paths), ...rule }, fans: [ref(['e'])] }),
      {
        conditions: { self: ({ id }) => ({ _id: id }) },
        access: { create: true, update: true },
      },
    );
    await User.create(
      [1, 2].map((_id) => ({
        _id,
        f: 'F',
        team: 't',
        s: 'S',
        e: `E${_id}`,
        p: 'P',
        home: { city: 'C', zip: 'Z' },
        password: 'x',
      })),
    );
    await Post.create({ _id: 7, author: 1, fans: [1, 2] });
    const schema = applyDtoLevel(buildDtoSchema({ models: [Post, User] }));
    async function seenBy(viewer) {
      const [doc, lean] = [await Post.findOne(), await Post.findOne().lean()];
      const { authorData, fansData } = wire(doc.toJSON({ viewer }));
      const { postOne } = await query(
        schema,
        '{ postOne { authorData { _id first team ssn email phone home { city zip } } fansData { _id email } } }',
        viewer,
      );
      expect(wire(toDTO(Post, lean, { viewer }))).toEqual(wire(doc.toJSON({ viewer })));
      expect(JSON.parse(JSON.stringify(postOne, (_, value) => value ?? undefined))).toEqual({
        authorData,
        fansData,
      });
      return { authorData, emails: fansData.map(({ email }) => email) };
    }
    return { Post, schema, seenBy };
  }
  const open = { _id: 1, first: 'F', team: 't', home: { city: 'C' } };

  test.each([
    [{}, open, [undefined, undefined]],
    [{ id: 7 }, open, [undefined, undefined]],
    [{ firm: 'x' }, open, [undefined, undefined]],
    [{ id: 2 }, open, [undefined, 'E2']],
    [{ id: 1 }, { ...open, email: 'E1', home: { city: 'C', zip: 'Z' } }, ['E1', undefined]],
    [{ level: 30 }, { ...open, ssn: 'S', email: 'E1' }, ['E1', 'E2']],
  ])('in toJSON, toDTO and GraphQL, for %j', async (viewer, authorData, emails) => {
    expect(await (await world()).seenBy(viewer)).toEqual({ authorData, emails });
  });

  test('a row outside the source’s row scope has no copy', async () => {
    const { seenBy } = await world({ read: ['>= 30', 'mate'] });
    expect((await seenBy({ team: 'other' })).authorData).toBeUndefined();
    expect((await seenBy({ team: 't' })).authorData).toEqual(open);
  });

  test('the rule on the ref covers the copy, and tests the holder', async () => {
    const { seenBy } = await world({}, { show: 'self' });
    expect([(await seenBy({ id: 1 })).authorData, (await seenBy({ id: 7 })).authorData]).toEqual([
      undefined,
      open,
    ]);
  });

  test('so do filters, sorts, inputs and the schema of a level', async () => {
    const { schema } = await world();
    expect(
      await query(
        schema,
        '{ postMany(filter: { authorData: { first: { eq: "F" } } }, sort: [AUTHOR_DATA_FIRST_ASC]) { _id } }',
      ),
    ).toEqual({ postMany: [{ _id: 7 }] });
    for (const args of [
      'filter: { authorData: { ssn: { eq: "S" } } }',
      'filter: { fansData: { email: { eq: "E1" } } }',
      'sort: [AUTHOR_DATA_SSN_ASC]',
    ])
      expect(await failure(schema, `{ postMany(${args}) { _id } }`, { id: 1 })).toMatchObject({
        code: 'FORBIDDEN',
      });
    expect(Object.keys(fieldsOf(schema, 'PostUpdateInput'))).toEqual(['title', 'author', 'fans']);
    expect(fieldsOf(schemaForLevel(schema, 20), 'PostAuthorData')).not.toHaveProperty('ssn');
    expect(
      await query(
        schema,
        'mutation { postUpdateById(_id: 7, record: { author: 2 }) { record { authorData { _id ssn } } } }',
      ),
    ).toEqual({
      postUpdateById: { record: { authorData: { _id: 2, ssn: null } } },
    });
  });

  test('and a subtype that the source gains later', async () => {
    const User = db.model('User', { _id: Number, f: String });
    const Post = db.model('Post', holding({ author: ref(['f']) }));
    await User.create({ _id: 1, f: 'F' });
    const doc = await Post.create({ _id: 1, author: 1 });
    expect(doc.toJSON().authorData).toEqual({ _id: 1, f: 'F' });
    const Spy = User.discriminator('Spy', new Schema({ f: { type: String, hide: '< 30' } }));
    expect(doc.toJSON().authorData).toEqual({ _id: 1 });
    await Post.create({ _id: 2, author: 2 });
    await Spy.create({ _id: 2, f: 'spy' });
    expect((await Post.findById(2)).authorData.f).toBe('spy');
  });
});

describe('definition errors', () => {
  function users() {
    const schema = encrypted({
      _id: Number,
      f: String,
      ssn: secret(),
      home: new Schema({ zip: secret() }),
      list: [{ a: String }],
    });
    const last = function () {
      return this.ssn?.slice(-1);
    };
    schema.virtual('declared', { name: 'Declared', needs: ['ssn'] }).get(last);
    schema.virtual('undeclared').get(last);
    return db.model('User', schema);
  }

  test.each([
    [{ author: ref(['ssn']) }, 'an encrypted field'],
    [{ author: ref(['home']) }, 'an encrypted field'],
    [{ author: ref(['home.zip']) }, 'an encrypted field'],
    [{ author: ref(['declared']) }, 'an encrypted field'],
    [{ author: ref(['nothing']) }, 'names no field'],
    [{ author: ref(['list.a']) }, 'outside its lists'],
    [{ author: ref([]) }, 'is not a list of names'],
    [{ author: ref(['f', { from: '_id', to: 'f' }]) }, 'both copied'],
    [{ author: ref(['f'], { to: 'title' }) }, 'is taken'],
    [{ author: ref(['f'], { into: 'x' }) }, 'is not an option'],
    [{ author: { ...ref(['f']), ref: 'Nobody' } }, 'defined by now'],
    [{ author: { ...ref(['f']), type: String } }, "the type of User's _id"],
    [{ items: [{ by: ref(['f']) }] }, 'not one in a subdocument'],
  ])('definition %#', (definition, text) => {
    users();
    expect(problemsOf(() => toDTO(db.model('Post', holding(definition)), {})).join()).toContain(
      text,
    );
  });

  test('a virtual that turns out to read an encrypted field stops the write', async () => {
    await users().create({ _id: 1, ssn: 'x' });
    const Post = db.model('Post', holding({ author: ref(['undeclared']) }));
    await expect(Post.create({ _id: 1, author: 1 })).rejects.toThrow(
      'the encrypted ssn as plain text',
    );
  });

  test('a holder whose toJSON would skip the source’s rules, or its transform', () => {
    const problemsWith = (options) =>
      problemsOf(() =>
        toDTO(db.model('Post', holding({ author: ref(['f']) }), options), {}),
      ).join();
    db.model('User', { _id: Number, f: { type: String, hide: '< 30' } });
    expect(problemsWith(null)).toContain('only if Post has the dto plugin too');
    db.model('User', { _id: Number, f: String }, null, {
      toJSON: { transform: (_, json) => ({ _id: json._id }) },
    });
    expect(problemsWith({})).toContain('has a toJSON transform');
  });

  test('a path that the plugin has not seen, and a holder without its source’s tenants', () => {
    db.model('User', new Schema({ _id: Number, f: String }).plugin(tenant));
    expect(
      problemsOf(() => toDTO(db.model('Post', holding({}).add({ author: ref(['f']) })), {})).join(),
    ).toContain('after the path');
    expect(
      problemsOf(() => toDTO(db.model('Post', holding({ author: ref(['f']) })), {})).join(),
    ).toContain('every tenant would see');
  });
});

describe('the query helper', () => {
  async function world(options) {
    const User = db.model(
      'User',
      {
        _id: Number,
        f: String,
        open: Boolean,
        s: { type: String, hide: '< 30' },
        e: { type: String, show: 'self' },
        pw: { type: String, select: false },
      },
      {
        conditions: { self: ({ id }) => ({ _id: id }), open: () => ({ open: true }) },
        access: { read: ['>= 30', 'open'] },
      },
    );
    const to = (more) => ({ type: Number, ref: 'User', ...more });
    const Post = db.model(
      'Post',
      holding(
        {
          a: to({ name: 'Author' }),
          fans: [to()],
          editor: to(),
          boss: to({ hide: '< 30' }),
          notes: [{ by: to() }],
        },
        options,
      ),
    );
    await User.create(
      [1, 2, 3].map((_id) => ({ _id, f: `u${_id}`, open: _id < 3, s: 'S', e: 'E', pw: 'P' })),
    );
    await Post.create({ _id: 1, a: 1, fans: [1, 2, 3], editor: 1, boss: 1, notes: [{ by: 2 }] });
    return Post;
  }
  const populated = async (Post, options) =>
    Post.findOne().denormalize(options).getPopulatedPaths();

  test('populates what is asked, else the defaults, and never what is excluded or hidden', async () => {
    const All = await world();
    expect(await populated(All)).toEqual(['a', 'fans', 'editor', 'notes.by']);
    const Post = await world({ defaults: ['a', 'boss'], exclude: 'editor' });
    expect(await populated(Post, { refs: undefined })).toEqual(['a']);
    expect(await populated(Post, { level: 30 })).toEqual(['a', 'boss']);
    expect(await populated(Post, { refs: [] })).toEqual([]);
    expect(await populated(Post, { refs: 'fans, author notes.by' })).toEqual([
      'fans',
      'a',
      'notes.by',
    ]);
    for (const refs of ['editor', 'boss', 'a', 'title', 'author.boss', '__proto__'])
      await expect(populated(Post, { refs })).rejects.toMatchObject({
        code: 'BAD_USER_INPUT',
        message: `${refs} is not a ref that can be populated.`,
      });
    await expect(populated(Post, { refs: { path: 'a', select: '+pw' } })).rejects.toThrow(
      'must be names',
    );
    await expect(populated(await world({ exclude: ['editr'] }))).rejects.toThrow(
      "'editr' names no ref",
    );
  });

  test.each([true, false])(
    'loads only the rows and fields that the viewer may read (lean: %s)',
    async (lean) => {
      const Post = await world();
      const fansFor = async (options) => {
        const post = await Post.findOne()
          .denormalize({ refs: ['fans'], ...options })
          .lean(lean);
        return { post, fans: (lean ? post : post.toObject()).fans };
      };
      const viewer = { id: 2 };
      const { post, fans } = await fansFor({ viewer });
      expect(fans).toEqual([
        { _id: 1, f: 'u1', open: true },
        { _id: 2, f: 'u2', open: true, e: 'E' },
      ]);
      expect(toDTO(Post, post, { viewer }).fans).toEqual(fans);
      expect(
        (await fansFor({ level: 30, conditions: { fans: { f: { $ne: 'u1' } } } })).fans,
      ).toMatchObject([{ _id: 2, s: 'S' }, { _id: 3 }]);
      expect(
        (await fansFor({ conditions: { fans: { $or: [{ open: false }, { f: 'u1' }] } } })).fans,
      ).toHaveLength(1);
      expect((await withViewer({ level: 30 }, () => fansFor())).fans).toHaveLength(3);
    },
  );
});
