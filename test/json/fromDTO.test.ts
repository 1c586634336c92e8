import { Schema, Types } from 'mongoose';
import { BadInputError, ForbiddenError, fromDTO, withViewer } from 'mongoose-dto-graphql';
import { useDatabase } from '../support/database';
import { thrownBy } from '../support/errors';
import { EVERY_TYPE } from '../support/everyType';
import { wire } from '../support/graphql';

const db = useDatabase();
const text = (options) => ({ type: String, ...options });
const person = (options = {}) =>
  db.model(
    'Person',
    {
      f: text({ name: 'First Name', key: 'name.first' }),
      l: text({ key: 'name.last' }),
      p: text({ name: 'Prefix', enums: ['MR'] }),
      s: text({ name: 'SSN', hide: '< 30' }),
      pw: text({ name: 'Password', hide: true, write: true }),
      lv: { type: Number, name: 'Level', write: '>= 30' },
      code: text({ immutable: true }),
      born: Date,
      fb: { i: text({ name: 'Id' }) },
      any: {},
      attrs: { type: Map, of: Number },
    },
    options,
    { timestamps: true },
  );

test('fromDTO maps public names to a plain object in stored paths, and fromJSON makes a document', () => {
  const Person = person();
  const json = {
    name: { first: 'Joe', last: null },
    prefix: { id: 'MR' },
    password: 'x',
    fb: { id: '1' },
    code: 'c',
  };
  expect(fromDTO(Person, json)).toStrictEqual({
    f: 'Joe',
    l: null,
    p: 'MR',
    pw: 'x',
    fb: { i: '1' },
    code: 'c',
  });
  expect(Person.fromJSON(JSON.stringify(json))).toMatchObject({ isNew: true, f: 'Joe', pw: 'x' });
  expect(withViewer({ level: 30 }, () => fromDTO(Person, { level: 1 }))).toEqual({ lv: 1 });
  expect(() => fromDTO(person({ level: 30 }), { level: 1 })).toThrow(ForbiddenError);
});

test.each(EVERY_TYPE.filter(({ title }) => !/getter|transform|^Mixed|^Union$/.test(title)))(
  '$title comes back from its JSON',
  async ({ define, json }) => {
    const Model = db.model('M', { x: define({}) });
    await Model.fromJSON(JSON.stringify({ x: json })).save();
    expect(wire(await Model.findOne()).x).toEqual(json);
  },
);

test.each(EVERY_TYPE)('$title sent back as it was read is no write', async ({ define, value }) => {
  const Model = db.model('M', { x: define({ write: false }) });
  await Model.create({ x: value });
  const doc = await Model.findOne();
  expect(doc.assignJSON(JSON.stringify(doc)).assignJSON(doc.toJSON()).modifiedPaths()).toEqual([]);
});

describe('a field is writable', () => {
  const can = (field, options, viewer) => {
    const doc = db.model('M', { x: text(field) }, options).hydrate({ _id: new Types.ObjectId() });
    try {
      return doc.assignJSON({ x: 'x' }, { viewer: { id: doc.id, ...viewer } }).x === 'x';
    } catch (error) {
      return error.message.replace('You may not write x: ', '');
    }
  };
  const self = {
    conditions: { self: (v) => ({ _id: v.id }) },
    access: { update: ['>= 30', 'self'] },
  };

  test('when its write rule matches, readable or not', () => {
    expect(can({ hide: true, write: 20 }, { write: false }, { level: 20 })).toBe(true);
    expect(can({ write: 20 }, { write: true }, { level: 30 })).toBe(
      'its write rule does not match.',
    );
  });

  test("with none, when it is readable and the plugin's write matches", () => {
    expect(can({}, { write: '>= 20' }, { level: 20 })).toBe(true);
    expect(can({}, { write: '>= 20' }, { level: 10 })).toBe(
      "the plugin's write rule does not match.",
    );
    expect(can({ hide: true }, { write: true }, {})).toBe(
      'it has no write rule, and you may not read it.',
    );
  });

  test('with neither, when it is readable, unless access admits the viewer only through a condition', () => {
    expect([
      can({}, {}, {}),
      can({}, self, { level: 30 }),
      can({ write: 'self' }, self, {}),
    ]).toEqual([true, true, true]);
    expect(can({}, self, { level: 20 })).toBe(
      'access.update admits you only through a condition, so the field or the plugin needs a write rule.',
    );
  });

  test("under a parent's write rule, unless it has a read rule of its own", () => {
    const inner = () => ({ a: String, b: text({ hide: true }), c: text({ write: false }) });
    const Model = db.model(
      'M',
      { sub: { type: new Schema(inner()), hide: true, write: true }, n: inner() },
      { fields: { n: { hide: true, write: true } } },
    );
    for (const parent of ['sub', 'n']) {
      expect(fromDTO(Model, { [parent]: { a: 'a' } })).toEqual({ [parent]: { a: 'a' } });
      for (const member of ['b', 'c'])
        expect(() => fromDTO(Model, { [parent]: { [member]: 'x' } })).toThrow(ForbiddenError);
    }
  });
});

describe('assignJSON', () => {
  const stored = async (Person = person()) => {
    await Person.create({ f: 'Joe', l: 'Blow', s: 's', pw: 'pw', lv: 20, code: 'c', born: 0 });
    return Person.findOne();
  };

  test('patches: null clears, and what is left out stays', async () => {
    const doc = await stored();
    expect(doc.assignJSON({ name: { first: 'Jo' }, born: null, ssn: null, password: null })).toBe(
      doc,
    );
    expect([doc.modifiedPaths(), doc.f, doc.born]).toEqual([['f', 'born'], 'Jo', undefined]);
  });

  test.each([
    [{ level: 30 }, ForbiddenError],
    [{ ssn: 's' }, ForbiddenError],
    [{ code: 'd' }, ForbiddenError],
    [{ _id: String(new Types.ObjectId()) }, ForbiddenError],
    [{ createdAt: '2020-01-01' }, ForbiddenError],
    [{ f: 'stored name' }, BadInputError],
    [{ 'name.last': 'x' }, BadInputError],
    [{ $set: { s: 'x' } }, BadInputError],
    [{ constructor: { prototype: { x: 1 } } }, BadInputError],
    [JSON.parse('{ "__proto__": { "x": 1 } }'), BadInputError],
  ])("refuses %j and changes nothing, or drops it with onDenied: 'ignore'", async (bad, type) => {
    const doc = await stored();
    const json = { name: { first: 'Jo' }, ...bad };
    expect(() => doc.assignJSON(json)).toThrow(type);
    expect(doc.modifiedPaths()).toEqual([]);
    expect(doc.assignJSON(json, { onDenied: 'ignore' }).modifiedPaths()).toEqual(['f']);
    expect({}.x).toBeUndefined();
  });

  test('tests a condition before and after, so that nobody gives a row away', () => {
    const Model = db.model(
      'M',
      { owner: text({ write: 'own' }), n: Number },
      { conditions: { own: (v) => ({ owner: v.id }) } },
    );
    const doc = Model.hydrate({ _id: new Types.ObjectId(), owner: 'me' });
    expect(() => doc.assignJSON({ owner: 'you' }, { viewer: { id: 'me' } })).toThrow(
      'the row that would result',
    );
    expect(() => doc.assignJSON({ owner: 'you' }, { viewer: { id: 'you' } })).toThrow(
      'write rule does not match',
    );
    expect(doc.owner).toBe('me');
    expect(fromDTO(Model, { owner: 'me' }, { viewer: { id: 'me' } })).toEqual({ owner: 'me' });
    expect(
      fromDTO(Model, { owner: 'you', n: 1 }, { viewer: { id: 'me' }, onDenied: 'ignore' }),
    ).toEqual({ n: 1 });
  });

  test('refuses to rewrite a list that was loaded in part', async () => {
    const Model = db.model('M', { items: [{ a: String, s: text({ select: false }) }] });
    await Model.create({ items: [{ a: '1', s: 's' }] });
    const doc = await Model.findOne();
    expect(() => doc.assignJSON({ items: [...wire(doc).items, { a: '2' }] })).toThrow(
      'was not loaded whole',
    );
    await doc.assignJSON({ items: [{ _id: doc.items[0].id, a: '3' }] }).save();
    expect((await Model.collection.findOne()).items).toMatchObject([{ a: '3', s: 's' }]);
  });

  test('takes back a populated ref as it was read', async () => {
    const [a, b] = await db.model('User', { n: String }).create([{ n: 'a' }, { n: 'b' }]);
    const ref = { type: Schema.Types.ObjectId, ref: 'User' };
    const Post = db.model('Post', { by: ref, likes: [ref] });
    await Post.create({ by: a, likes: [a] });
    const doc = await Post.findOne().populate('by likes');
    const json = wire(doc);
    expect(() => doc.assignJSON({ by: { ...json.by, n: 'other' } })).toThrow(BadInputError);
    await doc.assignJSON({ ...json, likes: [...json.likes, b.id] }).save();
    expect(await Post.collection.findOne()).toMatchObject({ by: a._id, likes: [a._id, b._id] });
  });

  test('runs the setter of a virtual', () => {
    const schema = new Schema({ hash: text({ hide: true }) });
    schema.virtual('password', { hide: true, write: true }).set(function (value) {
      this.hash = `#${value}`;
    });
    expect(new (db.model('M', schema))().assignJSON({ password: 'p' }).hash).toBe('#p');
  });
});

describe('JSON as people save it', () => {
  const source =
    '{\r\n  "name": { "first": "Zoë" },\r\n  "born": "2001-02-03",\r\n  "attrs": { "k": "1.5" }\r\n}\r\n';
  const expected = { f: 'Zoë', born: new Date('2001-02-03'), attrs: { k: 1.5 } };

  test.each([
    ['a byte-order mark', `\uFEFF${source}`],
    ['UTF-8 bytes', Buffer.from(`\uFEFF${source}`)],
    ['UTF-16', Buffer.from(`\uFEFF${source}`, 'utf16le')],
    ['big-endian UTF-16 with no mark', Buffer.from(source, 'utf16le').swap16()],
  ])('is read with %s', (_, json) => {
    expect(fromDTO(person(), json)).toEqual(expected);
  });

  test.each(
    [
      [{ born: '01/02/2020' }, 'born must be an ISO 8601 date'],
      [{ born: '2020-01-02T03:04' }, 'no time zone'],
      [{ born: '2021-02-29' }, 'not a date that exists'],
      [{ born: 1600000000 }, 'ISO 8601'],
      [{ attrs: { k: '1,5' } }, 'attrs.k must be a number'],
      [{ attrs: { 'a.b': 1 } }, 'holds a dot'],
      [{ any: { a: { $gt: 1 } } }, 'starts with $'],
      ['{ "any": { "__proto__": 1 } }', 'is reserved'],
      [{ name: { first: 5 } }, 'First Name must be a string'],
      [{ name: 'Joe' }, 'name must be an object'],
      [{ prefix: 'MR' }, 'Prefix must be an object with just an id'],
      [{ prefix: { id: 'DR' } }, 'Prefix must be one of: MR'],
      ['{\n "password": "hunter2",\n}', 'not valid JSON at line 3'],
      [Buffer.from('{ "name": { "first": "Zoë" } }', 'latin1'), 'Save it as UTF-8'],
      ['', 'empty'],
      ['[]', 'this is a list'],
      [`{ "any": ${'['.repeat(50_000)}${']'.repeat(50_000)} }`, 'more than 100 levels'],
    ].map(([json, cause]) => ({ json, cause })),
  )('is refused with its cause: $cause', ({ json, cause }) => {
    const error = thrownBy(() => fromDTO(person(), json));
    expect(error).toBeInstanceOf(BadInputError);
    expect(error.message).toContain(cause);
    expect(error.message).not.toContain('hunter2');
  });
});

test('sanitize escapes written strings once, and leaves a password alone', () => {
  const doc = person({ sanitize: true }).fromJSON({
    name: { first: '<b>"A" & B\'s</b>' },
    password: '<pw>',
    any: { a: ['<'] },
  });
  const escaped = '&lt;b&gt;&quot;A&quot; &amp; B&#39;s&lt;/b&gt;';
  expect([doc.f, doc.pw, doc.any]).toEqual([escaped, '<pw>', { a: ['&lt;'] }]);
  expect(doc.assignJSON({ name: { first: `${escaped} >` } }).f).toBe(`${escaped} &gt;`);
});
