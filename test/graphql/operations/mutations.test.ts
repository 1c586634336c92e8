import { Schema, Types } from 'mongoose';
import { buildDtoSchema } from 'mongoose-dto-graphql/graphql';
import { useDatabase } from '../../support/database';
import { failure, fieldsOf, query, run } from '../../support/graphql';

const db = useDatabase();
const text = (options) => ({ type: String, ...options });
const ALL = { create: true, update: true, remove: true };
const ownerConditions = { own: (viewer) => ({ owner: viewer.id }) };

/** A model with one stored row, and shorthands for its mutations. */
async function setUp(definition, row, { options = {}, models = [], limits } = {}) {
  const Model = db.model(
    'M',
    definition,
    { access: ALL, conditions: ownerConditions, ...options },
    { timestamps: true },
  );
  await Model.init();
  const { _id } = await Model.create(row);
  const schema = buildDtoSchema({ models: [Model, ...models], limits });
  const send = (source, record, viewer) => run(schema, source, viewer, { record });
  const outcome = ({ errors }) => errors?.[0].extensions?.code ?? errors?.[0].message ?? 'ok';
  const update = (record, viewer) =>
    send(
      `mutation ($record: MUpdateInput!) { mUpdateById(_id: "${_id}", record: $record) { recordId } }`,
      record,
      viewer,
    );
  const create = (record, viewer) =>
    send(
      'mutation ($record: MCreateInput!) { mCreateOne(record: $record) { recordId } }',
      record,
      viewer,
    );
  return {
    Model,
    schema,
    _id,
    update,
    create,
    tryUpdate: async (...args) => outcome(await update(...args)),
    tryCreate: async (...args) => outcome(await create(...args)),
    stored: () => Model.collection.findOne({ _id }),
  };
}

test('mutations exist only where access has a rule, with inputs of what can be written', async () => {
  const definition = {
    a: String,
    code: text({ immutable: true }),
    pw: text({ hide: true, write: true }),
    x: text({ hide: true }),
    y: text({ write: false }),
  };
  const { schema } = await setUp(
    definition,
    {},
    { options: { access: { create: true, update: 30, remove: false } } },
  );
  expect(fieldsOf(schema, 'Mutation')).toEqual({
    mCreateOne: 'MCreateOnePayload',
    mCreateMany: 'MCreateManyPayload',
    mUpdateById: 'MUpdateByIdPayload',
    mUpdateMany: 'MUpdateManyPayload',
  });
  expect([
    Object.keys(fieldsOf(schema, 'MCreateInput')),
    Object.keys(fieldsOf(schema, 'MUpdateInput')),
  ]).toEqual([
    ['a', 'code', 'pw'],
    ['a', 'pw'],
  ]);
  expect(
    (await setUp(definition, {}, { options: { access: {} } })).schema.getMutationType(),
  ).toBeUndefined();
});

test('the six mutations write, and their results follow read rules', async () => {
  const definition = {
    f: text({ key: 'name.first' }),
    n: Number,
    s: text({ select: false, show: '>= 30', write: true }),
    p: text({ enums: ['MR'] }),
  };
  const { Model, schema, _id } = await setUp(definition, { n: 0 });
  const data = await query(
    schema,
    `mutation {
      mCreateOne(record: { name: { first: "A" }, n: 1, s: "secret", p: { id: "MR" } }) { recordId record { _id name { first } s p { id } } }
      mCreateMany(records: [{ n: 2 }, { n: 3, name: null }]) { recordIds records { n } }
      mUpdateById(_id: "${_id}", record: { n: 9 }) { record { n } }
      mUpdateMany(filter: { n: { lt: 3 } }, record: { name: { first: "B" } }) { numAffected }
      mRemoveById(_id: "${_id}") { recordId record { n } }
      mRemoveMany(filter: { n: { eq: 2 } }) { numAffected }
    }`,
  );
  expect(data).toEqual({
    mCreateOne: {
      recordId: data.mCreateOne.record._id,
      record: { _id: expect.any(String), name: { first: 'A' }, s: null, p: { id: 'MR' } },
    },
    mCreateMany: {
      recordIds: [expect.any(String), expect.any(String)],
      records: [{ n: 2 }, { n: 3 }],
    },
    mUpdateById: { record: { n: 9 } },
    mUpdateMany: { numAffected: 2 },
    mRemoveById: { recordId: String(_id), record: { n: 9 } },
    mRemoveMany: { numAffected: 1 },
  });
  expect(
    await Model.collection.find({}, { projection: { _id: 0, f: 1, n: 1, s: 1 } }).toArray(),
  ).toEqual([{ f: 'B', n: 1, s: 'secret' }, { n: 3 }]);
});

describe('a patch', () => {
  const name = {
    f: text({ key: 'name.first' }),
    l: text({ key: 'name.last', default: 'X' }),
    c: text({ key: 'name.code', hide: '< 30' }),
  };

  test('leaves the rest alone, clears with null, and keeps what is hidden in a nulled group', async () => {
    const { tryUpdate, stored } = await setUp(name, { f: 'f', l: 'l', c: 'c' });
    expect([await tryUpdate({ name: { first: 'F' } }), await stored()]).toMatchObject([
      'ok',
      { f: 'F', l: 'l', c: 'c' },
    ]);
    expect([await tryUpdate({ name: null }), await stored()]).toMatchObject([
      'ok',
      { l: null, c: 'c' },
    ]);
    expect(await stored()).not.toHaveProperty('f');
  });

  test('with one unwritable field is refused whole, before any query', async () => {
    const { tryUpdate } = await setUp(name, { c: 'c' });
    expect(await db.watch(() => tryUpdate({ name: { first: 'F', code: 'c' } }))).toEqual({
      result: 'FORBIDDEN',
      commands: [],
    });
  });

  const sub = (options) => new Schema({ a: String, s: text({ hide: '< 30' }) }, options);

  test('keeps the hidden members of a nulled subdocument, which an admin can remove', async () => {
    const { tryUpdate, stored } = await setUp(
      { home: sub({ _id: false }) },
      { home: { a: 'a', s: 's' } },
    );
    expect([await tryUpdate({ home: null }), (await stored()).home]).toEqual(['ok', { s: 's' }]);
    expect([await tryUpdate({ home: null }, { level: 30 }), (await stored()).home]).toEqual([
      'ok',
      undefined,
    ]);
  });

  test('matches elements by _id, and refuses to drop one that may hold something hidden', async () => {
    const { tryUpdate, stored } = await setUp(
      { items: [sub()] },
      { items: [{ a: '1', s: 's1' }, { a: '2' }] },
    );
    const [one, two] = (await stored()).items.map(({ _id }) => ({ _id: String(_id) }));
    expect(await tryUpdate({ items: [{ a: 'new' }, two, { ...one, a: 'one', s: null }] })).toBe(
      'ok',
    );
    const { items } = await stored();
    expect(items.map(({ a, s }) => [a, s])).toEqual([
      ['new', undefined],
      ['2', undefined],
      ['one', 's1'],
    ]);
    const added = { _id: String(items[0]._id) };
    for (const list of [
      [added, one],
      [added, two],
      null,
      [added, one, two, { _id: String(new Types.ObjectId()) }],
    ]) {
      expect(await tryUpdate({ items: list })).toBe('FORBIDDEN');
    }
    expect(await tryUpdate({ items: [added, one, two, one] })).toMatch(/FORBIDDEN|BAD_USER_INPUT/);
    expect((await stored()).items).toEqual(items);
    expect([await tryUpdate({ items: [one] }, { level: 30 }), (await stored()).items]).toEqual([
      'ok',
      [items[2]],
    ]);
  });

  test('matches elements with no _id by what is visible, and never moves a hidden value to another', async () => {
    const { tryUpdate, stored } = await setUp(
      { items: [sub({ _id: false })] },
      {
        items: [
          { a: '1', s: 's1' },
          { a: '2', s: 's2' },
        ],
      },
    );
    expect(await tryUpdate({ items: [{ a: '1' }, { a: 'changed' }] })).toBe('FORBIDDEN');
    expect(await tryUpdate({ items: [{ a: '3' }, { a: '2', s: null }, { a: '1' }] })).toBe('ok');
    expect((await stored()).items).toEqual([{ a: '3' }, { a: '2', s: 's2' }, { a: '1', s: 's1' }]);
  });

  test('replaces a map key by key, under the same care', async () => {
    const definition = {
      pets: { type: Map, of: sub({ _id: false }) },
      attrs: { type: Map, of: String },
    };
    const { tryUpdate, stored } = await setUp(definition, {
      pets: { rex: { a: 'a', s: 's' } },
      attrs: { x: '1', y: '2' },
    });
    expect([
      await tryUpdate({ pets: {} }),
      await tryUpdate({ pets: null }),
      await tryUpdate({ attrs: { $x: '1' } }),
    ]).toEqual(['FORBIDDEN', 'FORBIDDEN', 'BAD_USER_INPUT']);
    expect(await tryUpdate({ pets: { rex: { a: 'b' }, tom: { a: 't' } }, attrs: { y: '3' } })).toBe(
      'ok',
    );
    const { pets, attrs } = await stored();
    expect([pets, attrs]).toEqual([{ rex: { a: 'b', s: 's' }, tom: { a: 't' } }, { y: '3' }]);
  });

  test('does not run a setter again on an element that stays, or write a mask over its value', async () => {
    const definition = {
      cents: [{ type: Number, set: (value) => value * 100 }],
      cards: [text({ get: (value) => value.slice(-1) })],
    };
    const { tryUpdate, stored } = await setUp(definition, { cents: [1], cards: ['1234'] });
    expect([
      await tryUpdate({ cents: [2, 100], cards: ['4', '5678'] }),
      await stored(),
    ]).toMatchObject(['ok', { cents: [200, 100], cards: ['1234', '5678'] }]);
  });

  test('moves an element without running its setters, validating what is hidden or losing a misfit', async () => {
    const items = [
      {
        k: text({ hide: true, set: (value) => `#${value}` }),
        h: { type: Number, hide: true, min: 5 },
      },
    ];
    const { Model, tryUpdate, stored } = await setUp(
      { items },
      { items: [{ k: 'a' }, { k: 'b' }] },
    );
    await Model.collection.updateOne(
      {},
      { $set: { 'items.0.h': 1, 'items.1.h': 'n/a', 'items.1.extra': 1 } },
    );
    const before = (await stored()).items;
    expect(
      await tryUpdate({
        items: [{}, ...before.toReversed().map(({ _id }) => ({ _id: String(_id) }))],
      }),
    ).toBe('ok');
    expect((await stored()).items.slice(1)).toEqual(before.toReversed());
  });

  test('works with a setter that sorts its list, a setter that cannot take null, and a path called set', async () => {
    const sorted = (list) => [...list].sort((a, b) => (a.n ?? a) - (b.n ?? b));
    const definition = {
      ns: { type: [Number], set: sorted },
      items: { type: [{ n: Number, t: String }], set: sorted },
      p: text({ set: (value) => value.trim() }),
      set: Number,
    };
    const { tryUpdate, stored } = await setUp(definition, { ns: [2], items: [{ n: 2 }], p: 'p' });
    const _id = String((await stored()).items[0]._id);
    expect(
      await tryUpdate({
        ns: [2, 1],
        items: [
          { _id, t: 'edited' },
          { n: 1, t: 'new' },
        ],
        p: null,
      }),
    ).toBe('ok');
    expect(await stored()).toMatchObject({ ns: [1, 2], items: [{ t: 'new' }, { t: 'edited' }] });
    expect(await stored()).not.toHaveProperty('p');
  });

  test('refuses what Mongoose would drop as immutable', async () => {
    const definition = {
      done: Boolean,
      t: text({ immutable: (doc) => doc.done }),
      sub: new Schema({ a: text({ immutable: true }) }),
    };
    const { tryUpdate } = await setUp(definition, {});
    expect([
      await tryUpdate({ t: 'a' }),
      await tryUpdate({ done: true }),
      await tryUpdate({ t: 'b' }),
      await tryUpdate({ sub: { a: 'a' } }),
    ]).toEqual(['ok', 'ok', 'FORBIDDEN', 'FORBIDDEN']);
  });

  test('survives beside others in a default subdocument that was never stored', async () => {
    const { Model, tryUpdate, stored } = await setUp(
      { prefs: { type: new Schema({ a: String, b: String }), default: () => ({}) } },
      {},
    );
    await Model.collection.updateOne({}, { $unset: { prefs: 1 } });
    await Promise.all([tryUpdate({ prefs: { a: 'a' } }), tryUpdate({ prefs: { b: 'b' } })]);
    expect((await stored()).prefs).toMatchObject({ a: 'a', b: 'b' });
  });

  test('through a hidden virtual takes a right guess as a wrong one', async () => {
    const schema = new Schema({ hash: text({ hide: true }) }, { timestamps: true });
    schema.virtual('password', { hide: true, write: true }).set(function (value) {
      this.hash = `#${value}`;
    });
    const { Model, tryUpdate, stored } = await setUp(schema, { hash: '#right' });
    await Model.collection.updateOne({}, { $set: { updatedAt: new Date(0) } });
    expect([await tryUpdate({ password: 'right' }), +(await stored()).updatedAt > 0]).toEqual([
      'ok',
      true,
    ]);
  });

  test('makes and keeps the subtypes of embedded discriminators', async () => {
    const schema = new Schema({ events: [new Schema({ note: String })] });
    schema.path('events').discriminator('Paid', new Schema({ sum: Number }));
    const { tryUpdate, stored } = await setUp(schema, {});
    expect([
      await tryUpdate({ events: [{ sum: 1 }] }),
      await tryUpdate({ events: [{ _t: 'Paid', sum: 1 }] }),
    ]).toEqual(['BAD_USER_INPUT', 'ok']);
    const _id = String((await stored()).events[0]._id);
    expect([
      await tryUpdate({ events: [{ _id, sum: 2 }] }),
      await tryUpdate({ events: [{ _id, _t: 'Other' }] }),
    ]).toEqual(['ok', 'FORBIDDEN']);
    expect((await stored()).events).toMatchObject([{ __t: 'Paid', sum: 2 }]);
  });

  test('is not refused over a hidden path that it left alone', async () => {
    const secret = text({ hide: '< 30', required: true, minLength: 3 });
    const { Model, tryUpdate, stored } = await setUp(
      { a: String, s: secret, n: { type: Number, hide: true }, items: [{ a: String, s: secret }] },
      { s: 'abc' },
    );
    const _id = new Types.ObjectId();
    await Model.collection.updateOne(
      {},
      { $set: { n: 'text', items: [{ _id, s: 'x' }] }, $unset: { s: 1 } },
    );
    expect([
      await tryUpdate({ a: 'a', items: [{ _id: String(_id), a: 'b' }] }),
      await stored(),
    ]).toMatchObject(['ok', { a: 'a', n: 'text', items: [{ a: 'b', s: 'x' }] }]);
  });

  test('survives beside others that run at once, in one subdocument and one list too', async () => {
    const keys = [...'abcdef'];
    const paths = () => Object.fromEntries(keys.map((key) => [key, text({ default: 'default' })]));
    const { Model, tryUpdate, stored } = await setUp(
      { ...paths(), home: new Schema(paths()), items: [paths()] },
      { items: [{}] },
    );
    await Model.collection.updateOne(
      {},
      { $unset: Object.fromEntries(keys.map((key) => [key, 1])) },
    );
    const _id = String((await stored()).items[0]._id);
    const patches = keys.flatMap((key) => [
      { [key]: key },
      { home: { [key]: key } },
      { items: [{ _id, [key]: key }] },
    ]);
    expect(new Set(await Promise.all(patches.map((patch) => tryUpdate(patch))))).toEqual(
      new Set(['ok']),
    );
    const all = Object.fromEntries(keys.map((key) => [key, key]));
    expect(await stored()).toMatchObject({ ...all, home: all, items: [all] });
  });
});

test('a password is settable, survives the null that was read, and takes a right guess as a wrong one', async () => {
  const { Model, schema, tryUpdate, stored } = await setUp(
    { n: Number, pw: text({ hide: '< 50', write: true }) },
    { n: 1, pw: 'right' },
  );
  expect([await tryUpdate({ pw: null }), (await stored()).pw]).toEqual(['ok', 'right']);
  for (const guess of ['right', 'wrong']) {
    await Model.collection.updateOne({}, { $set: { updatedAt: new Date(0) } });
    const data = await query(
      schema,
      `mutation { mUpdateMany(filter: { n: { eq: 1 } }, record: { pw: "${guess}" }) { numAffected } }`,
    );
    const { pw, updatedAt } = await stored();
    expect([data.mUpdateMany.numAffected, pw, +updatedAt > 0]).toEqual([1, guess, true]);
  }
});

describe('conditions', () => {
  const options = {
    write: true,
    access: { read: ['>= 30', 'own'], create: 'own', update: 'own', remove: 'own' },
  };
  const [me, you] = [{ id: 'me' }, { id: 'you' }];

  test('stop a row being given away, taken over or made for somebody else', async () => {
    const { Model, tryUpdate, tryCreate } = await setUp(
      { owner: String, n: Number },
      { owner: 'me' },
      { options },
    );
    expect([
      await tryUpdate({ owner: 'you' }, me),
      await tryUpdate({ owner: 'you' }, you),
      await tryUpdate({ n: 1 }, me),
    ]).toEqual(['FORBIDDEN', 'NOT_FOUND', 'ok']);
    expect([
      await tryCreate({ owner: 'you' }, me),
      await tryCreate({}, me),
      await tryCreate({}, {}),
      await tryCreate({ owner: 'me' }, me),
    ]).toEqual(['FORBIDDEN', 'FORBIDDEN', 'FORBIDDEN', 'ok']);
    expect(await Model.distinct('owner')).toEqual(['me']);
  });

  test('make a row out of scope look missing, and keep bulk writes inside the scope', async () => {
    const { Model, schema, _id } = await setUp(
      { owner: String, n: Number },
      { owner: 'me', n: 1 },
      { options },
    );
    const remove = (id) =>
      failure(schema, `mutation { mRemoveById(_id: "${id}") { recordId } }`, you);
    expect(await remove(_id)).toEqual(await remove(new Types.ObjectId()));
    await Model.create({ owner: 'you', n: 1 });
    const bulk =
      'mutation { mUpdateMany(filter: { n: { eq: 1 } }, record: { n: 2 }) { numAffected } mRemoveMany(filter: { n: { gt: 0 } }) { numAffected } }';
    expect(await query(schema, bulk, you)).toEqual({
      mUpdateMany: { numAffected: 1 },
      mRemoveMany: { numAffected: 1 },
    });
    expect(await Model.find().lean()).toMatchObject([{ owner: 'me', n: 1 }]);
  });

  test.each([
    ['save', (_id) => `mUpdateById(_id: "${_id}", record: { n: 1 })`],
    ['deleteOne', (_id) => `mRemoveById(_id: "${_id}")`],
  ])(
    'are in the filter of the write itself, so a row that changes hands before %s is safe',
    async (hook, mutation) => {
      const definition = new Schema({ owner: String, n: Number }).pre(
        hook,
        { document: true, query: false },
        async function () {
          if (!this.isNew) await this.collection.updateOne({}, { $set: { owner: 'you' } });
        },
      );
      const { schema, _id, stored } = await setUp(definition, { owner: 'me', n: 0 }, { options });
      expect(await failure(schema, `mutation { ${mutation(_id)} { recordId } }`, me)).toMatchObject(
        { code: 'NOT_FOUND' },
      );
      expect(await stored()).toMatchObject({ owner: 'you', n: 0 });
    },
  );

  test('give only the id of a created row that the viewer may not read', async () => {
    const { schema } = await setUp(
      { n: Number },
      {},
      { options: { access: { read: 30, create: true } } },
    );
    const { mCreateOne } = await query(
      schema,
      'mutation { mCreateOne(record: { n: 1 }) { recordId record { n } } }',
    );
    expect(mCreateOne).toEqual({ recordId: expect.any(String), record: null });
  });
});

describe('refs', () => {
  async function withTeams() {
    const Team = db.model(
      'Team',
      { open: Boolean },
      { conditions: { open: () => ({ open: true }) }, access: { read: 'open' } },
    );
    const [open, other, secret] = await Team.insertMany([{ open: true }, { open: true }, {}]);
    const ref = { type: Schema.Types.ObjectId, ref: 'Team' };
    const definition = {
      team: ref,
      teams: [ref],
      kind: String,
      about: { type: Schema.Types.ObjectId, refPath: 'kind' },
    };
    return {
      open,
      other,
      secret,
      ...(await setUp(definition, { team: secret, teams: [open, secret] }, { models: [Team] })),
    };
  }

  test('can only be set to a row that the viewer may read, and a missing one looks the same', async () => {
    const { open, secret, create, tryCreate, tryUpdate, _id } = await withTeams();
    expect(await create({ teams: [open.id, secret.id] })).toEqual(
      await create({ teams: [open.id, String(new Types.ObjectId())] }),
    );
    expect((await create({ team: secret.id })).errors[0].extensions).toMatchObject({
      code: 'BAD_USER_INPUT',
      fields: [{ path: 'team' }],
    });
    expect([
      await tryCreate({ team: open.id }),
      await tryCreate({ kind: 'Team', about: secret.id }),
    ]).toEqual(['ok', 'BAD_USER_INPUT']);
    expect([
      await tryUpdate({ kind: 'M', about: String(_id) }),
      await tryUpdate({ kind: 'Team' }),
    ]).toEqual(['ok', 'BAD_USER_INPUT']);
  });

  test('that were read as null or left out are not lost when the record is sent back', async () => {
    const { open, other, secret, tryUpdate, stored } = await withTeams();
    expect(await tryUpdate({ team: null, teams: [open.id, other.id] })).toBe('ok');
    expect(await stored()).toMatchObject({
      team: secret._id,
      teams: [open._id, secret._id, other._id],
    });
    expect([await tryUpdate({ teams: null }), (await stored()).teams]).toEqual([
      'ok',
      [secret._id],
    ]);
  });
});

describe('errors', () => {
  test("have public paths and the field's name, and no stored path or hidden value", async () => {
    const definition = {
      f: text({ name: 'First Name', key: 'name.first', required: true }),
      pwHash: text({
        name: 'Password',
        hide: true,
        write: true,
        set: (value) => `#${value}`,
        minLength: [9, '{PATH} {VALUE} needs {MINLENGTH}.'],
      }),
      internal: text({ hide: true, required: true }),
      j: { type: [{ y: { type: Number, name: 'Years', max: 9 } }], name: 'Jobs' },
      c: text({ name: 'Code', validate: async (value) => value !== 'bad' }),
    };
    const { create } = await setUp(definition, { f: 'f', internal: 'i' });
    const { extensions } = (
      await create({ password: 'x', jobs: [{ years: 1 }, { years: 10 }], code: 'bad' })
    ).errors[0];
    expect(extensions.code).toBe('BAD_USER_INPUT');
    expect(
      Object.fromEntries(extensions.fields.map(({ path, message }) => [path, message])),
    ).toEqual({
      'name.first': 'First Name is required.',
      password: 'Password the value needs 9.',
      '': 'The record is not valid in a part that you cannot set.',
      'jobs.1.years': 'Years must be at most 9.',
      code: 'Code is not valid.',
    });
  });

  test('call a duplicate key CONFLICT', async () => {
    const { create } = await setUp({ e: text({ name: 'Email', unique: true }) }, { e: 'taken@x' });
    const [error] = (await create({ email: 'taken@x' })).errors;
    expect(error).toMatchObject({
      message: 'Email is already taken.',
      extensions: { code: 'CONFLICT', fields: [{ path: 'email' }] },
    });
    expect(JSON.stringify(error)).not.toMatch(/taken@x|E11000/);
  });
});

describe('bulk writes', () => {
  test('run setters, validators and hooks on each row, and validate all before writing any', async () => {
    const calls = [];
    const definition = new Schema({
      n: Number,
      a: text({
        set: (value) => `${value}!`,
        async validate() {
          return this.n !== 2;
        },
      }),
    });
    for (const hook of ['validate', 'save']) {
      definition.pre(hook, function () {
        calls.push(`${hook} ${this.n}`);
      });
    }
    const { Model, schema } = await setUp(definition, { n: 0 });
    calls.length = 0;
    await query(
      schema,
      'mutation { mCreateMany(records: [{ n: 1, a: "a" }, { n: 2 }]) { recordIds } }',
    );
    expect(calls).toEqual(['validate 1', 'validate 2', 'save 1', 'save 2']);

    for (const mutation of [
      'mUpdateMany(filter: { n: { gt: 0 } }, record: { a: "b" }) { numAffected }',
      'mCreateMany(records: [{ n: 3 }, { n: 2, a: "b" }]) { recordIds }',
    ]) {
      const { result, commands } = await db.watch(() =>
        failure(schema, `mutation { ${mutation} }`),
      );
      expect([result.code, commands.filter((command) => !command.find)]).toEqual([
        'BAD_USER_INPUT',
        [],
      ]);
    }
    expect(await Model.distinct('a')).toEqual(['a!']);
  });

  test('check each row against its field rules', async () => {
    const { Model, schema } = await setUp(
      { owner: String, a: text({ write: 'own' }) },
      { owner: 'me' },
    );
    await Model.create({ owner: 'you' });
    const source =
      'mutation { mUpdateMany(filter: { owner: { exists: true } }, record: { a: "a" }) { numAffected } }';
    expect([(await failure(schema, source, { id: 'me' })).code, await Model.distinct('a')]).toEqual(
      ['FORBIDDEN', []],
    );
  });

  test.each([
    ['{}', 'BAD_USER_INPUT'],
    ['{ AND: [], n: {} }', 'BAD_USER_INPUT'],
    ['{ OR: [{ n: { eq: 1 } }, {}] }', 'BAD_USER_INPUT'],
    ['{ n: { nin: [] } }', 'BAD_USER_INPUT'],
    ['{ NOT: { n: { in: [] } } }', 'BAD_USER_INPUT'],
    ['{ OR: [{ s: { eq: "s" } }] }', 'FORBIDDEN'],
    ['{ n: { gt: 0 } }', 'LIMIT_EXCEEDED'],
  ])('refuse the filter %s as %s', async (filter, code) => {
    const { Model, schema } = await setUp(
      { n: Number, s: text({ hide: '< 30' }) },
      { n: 1 },
      { limits: { maxPageSize: 1 } },
    );
    await Model.create({ n: 2 });
    for (const mutation of [
      `mRemoveMany(filter: ${filter})`,
      `mUpdateMany(filter: ${filter}, record: { n: 9 })`,
    ]) {
      expect(await failure(schema, `mutation { ${mutation} { numAffected } }`)).toMatchObject({
        code,
      });
    }
    expect(await Model.distinct('n')).toEqual([1, 2]);
  });
});

test("a subtype is created through its own mutations, and updated under its own rules through the base's", async () => {
  const Base = db.model('Base', { a: String }, { access: ALL });
  const Child = Base.discriminator('Child', new Schema({ a: text({ write: 30 }), b: String }));
  const schema = buildDtoSchema({ models: [Base, Child] });
  expect(Object.keys(fieldsOf(schema, 'BaseCreateInput'))).toEqual(['a']);
  const { recordId, record } = (
    await query(
      schema,
      'mutation { childCreateOne(record: { b: "b" }) { recordId record { __typename } } }',
    )
  ).childCreateOne;
  expect(record).toEqual({ __typename: 'Child' });
  const update = `mutation { baseUpdateById(_id: "${recordId}", record: { a: "a" }) { record { a ... on Child { b } } } }`;
  expect(await failure(schema, update)).toMatchObject({ code: 'FORBIDDEN' });
  expect((await query(schema, update, { level: 30 })).baseUpdateById.record).toEqual({
    a: 'a',
    b: 'b',
  });
});
