import mongoose from 'mongoose';
import { fieldEncryption } from 'mongoose-field-encryption';
import { dto, withViewer } from 'mongoose-dto-graphql';
import { denormalize } from 'mongoose-dto-graphql/plugins';
import { useDatabase } from '../../support/database';

const db = useDatabase();
const { Schema } = mongoose;
const STRICT = { strict: true };
const admin = { level: 30 };
const guarded = (type = String, more = {}) => ({ type, show: '>= 30', ...more });
const toUser = () => ({ type: Number, ref: 'User' });
const bare = (definition, options) => new Schema(definition, { _id: false, ...options });

/** What `res.json(value)` sends. */
function sent(value, viewer = null) {
  const text = withViewer(viewer, () => JSON.stringify(value));
  return text === undefined ? undefined : JSON.parse(text);
}

describe('a populated document in a part', () => {
  const definition = () => ({
    _id: Number,
    list: [toUser()],
    grid: [[toUser()]],
    roles: { type: Map, of: toUser() },
    teams: { type: Map, of: [toUser()] },
    home: { owner: toUser(), deep: { card: bare({ user: toUser() }), list: [toUser()] } },
    card: bare({ user: toUser() }),
    cards: [bare({ user: toUser() })],
    desks: { type: Map, of: bare({ user: toUser() }) },
    mixed: {},
  });
  const ROW = {
    _id: 1,
    list: [1],
    grid: [[1]],
    roles: { lead: 1 },
    teams: { red: [1] },
    home: { owner: 1, deep: { card: { user: 1 }, list: [1] } },
    card: { user: 1 },
    cards: [{ user: 1 }],
    desks: { one: { user: 1 } },
    mixed: { user: 1 },
  };
  /** For each part: the path to populate, and what is sent around the user. */
  const PARTS = {
    list: ['list', (user) => [user]],
    grid: [{ path: 'grid', model: 'User' }, (user) => [[user]]],
    roles: ['roles.$*', (user) => ({ lead: user })],
    teams: ['teams.$*', (user) => ({ red: [user] })],
    home: ['home.owner', (user) => ({ owner: user, deep: { card: { user: 1 }, list: [1] } })],
    'home.deep': ['home.deep.card.user', (user) => ({ card: { user }, list: [1] })],
    'home.deep.list': ['home.deep.list', (user) => [user]],
    card: ['card.user', (user) => ({ user })],
    cards: ['cards.user', (user) => [{ user }]],
    desks: ['desks.$*.user', (user) => ({ one: { user } })],
    mixed: [{ path: 'mixed.user', model: 'User' }, (user) => ({ user })],
    members: ['members', (user) => [user]],
  };

  async function world(parent, user, schemaOptions = {}) {
    const User = db.model('User', { _id: Number, n: String, password: guarded() }, user);
    await User.create({ _id: 1, n: 'Ann', password: 'SECRET' });
    const schema = new Schema(definition(), { id: false, ...schemaOptions });
    schema.virtual('members', { ref: 'User', localField: '_id', foreignField: '_id' });
    const Team = db.model('Team', schema, parent);
    await Team.collection.insertOne(ROW);
    return async (part) => {
      const doc = await Team.findOne().populate(PARTS[part][0]);
      return part.split('.').reduce((holder, key) => holder[key], doc);
    };
  }

  const virtuals = { toJSON: { virtuals: true } };
  describe.each(
    [
      ['a parent with the plugin', {}, {}],
      ['a strict parent', STRICT, {}],
      ['a parent without the plugin', null, {}],
      ['a parent without the plugin, with virtuals', null, {}, virtuals],
      ['a parent with the plugin, and a model without', {}, null],
      ['the same, with virtuals', {}, null, virtuals],
      ['a strict parent, and a model without the plugin', STRICT, null],
    ].map(([title, parent, user, options = {}]) => [title, parent, user, options]),
  )('of %s', (_, parent, user, options) => {
    test.each(Object.keys(PARTS))('follows its rules in %s', async (part) => {
      const value = await (await world(parent, user, options))(part);
      const around = PARTS[part][1];
      expect(sent(value)).toEqual(around({ _id: 1, n: 'Ann' }));
      expect(sent(value, admin)).toEqual(around({ _id: 1, n: 'Ann', password: 'SECRET' }));
    });
  });

  test.each([[{}], [STRICT], [null]])(
    'is its id outside access.read (parent: %j)',
    async (parent) => {
      const load = await world(parent, { access: { read: '>= 30' } });
      for (const [part, [, around]] of Object.entries(PARTS).slice(0, -1))
        expect([part, sent(await load(part))]).toEqual([part, around(1)]);
      expect(sent(await load('members'))).toEqual(parent ? [] : [null]);
      // A row that the caller picks out is theirs to choose, like one from a query.
      expect(sent({ user: (await load('list'))[0] })).toEqual({ user: { _id: 1, n: 'Ann' } });
    },
  );

  test("a map's toJSON takes a viewer, and its toObject stays whole", async () => {
    const roles = await (await world(null, {}))('roles');
    expect(roles.toJSON().lead).toEqual({ _id: 1, n: 'Ann' });
    expect(roles.toJSON({ viewer: admin }).lead.password).toBe('SECRET');
    expect(roles.toObject({ flattenMaps: true }).lead.password).toBe('SECRET');
    expect(roles.get('lead').toObject().password).toBe('SECRET');
  });

  test('one without the plugin follows its rules by itself too, and behind an open row', async () => {
    const User = db.model('User', { _id: Number, password: guarded() }, null);
    const Open = db.model('Open', { _id: Number, user: toUser() }, null, {
      toJSON: { virtuals: true },
    });
    const Post = db.model('Post', { by: toUser(), open: { type: Number, ref: 'Open' } });
    await Promise.all([
      User.create({ _id: 1, password: 'SECRET' }),
      Open.create({ _id: 1, user: 1 }),
      Post.create({ by: 1, open: 1 }),
    ]);
    const post = await Post.findOne().populate(['by', { path: 'open', populate: 'user' }]);
    expect(sent(post.by)).toEqual({ _id: 1 });
    expect(sent(post.open)).toEqual({ _id: 1, id: '1', __v: 0, user: { _id: 1 } });
  });

  test("a nested object's virtual still gets the real toObject of its own document", () => {
    const schema = new Schema({ home: { town: String }, pin: guarded() }, virtuals);
    schema.virtual('home.isLocked').get(function () {
      return 'pin' in this.toObject();
    });
    const doc = new (db.model('Row', schema))({ home: { town: 'Rome' }, pin: '1' });
    expect(sent(doc.home)).toEqual({ town: 'Rome', isLocked: true });
  });

  test('nothing changes where neither model has the plugin', async () => {
    db.model('Other', { a: String }, STRICT);
    const load = await world(null, null, virtuals);
    for (const part of ['roles', 'home', 'list', 'desks'])
      expect(JSON.stringify(await load(part))).toContain('SECRET');
  });
});

describe('under strict, a part gives what the document has at its place', () => {
  const item = () =>
    bare({
      label: { type: String, key: 'title' },
      pin: guarded(),
      codes: guarded([String]),
      spot: { x: Number, y: guarded(Number) },
      notes: { type: Map, of: String, show: '>= 30' },
    });
  const ITEM = {
    label: 'a',
    pin: 'SECRET',
    codes: ['SECRET'],
    spot: { x: 1, y: 2 },
    notes: { a: 'SECRET' },
  };
  const definition = () => ({
    owner: String,
    home: {
      town: { type: String, key: 'address.city', get: (town) => town?.toUpperCase() },
      pin: guarded(),
      geo: { lat: Number, lng: guarded(Number), marks: guarded([Number]) },
    },
    vault: { code: String, keys: [String] },
    tags: guarded([String], { key: 'labels' }),
    mine: { type: [String], show: 'self' },
    masked: { type: [String], transform: () => '***' },
    upper: { type: [String], get: (list) => list?.map((text) => text.toUpperCase()) },
    bytes: [Buffer],
    grid: guarded([[Number]]),
    shelves: [[item()]],
    scores: { type: Map, of: Number, show: '>= 30' },
    lists: { type: Map, of: [String], show: '>= 30' },
    byName: { type: Map, of: item() },
    items: [item()],
    one: item(),
    closed: guarded(item()),
    blanked: { type: item(), transform: () => '***' },
  });
  const ROW = {
    owner: 'ann',
    home: { town: 'rome', pin: 'SECRET', geo: { lat: 1, lng: 2, marks: [3] } },
    vault: { code: 'SECRET', keys: ['SECRET'] },
    tags: ['SECRET'],
    mine: ['SECRET'],
    masked: ['SECRET'],
    upper: ['a'],
    bytes: [Buffer.from('a')],
    grid: [[1], [2]],
    shelves: [[ITEM]],
    scores: { a: 1 },
    lists: { a: ['SECRET'] },
    byName: { a: ITEM },
    items: [null, ITEM],
    one: ITEM,
    closed: ITEM,
    blanked: ITEM,
  };
  const OPTIONS = {
    fields: { home: { key: 'address' }, vault: { show: '>= 30' } },
    conditions: { self: (viewer) => ({ owner: viewer.id }) },
  };
  /** How to take each part, and its place in the JSON. */
  const PLACES = [
    [(doc) => doc.home, 'address'],
    [(doc) => doc.get('home'), 'address'],
    [(doc) => doc.home.geo, 'address.geo'],
    [(doc) => doc.get('home').geo.marks, 'address.geo.marks'],
    [(doc) => doc.home.geo.marks, 'address.geo.marks'],
    [(doc) => doc.vault, 'vault'],
    [(doc) => doc.vault.keys, 'vault.keys'],
    [(doc) => doc.tags, 'labels'],
    [(doc) => doc.get('tags'), 'labels'],
    [(doc) => doc.mine, 'mine'],
    [(doc) => doc.masked, 'masked'],
    [(doc) => doc.upper, 'upper'],
    [(doc) => doc.bytes, 'bytes'],
    [(doc) => doc.grid, 'grid'],
    [(doc) => doc.grid[1], 'grid.1'],
    [(doc) => doc.shelves[0], 'shelves.0'],
    [(doc) => doc.shelves[0][0].codes, 'shelves.0.0.codes'],
    [(doc) => doc.scores, 'scores'],
    [(doc) => doc.lists.get('a'), 'lists.a'],
    [(doc) => doc.get('lists.a'), 'lists.a'],
    [(doc) => [...doc.lists.values()][0], 'lists.a'],
    [(doc) => doc.byName, 'byName'],
    [(doc) => doc.byName.get('a').spot, 'byName.a.spot'],
    [(doc) => doc.byName.get('a').notes, 'byName.a.notes'],
    [(doc) => doc.items, 'items'],
    [(doc) => doc.items[1].codes, 'items.0.codes'],
    [(doc) => doc.get('items.1.codes'), 'items.0.codes'],
    [(doc) => doc.get('items.1.spot'), 'items.0.spot'],
    [(doc) => doc.items[1], 'items.0'],
    [(doc) => doc.blanked, 'blanked'],
    [(doc) => doc.one.spot, 'one.spot'],
    [(doc) => doc.one.notes, 'one.notes'],
    [(doc) => doc.closed.spot, 'closed.spot'],
    [(doc) => doc.blanked.spot, 'blanked.spot'],
  ];
  const at = (json, place) => place.split('.').reduce((value, key) => value?.[key], json);
  const model = (options = STRICT, schemaOptions = {}) =>
    db.model('Row', definition(), { ...OPTIONS, ...options }, schemaOptions);

  function expectSameAsWhole(make) {
    for (const viewer of [null, { id: 'ann' }, admin]) {
      const whole = sent(make(), viewer);
      for (const [take, place] of PLACES)
        expect([String(take), sent(take(make()), viewer)]).toEqual([
          String(take),
          at(whole, place),
        ]);
    }
  }

  test('in a new document, a loaded one and a subtype', async () => {
    const Row = model();
    const Sub = Row.discriminator('Sub', new Schema({ more: guarded([String]) }));
    await Row.create(ROW);
    const lean = () => Row.findOne().lean();
    const stored = new Row(ROW).toObject({ flattenMaps: true, transform: false });
    expect(await lean()).toMatchObject({ home: ROW.home, tags: ROW.tags });
    expectSameAsWhole(() => new Row(ROW));
    expectSameAsWhole(() => Row.hydrate(stored));
    expectSameAsWhole(() => new Sub(ROW));
    const sub = new Sub({ more: ['SECRET'] });
    expect([sent(sub.more), sent(sub.more, admin)]).toEqual([undefined, ['SECRET']]);
    expect(sent((await Row.findOne()).home)).toEqual({ city: 'ROME', geo: { lat: 1 } });
  });

  test("after the schema's transform, which may itself stringify a part", () => {
    const transform = (doc, json) => {
      delete json.address?.geo;
      delete json.items?.[0].spot;
      return { ...json, size: JSON.stringify(doc.home)?.length };
    };
    const Row = model(STRICT, { toJSON: { transform } });
    expectSameAsWhole(() => new Row(ROW));
    expect(sent(new Row(ROW).home, admin)).toEqual({ city: 'ROME', pin: 'SECRET' });
  });

  test('for the viewer that its toJSON is given', () => {
    const doc = new (model())(ROW);
    expect(doc.home.toJSON({ viewer: admin }).pin).toBe('SECRET');
    expect(doc.home.toJSON()).not.toHaveProperty('pin');
    expect(doc.tags.toJSON({ level: 30 })).toEqual(['SECRET']);
    expect([doc.scores.toJSON({ level: 30 }), doc.scores.toJSON()]).toEqual([{ a: 1 }, undefined]);
    expect(() => doc.home.toJSON({ hide: 'pin' })).toThrow('takes no show, hide or transform');
    expect(() => doc.tags.toJSON({ levle: 30 })).toThrow('is not an option');
  });

  test('after changes, and in a clone', () => {
    const doc = new (model())(ROW);
    const { tags, lists, grid, home } = doc;
    doc.tags = ['new'];
    lists.set('b', ['SECRET']);
    grid.push([3]);
    const clone = doc.$clone();
    const parts = [tags, doc.tags, [...lists.values()][1], grid[2], clone.tags, clone.grid[0]];
    expect(parts.map((part) => sent(part))).toEqual(parts.map(() => undefined));
    expect(parts.map((part) => sent(part, admin))).toEqual([
      ['SECRET'],
      ['new'],
      ['SECRET'],
      [3],
      ['new'],
      [1],
    ]);
    expect(sent(clone.home)).toEqual(sent(home));
  });

  test('in an embedded subtype, and in a subdocument that alone has the plugin', () => {
    const schema = new Schema({ events: [bare({}, { discriminatorKey: 'kind' })] });
    schema.path('events').discriminator('Login', item());
    const [event] = new (db.model('Log', schema, STRICT))({ events: [{ kind: 'Login', ...ITEM }] })
      .events;
    const { one } = new (db.model('Open', { one: item().plugin(dto, STRICT) }, null))({
      one: ITEM,
    });
    for (const { spot, codes, notes } of [event, one])
      expect([sent(spot), sent(codes), sent(notes)]).toEqual([{ x: 1 }, undefined, undefined]);
  });

  test('a listed populate virtual follows its own rule', async () => {
    const schema = new Schema({ _id: Number });
    schema.virtual('peers', { ref: 'Row', localField: '_id', foreignField: '_id', show: '>= 30' });
    const Row = db.model('Row', schema, STRICT);
    await Row.create({ _id: 1 });
    const { peers } = await Row.findOne().populate('peers');
    expect([sent(peers), sent(peers, admin)]).toEqual([undefined, [{ _id: 1 }]]);
  });

  test("a copy follows its source's rules and names", async () => {
    const User = db.model('User', {
      _id: Number,
      n: { type: String, key: 'name' },
      pay: guarded(Number),
      home: { town: String, pin: guarded() },
    });
    const copied = { ...toUser(), denormalize: { paths: ['n', 'pay', 'home'] } };
    const schema = new Schema({ author: copied, readers: [copied] }).plugin(denormalize);
    const Post = db.model('Post', schema, STRICT);
    await User.create({ _id: 1, n: 'Ann', pay: 9, home: { town: 'Rome', pin: 'SECRET' } });
    const copy = { _id: 1, name: 'Ann', home: { town: 'Rome' } };
    for (const post of [await Post.create({ author: 1, readers: [1] }), await Post.findOne()]) {
      const { authorData, readersData } = post;
      expect(
        [authorData, authorData.home, readersData, readersData[0]].map((part) => sent(part)),
      ).toEqual([copy, copy.home, [copy], copy]);
      expect(sent(authorData, admin).pay).toBe(9);
      expect(sent(post.toObject()).authorData.pay).toBe(9);
    }
  });

  test('a row out of scope leaves no trace in a list of copies, or in a populated list', async () => {
    const User = db.model(
      'User',
      { _id: Number, n: String },
      { conditions: { self: ({ id }) => ({ _id: id }) }, access: { read: 'self' } },
    );
    const copied = { ...toUser(), denormalize: { paths: ['n'] } };
    const schema = new Schema({ by: copied, all: [copied], items: [bare({ users: [toUser()] })] });
    const Post = db.model('Post', schema.plugin(denormalize), STRICT);
    await User.create([1, 2].map((_id) => ({ _id, n: 'x' })));
    await Post.create({ by: 1, all: [1, 2], items: [{}, { users: [1, 2, 3] }] });
    const post = await Post.findOne().populate({ path: 'items.users', match: { n: 'x' } });
    const { byData, allData, items } = post;
    const self = { _id: 2, n: 'x' };
    expect(
      [byData, allData, allData[0], allData[1], items[1].users, items[1]].map((part) =>
        sent(part, { id: 2 }),
      ),
    ).toEqual([undefined, [self], undefined, self, [self], { users: [self] }]);
  });

  test('without strict it stays raw, and so does a child schema shared with such a model', () => {
    const shared = item();
    expect(
      sent(new (db.model('Strict', { one: shared }, STRICT))({ one: ITEM }).one.codes),
    ).toBeUndefined();
    for (const options of [{}, null]) {
      const { one } = new (db.model('Lax', { one: shared }, options))({ one: ITEM });
      expect([sent(one.spot), sent(one.codes), sent(one.notes)]).toEqual([
        ITEM.spot,
        ITEM.codes,
        ITEM.notes,
      ]);
      expect(one.codes.toJSON).toBeUndefined();
    }
    const doc = new (model({}))(ROW);
    expect([sent(doc.home), sent(doc.byName).a.pin, sent(doc.tags)]).toEqual([
      ROW.home,
      'SECRET',
      ROW.tags,
    ]);
  });

  test('what is stored, copied or tracked is the same as without strict', async () => {
    const outcomes = [];
    for (const options of [{}, STRICT]) {
      const Row = model(options);
      await Row.create({ ...ROW, _id: 'a'.repeat(24) });
      const doc = await Row.findOne();
      for (const [take] of PLACES) sent(take(doc));
      const untouched = doc.modifiedPaths();
      doc.tags.push('more');
      doc.home.pin = 'other';
      doc.lists.get('a').push('more');
      const changes = sent((doc.$getChanges ?? doc.getChanges).call(doc));
      await doc.save();
      const { home, tags, lists, items, grid } = doc;
      await Row.create({ _id: 'b'.repeat(24), home, tags, lists, items, grid });
      await Row.updateOne({ _id: 'b'.repeat(24) }, { mine: tags, vault: doc.vault });
      outcomes.push({
        untouched,
        changes,
        grid: grid.toObject().map((row) => [...row]),
        stored: await Row.collection.find().toArray(),
        objects: sent([
          doc.toObject({ flattenMaps: true }),
          doc.toObject({ flattenMaps: true, getters: true }),
          doc.$clone().toObject({ flattenMaps: true }),
          home.toObject(),
          tags.toObject(),
        ]),
      });
    }
    expect(outcomes[1]).toEqual(outcomes[0]);
    expect(outcomes[1].stored[1]).toMatchObject({
      tags: ['SECRET', 'more'],
      home: { pin: 'other' },
    });
  });

  test("a list's validators and setters see all of it", async () => {
    const seen = [];
    const tags = guarded([String], {
      set: (list) => JSON.parse(JSON.stringify(list)),
      validate: (list) => seen.push(JSON.stringify(list)) > 0,
    });
    const Row = db.model('Row', { tags }, STRICT);
    const doc = new Row({ tags: new Row({ tags: ['SECRET'] }).tags });
    expect(sent(doc.tags)).toBeUndefined();
    await doc.validate();
    expect(seen).toEqual(['["SECRET"]']);
  });
});

describe('mongoose-field-encryption stores whole parts', () => {
  const sealed = (definition) =>
    new Schema(definition).plugin(fieldEncryption, {
      fields: Object.keys(definition),
      secret: 's',
    });
  const definition = () => ({
    home: { town: String, pin: guarded() },
    tags: guarded([String]),
    scores: { type: Map, of: Number, show: '>= 30' },
  });
  const VALUES = { home: { town: 'Rome', pin: 'SECRET' }, tags: ['SECRET'], scores: { a: 1 } };
  const loaded = async (Model, _id) => (await Model.findById(_id)).toObject({ flattenMaps: true });

  test('on save and by its method, while res.json stays filtered', async () => {
    const Row = db.model('Row', sealed(definition()), STRICT);
    const { _id } = await new Row(VALUES).save();
    const doc = await Row.findById(_id);
    expect([sent(doc.home), sent(doc.tags), sent(doc.scores)]).toEqual([
      { town: 'Rome' },
      undefined,
      undefined,
    ]);
    // Plain Mongoose 8.9 fails to save a map that is set and then unset, as this plugin does to it.
    doc.unmarkModified('scores.a');
    await doc.save();
    expect(JSON.stringify(await Row.collection.findOne())).not.toContain('SECRET');
    expect(await loaded(Row, _id)).toMatchObject(VALUES);
    const other = new Row(VALUES);
    other.encryptFieldsSync();
    other.decryptFieldsSync();
    expect(other.toObject({ flattenMaps: true })).toMatchObject(VALUES);
  });

  test.each([[STRICT], [null]])(
    "on an update with another document's part (%j)",
    async (options) => {
      const { tags } = new (db.model('Source', definition(), STRICT))(VALUES);
      const Row = db.model('Row', sealed({ tags: [String] }), options);
      const { _id } = await new Row({}).save();
      await Row.updateOne({ _id }, { tags });
      expect((await loaded(Row, _id)).tags).toEqual(['SECRET']);
    },
  );

  test('in a subdocument', async () => {
    const Row = db.model('Row', { one: sealed(definition()) }, STRICT);
    const { _id } = await new Row({ one: VALUES }).save();
    expect((await loaded(Row, _id)).one).toMatchObject(VALUES);
  });

  test.each([[STRICT], [null]])(
    'with the ids of populated rows, hidden or not (%j)',
    async (options) => {
      const User = db.model('User', { _id: guarded(Number) });
      const Row = db.model(
        'Row',
        sealed({ list: [toUser()], roles: { type: Map, of: toUser() } }),
        options,
      );
      await User.create({ _id: 1 });
      const doc = await new Row({ list: [1], roles: { lead: 1 } }).populate(['list', 'roles.$*']);
      await doc.save();
      expect(await loaded(Row, doc._id)).toMatchObject({ list: [1], roles: { lead: 1 } });
    },
  );
});
