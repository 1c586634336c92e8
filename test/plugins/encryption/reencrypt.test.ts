import { createCipheriv } from 'node:crypto';
import { gunzipSync } from 'node:zlib';
import mongoose from 'mongoose';
import { fieldEncryption } from 'mongoose-field-encryption';
import { history, reencrypt, softDelete, tenant } from 'mongoose-dto-graphql/plugins';
import { useDatabase } from '../../support/database';
import {
  bytesOf,
  encrypted,
  K1,
  K2,
  printed,
  redeployed,
  rejection,
  remoteCipher,
  searchable,
  secret,
} from '../../support/secrets';

const db = useDatabase();
const { Schema } = mongoose;
const BOTH = { keys: { k1: K1, k2: K2 }, activeKey: 'k2' };
const NEW = { keys: { k2: K2 }, activeKey: 'k2', plain: 'refuse' };

const definition = () => ({
  _id: Number,
  email: searchable(String, { unique: true }),
  tags: searchable([String]),
  cards: [{ _id: false, pin: secret() }],
});
const row = (_id) => ({ _id, email: `SECRET@${_id}`, tags: [], cards: [{ pin: `SECRET ${_id}` }] });
const rows = (count) => Array.from({ length: count }, (_, _id) => row(_id));

async function rotating(count, options = BOTH) {
  const Old = db.model('Row', encrypted(definition()));
  await Old.init();
  await Old.insertMany(rows(count));
  return redeployed(Old, encrypted(definition(), options));
}

test('it rotates keys in batches, with progress, and a second run has nothing to do', async () => {
  const Model = await rotating(25);
  const seen = [];
  const result = await reencrypt(Model, {
    batchSize: 10,
    onProgress: ({ scanned }) => seen.push(scanned),
  });
  expect(result).toMatchObject({ scanned: 25, changed: 25, failed: 0 });
  expect(seen).toEqual([10, 20, 25]);
  expect(await reencrypt(Model)).toMatchObject({ scanned: 25, changed: 0 });

  const Rotated = redeployed(Model, encrypted(definition(), NEW));
  expect(await Rotated.find().sort('_id').lean()).toMatchObject(rows(25));
  expect(await Rotated.countDocuments({ email: 'SECRET@7' })).toBe(1);
  await reencrypt(Rotated);
  expect(bytesOf(await Model.collection.find().toArray())).not.toContain('k1:');
});

test('it moves values to a custom cipher', async () => {
  const kms = remoteCipher();
  const Model = await rotating(3, { keys: { k1: K1, kms }, activeKey: 'kms' });
  await reencrypt(Model);
  const Moved = redeployed(Model, encrypted(definition(), { keys: { kms }, activeKey: 'kms' }));
  expect(await Moved.findOne({ email: 'SECRET@1' }).lean()).toMatchObject(row(1));
});

test('it stops on a signal and goes on from its checkpoint', async () => {
  const Model = await rotating(25);
  const stop = new AbortController();
  let checkpoint;
  const onProgress = (progress) => (({ checkpoint } = progress), stop.abort());
  await expect(
    reencrypt(Model, { batchSize: 10, signal: stop.signal, onProgress, resumeFrom: checkpoint }),
  ).rejects.toMatchObject({ name: 'AbortError' });
  expect(await reencrypt(Model, { resumeFrom: checkpoint })).toMatchObject({
    scanned: 15,
    changed: 15,
  });
  await expect(reencrypt(Model, { resumeFrom: 'nonsense' })).rejects.toThrow('not a checkpoint');
  await expect(
    reencrypt(redeployed(Model, encrypted(definition(), NEW)), { resumeFrom: checkpoint }),
  ).rejects.toThrow('under these keys');
  await expect(reencrypt(db.model('Plain', {}))).rejects.toThrow(
    'takes a model with the encryption plugin',
  );
});

test('it encrypts plain values whole, whatever the type of id or the order of keys', async () => {
  const Model = db.model('Row', encrypted({ _id: {}, years: secret(Map), big: secret({}) }));
  const { Double, Long } = mongoose.mongo.BSON;
  const years = new Map([
    ['2026', 'SECRET'],
    ['2025', 'SECRET'],
  ]);
  const ids = [1, 2, 'a', { k: 1 }, new mongoose.Types.ObjectId()];
  await Model.collection.insertMany(
    ids.map((_id) => ({ _id, years, big: [new Double(1), Long.fromString('9007199254740993')] })),
  );
  const before = await Model.find().lean();
  expect(await reencrypt(Model, { batchSize: 2 })).toMatchObject({ scanned: 5, changed: 5 });
  expect(bytesOf(await Model.collection.find().toArray())).not.toContain('SECRET');
  expect(await Model.find().lean()).toEqual(before);
});

test('a write that lands between its read and its write is kept', async () => {
  const kms = remoteCipher();
  const Model = await rotating(2, { keys: { k1: K1, kms }, activeKey: 'kms' });
  const { encrypt } = kms;
  kms.encrypt = async (bytes) => {
    kms.encrypt = encrypt;
    await Model.updateOne(
      { _id: 0 },
      { email: 'live', $push: { cards: { $each: [{ pin: 'first' }], $position: 0 } } },
    );
    return encrypt(bytes);
  };
  await reencrypt(Model);
  expect(await Model.findById(0).lean()).toMatchObject({
    email: 'live',
    cards: [{ pin: 'first' }, { pin: 'SECRET 0' }],
  });
  expect(await Model.collection.distinct('cards.pin._key')).toEqual(['kms']);
});

test('beside many live writes, none is lost', async () => {
  const Model = await rotating(120);
  const writes = rows(120)
    .reverse()
    .map(({ _id }) => Model.updateOne({ _id }, { email: `live ${_id}` }).exec());
  await Promise.all([reencrypt(Model, { batchSize: 40 }), ...writes]);
  const Rotated = redeployed(Model, encrypted(definition(), NEW));
  expect(await Rotated.find().sort('_id').lean()).toMatchObject(
    rows(120).map((plainRow) => ({ ...plainRow, email: `live ${plainRow._id}` })),
  );
});

test('a row that cannot be done is left as it is and reported, and the rest are done', async () => {
  const Model = await rotating(4);
  await Model.collection.updateOne({ _id: 1 }, { $set: { 'email._key': 'lost' } });
  await Model.collection.insertOne({ _id: 9, email: 'SECRET@3' });
  const before = await Model.collection.find({ _id: { $in: [1, 9] } }).toArray();
  const error = await rejection(reencrypt(Model, { batchSize: 1 }));
  expect(error).toMatchObject({
    code: 'REENCRYPT_INCOMPLETE',
    progress: { scanned: 5, changed: 3, failed: 2 },
  });
  expect(error.failures.map(({ id, message }) => [Number(id), message])).toEqual([
    [1, expect.stringContaining('under the key lost')],
    [9, 'A unique index holds its value for another row.'],
  ]);
  expect(printed(error)).not.toContain('SECRET');
  expect(await Model.collection.find({ _id: { $in: [1, 9] } }).toArray()).toEqual(before);
  expect(
    (await rejection(reencrypt(Model, { resumeFrom: error.progress.checkpoint }))).progress,
  ).toMatchObject({ scanned: 4, failed: 2 });
});

test.each(['field', 'collection'])(
  'it reaches all tenants by %s, deleted rows and history',
  async (strategy) => {
    const logging = { saveWholeDoc: true, compressDocs: true, contextFields: ['email'] };
    const withPlugins = (schema) =>
      schema.plugin(tenant, { strategy }).plugin(softDelete).plugin(history, logging);
    const Plain = db.model(
      'Row',
      withPlugins(new Schema({ _id: Number, email: String, cards: [{ _id: false, pin: String }] })),
    );
    for (const [_id, id] of ['a', 'b'].entries()) {
      await Plain.byTenant(id).create(row(_id));
      await Plain.byTenant(id).deleteById(_id);
    }
    const Model = redeployed(Plain, withPlugins(encrypted(definition())));
    expect(await reencrypt(Model.byTenant('a'))).toMatchObject({ scanned: 3, changed: 3 });
    expect(await reencrypt(Model)).toMatchObject({ scanned: 6, changed: 3 });
    for (const { name } of (await db.connection.listCollections()).filter((collectionInfo) =>
      collectionInfo.name.includes(Plain.collection.name),
    )) {
      const stored = await db.connection.collection(name).find().toArray();
      expect(
        bytesOf([stored, stored.map(({ docGzip }) => docGzip && gunzipSync(docGzip.buffer))]),
      ).not.toContain('SECRET');
    }

    await reencrypt(redeployed(Plain, withPlugins(encrypted(definition(), BOTH))));
    const entries = await redeployed(Plain, withPlugins(encrypted(definition(), NEW)))
      .byTenant('b')
      .getHistoriesById(1);
    expect(entries).toMatchObject([
      {
        operation: 'create',
        changes: [{ new: 'SECRET@1' }, { new: row(1).cards }],
        record: { email: 'SECRET@1' },
      },
      { operation: 'delete', context: { email: 'SECRET@1' } },
    ]);
  },
);

test("under plain: 'refuse' it does not make a planted value pass", async () => {
  const Model = db.model('Row', encrypted(definition(), NEW));
  await Model.collection.insertOne(row(1));
  await expect(reencrypt(Model)).rejects.toThrow('stored as plain text');
});

test('history keeps the members of a nested object that has become one ciphertext', async () => {
  const Plain = db.model(
    'Row',
    new Schema({ _id: Number, home: { street: String, city: String } }).plugin(history),
  );
  await Plain.create({ _id: 1, home: { street: 'SECRET a', city: 'SECRET' } });
  await Plain.updateOne({}, { 'home.street': 'SECRET b' });
  const home = secret(new Schema({ street: String, city: String }, { _id: false }));
  const Model = redeployed(Plain, encrypted({ _id: Number, home }).plugin(history));
  await reencrypt(Model);
  expect(
    bytesOf(await db.connection.collection(`${Plain.collection.name}_history`).find().toArray()),
  ).not.toContain('SECRET');
  expect((await Model.getHistoriesById(1))[1].changes).toMatchObject([
    { path: 'home.street', old: 'SECRET a', new: 'SECRET b' },
  ]);
});

describe('what mongoose-field-encryption stored', () => {
  const VALUES = {
    text: 'SECRET é',
    count: 7,
    at: new Date(5),
    list: ['SECRET'],
    free: { a: 'SECRET' },
    none: null,
    empty: '',
  };
  const TYPES = {
    text: String,
    count: Number,
    at: Date,
    list: [String],
    free: {},
    none: String,
    empty: String,
  };
  const ours = (imports) =>
    encrypted(
      {
        ...Object.fromEntries(Object.entries(TYPES).map(([key, type]) => [key, secret(type)])),
        text: searchable(),
        inner: new Schema({ pin: secret() }),
      },
      imports && { imports },
    );
  async function legacy() {
    const inner = new Schema({ pin: String }).plugin(fieldEncryption, {
      fields: ['pin'],
      secret: 'old secret',
    });
    const schema = new Schema({ ...TYPES, inner }).plugin(fieldEncryption, {
      fields: Object.keys(TYPES),
      secret: 'old secret',
    });
    const Legacy = db.model('Row', schema, null);
    await new Legacy({ ...VALUES, inner: { pin: 'SECRET pin' } }).save();
    const raw = await Legacy.collection.findOne();
    expect(raw).toMatchObject({
      __enc_text: true,
      __enc_count_d: expect.any(String),
      inner: { __enc_pin: true },
    });
    return { Legacy, raw };
  }

  test('is read at once, and imported with its types', async () => {
    const Model = redeployed((await legacy()).Legacy, ours({ fieldEncryption: 'old secret' }));
    const expected = { ...VALUES, inner: { pin: 'SECRET pin' } };
    expect(await Model.findOne().lean()).toMatchObject(expected);
    expect(await Model.findOne().select('count text -_id').lean()).toEqual({
      count: 7,
      text: VALUES.text,
    });
    for (const read of [Model.distinct('text'), Model.aggregate([{ $project: { count: 1 } }])])
      await expect(read).rejects.toThrow('Run reencrypt');
    expect(await reencrypt(Model)).toMatchObject({ changed: 1 });
    expect(bytesOf(await Model.collection.findOne())).not.toMatch(/SECRET|__enc_/);
    expect(await redeployed(Model, ours()).findOne({ text: VALUES.text }).lean()).toMatchObject(
      expected,
    );
  });

  test('does not come back after a live write', async () => {
    const Model = redeployed((await legacy()).Legacy, ours({ fieldEncryption: 'old secret' }));
    await Model.updateOne({}, { count: null, text: 'new', $unset: { at: 1 } });
    const now = await Model.findOne().lean();
    expect([now.count, now.text, now.at]).toEqual([null, 'new', undefined]);
  });

  test.each([undefined, { fieldEncryption: 'wrong' }])(
    'is left alone under the imports %j',
    async (imports) => {
      const { Legacy, raw } = await legacy();
      const Model = redeployed(Legacy, ours(imports));
      await expect(Model.findOne().select('text')).rejects.toThrow('imports.fieldEncryption');
      await expect(reencrypt(Model)).rejects.toThrow('imports.fieldEncryption');
      expect(await Model.collection.findOne()).toEqual(raw);
    },
  );
});

// Made here, from the format: the version in imports.test.ts writes no AES-256-GCM.
describe('the format of @tsmx/mongoose-encrypted-string', () => {
  function stored(text, key, algorithm, ivBytes) {
    const iv = Buffer.alloc(ivBytes, text.length);
    const cipher = createCipheriv(
      algorithm,
      Buffer.from(key, key.length === 64 ? 'hex' : 'utf8'),
      iv,
    );
    const data = Buffer.concat([cipher.update(text), cipher.final()]);
    return [iv, ...(algorithm.endsWith('gcm') ? [cipher.getAuthTag()] : []), data]
      .map((bytes) => bytes.toString('hex'))
      .join('|');
  }
  const TEXTS = ['SECRET é', '', 'SECRET of sixteen'.slice(0, 16)];

  test('plain text of that form is read once the option says so', async () => {
    const Model = db.model(
      'Row',
      encrypted({ a: secret() }, { imports: { encryptedString: false } }),
    );
    const a = `${'a'.repeat(32)}|${'b'.repeat(32)}`;
    await Model.collection.insertOne({ a });
    expect((await Model.findOne()).a).toBe(a);
  });

  describe.each([
    ['aes-256-gcm', 12],
    ['aes-256-gcm', 16],
    ['aes-256-cbc', 16],
  ])('%s with an IV of %i bytes', (algorithm, ivBytes) => {
    const insert = (Model, key) =>
      Model.collection.insertMany(
        TEXTS.map((text, _id) => ({ _id, a: stored(text, key, algorithm, ivBytes) })),
      );
    const schemaWith = (encryptedString) =>
      encrypted({ _id: Number, a: secret() }, encryptedString && { imports: { encryptedString } });

    test.each(['k'.repeat(32), 'aB'.repeat(32)])('is imported under the key %s', async (key) => {
      const Model = db.model('Row', schemaWith(key));
      await insert(Model, key);
      expect(await reencrypt(Model)).toMatchObject({ changed: 3 });
      expect((await redeployed(Model, schemaWith()).find().sort('_id')).map(({ a }) => a)).toEqual(
        TEXTS,
      );
    });

    test.each([undefined, 'w'.repeat(32)])('is left alone under the key %s', async (key) => {
      const Model = db.model('Row', schemaWith(key));
      await insert(Model, 'k'.repeat(32));
      expect((await rejection(reencrypt(Model))).progress).toMatchObject({ changed: 0, failed: 3 });
    });
  });
});
