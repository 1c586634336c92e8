import { Schema } from 'mongoose';
import { buildDtoSchema } from 'mongoose-dto-graphql/graphql';
import { useDatabase } from '../../support/database';
import { failure, fieldsOf, query } from '../../support/graphql';
import { useWarnings } from '../../support/warnings';

const db = useDatabase();
const warnings = useWarnings();
const access = { create: true, update: true };
const ref = (more) => ({ type: Number, ref: 'Person', ...more });
const GONE = 9;
const UPDATE =
  'mutation ($record: PostUpdateInput!) { postUpdateById(_id: 1, record: $record) { recordId } }';

/** The people 1 and 2 exist, but only 1 is open to a viewer under the rule `first`. */
async function world(paths, data, { read = true, id = {}, ...options } = {}) {
  const Person = db.model(
    'Person',
    { _id: { type: Number, ...id }, name: String },
    { conditions: { first: () => ({ _id: 1 }) }, access: { read } },
  );
  const Post = db.model('Post', { _id: Number, ...paths }, { access });
  await Person.create({ _id: 1 }, { _id: 2 });
  await Post.collection.insertOne({ _id: 1, ...data });
  const schema = buildDtoSchema({ models: [Post, Person], ...options });
  return {
    schema,
    refusal: (record) => failure(schema, UPDATE, {}, { record }),
    async after(record) {
      await query(schema, UPDATE, {}, { record });
      return Post.collection.findOne({}, { projection: { _id: 0, __v: 0 } });
    },
  };
}

describe.each([true, 'first'])('with access.read: %s, a ref whose row is gone', (read) => {
  test('stays when the null that it read as is sent back, and can be replaced', async () => {
    const paths = { by: ref({ required: true }), home: { by: ref() }, to: ref() };
    const data = { by: GONE, home: { by: GONE } };
    const { after } = await world(paths, { ...data, to: 1 }, { read });
    expect(await after({ by: null, home: { by: null }, to: null })).toEqual(data);
    expect(await after({ by: 1 })).toEqual({ ...data, by: 1 });
  });

  test('keeps its place in a list, and in an element that is sent back', async () => {
    const paths = {
      likes: [ref()],
      notes: [new Schema({ by: ref(), text: String }, { _id: false })],
    };
    const data = { likes: [GONE, 1], notes: [{ by: GONE, text: 'a' }] };
    const { after } = await world(paths, data, { read });
    expect(await after({ likes: [1], notes: [{ by: null, text: 'a' }] })).toEqual(data);
    expect(await after({ likes: [] })).toMatchObject({ likes: [GONE] });
  });

  test('can be removed where the viewer reads its id', async () => {
    const paths = {
      by: ref({ relation: false }),
      all: [ref({ relation: false })],
      roles: { type: Map, of: ref() },
    };
    const { after } = await world(
      paths,
      { by: GONE, all: [GONE, 2, 1], roles: { a: GONE, b: 1 } },
      { read },
    );
    expect(await after({ by: null, all: [1], roles: { b: 1 } })).toEqual({
      all: [1],
      roles: { b: 1 },
    });
  });
});

test('an element that holds a dangling ref can be removed, unless the row may just be hidden', async () => {
  const [paths, data] = [
    { notes: [{ _id: Number, by: ref() }] },
    { notes: [{ _id: 1, by: GONE }] },
  ];
  expect(await (await world(paths, data)).after({ notes: [] })).toEqual({ notes: [] });
  const { refusal } = await world(paths, data, { read: 'first' });
  expect(await refusal({ notes: [] })).toMatchObject({ code: 'FORBIDDEN' });
});

test.each(['Person', 'Unserved', 'Unknown'])(
  'a refPath to %s that read as null stays',
  async (kind) => {
    await db.model('Unserved', { _id: Number }).create({ _id: GONE });
    const data = { kind, about: GONE };
    const { after } = await world({ kind: String, about: { type: Number, refPath: 'kind' } }, data);
    expect(await after({ about: null })).toEqual(data);
  },
);

test('a patch looks up no ref that it does not name', async () => {
  const { after } = await world({ by: ref(), text: String }, { by: 1 });
  const { commands } = await db.watch(() => after({ text: 'a' }));
  expect(commands.filter(({ find }) => find?.startsWith('Person'))).toEqual([]);
});

describe('relation: false', () => {
  test('keeps an _id that is a ref an id, also once its target is gone', async () => {
    const { schema } = await world({ _id: ref({ relation: false }) }, { _id: GONE });
    expect(fieldsOf(schema, 'Post')).toEqual({ _id: 'Float!' });
    expect(await query(schema, `{ postById(_id: ${GONE}) { _id } }`)).toEqual({
      postById: { _id: GONE },
    });
  });

  test('keeps a list and a refPath ids, and a write must still name a row that may be read', async () => {
    const paths = {
      all: [ref({ relation: false })],
      kind: String,
      about: { type: Number, refPath: 'kind', relation: false },
    };
    const { schema, refusal } = await world(
      paths,
      { all: [2, GONE], kind: 'Person', about: 2 },
      { read: 'first' },
    );
    expect(await query(schema, '{ postOne { all about } }')).toEqual({
      postOne: { all: [2, GONE], about: 2 },
    });
    expect(await refusal({ about: GONE })).toMatchObject({ code: 'BAD_USER_INPUT' });
  });

  test("shows no id that its target's rule hides", async () => {
    const by = ref({ relation: false, required: true });
    const { schema } = await world({ by }, { by: 1 }, { id: { hide: '< 30' } });
    const byAt = async (level) => (await query(schema, '{ postOne { by } }', { level })).postOne.by;
    expect([await byAt(20), await byAt(30)]).toEqual([null, 1]);
  });
});

describe('a ref to a model that is not registered', () => {
  const elsewhere = (more) => ref({ ref: 'Elsewhere', ...more });

  test('is written as an id, with a warning at build, under strict too', async () => {
    const paths = {
      by: elsewhere(),
      notes: [{ _id: false, all: [elsewhere()] }],
      sure: elsewhere({ relation: false }),
    };
    const { after } = await world(paths, {}, { strict: true });
    expect(warnings.map(({ code, message }) => [code, message.split(':')[0]])).toEqual([
      ['DTO_UNREGISTERED_REF', 'Post.by'],
      ['DTO_UNREGISTERED_REF', 'Post.notes.all'],
    ]);
    const record = { by: 5, notes: [{ all: [6] }], sure: 7 };
    expect(await after(record)).toEqual(record);
  });

  test('is checked once the model is registered', async () => {
    const { refusal } = await world({ by: elsewhere() }, {});
    db.model('Elsewhere', { _id: Number });
    expect(await refusal({ by: 5 })).toMatchObject({ code: 'BAD_USER_INPUT' });
  });

  test('is written under a refPath only if its enum names that model', async () => {
    const about = { type: Number, refPath: 'kind' };
    const record = { kind: 'Elsewhere', about: GONE };
    const open = await world({ kind: String, about }, {});
    expect(await open.refusal(record)).toMatchObject({ fields: [{ path: 'about' }] });
    expect(warnings).toEqual([]);

    const listed = await world(
      { kind: { type: String, enum: ['Person', 'Elsewhere'] }, about },
      {},
    );
    expect(warnings.map(({ code }) => code)).toEqual(['DTO_UNREGISTERED_REF']);
    expect(await listed.after(record)).toEqual(record);
    expect(await listed.refusal({ kind: 'Person' })).toMatchObject({ fields: [{ path: 'about' }] });
  });
});
