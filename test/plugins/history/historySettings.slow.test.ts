// History under settings of MongoDB that change what a write means, or where it may run.
import mongoose from 'mongoose';
import { buildDtoSchema } from 'mongoose-dto-graphql/graphql';
import { denormalize, history, slug, tenant } from 'mongoose-dto-graphql/plugins';
import { useDatabase } from '../../support/database';
import { query } from '../../support/graphql';

const db = useDatabase();
const { Schema } = mongoose;
const access = { create: true, update: true };
const logOf = (name) => db.connection.collection(`${name}_history`);
const CREATE = 'mutation { mCreateMany(records: [{ n: 1 }, { n: 2 }]) { recordIds } }';

describe('under a collation', () => {
  const collation = { locale: 'en', strength: 2 };
  const counters = (_id = String) => db.model('M', new Schema({ _id, n: Number }).plugin(history));
  const updated = (Model) => logOf(Model.collection.name).distinct('ref', { operation: 'update' });

  test('a bulkWrite is logged for the rows that it reaches', async () => {
    const Model = counters();
    await Model.create({ _id: 'Ann' }, { _id: 'Bob' }, { _id: 'BOB' }, { _id: 'Cy' });
    await Model.bulkWrite([
      { updateOne: { filter: { _id: 'ann' }, update: { n: 1 }, collation } },
      { updateMany: { filter: { _id: 'bob' }, update: { n: 1 }, collation } },
      { deleteOne: { filter: { _id: 'cy' }, collation } },
    ]);
    expect(await updated(Model)).toEqual(['Ann', 'BOB', 'Bob']);
    expect((await Model.getHistoriesById('Cy')).at(-1).operation).toBe('delete');
  });

  test.each([
    ['text', String, (key) => key],
    ['an object', { key: String }, (key) => ({ key })],
  ])('ids of %s that it holds equal are written once each', async (_, type, idOf) => {
    const Model = counters(type);
    // The last two are equal, and fall into two batches.
    const keys = [...Array.from({ length: 199 }, (_, n) => `a${n}`), 'z.é (', 'Z.é ('];
    await Model.collection.insertMany(keys.map((key) => ({ _id: idOf(key), n: 0 })));
    await Model.updateMany({}, { $inc: { n: 1 } }, { collation });
    expect(await Model.distinct('n')).toEqual([1]);
  });

  test('copies follow a bulkWrite too', async () => {
    const Source = db.model('Source', { _id: String, n: Number });
    const source = { type: String, ref: 'Source', denormalize: { paths: ['n'] } };
    const Holder = db.model('Holder', new Schema({ source }).plugin(denormalize));
    await Holder.create({ source: await Source.create({ _id: 'Ann' }) });
    await Source.bulkWrite([
      { updateOne: { filter: { _id: 'ann' }, update: { n: 1 }, collation } },
    ]);
    expect((await Holder.findOne()).sourceData.n).toBe(1);
  });
});

test.each([
  [{ readConcernLevel: 'linearizable' }, {}],
  [{ readConcernLevel: 'available' }, {}],
  [{}, { readConcern: { level: 'linearizable' } }],
])('writes are logged on a client with %j and a schema with %j', async (options, schemaOptions) => {
  const settings = { dbName: db.connection.name, ...options };
  const connection = mongoose.createConnection(process.env.TEST_MONGODB_URI, settings);
  try {
    const schema = new Schema({ n: Number }, schemaOptions)
      .plugin(history)
      .plugin(slug, { from: 'n' });
    db.model('M', schema, { access });
    const Model = connection.model('M', schema, `rows_${connection.id}`);
    const { _id } = await Model.create({ n: 0 });
    await Model.findOneAndUpdate({ _id }, { n: 3 });
    await Model.updateMany({}, { n: 4 });
    const served = buildDtoSchema({ models: [Model] });
    await query(served, CREATE);
    await query(
      served,
      'mutation { mUpdateMany(filter: { n: { eq: 4 } }, record: { n: 5 }) { numAffected } }',
    );
    const changes = (await Model.getHistoriesById(_id)).flatMap((entry) => entry.changes);
    expect(changes.filter(({ path }) => path === 'n').map((one) => one.new)).toEqual([0, 3, 4, 5]);
    expect(await Model.pruneHistories({ keepLast: 0 })).toBeGreaterThan(5);
  } finally {
    await connection.close();
  }
});

test('a write gives up on a row that it keeps finding and missing', async () => {
  const Model = db.model('M', new Schema({ n: Number }).plugin(history));
  await Model.create({ n: 1 });
  // A filter that is true for each find, and false for the update that follows it.
  let commands = 0;
  const count = ({ commandName }) => (commands += Number(['find', 'update'].includes(commandName)));
  db.connection.getClient().on('commandSucceeded', count);
  class Flickering {
    toBSON() {
      return { n: commands % 2 === 0 ? 1 : 0 };
    }
  }
  await expect(Model.updateOne({ $and: [new Flickering()] }, { n: 2 })).rejects.toMatchObject({
    code: 'CONFLICT',
  });
  db.connection.getClient().off('commandSucceeded', count);
  expect(await Model.distinct('n')).toEqual([1]);
});

describe('the log gets its index', () => {
  const keysOf = async (name) => (await logOf(name).indexes()).map(({ key }) => key);
  const KEYS = [{ _id: 1 }, { ref: 1, model: 1, order: 1 }];
  const logged = () => new Schema({ n: Number }).plugin(history);

  test('from bulk mutations alone', async () => {
    const Model = db.model('M', logged(), { access });
    await query(buildDtoSchema({ models: [Model] }), CREATE);
    expect(await keysOf(Model.collection.name)).toEqual(KEYS);
  });

  test("in a tenant's own collection", async () => {
    const Model = db.model('M', logged().plugin(tenant, { strategy: 'collection' }), { access });
    await query(buildDtoSchema({ models: [Model], viewer: () => ({ tenantId: 'acme' }) }), CREATE);
    expect(await keysOf(`acme__${Model.collection.name}`)).toEqual(KEYS);
  });

  test("from the caller's transactions alone", async () => {
    const Model = db.model('M', logged());
    const session = await db.connection.startSession();
    await session.withTransaction(() => Model.create([{ n: 1 }], { session }));
    await session.endSession();
    expect(await keysOf(Model.collection.name)).toEqual(KEYS);
  });
});

test('a bulkWrite in several batches finds each of its errors by position', async () => {
  const ids = [0, ...Array(2500).keys(), 0];
  const writes = ids.map((_id) => ({ insertOne: { document: { _id } } }));
  async function positions(schema) {
    const Model = db.model('Bulk', schema);
    const { result } = await Model.bulkWrite(writes, { ordered: false }).catch((error) => error);
    return [0, 1].map((at) => result.getWriteErrorAt(at)?.index);
  }
  // They are 1 and 2501, but an older Mongoose itself shuffles an unordered bulk: it sorts indexes as text.
  const plain = await positions(new Schema({ _id: Number }));
  expect(plain[1]).toBeGreaterThan(1500);
  expect(await positions(new Schema({ _id: Number }).plugin(history))).toEqual(plain);
});
