import { inspect } from 'node:util';
import mongoose from 'mongoose';
import { dto, toDTO, withViewer } from 'mongoose-dto-graphql';
import {
  encryption,
  history,
  keyFromPassphrase,
  reencrypt,
  tenant,
  uniqueErrors,
} from 'mongoose-dto-graphql/plugins';
import { useDatabase } from '../../support/database';
import { problemsOf, thrownBy } from '../../support/errors';
import {
  bytesOf,
  encrypted,
  K1,
  K2,
  KEYS,
  printed,
  redeployed,
  rejection,
  remoteCipher,
  searchable,
  secret,
} from '../../support/secrets';

const db = useDatabase();
const { Schema, Types } = mongoose;
const { Binary, UUID } = mongoose.mongo.BSON;

describe('types', () => {
  const VALUES = {
    String: ['é😀\0', '', 'x'.repeat(70_000)],
    Number: [0, -1.5, 2 ** 40, 1e300],
    Boolean: [false, true],
    Date: [new Date(0), new Date('2026-01-02T03:04:05.678Z')],
    Buffer: [Buffer.from([0, 255])],
    ObjectId: [new Types.ObjectId()],
    UUID: [new UUID().toString()],
    Decimal128: ['1.10', '12345678901234567890123.5'],
    BigInt: [5n, 2n ** 62n],
    Int32: [7],
    Double: [3, 0.1],
  };
  const OTHERS = [
    ['Mixed', { at: new Date(1), list: [1, { id: new Types.ObjectId() }], _enc: 1 }],
    ['Mixed', false],
    [[Date], [new Date(1), null]],
    [[[Number]], [[1], []]],
    [[new Schema({ at: Date }, { _id: false })], [{ at: new Date(1) }]],
  ];
  const scalars = Object.entries(VALUES).flatMap(([type, values]) =>
    values.map((value) => [type, value]),
  );

  test.each([...scalars, ...OTHERS].map((typeAndValue, index) => [index, ...typeAndValue]))(
    'case %i reads as if it were not encrypted',
    async (_, type, value) => {
      const Model = db.model('Row', encrypted({ a: secret(type), b: { type } }));
      const { _id } = await Model.create({ a: value, b: value });
      const [doc, lean] = [await Model.findById(_id), await Model.findById(_id).lean()];
      expect(lean.a).toEqual(lean.b);
      expect(doc.toObject().a).toEqual(doc.toObject().b);
      expect(doc.toJSON().a).toEqual(toDTO(Model, lean).b);
      expect(Object.keys((await Model.collection.findOne()).a)).toEqual([
        '_enc',
        '_key',
        '_check',
        '_data',
      ]);
    },
  );

  test.each(Object.keys(VALUES))('a searchable %s is found by its value alone', async (type) => {
    const Model = db.model('Row', encrypted({ n: Number, a: searchable(type) }));
    await Model.insertMany(VALUES[type].map((a, n) => ({ a, n })));
    for (const [n, a] of VALUES[type].entries())
      expect(await Model.distinct('n', { a })).toEqual([n]);
  });

  test('numbers that MongoDB holds equal are found alike', async () => {
    const Model = db.model('Row', encrypted({ a: searchable('Decimal128') }));
    await Model.create({ a: '1.10' }, { a: '100' }, { a: '-0' });
    for (const a of ['1.1', '1e2', '0']) expect(await Model.countDocuments({ a })).toBe(1);
    expect(await Model.countDocuments({ a: '10' })).toBe(0);
  });
});

test('casting, setters, defaults and validators see the plain value', async () => {
  const seen = [];
  const Model = db.model(
    'Row',
    encrypted({
      email: searchable(String, { lowercase: true, validate: (value) => seen.push(value) > 0 }),
      age: secret(Number, { default: 18 }),
    }),
  );
  const doc = await Model.create({ email: 'A@X' });
  await Model.updateOne({ email: 'a@X' }, { email: 'B@X', age: '40' }, { runValidators: true });
  expect(doc).toMatchObject({ email: 'a@x', age: 18 });
  expect(doc.isModified()).toBe(false);
  expect(seen).toEqual(['a@x', 'b@x']);
  expect(await Model.findOne().lean()).toMatchObject({ email: 'b@x', age: 40 });
});

test('equal values, and short ones, cannot be told apart', async () => {
  const Model = db.model('Row', encrypted({ a: secret() }));
  await Model.create({ a: 'yes' }, { a: 'yes' }, { a: 'a longer answer' });
  const stored = (await Model.collection.distinct('a._data')).map((ciphertext) =>
    ciphertext.length(),
  );
  expect(stored).toEqual([60, 60, 60]);
});

test('a schema that contains itself is encrypted at any depth, and so is a subtype of a subdocument', async () => {
  const node = new Schema({ text: secret() }, { _id: false, discriminatorKey: 'kind' });
  node.add({ children: [node] });
  const schema = encrypted({ tree: node, events: [new Schema({}, { discriminatorKey: 'kind' })] });
  schema.path('events').discriminator('Pay', new Schema({ card: secret() }));
  const Model = db.model('Row', schema);
  await Model.create({
    tree: { children: [{ children: [{ text: 'SECRET' }] }] },
    events: [{ kind: 'Pay', card: 'SECRET' }],
  });
  expect(bytesOf(await Model.collection.findOne())).not.toContain('SECRET');
  expect(await Model.findOne().lean()).toMatchObject({
    tree: { children: [{ children: [{ text: 'SECRET' }] }] },
    events: [{ card: 'SECRET' }],
  });
});

describe('a value that cannot be opened', () => {
  const definition = () => ({ name: String, a: searchable(), b: searchable() });
  async function stored(options = {}) {
    const Model = db.model('Row', encrypted(definition(), options));
    await Model.create({ a: 'SECRET a', b: 'SECRET b' });
    return { Model, raw: await Model.collection.findOne() };
  }

  test.each([
    ['our own', {}],
    ['a custom', { keys: { k1: remoteCipher() } }],
  ])('any changed byte is an error, under %s cipher', async (_, options) => {
    const { Model, raw } = await stored(options);
    const bytes = Buffer.from(raw.a._data.buffer);
    const { _enc, ...unmarked } = raw.a;
    const damaged = [
      ...[...bytes.keys()].map((at) => ({
        ...raw.a,
        _data: new Binary(bytes.map((byte, position) => (position === at ? byte ^ 1 : byte))),
      })),
      { ...raw.a, _data: new Binary(bytes.subarray(0, 5)) },
      { ...raw.a, _data: 'text' },
      { ...raw.a, _key: 'k2' },
      // Under a custom cipher it only tells which indexKey was used.
      ...(options.keys ? [] : [{ ...raw.a, _check: '00000000' }]),
      { ...raw.a, _enc: 2 },
      { ...raw.a, _index: raw.b._index },
      { ...unmarked, _emc: _enc },
      raw.b,
    ];
    for (const a of damaged) {
      await Model.collection.updateOne({}, { $set: { a } });
      expect(await rejection(Model.findOne().lean())).toMatchObject({
        code: 'DECRYPTION_FAILED',
        message: expect.stringContaining('Row.a'),
      });
    }
    expect((await Model.findOne().select('b')).b).toBe('SECRET b');
    await expect(Model.findOneAndDelete({})).rejects.toThrow('cannot be decrypted');
    await Model.updateOne({}, { a: 'repaired' });
    expect((await Model.findOne()).a).toBe('repaired');
  });

  test('a wrong key fails every kind of read, and nothing is overwritten', async () => {
    const { Model, raw } = await stored();
    const Wrong = redeployed(Model, encrypted(definition(), { keys: { k1: K2 } }));
    for (const read of [
      Wrong.find(),
      Wrong.find().cursor().next(),
      Wrong.aggregate([{ $match: {} }]),
      Wrong.distinct('a'),
    ])
      expect((await rejection(read)).message).toContain('the key k1 is wrong');
    for (const blind of [
      Wrong.findOne({ a: 'SECRET a' }),
      Wrong.find({ a: 'SECRET a' }),
      Wrong.countDocuments({ a: 'SECRET a' }),
      Wrong.updateOne({}, { a: 'new' }),
      Wrong.deleteOne({ a: 'SECRET a' }),
      Wrong.findOneAndDelete({}),
      reencrypt(Wrong),
    ])
      expect((await rejection(blind)).message).toContain('the key k1 is wrong');
    expect(await Wrong.find().select('name')).toHaveLength(1);
    await Wrong.updateOne({}, { name: 'x' });
    expect(await Model.collection.findOne()).toEqual({ ...raw, name: 'x' });
  });

  test('a value opens in another collection only under the context of its own', async () => {
    const { Model, raw } = await stored();
    const Other = db.model('Other', encrypted(definition()));
    await Other.collection.insertOne(raw);
    await expect(Other.findOne()).rejects.toThrow(`or the context '${Other.collection.name}' is`);
    for (const blind of [
      Other.countDocuments({ a: 'SECRET a' }),
      Other.create({ a: 'SECRET a' }),
      reencrypt(Other),
    ])
      await expect(blind).rejects.toThrow('or the context');
    const Renamed = redeployed(Other, encrypted(definition(), { context: Model.collection.name }));
    expect((await Renamed.findOne({ a: 'SECRET a' })).b).toBe('SECRET b');
  });

  test('a process with none of the keys in use neither searches nor writes', async () => {
    const { Model, raw } = await stored();
    const Lost = redeployed(Model, encrypted(definition(), { keys: { k9: K2 }, activeKey: 'k9' }));
    for (const blind of [Lost.countDocuments({ a: 'SECRET a' }), Lost.updateOne({}, { a: 'new' })])
      await expect(blind).rejects.toThrow('the key k1, which is not in keys');
    expect(await Model.collection.findOne()).toEqual(raw);
  });

  test('a cipher with another indexKey reads, and neither searches nor reencrypts', async () => {
    const under = (indexKey) =>
      encrypted(definition(), { keys: { k1: { ...remoteCipher(), indexKey } } });
    const Model = db.model('Row', under(K1));
    await Model.create({ a: 'SECRET a', b: 'SECRET b' });
    const Changed = redeployed(Model, under(K2));
    expect((await Changed.findOne()).a).toBe('SECRET a');
    await expect(Changed.findOne({ a: 'SECRET a' })).rejects.toThrow('the indexKey of k1 is wrong');
    await expect(reencrypt(Changed)).rejects.toThrow('the indexKey of k1 is wrong');
    expect((await Model.findOne({ a: 'SECRET a' })).b).toBe('SECRET b');
  });

  test.each([[{ keys: { k1: K2 } }], [{ context: 'other' }]])(
    'reencrypt under wrong options seals no plain value (%#)',
    async (options) => {
      const { Model } = await stored();
      await Model.collection.insertOne({ name: 'old', b: 'plain' });
      const before = await Model.collection.find().toArray();
      const Wrong = redeployed(Model, encrypted(definition(), options));
      expect(await rejection(reencrypt(Wrong))).toMatchObject({ code: 'DECRYPTION_FAILED' });
      expect(await Model.collection.find().toArray()).toEqual(before);
    },
  );

  test("a wrong key is noticed in each tenant's collection, also after an empty one", async () => {
    const under = (options) =>
      encrypted(definition(), options).plugin(tenant, { strategy: 'collection' });
    const Model = db.model('Row', under({}));
    await Model.byTenant('full').create({ b: 'SECRET b' });
    const Wrong = redeployed(Model, under({ keys: { k1: K2 } }));
    expect(await Wrong.byTenant('empty').countDocuments({ a: 'x' })).toBe(0);
    await expect(Wrong.byTenant('full').updateOne({}, { b: 'new' })).rejects.toThrow(
      'the key k1 is wrong',
    );
  });

  test('plain text is read, searched or refused as the option plain says', async () => {
    const { Model } = await stored();
    await Model.collection.insertOne({ name: 'old', a: 'SECRET a' });
    expect((await Model.findOne({ name: 'old' })).a).toBe('SECRET a');
    expect(await Model.countDocuments({ a: 'SECRET a' })).toBe(1);
    expect(
      await redeployed(Model, encrypted(definition(), { plain: 'search' })).countDocuments({
        a: 'SECRET a',
      }),
    ).toBe(2);
    await expect(
      redeployed(Model, encrypted(definition(), { plain: 'refuse' })).find(),
    ).rejects.toThrow('stored as plain text');
  });

  test('a cipher that fails, or does not encrypt, writes nothing', async () => {
    const down = new Error('The KMS is down.');
    for (const encrypt of [() => Promise.reject(down), (bytes) => bytes, () => 'text']) {
      const Model = db.model(
        'Row',
        encrypted(definition(), { keys: { k1: { ...remoteCipher(), encrypt } } }),
      );
      expect(await rejection(Model.create({ a: 'x' }))).toMatchObject({
        code: 'ENCRYPTION_FAILED',
        cause: expect.anything(),
      });
      expect(await Model.countDocuments()).toBe(0);
    }
  });
});

describe('a save that changes a part of a ciphertext', () => {
  function rows() {
    const home = new Schema(
      {
        a: String,
        b: String,
        pw: { type: String, select: false },
        by: { type: Number, ref: 'User' },
      },
      { _id: false },
    );
    const cards = [{ _id: false, pin: secret() }];
    return db.model(
      'Row',
      encrypted({
        tags: secret([String]),
        home: secret(home),
        friends: secret([{ type: Number, ref: 'User' }]),
        cards,
      }),
    );
  }

  test('undoes no concurrent change', async () => {
    const Model = rows();
    await Model.create({ tags: ['old'], home: { a: '0', b: '0' } });
    const docs = await Promise.all(Array.from({ length: 10 }, () => Model.findOne()));
    await Model.updateOne({}, { tags: ['new'], home: { a: '1', b: '1' } });
    await Promise.all(docs.map((doc, n) => (doc.tags.push(`${n}`), doc.set('home.b', '2').save())));
    const { tags, home } = await Model.findOne().lean();
    expect([tags.sort(), home]).toEqual([[...'0123456789', 'new'], { a: '1', b: '2' }]);
  });

  test('keeps what the document did not load, or lost in populating', async () => {
    const Model = rows();
    await db.model('User', { _id: Number }).create({ _id: 1 }, { _id: 3 });
    await Model.create({ home: { a: 'a', b: 'b', pw: 'pw', by: 2 }, friends: [1, 2] });
    await (await Model.findOne().select('home.a')).set('home.a', 'x').save();
    const doc = await Model.findOne().populate(['friends', 'home.by']);
    expect(doc.home.pw).toBeUndefined();
    doc.friends.push(3);
    await doc.set('home.b', 'y').save();
    expect(await Model.findOne().select('+home.pw').lean()).toMatchObject({
      home: { a: 'x', b: 'y', pw: 'pw', by: 2 },
      friends: [1, 2, 3],
    });
  });

  test('pulls subdocuments that have no id, and fails on a row that is gone', async () => {
    const Model = rows();
    const doc = await Model.create({ cards: [{ pin: 'a' }, { pin: 'b' }] });
    doc.cards.pull(doc.cards[0]);
    await doc.save();
    expect((await Model.findOne().lean()).cards).toEqual([{ pin: 'b' }]);
    await Model.deleteMany({});
    doc.tags.push('t');
    await expect(doc.save()).rejects.toThrow(/No (matching )?document found/);
  });
});

test('a path that a subdocument gains after the first query is encrypted too', async () => {
  const Model = db.model(
    'Row',
    encrypted({ a: secret(), events: [new Schema({}, { discriminatorKey: 'kind' })] }),
  );
  await Model.findOne();
  Model.schema.path('events').discriminator('Pay', new Schema({ card: secret() }));
  await Model.create({ events: [{ kind: 'Pay', card: 'SECRET' }] });
  expect(bytesOf(await Model.collection.findOne())).not.toContain('SECRET');
});

describe('indexes', () => {
  const definition = () => ({ email: searchable(String, { unique: true }) });
  const ring = (activeKey, keys) => encrypted(definition(), { activeKey, keys });

  test('a search uses the index', async () => {
    const Model = db.model('Row', ring('k2', { k1: K1, k2: K2 }));
    await Model.init();
    await Model.insertMany(Array.from({ length: 20 }, (_, n) => ({ email: `${n}@x` })));
    const [plan] = [await Model.find({ email: '7@x' }).explain('executionStats')].flat();
    expect(plan.executionStats.totalDocsExamined).toBeLessThan(3);
    expect(await Model.diffIndexes()).toEqual({ toDrop: [], toCreate: [] });
  });

  test('search and uniqueness hold between processes at each step of a rotation', async () => {
    const Old = db.model('Row', ring('k1', { k1: K1 }));
    await Old.init();
    const Both = redeployed(Old, ring('k2', { k1: K1, k2: K2 }));
    const New = redeployed(Old, ring('k2', { k2: K2 }));
    await Old.create({ email: 'old' }, {}, {});
    await Both.create({ email: 'both' });
    for (const [Model, email] of [
      [Both, 'old'],
      [Old, 'both'],
      [New, 'both'],
    ]) {
      expect(await Model.countDocuments({ email })).toBe(1);
      await expect(Model.create({ email })).rejects.toMatchObject({ code: 11000 });
    }
  });

  test('a unique index is per tenant, and uniqueErrors names the path and no value', async () => {
    const Model = db.model('Row', encrypted(definition()).plugin(uniqueErrors).plugin(tenant));
    await Model.init();
    for (const id of ['a', 'b']) await Model.byTenant(id).create({ email: 'SECRET' });
    const error = await rejection(Model.byTenant('a').create({ email: 'SECRET' }));
    await Model.byTenant('a').insertMany(
      Array.from({ length: 20 }, (_, n) => ({ email: `${n}@x` })),
    );
    const [plan] = [
      await Model.byTenant('a').find({ email: '7@x' }).explain('executionStats'),
    ].flat();
    expect(plan.executionStats.totalDocsExamined).toBeLessThan(3);
    expect(Object.keys(error.errors)).toEqual(['email']);
    expect(printed(error)).not.toContain('SECRET');
  });

  test('a partial index on the type of the value still holds, and so does one in a list', async () => {
    const schema = encrypted({
      email: searchable(),
      cards: [{ iban: searchable(String, { unique: true }) }],
    });
    const Model = db.model(
      'Row',
      schema.index(
        { email: 1 },
        { unique: true, partialFilterExpression: { email: { $type: 'string' } } },
      ),
    );
    await Model.init();
    await Model.create({ email: 'a', cards: [{ iban: 'x' }] }, {}, {});
    for (const row of [{ email: 'a' }, { cards: [{ iban: 'x' }] }])
      await expect(Model.create(row)).rejects.toMatchObject({ code: 11000 });
  });
});

describe('errors hold no plain text', () => {
  const thrower = (value) => {
    throw new Error(`${value} is bad`);
  };
  const rows = () =>
    db.model(
      'Row',
      encrypted({
        name: { type: String, maxlength: 1 },
        kind: secret(String, { enum: ['a'] }),
        short: secret(String, { maxlength: [3, '{PATH} is too long: {VALUE}'] }),
        custom: secret(String, {
          validate: { validator: () => false, message: ({ value }) => `no ${value}` },
        }),
        throwing: secret(String, { validate: thrower }),
        pay: searchable(Number),
        list: secret([Number]),
        home: secret(new Schema({ zip: Number, city: { type: String, match: /^x/ } })),
        bank: { code: secret(Number) },
        cards: [{ pin: secret(Number), code: secret(String, { minlength: 20 }) }],
      }),
    );

  test('in a subdocument that only a subtype of an element has', async () => {
    const schema = encrypted({ items: [new Schema({}, { discriminatorKey: 'kind' })] });
    const card = new Schema({ pin: secret(String, { maxlength: 1 }) });
    schema.path('items').discriminator('Paid', new Schema({ card }));
    const doc = new (db.model('Row', schema))({
      items: [{ kind: 'Paid', card: { pin: 'SECRET' } }],
    });
    const error = await doc.items[0].card.validate().catch((thrown) => thrown);
    expect(error.name).toBe('ValidationError');
    expect(inspect(error, { depth: 6 })).not.toContain('SECRET');
  });

  const BAD = [
    { kind: 'SECRET' },
    { short: 'SECRET' },
    { custom: 'SECRET' },
    { throwing: 'SECRET' },
    { pay: 'SECRET' },
    { list: [1, 'SECRET'] },
    { home: { zip: 'SECRET' } },
    { home: { city: 'SECRET' } },
    { home: 'SECRET' },
    { bank: { code: 'SECRET' } },
    { cards: [{ pin: 'SECRET' }] },
    { cards: [{ code: 'SECRET' }] },
    { cards: ['SECRET'] },
  ];
  const WAYS = {
    create: (M, row) => M.create(row),
    validate: (M, row) => new M(row).validate(),
    validateSync: (M, row) => Promise.reject(new M(row).validateSync()),
    'Model.validate': (M, row) => M.validate(row),
    insertMany: (M, row) => M.insertMany([row]),
    'insertMany, unordered': (M, row) =>
      M.insertMany([row], { ordered: false, throwOnValidationError: true }),
    updateOne: (M, row) => M.updateOne({}, row, { runValidators: true }),
    findOneAndReplace: (M, row) => M.findOneAndReplace({}, row, { runValidators: true }),
    bulkWrite: (M, document) => M.bulkWrite([{ insertOne: { document } }]),
    'bulkWrite, unordered': (M, document) =>
      M.bulkWrite([{ insertOne: { document } }], { ordered: false, throwOnValidationError: true }),
    castObject: async (M, row) => M.castObject(row) && M.create(row),
    'bulkWrite, of an update': (M, update) =>
      M.bulkWrite([{ updateOne: { filter: {}, update } }]).then(() => M.create(update)),
    bulkSave: (M, row) => M.bulkSave([new M(row)]),
  };

  test.each(Object.entries(WAYS))('%s', async (way, run) => {
    const Model = rows();
    const leaks = [];
    for (const row of BAD) {
      const error = await (async () => await run(Model, row))().then(
        () => undefined,
        (thrown) => thrown,
      );
      // `Model.validate` passes over what has the wrong form for a subdocument.
      if (!error) expect(way).toBe('Model.validate');
      else if (printed(error).includes('SECRET'))
        leaks.push([row, printed(error).match(/.{0,80}SECRET.{0,40}/)[0]]);
    }
    expect(leaks).toEqual([]);
  });

  test('those of a filter', async () => {
    const Model = rows();
    for (const query of [
      Model.find({ pay: 'SECRET' }),
      Model.updateOne({}, { 'cards.0.pin': 'SECRET' }),
      Model.findOne({ pay: 424242 }).orFail(),
    ])
      expect(printed(await rejection(query))).not.toMatch(/SECRET|424242/);
  });

  test('those of a cursor, a list, a subdocument and a bulk that holds good rows', async () => {
    const Model = rows();
    const doc = new Model({ cards: [{ code: 'SECRET' }] });
    const good = { _id: new Types.ObjectId(), kind: 'a', bank: { code: 424242 } };
    const errors = [
      await rejection(Model.find({ pay: 'SECRET' }).cursor().next()),
      await rejection(Model.find({ $or: { pay: 'SECRET' } })),
      thrownBy(() => doc.list.push('SECRET')),
      await rejection(doc.cards[0].validate()),
      await rejection(Model.insertMany([good, good], { ordered: false })),
    ];
    for (const error of errors)
      expect(`${inspect(error, { depth: 8 })} ${JSON.stringify(error)}`).not.toMatch(
        /SECRET|424242/,
      );
    expect(errors.at(-1).insertedDocs).toHaveLength(1);
  });

  test('a message keeps all but the value, and other fields keep theirs', async () => {
    const { errors } = await rejection(
      rows().create({ short: 'SECRET', custom: 'SECRET', name: 'Joe' }),
    );
    expect(errors.short).toMatchObject({
      kind: 'maxlength',
      message: 'short is too long: [encrypted]',
    });
    expect(errors.custom.message).toBe('no [encrypted]');
    expect(errors.name.value).toBe('Joe');
  });
});

describe('history', () => {
  const definition = () => ({
    name: String,
    ssn: secret(String, { hide: '< 30' }),
    cards: [{ _id: Number, pin: secret() }],
  });
  const logOf = (Model) =>
    db.connection.collection(`${Model.collection.name}_history`).find().toArray();

  test('shows plain values under the rules, and opens no other', async () => {
    const kms = remoteCipher();
    const schema = encrypted(definition(), { keys: { k1: kms } }).plugin(history, {
      saveWholeDoc: true,
      compressDocs: true,
      contextFields: ['ssn'],
    });
    const Model = db.model('Row', schema);
    const doc = await Model.create({ ssn: 'a', cards: [{ _id: 1, pin: 'p' }] });
    await Model.updateOne({}, { ssn: 'a' });
    await Model.updateOne({}, { ssn: 'b', 'cards.0.pin': 'q' });
    const [, last, ...rest] = await Model.getHistoriesById(doc._id, { level: 30 });
    expect(rest).toEqual([]);
    expect(last).toMatchObject({
      changes: [
        { path: 'ssn', old: 'a', new: 'b' },
        { path: 'cards.1.pin', old: 'p', new: 'q' },
      ],
      context: { ssn: 'b' },
      record: { ssn: 'b' },
    });
    kms.opened.length = 0;
    expect(JSON.stringify(await Model.getHistoriesById(doc._id, { level: 20 }))).not.toContain(
      'ssn',
    );
    expect([...new Set(kms.opened)]).toEqual(['cards.pin']);
  });

  test('gets no plain text from a row that is not yet encrypted', async () => {
    const Model = db.model('Row', encrypted(definition()).plugin(history, { saveWholeDoc: true }));
    const { insertedId } = await Model.collection.insertOne({
      ssn: 'SECRET',
      cards: [{ _id: 1, pin: 'SECRET' }],
    });
    await withViewer({ id: 'ann' }, () => Model.updateOne({}, { ssn: 'new' }));
    const log = await logOf(Model);
    expect(bytesOf(log)).not.toContain('SECRET');
    expect(log[0].changes.map(({ path }) => path)).toEqual(['ssn']);
    expect((await Model.getHistoriesById(insertedId, { level: 30 }))[0].changes).toMatchObject([
      { old: 'SECRET', new: 'new' },
    ]);
  });
});

describe('definition errors', () => {
  const problemsWith = (schema) => {
    const Model = db.model('Row', schema);
    return problemsOf(() => toDTO(Model, {})).join('\n');
  };

  test.each([
    [undefined, 'keys must be an object'],
    [{ keys: { k1: 'SECRET passphrase' }, activeKey: 'k1' }, 'use keyFromPassphrase'],
    [{ keys: { k1: Buffer.from('SECRET') }, activeKey: 'k1' }, 'keys.k1 must be 32 bytes'],
    [
      { keys: { k1: K1 }, activeKey: 'SECRET' },
      "activeKey must be the id of one of the keys: 'k1'",
    ],
    [{ keys: { 'a:SECRET': K1 }, activeKey: 'k1' }, 'the id of a key'],
    [
      { keys: { k1: { ...remoteCipher(), indexKey: 'SECRET' } }, activeKey: 'k1' },
      'indexKey must be',
    ],
    [{ ...KEYS, key: 'SECRET' }, "'key' is not an option"],
    [{ ...KEYS, plain: true }, 'plain must be'],
    [{ ...KEYS, imports: { encryptedString: 'SECRET' } }, '32 characters or 64 hex digits'],
    [{ ...KEYS, imports: { fieldEncryption: undefined } }, 'must be a string'],
  ])('options %# are refused without quoting a key', (options, text) => {
    const problems = problemsOf(() => new Schema({}).plugin(encryption, options)).join();
    expect(problems).toContain(text);
    expect(problems).not.toContain('SECRET');
  });

  test.each([
    [{ a: { type: String, encrypted: 'yes' } }, "is not true, false or 'searchable'"],
    [{ a: { type: String, encrypted: undefined } }, "is not true, false or 'searchable'"],
    [{ _id: secret() }, 'must be able to read an id'],
    [{ a: searchable({}) }, 'only a plain value'],
    [{ a: secret(new Schema({ b: searchable() })) }, 'nothing inside'],
    [{ a: secret(String, { unique: true }) }, "Declare it with encrypted: 'searchable'"],
    [{ a: searchable(String, { text: true }) }, 'exact values only'],
    [{ a: searchable(Date, { expires: 60 }) }, 'exact values only'],
  ])('field %#', (definition, text) => expect(problemsWith(encrypted(definition))).toContain(text));

  test('two searchable paths in one index, and a cipher with no index key', () => {
    expect(
      problemsWith(encrypted({ a: searchable(), b: searchable() }).index({ a: 1, b: 1 })),
    ).toContain('only one searchable path');
    expect(
      problemsWith(encrypted({ a: searchable(), b: [String] }).index({ a: 1, b: 1 })),
    ).toContain('no list beside it');
    const { encrypt, decrypt } = remoteCipher();
    expect(
      problemsWith(encrypted({ a: searchable() }, { keys: { k1: { encrypt, decrypt } } })),
    ).toContain('needs an indexKey on keys.k1');
  });

  test('subtypes that disagree about a path', () => {
    const Model = db.model('Row', encrypted({}));
    Model.discriminator('One', new Schema({ a: secret() }));
    Model.discriminator('Other', new Schema({ a: String }));
    expect(problemsOf(() => toDTO(Model, {}))).toEqual([
      expect.stringContaining('Other has this path too'),
    ]);
  });

  test('the plugin on a subdocument or a subtype alone stops the write', async () => {
    const Model = db.model('Row', { home: encrypted({ a: secret() }) }, null);
    await expect(Model.create({ home: { a: 'x' } })).rejects.toThrow("the model's own schema");
    const Sub = db.model('Base', {}, null).discriminator('Sub', encrypted({ a: secret() }));
    await expect(Sub.create({ a: 'x' })).rejects.toThrow('own schema');
    expect(problemsWith(encrypted({ home: encrypted({}, { keys: { k1: K2 } }) }))).toContain(
      'options differ',
    );
  });

  test('the option without the plugin is a warning', () => {
    const warn = jest.spyOn(process, 'emitWarning').mockImplementation(() => undefined);
    toDTO(db.model('Row', new Schema({ a: secret() }).plugin(dto), null), {});
    expect(warn.mock.calls).toEqual([
      [expect.stringContaining('lacks the encryption plugin'), { code: 'DTO_NOT_ENCRYPTED' }],
    ]);
    warn.mockRestore();
  });
});

test('keyFromPassphrase gives one key for each passphrase and salt', () => {
  const key = keyFromPassphrase('correct horse battery é', 'a fixed salt');
  expect(key).toHaveLength(32);
  expect(keyFromPassphrase('correct horse battery e\u0301', Buffer.from('a fixed salt'))).toEqual(
    key,
  );
  expect(keyFromPassphrase('correct horse battery é', 'another salt')).not.toEqual(key);
  expect(() => keyFromPassphrase('short', 'a fixed salt')).toThrow('at least 12');
  expect(() => keyFromPassphrase('correct horse battery')).toThrow('salt');
});

test('a push keeps its $slice, and refuses a $sort', async () => {
  const Model = db.model('Row', encrypted({ nums: secret([Number]) }));
  const doc = await Model.create({ nums: [1, 2, 3] });
  doc.nums.push({ $each: [9], $slice: -2 });
  await doc.save();
  const again = await Model.findOne();
  expect([...again.nums]).toEqual([3, 9]);
  again.nums.push({ $each: [0], $sort: 1 });
  await expect(again.save()).rejects.toMatchObject({ code: 'UNSUPPORTED' });
});

test('errors hold no value before validation has run', () => {
  const Model = db.model(
    'Row',
    encrypted({ n: secret(Number), nest: { p: secret() } }, {}, { strict: 'throw' }),
  );
  expect(new Model({ n: 'SECRET' }).errors.n.message).toContain('[encrypted]');
  for (const give of [
    () => new Model({ nest: 'SECRET' }),
    () => new Model().set({ nest: 'SECRET' }),
  ])
    expect(give).toThrow('[encrypted]');
});

test('invalidate with a message keeps no plain value', () => {
  const Model = db.model(
    'Row',
    encrypted({ s: secret(), sub: new Schema({ s: secret() }), open: String }),
  );
  const doc = new Model({ sub: {} });
  doc.invalidate('open', 'is bad', 'shown');
  doc.invalidate('s', '{VALUE} is bad', 'SECRET');
  const whole = doc.sub.invalidate('s', 'is bad', 'SECRET');
  expect(printed(whole) + printed(doc.sub.errors.s)).not.toContain('SECRET');
  expect([doc.errors.open.value, doc.errors['sub.s'].message]).toEqual(['shown', 'is bad']);
});
