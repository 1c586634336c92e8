// Settings of Mongoose, the driver and MongoDB that change what a query or a write means.
import mongoose from 'mongoose';
import { toDTO } from 'mongoose-dto-graphql';
import { buildDtoSchema } from 'mongoose-dto-graphql/graphql';
import { history, slug } from 'mongoose-dto-graphql/plugins';
import { useDatabase } from '../support/database';
import { failure, query, run } from '../support/graphql';

const db = useDatabase();
const { Schema } = mongoose;
const access = { create: true, update: true, remove: true };
const served = (...models) => buildDtoSchema({ models });
const CREATE = 'mutation { mCreateMany(records: [{ n: 1 }, { n: 2 }]) { recordIds } }';
const UPDATE =
  'mutation { mUpdateMany(filter: { n: { gt: 0 } }, record: { n: 5 }) { numAffected } }';

async function withConnection(options, run) {
  const connection = mongoose.createConnection(process.env.TEST_MONGODB_URI, {
    dbName: db.connection.name,
    ...options,
  });
  try {
    await run(connection);
  } finally {
    await connection.close();
  }
}
const withDto = (connection, name, schema) =>
  connection.model(name, db.model(name, schema, { access }).schema, `own_${name}_${connection.id}`);

describe('a bulk write', () => {
  test('starts again after a passing failure of one of its reads', async () => {
    const schema = new Schema({ n: Number });
    let failures = 0;
    schema.pre('find', function () {
      if (failures++ > 0) return;
      const error = new mongoose.mongo.MongoError('The primary has changed.');
      error.addErrorLabel('TransientTransactionError');
      throw error;
    });
    const Model = db.model('M', schema, { access });
    await Model.create({ n: 1 });
    expect(await query(served(Model), UPDATE)).toEqual({ mUpdateMany: { numAffected: 1 } });
  });

  test("reads from the primary, and commits with the schema's write concern", async () => {
    const Model = db.model(
      'M',
      { n: Number },
      { access },
      { read: 'secondaryPreferred', writeConcern: { w: 1, j: true } },
    );
    const commits = [];
    db.connection
      .getClient()
      .on(
        'commandStarted',
        ({ command }) => command.commitTransaction && commits.push(command.writeConcern),
      );
    await query(served(Model), CREATE);
    expect(await query(served(Model), UPDATE)).toEqual({ mUpdateMany: { numAffected: 2 } });
    expect(commits).toMatchObject([
      { w: 1, j: true },
      { w: 1, j: true },
    ]);
  });

  test('works on a capped collection, which has no transactions', async () => {
    const Model = db.model('M', { n: Number }, { access }, { capped: 4_096, autoCreate: true });
    await query(served(Model), CREATE);
    expect([await Model.collection.isCapped(), await Model.countDocuments()]).toEqual([true, 2]);
  });

  test('checks a ref to a model on another connection', () =>
    withConnection({}, async (other) => {
      const Team = other.model('Team', new Schema({ _id: Number }));
      await Team.create({ _id: 7 });
      const Model = db.model('M', { team: { type: Number, ref: Team } }, { access });
      await query(served(Model), 'mutation { mCreateMany(records: [{ team: 7 }]) { recordIds } }');
      expect(await Model.distinct('team')).toEqual([7]);
    }));

  test('is logged under timeoutMS', () =>
    withConnection({ timeoutMS: 10_000 }, async (connection) => {
      const Model = withDto(connection, 'M', new Schema({ n: Number }).plugin(history));
      const { mCreateMany } = await query(served(Model), CREATE);
      expect(await Model.getHistoriesById(mCreateMany.recordIds[0])).toHaveLength(1);
    }));

  test('of a slug is logged under timeoutMS', () =>
    withConnection({ timeoutMS: 10_000 }, async (connection) => {
      const schema = new Schema({ t: String }).plugin(history).plugin(slug, { from: 't' });
      const Model = withDto(connection, 'M', schema);
      const doc = await Model.create({ t: 'a' });
      await doc.set({ t: 'b' }).save();
      expect((await Model.getHistoriesById(doc._id)).at(-1).changes).toMatchObject([
        { path: 'slug', new: 'b' },
      ]);
    }));

  test.each([[false], [true]])(
    'of slugs joins a transaction under timeoutMS, history: %s',
    (isLogged) =>
      withConnection({ timeoutMS: 10_000 }, async (connection) => {
        const schema = new Schema({ t: String }).plugin(slug, { from: 't' });
        const Model = withDto(connection, 'M', isLogged ? schema.plugin(history) : schema);
        await Model.create({ t: 'a' });
        await connection.transaction(async (session) => {
          await Model.updateOne({}, { t: 'b' }, { session });
          await Model.updateOne({}, { slug: 'c' }, { session });
        });
        expect(await Model.findOne().lean()).toMatchObject({ slug: 'c', slugHistory: ['a', 'b'] });
      }),
  );

  test('fails cleanly, and in time, on a connection that was never opened', async () => {
    const Model = withDto(
      mongoose.createConnection(),
      'M',
      new Schema({ n: Number }, { bufferTimeoutMS: 50, autoCreate: false, autoIndex: false }),
    );
    expect(await failure(served(Model), CREATE)).toEqual({
      code: 'INTERNAL_SERVER_ERROR',
      message: 'The database could not complete the request.',
    });
  });
});

describe('under transactionAsyncLocalStorage', () => {
  const instance = new mongoose.Mongoose({ transactionAsyncLocalStorage: true });
  instance.set('transactionAsyncLocalStorage', true);
  const [mainDb, other] = [useDatabase({ instance }), useDatabase({ instance })];

  test('a bulk write joins the enclosing transaction', async () => {
    const Model = mainDb.model('M', { n: Number }, { access }, { autoCreate: true });
    await Model.init();
    const work = async () => {
      await query(served(Model), CREATE);
      expect(await query(served(Model), UPDATE)).toEqual({ mUpdateMany: { numAffected: 2 } });
      throw new Error('undo');
    };
    await expect(mainDb.connection.transaction(work)).rejects.toThrow('undo');
    expect(await Model.countDocuments()).toBe(0);
  });

  async function failingOnTwo() {
    const schema = new instance.Schema({ n: Number }).pre('save', function () {
      if (this.n === 2) throw new Error('no');
    });
    const Model = mainDb.model('M', schema, { access }, { autoCreate: true });
    await Model.createCollection();
    return Model;
  }

  test('a bulk write that fails halfway cannot be committed', async () => {
    const Model = await failingOnTwo();
    await expect(
      mainDb.connection.transaction(() => failure(served(Model), CREATE)),
    ).rejects.toThrow('failed halfway');
    expect(await Model.countDocuments()).toBe(0);
  });

  test('nor can one that fails just after its first row', async () => {
    const schema = new instance.Schema({ n: Number }).post('save', () => {
      throw new Error('no');
    });
    const Model = mainDb.model('M', schema, { access });
    await Model.createCollection();
    await expect(
      mainDb.connection.transaction(() => failure(served(Model), CREATE)),
    ).rejects.toThrow('failed halfway');
    expect(await Model.countDocuments()).toBe(0);
  });

  test.each([
    [CREATE],
    ['mutation { mCreateOne(record: { n: 1 }) { recordId } }'],
    [
      'mutation { a: mCreateOne(record: { n: 1 }) { recordId } b: mCreateOne(record: { n: 3 }) { recordId } }',
    ],
  ])('a duplicate key ends the transaction at once: %s', async (source) => {
    const Model = mainDb.model('M', { n: { type: Number, unique: true } }, { access });
    await Model.init();
    await Model.create({ n: 1 });
    let attempts = 0;
    const work = () => (attempts++ > 0 ? Promise.resolve() : run(served(Model), source));
    await expect(mainDb.connection.transaction(work)).rejects.toThrow('transaction is undone');
  });

  test.each([[UPDATE], ['{ mMany { n } }']])('so does a refused read: %s', async (source) => {
    const schema = new instance.Schema({ n: Number }).pre('find', function () {
      this.where({ $expr: { $divide: [1, { $subtract: ['$n', 1] }] } });
    });
    const Model = mainDb.model('M', schema, { access });
    await Model.create({ n: 1 });
    let attempts = 0;
    const work = () => (attempts++ > 0 ? Promise.resolve() : failure(served(Model), source));
    await expect(mainDb.connection.transaction(work)).rejects.toThrow('The database refused');
  });

  test('a request with several reads can be the first thing in a transaction', async () => {
    const Model = mainDb.model('M', new instance.Schema({ _id: Number }).plugin(history), {
      access: { history: true },
    });
    await Model.create({ _id: 1 });
    const schema = served(Model);
    const source = '{ mPagination { count items { _id } } mCount mHistory(_id: 1) { __typename } }';
    // The second time, the pool has a connection ready for each read.
    for (const read of [(work) => work(), (work) => mainDb.connection.transaction(work)])
      expect(await read(() => query(schema, source))).toMatchObject({
        mPagination: { count: 1, items: [{ _id: 1 }] },
        mCount: 1,
        mHistory: [{}],
      });
  });

  test.each([[1], [2]])('a write conflict on row %d is tried again', async (_id) => {
    let conflicts = 0;
    const schema = new instance.Schema({ _id: Number, n: Number }).pre('save', async function () {
      if (this._id === _id && conflicts++ === 0)
        await Model.collection.updateOne({ _id }, { $set: { other: 1 } });
    });
    const Model = mainDb.model('M', schema, { access });
    await Model.collection.insertMany([
      { _id: 1, n: 1 },
      { _id: 2, n: 1 },
    ]);
    const { errors } = await mainDb.connection.transaction(() => run(served(Model), UPDATE));
    expect([errors, conflicts, await Model.distinct('n')]).toEqual([undefined, 2, [5]]);
  });

  test('a failure does not hold against a retry of the transaction', async () => {
    const Model = await failingOnTwo();
    let attempts = 0;
    await mainDb.connection.transaction(async () => {
      if (attempts++ > 0) return Model.create({ n: 3 });
      await failure(served(Model), CREATE);
      const error = new mongoose.mongo.MongoError('The primary has changed.');
      error.addErrorLabel('TransientTransactionError');
      throw error;
    });
    expect(await Model.distinct('n')).toEqual([3]);
  });

  test('a hook of a bulk write can write through another client', async () => {
    const Log = other.model('Log', {}, null);
    const schema = new instance.Schema({ n: Number }).post('save', () => Log.create({}));
    await query(served(mainDb.model('M', schema, { access })), CREATE);
    expect(await Log.countDocuments()).toBe(2);
  });
});

test('under a collation, a reverse relation gives the rows whose key is exactly the parent’s', async () => {
  const parents = new Schema({ _id: String });
  parents.virtual('children', {
    ref: 'Child',
    localField: '_id',
    foreignField: 'parent',
    name: 'Children',
  });
  const Parent = db.model('Parent', parents);
  const Child = db.model(
    'Child',
    { _id: Number, parent: String },
    {},
    { collation: { locale: 'en', strength: 2 } },
  );
  await Promise.all([
    Parent.create({ _id: 'bob' }),
    Child.create({ _id: 1, parent: 'BOB' }, { _id: 2, parent: 'bob' }),
  ]);
  expect(
    await query(served(Parent, Child), '{ parentOne { children(limit: 1) { _id } } }'),
  ).toEqual({ parentOne: { children: [{ _id: 2 }] } });
});

test.each([
  ['ASC', [4, 5, 1, 2, 3]],
  ['DESC', [3, 2, 1, 4, 5]],
])('a connection pages past NaN, %s', async (direction, ids) => {
  const Model = db.model('M', { _id: Number, n: 'Double' });
  await Model.collection.insertMany([
    { _id: 1, n: NaN },
    { _id: 2, n: 1 },
    { _id: 3, n: 2 },
    { _id: 4 },
    { _id: 5, n: null },
  ]);
  const source = `query ($after: String) { mConnection(first: 1, after: $after, sort: [N_${direction}]) { edges { cursor node { _id } } } }`;
  const seen = [];
  for (
    let edge = {};
    (edge = (await query(served(Model), source, {}, { after: edge.cursor })).mConnection.edges[0]);
  )
    seen.push(edge.node._id);
  expect(seen).toEqual(ids);
});

test('a sort of more keys than MongoDB takes is bad input', async () => {
  const names = Array.from({ length: 32 }, (_, n) => `f${n}`);
  const Model = db.model('M', Object.fromEntries(names.map((name) => [name, Number])));
  const sortBy = (count) =>
    `{ mMany(sort: [${names.slice(0, count).map((name) => `${name.toUpperCase()}_ASC`)}]) { _id } }`;
  await Model.create({});
  expect((await query(served(Model), sortBy(31))).mMany).toHaveLength(1);
  expect(await failure(served(Model), sortBy(32))).toMatchObject({ code: 'BAD_USER_INPUT' });
});

test.each([
  [{ 'free.0': 1 }, [[1]]],
  [{ free: { $elemMatch: { x: 1 } } }, [[{ x: 1 }]]],
])('%j does not look into a list in a list', async (filter, free) => {
  const Model = db.model(
    'M',
    { free: {}, shown: { type: Boolean, show: 'own' } },
    { conditions: { own: () => filter } },
  );
  await Model.create({ free, shown: true });
  expect([
    await Model.countDocuments(filter),
    toDTO(Model, await Model.findOne().lean()).shown,
  ]).toEqual([0, undefined]);
});
