// Each operation runs on an encrypted model and on a plain one. Both must end the same, and nothing
// that the first sends or stores may hold a plain value. All of those have SECRET in them.
import mongoose from 'mongoose';
import { encryption, history, softDelete } from 'mongoose-dto-graphql/plugins';
import { useDatabase } from '../../support/database';
import { wire } from '../../support/graphql';
import { bytesOf, KEYS, printed, rejection, remoteCipher } from '../../support/secrets';

const db = useDatabase({ keep: true });
const { Schema } = mongoose;

function modelWith(name, plugins) {
  const is = (encrypted, type = String) => ({ type, ...(plugins.length > 0 && { encrypted }) });
  const card = new Schema({ _id: Number, label: String, pin: is(true), iban: is('searchable') });
  const schema = new Schema(
    {
      _id: Number,
      n: Number,
      ssn: is(true),
      email: is('searchable'),
      salary: is(true, Number),
      tags: is('searchable', [String]),
      notes: is(true, {}),
      home: is(true, new Schema({ city: String, zip: String }, { _id: false })),
      prefs: { ...is(true, Map), of: String },
      bank: { name: String, code: is(true) },
      main: card,
      cards: [card],
      wallets: { type: Map, of: card },
      friend: { type: Number, ref: name },
    },
    { versionKey: false },
  );
  for (const [plugin, options] of plugins) schema.plugin(plugin, options);
  const Model = db.model(name, schema, null);
  Model.discriminator(`${name}Spy`, new Schema({ alias: is(true) }), 'Spy');
  return Model;
}

const card = (_id) => ({
  _id,
  label: `c${_id}`,
  pin: `SECRET pin ${_id}`,
  iban: `SECRET iban ${_id}`,
});
const row = (_id) => ({
  _id,
  n: _id,
  ssn: `SECRET ssn ${_id}`,
  email: `SECRET@${_id}`,
  salary: 100 * _id,
  tags: ['SECRET all', `SECRET tag ${_id}`],
  notes: { a: ['SECRET note'], b: 1 },
  home: { city: 'SECRET city', zip: 'SECRET zip' },
  prefs: { SECRET_key: 'SECRET value' },
  bank: { name: 'bank', code: 'SECRET code' },
  main: card(_id),
  cards: [card(_id), card(10 + _id)],
  wallets: { eur: card(20) },
  friend: 1,
});
const ROWS = [
  row(1),
  row(2),
  { _id: 3, n: 3, email: null },
  { ...row(4), __t: 'Spy', alias: 'SECRET alias' },
];

const all = async (cursor) => {
  const rows = [];
  for await (const doc of cursor) rows.push(doc);
  return rows;
};
const ids = (filter) => (M) => M.find(filter).sort('_id').select('_id');
const saving = (change) => async (M) => {
  const doc = await M.findById(1);
  change(doc);
  return doc.save();
};
const update =
  (changes, options = {}) =>
  (M) =>
    M.updateOne({ _id: 1 }, changes, options);
const aggregate =
  (...stages) =>
  (M) =>
    M.aggregate([{ $sort: { _id: 1 } }, ...stages]);
const after = { returnDocument: 'after' };
const NEW = 'SECRET new';

const OPERATIONS = {
  find: (M) => M.find().sort('_id'),
  'find, lean': (M) => M.find().sort('_id').lean(),
  findOne: (M) => M.findOne({ email: 'SECRET@2' }),
  cursor: (M) => all(M.find().sort('_id').cursor()),
  'cursor, in batches with populate': (M) =>
    all(M.find().sort('_id').populate('friend').cursor({ batchSize: 2 })),
  populate: (M) => M.findById(2).populate('friend', 'ssn').lean(),
  'a subtype': (M) => Object.values(M.discriminators)[0].find().lean(),
  countDocuments: (M) => M.countDocuments({ tags: 'SECRET all' }),
  distinct: async (M) => (await M.distinct('tags', { email: { $ne: 'SECRET@1' } })).sort(),
  'distinct, of subdocuments': (M) => M.distinct('wallets.eur'),
  'select, whole': (M) => M.findById(1).select('ssn cards.pin').lean(),
  'select, a part': (M) => M.findById(1).select('home.city notes.b').lean(),
  'select, all but a part': (M) => M.findById(1).select('-home.city -ssn').lean(),
  'select, by $elemMatch': (M) =>
    M.findById(1, { cards: { $elemMatch: { iban: 'SECRET iban 11' } } }).lean(),
  'select, by position': (M) =>
    M.findOne({ 'cards.iban': 'SECRET iban 11' }, { 'cards.$': 1 }).lean(),
  $in: ids({ email: { $in: ['SECRET@1', 'SECRET@4', 'SECRET@9'] } }),
  '$in, empty': ids({ email: { $in: [] } }),
  '$in, with null': ids({ email: { $in: [null, 'SECRET@1'] } }),
  $nin: ids({ email: { $nin: ['SECRET@1'] } }),
  $not: ids({ email: { $not: { $in: ['SECRET@1'] } } }),
  $all: ids({ tags: { $all: ['SECRET all', 'SECRET tag 2'] } }),
  '$or and $nor': ids({ $or: [{ email: 'SECRET@1' }, { n: 2 }], $nor: [{ tags: 'SECRET tag 2' }] }),
  'null and $exists': ids({ ssn: null, email: { $exists: true }, salary: { $not: { $ne: null } } }),
  'a path in a subdocument': ids({ 'main.iban': 'SECRET iban 2' }),
  'a path in a list': ids({ 'cards.1.iban': 'SECRET iban 12' }),
  'a path in a map': ids({ 'wallets.eur.iban': 'SECRET iban 20' }),
  $elemMatch: ids({ cards: { $elemMatch: { label: 'c12', iban: 'SECRET iban 12' }, $size: 2 } }),
  aggregate: aggregate({ $match: { email: 'SECRET@1' } }),
  'aggregate, cursor': (M) => all(aggregate()(M).cursor()),
  $project: aggregate({
    $project: { ssn: 1, mail: '$email', pins: '$cards.pin', one: { code: '$bank.code' } },
  }),
  $unwind: aggregate(
    { $unwind: '$cards' },
    { $match: { 'cards.iban': 'SECRET iban 2' } },
    { $replaceWith: '$cards' },
  ),
  $group: aggregate({
    $group: { _id: null, first: { $first: '$$ROOT' }, all: { $push: '$ssn' }, n: { $sum: '$n' } },
  }),
  $mergeObjects: aggregate(
    { $replaceWith: { $mergeObjects: ['$$ROOT', { email: '$bank.name' }] } },
    { $match: { email: 'bank' } },
  ),
  $facet: aggregate({ $facet: { rows: [{ $limit: 1 }], total: [{ $count: 'n' }] } }),
  $size: aggregate(
    { $match: { n: 1 } },
    { $project: { count: { $add: [{ $size: '$cards' }, 1] } } },
  ),
  $lookup: (M) =>
    aggregate(
      {
        $lookup: {
          from: M.collection.name,
          localField: 'friend',
          foreignField: '_id',
          as: 'found',
        },
      },
      { $match: { 'found.email': 'SECRET@1' } },
      { $set: { found: { $first: '$found' } } },
    )(M),
  $unionWith: (M) =>
    aggregate({
      $unionWith: { coll: M.collection.name, pipeline: [{ $match: { email: 'SECRET@2' } }] },
    })(M),
  create: (M) => M.create(row(9)),
  'create, of a subtype': (M) => M.create({ _id: 9, __t: 'Spy', alias: NEW }),
  insertMany: (M) => M.insertMany([row(8), row(9)]),
  'insertMany, lean': async (M) => (await M.insertMany([row(9)], { lean: true }))[0].ssn,
  'save, of a value': saving((doc) =>
    doc.set({ ssn: NEW, 'bank.code': NEW, 'main.pin': NEW, email: undefined, salary: null }),
  ),
  'save, of a parent': saving((doc) =>
    doc.set({ bank: { code: NEW }, main: card(7), cards: [card(8)] }),
  ),
  'save, of a push': saving((doc) => (doc.tags.push(NEW), doc.cards.push(card(7)))),
  'save, of addToSet': saving((doc) => (doc.tags.addToSet(NEW), doc.cards.addToSet(card(7)))),
  'save, of a pull': saving((doc) => (doc.tags.pull('SECRET all'), doc.cards.pull(1))),
  'save, of an element': saving((doc) => ((doc.tags[0] = NEW), (doc.cards[1].pin = NEW))),
  'save, of a part': saving(
    (doc) => ((doc.home.zip = NEW), doc.set('notes.b', NEW), doc.prefs.set('k', NEW)),
  ),
  'save, of a removed part': saving(
    (doc) => ((doc.home.zip = undefined), doc.prefs.delete('SECRET_key')),
  ),
  'save, in a map': saving(
    (doc) => ((doc.wallets.get('eur').pin = NEW), doc.wallets.set('usd', card(7))),
  ),
  'save, of $inc': saving((doc) => doc.$inc('salary', 5)),
  'save, after overwrite': saving((doc) => doc.overwrite({ ssn: NEW })),
  bulkSave: async (M) => {
    const doc = await M.findById(1);
    doc.tags.push(NEW);
    return (await M.bulkSave([doc, new M(row(9))])).insertedCount;
  },
  'doc.updateOne': async (M) => (await M.findById(1)).updateOne({ ssn: NEW }),
  '$set, dotted': update({
    'bank.code': NEW,
    'main.pin': NEW,
    'cards.0.pin': NEW,
    'wallets.eur.pin': NEW,
  }),
  '$set, nested': update({
    bank: { code: NEW },
    main: card(7),
    'cards.1': card(8),
    wallets: { x: card(9) },
    home: { zip: NEW },
  }),
  '$set, by position': (M) =>
    M.updateOne({ 'cards.iban': 'SECRET iban 11' }, { 'cards.$.pin': NEW }),
  '$set, by position beside a search': (M) =>
    M.updateOne(
      { email: 'SECRET@1', cards: { $elemMatch: { label: 'c11' } } },
      { 'cards.$.pin': NEW },
    ),
  '$set, by the position of one of two searches': (M) =>
    M.updateOne({ email: 'SECRET@1', 'cards.iban': 'SECRET iban 11' }, { 'cards.$.pin': NEW }),
  'save, of shifts and pops': saving((doc) => (doc.tags.$shift(), doc.cards.$pop())),
  'save, of a push at a position': saving((doc) => doc.tags.push({ $each: [NEW], $position: 1 })),
  '$set, of all elements': update({ 'cards.$[].pin': NEW }),
  '$set, with arrayFilters': update(
    { 'cards.$[c].pin': NEW },
    { arrayFilters: [{ 'c.iban': 'SECRET iban 11' }] },
  ),
  '$set, of a subtype through its base': (M) =>
    M.updateOne({ _id: 4 }, { alias: NEW }, { strict: false }),
  '$set, with validators and no middleware': update(
    { ssn: NEW },
    { runValidators: true, middleware: false },
  ),
  $unset: update({ $unset: { ssn: 1, 'cards.0.pin': 1, main: 1 } }),
  $push: update({ $push: { cards: card(7) } }),
  '$push, with $each': update({
    $push: { cards: { $each: [card(7), card(8)], $sort: { _id: -1 }, $slice: 3 } },
  }),
  $pull: update({ $pull: { cards: { iban: 'SECRET iban 11' } } }),
  $pop: update({ $pop: { cards: 1 } }),
  updateMany: (M) => M.updateMany({ tags: 'SECRET all' }, { ssn: NEW }),
  'an upsert by a searchable value': (M) =>
    M.updateOne({ email: NEW }, { $setOnInsert: { _id: 9, ssn: NEW } }, { upsert: true }),
  'an upsert that finds its row': (M) =>
    M.updateOne({ email: 'SECRET@1' }, { ssn: NEW }, { upsert: true }),
  findOneAndUpdate: (M) =>
    M.findOneAndUpdate(
      { email: 'SECRET@1' },
      { ssn: NEW },
      { ...after, projection: 'ssn home.city' },
    ),
  'findOneAndUpdate, with metadata': async (M) =>
    (await M.findByIdAndUpdate(1, { ssn: NEW }, { includeResultMetadata: true })).value,
  replaceOne: (M) => M.replaceOne({ email: 'SECRET@1' }, { ...row(7), _id: 1 }),
  'replaceOne, upsert': (M) => M.replaceOne({ email: NEW }, row(9), { upsert: true }),
  findOneAndReplace: (M) => M.findOneAndReplace({ _id: 1 }, { ssn: NEW }, after),
  findOneAndDelete: (M) => M.findOneAndDelete({ email: 'SECRET@1' }),
  deleteMany: (M) => M.deleteMany({ email: { $in: ['SECRET@1', 'SECRET@2'] } }),
  bulkWrite: async (M) =>
    (
      await M.bulkWrite([
        { insertOne: { document: row(8) } },
        {
          updateOne: {
            filter: { email: 'SECRET@1' },
            update: { 'cards.$[c].pin': NEW },
            arrayFilters: [{ 'c.iban': 'SECRET iban 1' }],
          },
        },
        { updateMany: { filter: {}, update: { $push: { cards: card(7) } } } },
        { updateOne: { filter: { email: NEW }, update: { _id: 9 }, upsert: true } },
        { replaceOne: { filter: { _id: 3 }, replacement: { ssn: NEW } } },
        { deleteOne: { filter: { email: 'SECRET@2' } } },
      ])
    ).matchedCount,
};

const REFUSED = {
  $inc: update({ $inc: { salary: 1 } }),
  $mul: update({ $mul: { salary: 2 } }),
  $max: update({ $max: { ssn: NEW } }),
  '$rename, from': update({ $rename: { ssn: 'bank.name' } }),
  '$rename, to': update({ $rename: { 'bank.name': 'ssn' } }),
  '$push to an encrypted list': update({ $push: { tags: NEW } }),
  '$pull from an encrypted list': update({ $pull: { tags: 'SECRET all' } }),
  '$addToSet of a subdocument': update({ $addToSet: { cards: card(1) } }),
  '$push, sorted by a secret': update({ $push: { cards: { $each: [], $sort: { pin: 1 } } } }),
  '$set of a part': update({ 'home.city': NEW }),
  '$set of an element': update({ 'tags.0': NEW }),
  '$set in Mixed': update({ 'notes.a': NEW }),
  '$set of a key': update({ 'prefs.k': NEW }),
  '$unset of a part': update({ $unset: { 'home.city': 1 } }),
  'a pipeline': update([{ $set: { ssn: NEW } }], { updatePipeline: true }),
  'one bad write in a bulk': (M) =>
    M.bulkWrite([
      { deleteMany: { filter: {} } },
      { updateOne: { filter: {}, update: { $inc: { salary: 1 } } } },
    ]),
  'a dotted key in a lean row': (M) => M.insertMany([{ _id: 9, 'bank.code': NEW }], { lean: true }),
  'a search of an opaque value': ids({ ssn: NEW }),
  'a range': ids({ email: { $gt: NEW } }),
  'a pattern': ids({ email: /SECRET/ }),
  'a whole list': ids({ tags: [NEW] }),
  'a test of a part': ids({ 'home.city': NEW }),
  'a whole subdocument': ids({ main: card(1) }),
  $expr: ids({ $expr: { $eq: ['$ssn', NEW] } }),
  $where: ids({ $where: `this.ssn === '${NEW}'` }),
  'a sort': (M) => M.find().sort('email'),
  'a sort, in a cursor': (M) => all(M.find().sort('email').cursor()),
  'a sort of a write': (M) => M.findOneAndDelete({}, { sort: { salary: 1 } }),
  'a slice of an encrypted list': (M) => M.find({}, { tags: { $slice: 1 } }),
  $sum: aggregate({ $group: { _id: null, total: { $sum: '$salary' } } }),
  '$sum, in a cursor': (M) =>
    all(aggregate({ $group: { _id: null, total: { $sum: '$salary' } } })(M).cursor()),
  $getField: ids({ $expr: { $eq: [{ $getField: 'ssn' }, NEW] } }),
  $top: aggregate({ $group: { _id: null, n: { $top: { sortBy: { salary: 1 }, output: '$n' } } } }),
  '$unwind, twice': aggregate(
    { $group: { _id: null, all: { $push: '$tags' } } },
    { $unwind: '$all' },
    { $unwind: '$all' },
  ),
  '$group by a secret': aggregate({ $group: { _id: '$email' } }),
  '$sort by a renamed secret': aggregate({ $set: { pay: '$salary' } }, { $sort: { pay: 1 } }),
  '$unwind of an encrypted list': aggregate({ $unwind: '$tags' }),
  '$lookup by a secret': (M) =>
    aggregate({
      $lookup: { from: M.collection.name, localField: 'email', foreignField: 'email', as: 'x' },
    })(M),
  $merge: (M) => aggregate({ $merge: M.collection.name })(M),
};

const Plain = modelWith('Plain', []);
const comparable = (value) =>
  JSON.parse(
    JSON.stringify(value ?? null, (key, member) => (key === 'deleted' ? undefined : member)),
  );

describe.each([
  ['alone', [[encryption, KEYS]]],
  [
    'with history and a custom cipher',
    [
      [history, { saveWholeDoc: true }],
      [encryption, { keys: { kms: remoteCipher() }, activeKey: 'kms' }],
      [softDelete, {}],
    ],
  ],
])('%s', (title, plugins) => {
  const Model = modelWith(title.replace(/\W/g, ''), plugins);
  const log = db.connection.collection(`${Model.collection.name}_history`);
  const stored = () =>
    Promise.all([Model.collection, log].map((collection) => collection.find().toArray()));
  const rowsOf = async (M) => comparable(await M.find().sort('_id').lean());

  beforeEach(async () => {
    await Promise.all(
      [Plain.collection, Model.collection, log].map((collection) => collection.deleteMany({})),
    );
    await Promise.all([Plain, Model].map((M) => M.insertMany(wire(ROWS))));
  });

  test.each(Object.entries(OPERATIONS))('%s', async (_, operation) => {
    const { result, commands } = await db.watch(() => operation(Model));
    expect(comparable(result)).toEqual(comparable(await operation(Plain)));
    expect(await rowsOf(Model)).toEqual(await rowsOf(Plain));
    expect(bytesOf([commands, await stored()])).not.toContain('SECRET');
  });

  test.each(Object.entries(REFUSED))('%s is refused', async (_, operation) => {
    const { result: error, commands } = await db.watch(() =>
      rejection((async () => await operation(Model))()),
    );
    expect(error.code).toBe('UNSUPPORTED');
    expect(printed(error)).not.toContain('SECRET');
    expect(commands).toEqual([]);
  });
});

test('the search for plain text finds it where there is some', async () => {
  const { commands } = await db.watch(() => Plain.updateOne({ _id: 1 }, { ssn: NEW }));
  expect(bytesOf(commands)).toContain('SECRET');
});

test('a model without the plugin reads what it joins', async () => {
  const Model = modelWith('Joined', [[encryption, KEYS]]);
  await Model.create(row(1));
  const Post = db.model('Post', { by: Number }, null);
  await Post.create({ by: 1 });
  const [{ by }] = await Post.aggregate([
    { $lookup: { from: Model.collection.name, localField: 'by', foreignField: '_id', as: 'by' } },
  ]);
  expect(by).toEqual([row(1)]);
});
