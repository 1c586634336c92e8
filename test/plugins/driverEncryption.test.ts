// A client with `autoEncryption` decrypts all that it reads, and the plugins store what they read.
import mongoose from 'mongoose';
import {
  denormalize,
  encryption,
  history,
  reencrypt,
  sequence,
  slug,
} from 'mongoose-dto-graphql/plugins';
import { clientEncryption } from '../support/clientEncryption';
import { useDatabase } from '../support/database';
import { has, testIf } from '../support/mongooseFeatures';
import { bytesOf, KEYS, secret } from '../support/secrets';

jest.mock(
  'mongodb-client-encryption',
  () => jest.requireActual('../support/clientEncryption').nativeModule,
  { virtual: true },
);

const db = useDatabase();
const { Schema } = mongoose;
const REFUSAL = "the driver's field-level encryption";
let autoEncryption, ciphertext, connection;
let count = 0;

const open = (given, more = {}) =>
  given.openUri(process.env.TEST_MONGODB_URI, {
    dbName: db.connection.name,
    autoCreate: false,
    autoEncryption: { ...autoEncryption, ...more },
  });

beforeAll(async () => {
  const client = await clientEncryption(db.connection);
  autoEncryption = client.autoEncryption;
  ciphertext = await client.encrypt('SECRET');
  connection = await open(mongoose.createConnection());
});
afterEach(async () => {
  connection.deleteModel(/.*/);
  for (const collection of await db.connection.db.collections()) {
    const stored = bytesOf(await collection.find().toArray());
    await (collection.collectionName === 'keys' || collection.drop());
    expect(stored).not.toMatch(/SECRET/i);
  }
});
afterAll(() => connection.close());

function model(plugins, definition = {}, name = 'M') {
  const schema = new Schema({ _id: Number, n: Number, ssn: {}, ...definition });
  for (const plugin of plugins) schema.plugin(...[plugin].flat());
  return connection.model(name, schema, `rows_${++count}`);
}
/** As a client without keys sees them. */
const stored = (Model) => db.connection.collection(Model.collection.name).find().toArray();

describe('history', () => {
  test('refuses a write that brings ciphertext', async () => {
    const Model = model([history]);
    await Model.create({ _id: 1 });
    const before = await stored(Model);
    for (const write of [
      () => Model.create({ _id: 2, ssn: ciphertext }),
      () => Model.insertMany([{ _id: 3 }, { _id: 4, ssn: { deep: [ciphertext] } }]),
      () => Model.updateOne({}, { 'ssn.deep': ciphertext }),
      () => Model.updateOne({}, [{ $set: { ssn: ciphertext } }], { updatePipeline: true }),
    ])
      await expect(write()).rejects.toThrow(REFUSAL);
    expect(await stored(Model)).toEqual(before);
  });

  test('refuses a write to a row that holds some, before it writes any row', async () => {
    const Model = model([history]);
    await Model.collection.insertMany([{ _id: 1 }, { _id: 2, ssn: { deep: [ciphertext] } }]);
    expect((await Model.findById(2)).ssn).toEqual({ deep: ['SECRET'] });
    const before = await stored(Model);
    const update = { n: 1 };
    for (const write of [
      () => Model.updateOne({ _id: 2 }, { ssn: 'x' }),
      () => Model.deleteMany({}),
      () =>
        Model.bulkWrite(
          [1, 2].map((_id) => ({ updateOne: { filter: { _id: { $eq: _id } }, update } })),
        ),
    ])
      await expect(write()).rejects.toMatchObject({ code: 'UNSUPPORTED' });
    expect(await stored(Model)).toEqual(before);
  });

  test('logs nothing of ciphertext that a write moves into a logged field', async () => {
    const Model = model([history], { hidden: { type: {}, hide: true } });
    await Model.collection.insertOne({ _id: 1, hidden: ciphertext });
    await expect(Model.updateOne({}, { $rename: { hidden: 'ssn' } })).rejects.toThrow('undone');
  });

  test('takes no plain value for a decrypted one, whatever its type', async () => {
    const { Binary, Decimal128, Double, Long, UUID } = mongoose.mongo.BSON;
    const numbers = [1, 1.5, new Double(2), Long.fromInt(3), new Decimal128('4')];
    const others = ['é', null, /a/i, new Date(), new UUID(), new Binary(Buffer.alloc(3)), {}];
    const Model = model([history]);
    await Model.collection.insertOne({ _id: 1, ssn: { numbers, others, 7: [[]] } });
    await Model.deleteOne({ _id: 1 });
    expect(await Model.getHistoriesById(1)).toMatchObject([{ operation: 'delete' }]);
  });

  test.each([
    ['is not tracked', { trackedFields: ['n'] }, {}],
    ['is hidden from all', { saveWholeDoc: true }, { ssn: { type: {}, hide: true } }],
  ])('works where the encrypted field %s', async (_, options, definition) => {
    const Model = model([[history, options]], definition);
    await Model.create({ _id: 1, n: 1, ssn: ciphertext });
    await Model.updateOne({}, { n: 2 });
    await Model.updateMany({}, { n: 3 });
    const entries = await Model.getHistoriesById(1);
    expect(entries.map(({ changes }) => changes[0].new)).toEqual([1, 2, 3]);
  });

  test.each([{ contextFields: ['ssn'] }, { saveWholeDoc: true }])(
    'refuses it in %j',
    async (options) => {
      const Model = model([[history, { trackedFields: ['n'], ...options }]]);
      await expect(Model.create({ _id: 1, ssn: ciphertext })).rejects.toThrow(REFUSAL);
    },
  );
});

describe('a path that is declared as encrypted', () => {
  const keyId = [new mongoose.mongo.BSON.UUID()];
  const encrypt = { keyId, algorithm: 'AEAD_AES_256_CBC_HMAC_SHA_512-Random' };

  // In automatic mode a write brings plain text, and the driver encrypts it last.
  testIf(has.encryptOption).each([
    ['csfle', encrypt],
    ['queryableEncryption', { keyId: keyId[0] }],
  ])(
    "by Mongoose's option encrypt, for %s, is refused by each plugin",
    async (encryptionType, option) => {
      const other = mongoose.createConnection();
      const models = [
        [history],
        [slug, { from: 'card.ssn' }],
        [slug, { from: (doc) => doc.card.ssn }],
        [sequence, { prefix: (doc) => doc.card.ssn }],
        [sequence, { scope: 'card.ssn' }],
        [slug, { from: () => 'text', scope: 'card.ssn' }],
      ].map((plugin, index) => {
        const definition = { card: { ssn: { type: String, encrypt: option } } };
        const schema = new Schema(definition, { encryptionType, autoIndex: false }).plugin(
          ...plugin,
        );
        return other.model(`M${index}`, schema, `rows_${++count}`);
      });
      await open(other);
      try {
        for (const Model of models)
          await expect(Model.create({ card: { ssn: 'SECRET' } })).rejects.toThrow(REFUSAL);
      } finally {
        await other.close();
      }
    },
  );

  test("by the collection's validator is refused too", async () => {
    const Model = model([history]);
    const $jsonSchema = { properties: { ssn: { encrypt } } };
    await db.connection.createCollection(Model.collection.name, { validator: { $jsonSchema } });
    await expect(Model.create({ _id: 1, ssn: 'SECRET' })).rejects.toThrow(REFUSAL);
  });
});

describe('a slug', () => {
  test('is not made of an encrypted field, and the write is not made either', async () => {
    const Model = model([[slug, { from: ['n', 'ssn'] }]]);
    await Model.collection.insertOne({ _id: 1, n: 1, ssn: ciphertext });
    await expect(Model.updateOne({}, { n: 2 })).rejects.toThrow(REFUSAL);
    await expect(Model.insertMany([{ _id: 2, ssn: ciphertext }])).rejects.toThrow(REFUSAL);
    expect(await stored(Model)).toMatchObject([{ n: 1 }]);
  });

  test('from a function may read any other field', async () => {
    const Model = model([[slug, { from: (doc) => (doc.n === 3 ? doc.ssn : `n${doc.n}`) }]]);
    await Model.create({ _id: 1, n: 1, ssn: ciphertext });
    await Model.updateOne({}, { n: 2 });
    await expect(Model.updateOne({}, { n: 3 })).rejects.toThrow(REFUSAL);
    expect(await stored(Model)).toMatchObject([{ slug: 'n2' }]);
  });
});

test("a sequence's affix is not made of a value that a document was loaded with", async () => {
  const Model = model([[sequence, { prefix: (doc) => doc.ssn ?? 'none' }]]);
  await Model.collection.insertOne({ _id: 1, ssn: ciphertext });
  await expect((await Model.findById(1)).nextSequence()).rejects.toThrow(REFUSAL);
  expect((await Model.create({ _id: 2 })).sequence).toBe('none1');
});

describe('a copy', () => {
  function copying(paths) {
    const withVirtual = (schema) => schema.virtual('shout').get((_, __, doc) => `${doc.ssn}!`);
    const Source = model([withVirtual], {}, 'Source');
    const source = { type: Number, ref: 'Source', denormalize: { paths } };
    return { Source, Holder: model([denormalize], { source }) };
  }

  test.each(['ssn', 'shout'])('of %s is refused, and so is the write of its ref', async (path) => {
    const { Source, Holder } = copying([path]);
    await Source.collection.insertOne({ _id: 1, ssn: ciphertext });
    await expect(Holder.create({ _id: 1, source: 1 })).rejects.toThrow(REFUSAL);
    expect(await stored(Holder)).toEqual([]);
  });

  test('stops its source from getting ciphertext at a copied path, and at no other', async () => {
    const { Source, Holder } = copying(['n']);
    await Source.create({ _id: 1, n: 1, ssn: ciphertext });
    await Holder.create({ _id: 1, source: 1 });
    await Source.updateOne({}, { n: 2 });
    const update = [{ $set: { n: ciphertext } }];
    await expect(Source.updateOne({}, update, { updatePipeline: true })).rejects.toThrow(REFUSAL);
    expect([await stored(Source), await stored(Holder)]).toMatchObject([
      [{ n: 2 }],
      [{ sourceData: { n: 2 } }],
    ]);
  });
});

describe('the encryption plugin', () => {
  test('leaves an entry alone that holds such ciphertext, from a client without keys', async () => {
    const Model = model([history, [encryption, KEYS]], { pin: secret() });
    const changes = [
      { path: 'ssn', new: ciphertext },
      { path: 'pin', new: '1' },
    ];
    const log = db.connection.collection(`${Model.collection.name}_history`);
    await log.insertOne({ v: 1, model: 'M', ref: 1, changes });
    await expect(reencrypt(Model)).rejects.toThrow(REFUSAL);
  });

  test('does not write a list back whole that holds some', async () => {
    const Model = model([[encryption, KEYS]], { cards: [{ _id: false, pin: secret(), ssn: {} }] });
    await Model.collection.insertOne({ _id: 1, cards: [{ ssn: ciphertext }] });
    const doc = await Model.findById(1);
    doc.cards.addToSet({ pin: '1' });
    await expect(doc.save()).rejects.toThrow(REFUSAL);
  });
});
