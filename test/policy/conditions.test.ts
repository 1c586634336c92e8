import { Schema, Types } from 'mongoose';
import { toDTO } from 'mongoose-dto-graphql';
import { useDatabase } from '../support/database';
import { problemsOf } from '../support/errors';

const db = useDatabase();
const owner = new Types.ObjectId();

function modelWith(condition, paths = {}) {
  const definition = {
    owner: Schema.Types.ObjectId,
    team: String,
    shown: { type: String, show: 'c' },
    unhidden: { type: String, hide: 'c' },
    ...paths,
  };
  return db.model('M', definition, { conditions: { c: condition } });
}

/** `true` or `false` as the condition came out, or `'unknown'` where it granted under neither. */
function outcomeOf(json) {
  expect('shown' in json && 'unhidden' in json).toBe(false);
  return 'shown' in json || ('unhidden' in json ? false : 'unknown');
}

function outcome(condition, viewer = {}) {
  const Model = modelWith(condition);
  return outcomeOf(new Model({ owner, team: 'a', shown: 's', unhidden: 'u' }).toJSON({ viewer }));
}

test('a condition may give a boolean or a filter', () => {
  expect(outcome((v) => v.staff, { staff: true })).toBe(true);
  expect(outcome((v) => v.staff, { staff: false })).toBe(false);
  expect(outcome((v) => ({ owner: v.id }), { id: String(owner) })).toBe(true);
  expect(outcome((v) => ({ owner: v.id }), { id: new Types.ObjectId() })).toBe(false);
  expect(outcome((v) => ({ team: { $in: v.teams } }), { teams: ['b', 'a'] })).toBe(true);
  expect(outcome((v) => ({ team: { $in: v.teams } }), { teams: [] })).toBe(false);
});

test.each([
  ['undefined in a filter', (v) => ({ owner: v.id })],
  ['null in a filter', () => ({ team: { $ne: null } })],
  ['undefined in a list', (v) => ({ team: { $in: ['a', v.team] } })],
  ['undefined in one branch', (v) => ({ $or: [{ team: 'a' }, { owner: v.id }] })],
  ['an empty filter', () => ({})],
  ['an empty branch', () => ({ $or: [{}] })],
  ['an empty $and', () => ({ $and: [] })],
  ['a promise', async () => true],
  ['a rejected promise', () => Promise.reject(new Error('no'))],
  ['a throw', (v) => v.roles.includes('staff')],
  ['a truthy value', () => 'yes'],
  ['no result', () => undefined],
  ['a failed cast', () => ({ owner: 'not an id' })],
])('%s grants nothing, under show or hide', (_, condition) => {
  expect(outcome(condition)).toBe('unknown');
});

describe("a viewer's values are data", () => {
  class Session {
    #claims = { team: { $ne: 'x' } };
    get team() {
      return this.#claims.team;
    }
  }

  test.each([
    ['an operator', (v) => ({ team: v.team }), { team: { $ne: 'x' } }],
    [
      'a nested operator',
      (v) => ({ team: v.user.claims.team }),
      { user: { claims: { team: { $exists: true } } } },
    ],
    ['an inherited operator', (v) => ({ team: v.team }), Object.create({ team: { $gt: '' } })],
    ['an operator behind a getter', (v) => ({ team: v.team }), new Session()],
    ['an unsupported operator', (v) => ({ team: v.team }), { team: { $regex: '.*' } }],
    ['an array', (v) => ({ team: v.team }), { team: ['a'] }],
    ['an object that Mongoose would cast', (v) => ({ owner: v.id }), { id: { _id: owner } }],
    ['a pattern', (v) => ({ team: v.team }), { team: /a/ }],
    ['a whole filter', (v) => v.staff, { staff: { team: 'a' } }],
    ['text where a list belongs', (v) => ({ team: { $in: v.teams } }), { teams: 'a' }],
  ])('%s denies', (_, condition, viewer) => {
    expect(outcome(condition, viewer)).toBe('unknown');
  });

  test("the developer's own shared operator still works", () => {
    const notB = { $ne: 'b' };
    expect(outcome(() => ({ team: notB }))).toBe(true);
  });
});

test('an unsupported operator or an unknown path is an error that names the condition', () => {
  expect(problemsOf(() => outcome(() => ({ team: { $regex: 'a' } })))[0]).toMatch(
    /^M, condition 'c': \$regex is not supported/,
  );
  expect(problemsOf(() => outcome(() => ({ $nor: [{ team: 'a' }] })))[0]).toMatch(
    /\$nor is not supported/,
  );
  expect(problemsOf(() => outcome(() => ({ tema: 'a' })))[0]).toMatch(
    /'tema' is not a stored path/,
  );
});

describe.each([
  ['a document', (query) => query],
  ['a lean row', (query) => query.lean()],
])('%s', (_, finish) => {
  async function loaded(condition, stored, shape = (query) => query, paths = {}) {
    const Model = modelWith(condition, paths);
    await Model.collection.insertOne({ shown: 's', unhidden: 'u', ...stored });
    return outcomeOf(toDTO(Model, await finish(shape(Model.findOne()))));
  }
  const notA = () => ({ team: { $ne: 'a' } });

  test('loaded without the path that a condition reads is granted nothing', async () => {
    expect(await loaded(notA, { team: 'a' }, (query) => query.select('-team'))).toBe('unknown');
    expect(await loaded(notA, { team: 'a' }, (query) => query.select('shown unhidden'))).toBe(
      'unknown',
    );
    expect(
      await loaded(notA, { team: 'a' }, undefined, { team: { type: String, select: false } }),
    ).toBe('unknown');
    const sliced = await loaded(
      () => ({ tags: 'z' }),
      { tags: ['a', 'z'] },
      (query) => query.slice('tags', 1),
      { tags: [String] },
    );
    expect(sliced).toBe('unknown');
  });

  test('loaded whole is tested on a path that it does not store', async () => {
    expect(await loaded(notA, {})).toBe(true);
    expect(await loaded(() => ({ team: 'a' }), {})).toBe(false);
  });

  test('is granted nothing where its default and the database would disagree', async () => {
    expect(await loaded(notA, {}, undefined, { team: { type: String, default: 'a' } })).toBe(
      'unknown',
    );
    expect(await loaded(notA, {}, undefined, { team: { type: String, default: 'b' } })).toBe(true);
  });

  test('is tested on the id of a populated ref', async () => {
    const user = await db.model('User', { n: String }).create({ n: 'n' });
    const paths = { owner: { type: Schema.Types.ObjectId, ref: 'User' } };
    const isOwner = () => ({ owner: user.id });
    expect(
      await loaded(isOwner, { owner: user._id }, (query) => query.populate('owner'), paths),
    ).toBe(true);
    const dropped = await loaded(
      isOwner,
      { owner: user._id },
      (query) => query.populate({ path: 'owner', match: { n: 'x' } }),
      paths,
    );
    expect(dropped).not.toBe(false);
  });
});

test('a plain object of unknown origin is granted nothing on a path that it lacks', () => {
  expect(
    outcomeOf(
      toDTO(
        modelWith(() => ({ team: { $ne: 'a' } })),
        { shown: 's', unhidden: 'u' },
      ),
    ),
  ).toBe('unknown');
});

test('in a subdocument, conditions are those of the model and test its row', () => {
  const inner = new Schema({ team: String, x: { type: String, show: 'c' } }, { _id: false });
  const Model = modelWith((v) => ({ team: v.team }), { items: [inner] });
  const doc = new Model({ team: 'a', items: [{ team: 'b', x: 'x' }] });
  expect(doc.toJSON({ viewer: { team: 'a' } }).items).toEqual([{ team: 'b', x: 'x' }]);
  expect(doc.toJSON({ viewer: { team: 'b' } }).items).toEqual([{ team: 'b' }]);
  expect(doc.items[0].toJSON({ viewer: { team: 'a' } })).toEqual({ team: 'b', x: 'x' });
});

test('owning a row does not raise a level', () => {
  const Model = modelWith(() => true, { pay: { type: Number, show: '>= 30' } });
  expect(toDTO(Model, { shown: 's', pay: 1 }, { level: 20 })).toEqual({ shown: 's' });
});

test('a condition runs once for many rows', () => {
  const condition = jest.fn(() => ({ team: 'a' }));
  toDTO(modelWith(condition), [{ team: 'a' }, { team: 'b' }]);
  expect(condition).toHaveBeenCalledTimes(1);
});

test('a ref whose row populate did not find is tested by its id', async () => {
  db.model('Owner', { _id: Number });
  const owner = { type: Number, ref: 'Owner' };
  const Item = db.model(
    'Item',
    {
      owner,
      lease: new Schema({ owner }),
      top: { type: String, hide: 'owns' },
      inner: { type: String, hide: 'leases' },
    },
    { conditions: { owns: () => ({ owner: 9 }), leases: () => ({ 'lease.owner': 9 }) } },
  );
  await Item.create({ owner: 9, lease: { owner: 9 }, top: 'T', inner: 'I' });
  const paths = 'owner lease.owner';
  for (const row of [
    await Item.findOne().populate(paths),
    await Item.populate(await Item.findOne().lean(), paths),
  ])
    expect(JSON.stringify(toDTO(Item, row))).not.toMatch(/"[TI]"/);
});
