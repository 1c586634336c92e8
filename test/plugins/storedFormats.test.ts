// The fixtures are what a release stored. They must open in every later one, so never rewrite them.
import { createDecipheriv, createHmac, hkdfSync } from 'node:crypto';
import { readFileSync } from 'node:fs';
import mongoose from 'mongoose';
import { reencrypt, resyncDenormalized, sequence, tenant } from 'mongoose-dto-graphql/plugins';
import { useDatabase } from '../support/database';
import { K1 } from '../support/secrets';
import { person, storedModels } from '../support/storedModels';

const db = useDatabase({ keep: true });
const { BSON } = mongoose.mongo;
const fixture = (name) => BSON.EJSON.parse(readFileSync(`test/fixtures/${name}.json`, 'utf8'));
const { Person, Invoice } = storedModels(db.connection);

beforeEach(async () => {
  await Promise.all([Person.init(), Invoice.init()]);
  for (const [name, rows] of ['ciphertext-v1', 'counters-v1', 'pluginFields-v1'].flatMap(
    (fixtureName) => Object.entries(fixture(fixtureName)),
  )) {
    await db.connection.collection(name).deleteMany({});
    await db.connection.collection(name).insertMany(rows);
  }
});

describe('ciphertext of version 1', () => {
  test.each([
    [1, 'a key'],
    [2, 'a passphrase'],
    [3, 'a custom cipher'],
  ])('row %i, under %s, opens and is found by each value', async (_id) => {
    const { notes, cards, wallets, tags, ...values } = person(_id);
    const row = await Person.findOne({ ...values, tags: { $all: tags } }).lean();
    const photo = new BSON.Binary(values.photo);
    expect(row).toEqual({ ...values, photo, notes, cards, wallets, tags, __v: 0 });
    await expect(Person.create({ _id: 9, email: values.email })).rejects.toMatchObject({
      code: 11000,
    });
  });

  test('opens in history, and is current under its own key', async () => {
    const [{ changes }] = await Person.getHistoriesById(1);
    expect(changes).toContainEqual({ path: 'email', type: 'String', new: person(1).email });
    expect(await reencrypt(Person)).toMatchObject({ scanned: 4, changed: 2 });
  });

  test('opens by the documented format alone', () => {
    const { _enc, _key, _check, _data, _index } = fixture('ciphertext-v1').people[0].email;
    const derive = (purpose) =>
      Buffer.from(
        hkdfSync('sha256', Buffer.from(K1, 'hex'), '', `mongoose-dto-graphql ${purpose}`, 32),
      );
    expect(_check).toBe(
      createHmac('sha256', derive('check')).update('people').digest('hex').slice(0, 8),
    );
    const bytes = Buffer.from(_data.buffer);
    const decipher = createDecipheriv('aes-256-gcm', derive('value'), bytes.subarray(0, 12));
    decipher
      .setAAD(Buffer.from(JSON.stringify([_enc, _key, 'people', 'email', _index])))
      .setAuthTag(bytes.subarray(-16));
    const plain = Buffer.concat([decipher.update(bytes.subarray(12, -16)), decipher.final()]);
    expect(BSON.deserialize(plain.subarray(0, plain.readInt32LE()))).toEqual({
      v: person(1).email,
    });
    const hash = createHmac('sha256', derive('index')).update(
      JSON.stringify(['people', 'email', `string:${person(1).email}`]),
    );
    expect(_index).toContain(`k1:${hash.digest().subarray(0, 18).toString('base64url')}`);
  });
});

describe('counters of version 1', () => {
  test('go on where they were, and are written in the same form', async () => {
    expect((await Invoice.byTenant('acme').create({ _id: 3 })).sequence).toBe('20263-1');
    expect(await db.connection.collection('dto_counters').find().toArray()).toEqual([
      { ...fixture('counters-v1').dto_counters[0], next: 4 },
    ]);
  });

  test('go on for each parent, and are written in the same form', async () => {
    const definition = { project: mongoose.Schema.Types.ObjectId, due: { year: Number } };
    const schema = new mongoose.Schema(definition)
      .plugin(tenant)
      .plugin(sequence, { scope: ['project', 'due.year'] });
    const Ticket = db.connection.model('Ticket', schema, 'tickets').byTenant('acme');
    const counters = db.connection.collection('dto_counters');
    const stored = fixture('scopedCounters-v1').dto_counters;
    await counters.insertMany(stored);
    const project = '0123456789abcdef01234567';
    const rows = await Ticket.insertMany([{ project, due: { year: 2026 } }, { project }]);
    expect(rows.map((row) => row.sequence)).toEqual([3, 7]);
    expect(await counters.find({ '_id.collection': 'tickets' }).sort('next').toArray()).toEqual(
      stored.map((counter) => ({ ...counter, next: counter.next + 1 })),
    );
  });

  test('a later version is refused, and left as it is', async () => {
    const counters = db.connection.collection('dto_counters');
    await counters.updateOne({}, { $set: { v: 2 } });
    await expect(Invoice.byTenant('acme').create({ _id: 3 })).rejects.toThrow('newer format');
    expect(await counters.findOne()).toMatchObject({ v: 2, next: 3 });
  });
});

test('the paths that plugins keep in a row open whole', async () => {
  const Acme = Invoice.byTenant('acme');
  const doc = await Acme.findBySlug('old');
  expect(doc.parseSequence()).toEqual({ prefix: '2026', counter: 1, version: 1, suffix: '' });
  expect(doc.toJSON()).toMatchObject({
    slug: 'new',
    customerData: { _id: 1, name: 'Person 1' },
    readersData: [
      { _id: 2, name: 'Person 2' },
      { _id: 3, name: 'Person 3' },
    ],
    createdBy: 'ann',
    updatedAt: expect.any(Date),
  });
  expect(await Acme.onlyDeleted().find().lean()).toMatchObject([
    { slug: 'new-1', deletedBy: 'ann' },
  ]);
  expect(await resyncDenormalized(Invoice)).toEqual({ scanned: 2, changed: 0 });
});
