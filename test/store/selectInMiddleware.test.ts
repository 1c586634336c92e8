import mongoose from 'mongoose';
import { toDTO } from 'mongoose-dto-graphql';
import { buildDtoSchema } from 'mongoose-dto-graphql/graphql';
import { useDatabase } from '../support/database';
import { query } from '../support/graphql';

const db = useDatabase();
const { Schema } = mongoose;
const access = { create: true, update: true, remove: true };
const served = (...models) => buildDtoSchema({ models });

describe('select in middleware', () => {
  async function selecting(selection) {
    const schema = new Schema({
      _id: Number,
      n: Number,
      t: String,
      pw: { type: String, select: false },
      list: [{ _id: false, x: Number }],
      seen: String,
      mix: {},
    });
    schema.pre(/^find/, function () {
      this.select(selection);
    });
    schema.pre('save', function () {
      this.seen = `${this.t} ${this.pw}`;
    });
    const Model = db.model('M', schema, { access });
    await Model.collection.insertOne({ _id: 1, n: 1, t: 't', pw: 'pw', list: [{ x: 1 }] });
    return { Model, schema: served(Model) };
  }

  test.each([
    ['+pw', 't'],
    ['list', 't'],
    ['-t', null],
    [{ t: 0 }, null],
  ])('%j is applied to a query, and an update has the whole row', async (selection, t) => {
    const { Model, schema } = await selecting(selection);
    expect(await query(schema, '{ mMany { n t list { x } } }')).toEqual({
      mMany: [{ n: 1, t, list: [{ x: 1 }] }],
    });
    await query(schema, 'mutation { mUpdateById(_id: 1, record: { n: 2 }) { recordId } }');
    expect((await Model.collection.findOne()).seen).toBe('t pw');
  });

  test.each([
    ['-mix.token', { mix: { a: 1 }, list: [{ x: 1 }, { x: 2 }] }],
    [{ list: { $slice: 1 } }, { mix: { a: 1, token: 't' }, list: [{ x: 1 }] }],
  ])('%j takes a part out of a value', async (selection, expected) => {
    const { Model, schema } = await selecting(selection);
    await Model.collection.updateOne(
      {},
      { $set: { mix: { a: 1, token: 't' }, list: [{ x: 1 }, { x: 2 }] } },
    );
    expect(await query(schema, '{ mMany { mix list { x } } mOne { mix list { x } } }')).toEqual({
      mMany: [expected],
      mOne: expected,
    });
    await query(schema, 'mutation { mUpdateById(_id: 1, record: { n: 2 }) { recordId } }');
    expect(await Model.collection.findOne()).toMatchObject({
      mix: { token: 't' },
      list: [{ x: 1 }, { x: 2 }],
    });
  });
});

async function world(schema, selection, row, options) {
  schema.pre(/^find/, function () {
    this.select(selection);
  });
  const Model = db.model('M', schema, options);
  await Model.collection.insertOne(row);
  return (source) => query(served(Model), source);
}

describe('a condition on what a projection has taken out', () => {
  const row = () => ({
    locked: true,
    mix: { a: 1, locked: true, log: [1, 2] },
    list: [1, 2],
    pay: 9,
  });
  const schema = () =>
    new Schema({ locked: Boolean, mix: {}, list: [Number], pay: { type: Number, hide: 'locked' } });

  describe.each([[false], [true]])('with an init hook: %s', (hasHook) => {
    test.each([
      ['-locked', { locked: true }],
      ['-mix.locked', { 'mix.locked': true }],
      [{ mix: { locked: 0 } }, { 'mix.locked': true }],
      [{ 'mix.log': { $slice: 1 } }, { 'mix.log': 2 }],
      [{ list: { $slice: 1 } }, { list: 2 }],
      [{ list: { $elemMatch: { $eq: 1 } } }, { list: 2 }],
      [{ list: { $elemMatch: { $eq: 1 } }, locked: 0 }, { locked: true }],
    ])('denies under %j in middleware', async (selection, filter) => {
      const rowSchema = hasHook ? schema().post('init', () => {}) : schema();
      const ask = await world(rowSchema, selection, row(), {
        conditions: { locked: () => filter },
      });
      const denied = { pay: null, mix: { a: 1 } };
      expect(await ask('{ mMany { pay mix list } mOne { pay mix list } }')).toMatchObject({
        mMany: [denied],
        mOne: denied,
      });
    });
  });

  test('denies in toDTO where $elemMatch stands beside an exclusion', async () => {
    const Model = db.model('M', schema(), { conditions: { locked: () => ({ locked: true }) } });
    await Model.collection.insertOne(row());
    const found = () => Model.findOne().select({ list: { $elemMatch: { $eq: 2 } }, locked: 0 });
    for (const loaded of [await found(), await found().lean()]) {
      expect(loaded.pay).toBe(9);
      expect(toDTO(Model, loaded)).not.toHaveProperty('pay');
    }
  });

  test('denies in toDTO where _id makes an inclusion of a $slice', async () => {
    const Model = db.model(
      'M',
      { locked: Boolean, list: { type: [Number], hide: 'locked' } },
      { conditions: { locked: () => ({ locked: true }) } },
    );
    await Model.create({ locked: true, list: [1, 2] });
    const found = await Model.findOne()
      .select({ _id: 1, list: { $slice: 1 } })
      .lean();
    expect(found.list).toEqual([1]);
    expect(toDTO(Model, found)).not.toHaveProperty('list');
  });
});

describe('an operator in middleware', () => {
  test.each([[2], [-2], [0], [[1, 1]], [[-2, 5]], [[-9, 2]], [[7, 1]]])(
    '$slice: %j inside a value gives what MongoDB gives',
    async ($slice) => {
      const projection = { 'mix.log': { $slice } };
      const ask = await world(new Schema({ mix: {} }), projection, {
        mix: { a: 1, log: [1, 2, 3] },
      });
      const { mix } = await db.connection.models.M.collection.findOne({}, { projection });
      expect(await ask('{ mMany { mix } }')).toEqual({ mMany: [{ mix }] });
    },
  );

  test.each([
    [{ $slice: -1 }, false],
    [{ $slice: -1 }, true],
    [{ $elemMatch: { x: 2 } }, false],
    [{ $elemMatch: { x: 2 } }, true],
  ])(
    '%j leaves a virtual the rest of the row (a member is deselected: %s)',
    async (operator, isDeselected) => {
      const pw = { type: String, hide: true, select: isDeselected ? false : undefined };
      const schema = new Schema({ name: String, list: [{ _id: false, x: Number, pw }] });
      schema.virtual('seen', { name: 'Seen', type: String }).get(function () {
        return `${this.name} ${this.list[0].pw}`;
      });
      const ask = await world(
        schema,
        { list: operator },
        { name: 'n', list: [{ x: 1 }, { x: 2, pw: 'p' }] },
      );
      expect(await ask('{ mMany { name seen list { x } } }')).toEqual({
        mMany: [{ name: 'n', seen: isDeselected ? 'n undefined' : 'n p', list: [{ x: 2 }] }],
      });
    },
  );
});

describe.each([[false], [true]])('with an init hook: %s', (hasHook) => {
  function selecting(definition, ...selections) {
    const schema = new Schema(definition).pre(/^find/, function () {
      for (const selection of selections) this.select(selection);
    });
    return hasHook ? schema.post('init', () => {}) : schema;
  }

  test.each([
    [['-auth.token', '+auth'], { n: 1 }],
    [['-auth.token', '+auth.token'], { n: 1 }],
    [['-auth.token', 'auth.token'], { n: 1 }],
    [[{ 'auth.token': 0 }, { 'auth.token': 1 }], { n: 1, token: 't' }],
    [['-auth', '+auth.n'], undefined],
  ])('%j takes out what it does on a plain query', async (selections, auth) => {
    const type = new Schema({ n: Number, token: String }, { _id: false });
    const Model = db.model('M', selecting({ auth: type }, ...selections));
    await Model.collection.insertOne({ auth: { n: 1, token: 't' } });
    expect((await Model.findOne().lean()).auth).toEqual(auth);
    expect(await query(served(Model), '{ mOne { auth { n token } } }')).toEqual({
      mOne: { auth: auth ? { token: null, ...auth } : null },
    });
  });

  test('a virtual sees what middleware has added', async () => {
    const schema = selecting({ pw: { type: String, select: false } }, '+pw');
    schema.virtual('hasPw', { name: 'Has pw', type: Boolean }).get(function () {
      return this.pw !== undefined;
    });
    const Model = db.model('M', schema);
    await Model.create({ pw: 'pw' });
    expect(await query(served(Model), '{ mOne { hasPw } }')).toEqual({ mOne: { hasPw: true } });
  });

  test('a populated row gets no default for what was taken out, and conditions on that deny', async () => {
    const Staff = db.model(
      'Staff',
      selecting(
        {
          _id: Number,
          team: Number,
          locked: { type: Boolean, default: false },
          pay: { type: Number, hide: 'locked' },
        },
        '-locked',
      ),
      { conditions: { locked: () => ({ locked: true }) } },
    );
    const ref = { type: Number, ref: 'Staff' };
    const schema = selecting({ _id: Number, boss: ref, staff: [ref] });
    schema.virtual('all', { name: 'All', ref: 'Staff', localField: '_id', foreignField: 'team' });
    schema.virtual('first', { name: 'First' }).get(function () {
      return this.staff[0];
    });
    const Team = db.model('Team', schema);
    await Staff.create({ _id: 1, team: 1, locked: true, pay: 9 });
    await Team.create({ _id: 1, boss: 1, staff: [1] });

    const shown = { _id: 1, team: 1 };
    const found = () => Team.findOne().populate('boss staff all');
    for (const team of [await found(), await found().lean()])
      expect(toDTO(Team, team)).toEqual({
        _id: 1,
        boss: shown,
        staff: [shown],
        all: [shown],
        first: shown,
      });
    expect(await query(served(Team, Staff), '{ teamOne { boss { locked pay } } }')).toEqual({
      teamOne: { boss: { locked: null, pay: null } },
    });
  });
});

describe.each([[false], [true]])('a selected lean row, with an init hook: %s', (hasHook) => {
  async function teams() {
    const hooked = (schema) => (hasHook ? schema.post('init', () => {}) : schema);
    const Staff = db.model('Staff', hooked(new Schema({ _id: Number, n: String, icon: String })));
    const schema = new Schema({ _id: Number, t: String, boss: { type: Number, ref: 'Staff' } });
    schema.virtual('label', { name: 'Label' }).get(function () {
      return `${this._id} ${this.t} ${this.boss?._id} ${this.boss?.icon}`;
    });
    const Team = db.model('Team', hooked(schema));
    await Staff.create({ _id: 1, n: 'n', icon: 'stored' });
    await Team.create({ _id: 7, t: 'stored', boss: 1 });
    return Team;
  }

  test('keeps its id, and those of its populated rows', async () => {
    const Team = await teams();
    const row = await Team.findOne().select('boss').populate('boss', 'n').lean();
    expect(toDTO(Team, row)).toEqual({
      _id: 7,
      boss: { _id: 1, n: 'n' },
      label: '7 undefined 1 undefined',
    });
  });

  test.each([
    ['boss', 'n'],
    ['-t', '-icon'],
  ])('keeps what is added to it after %s and %s', async (selection, populated) => {
    const Team = await teams();
    const row = await Team.findOne().select(selection).populate('boss', populated).lean();
    row.t = 'set';
    row.boss.icon = 'too';
    expect(toDTO(Team, row)).toEqual({
      _id: 7,
      t: 'set',
      boss: { _id: 1, n: 'n', icon: 'too' },
      label: '7 set 1 too',
    });
  });
});
