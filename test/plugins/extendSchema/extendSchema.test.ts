import { inspect } from 'node:util';
import mongoose from 'mongoose';
import { dto } from 'mongoose-dto-graphql';
import { buildDtoSchema } from 'mongoose-dto-graphql/graphql';
import { extendSchema, slug, softDelete } from 'mongoose-dto-graphql/plugins';
import { useDatabase } from '../../support/database';
import { problemsOf } from '../../support/errors';
import { fieldsOf } from '../../support/graphql';
import { bytesOf, encrypted, secret } from '../../support/secrets';

const db = useDatabase();
const { Schema } = mongoose;

function users() {
  const schema = encrypted({
    name: { type: String, index: true, trim: true },
    phone: { type: String, name: 'Phone Number', hide: '< 30', match: /^\d+$/, maxlength: 5 },
    role: { type: String, enum: ['user'] },
    size: { type: String, enums: ['s'] },
    ssn: secret(),
    tags: [{ type: String, hide: '< 20' }],
    codes: [String],
    bank: { code: { type: String, hide: true } },
    home: {
      type: new Schema({ zip: { type: String, hide: '< 30' }, name: String }, { _id: false }),
      key: 'address',
    },
    items: [{ _id: false, count: Number }],
  });
  schema.path('codes').select(false);
  schema.path('phone').validate((value) => value !== '000', 'no zeros');
  schema
    .path('items')
    .schema.virtual('double', { name: 'Double' })
    .get(function () {
      return this.count * 2;
    });
  schema.index({ role: 1, name: 1 }, { unique: true });
  schema.virtual('shout', { name: 'Shout' }).get(function () {
    return this.name.toUpperCase();
  });
  schema.method('greet', () => 'hi').static('kind', () => 'user');
  schema.pre('save', function () {
    this.name += '!';
  });
  return schema
    .plugin(dto, { access: { create: true } })
    .plugin(softDelete)
    .plugin(slug, { from: 'name' });
}
const errorsOf = (Model, row) =>
  new Model(row).validate().then(
    () => [],
    ({ errors }) => Object.keys(errors).sort(),
  );
const CHANGES = {
  phone: { required: true, maxlength: 3 },
  role: { enum: ['admin'], default: 'admin' },
  size: { enums: ['l'] },
  name: { type: String, unique: true },
  tags: [{ maxlength: 1 }],
  bank: { code: { required: true }, name: String },
  home: { zip: { required: true }, name: { required: true }, floor: Number, required: true },
  'items.count': { min: 1 },
  level: { type: Number, name: 'Rank' },
};

test('the result keeps rules, plugins, hooks, methods, virtuals and indexes', async () => {
  const Admin = db.model('Admin', extendSchema(users(), CHANGES), null);
  await Admin.init();
  const doc = await Admin.create({
    name: ' ann ',
    phone: '123',
    ssn: 'SECRET',
    tags: ['a'],
    codes: ['c'],
    bank: { code: 'c', name: 'b' },
    home: { zip: 'z', name: 'n' },
    items: [{ count: 2 }],
    level: 3,
  });
  const { _id, ...json } = doc.toJSON();
  expect(json).toEqual({
    name: 'ann!',
    shout: 'ANN!',
    role: 'admin',
    ssn: 'SECRET',
    bank: { name: 'b' },
    address: { name: 'n' },
    items: [{ count: 2, double: 4 }],
    rank: 3,
    slug: 'ann',
    deleted: false,
  });
  expect(doc.toJSON({ level: 30 })).toMatchObject({
    phoneNumber: '123',
    tags: ['a'],
    address: { zip: 'z' },
  });
  expect([doc.greet(), Admin.kind(), (await Admin.findById(_id)).codes]).toEqual([
    'hi',
    'user',
    undefined,
  ]);
  expect(bytesOf(await Admin.collection.findOne())).not.toContain('SECRET');
  const unique = (await Admin.listIndexes())
    .filter((index) => index.unique)
    .map(({ name }) => name);
  expect(unique.sort()).toEqual(['name_1', 'role_1_name_1', 'slug_1']);
  await doc.delete();
  expect(await Admin.countDocuments()).toBe(0);
  expect(fieldsOf(buildDtoSchema({ models: [Admin] }), 'AdminCreateInput')).toMatchObject({
    rank: 'Float',
  });
});

test('merged options take effect beside those that the path had', async () => {
  const base = users();
  db.model('User', base, null);
  const Admin = db.model('Admin', extendSchema(base, CHANGES), null);
  const good = { phone: '123', size: 'l', bank: { code: 'c' }, home: { zip: 'z', name: 'n' } };
  expect(await errorsOf(Admin, good)).toEqual([]);
  expect(await errorsOf(Admin, {})).toEqual(['bank.code', 'home', 'phone']);
  for (const phone of ['1234', 'abc', '000'])
    expect(await errorsOf(Admin, { ...good, phone })).toEqual(['phone']);
  expect(
    await errorsOf(Admin, {
      ...good,
      role: 'user',
      size: 's',
      tags: ['ab'],
      home: {},
      items: [{ count: 0 }],
    }),
  ).toEqual(['home.name', 'home.zip', 'items.0.count', 'role', 'size', 'tags.0']);
});

test('immutable, enum and unique can be changed either way, and a member may be called index', async () => {
  const base = new Schema({
    free: String,
    fixed: { type: String, immutable: true },
    tags: [String],
    n: { type: Number, enum: [1, 2] },
    code: { type: String, unique: true },
    sub: new Schema({}),
  });
  const changes = {
    free: { immutable: true },
    fixed: { immutable: false },
    tags: { enum: ['a'] },
    n: { enum: [1] },
    code: { unique: false },
    sub: { index: Number },
  };
  const Model = db.model('Row', extendSchema(base, changes));
  const doc = await Model.create({ free: '1', fixed: '1', tags: ['a'], n: 1, sub: { index: 3 } });
  await doc.set({ free: '2', fixed: '2' }).save();
  expect(await Model.findOne().lean()).toMatchObject({ free: '1', fixed: '2', sub: { index: 3 } });
  expect(await errorsOf(Model, { tags: ['z'], n: 2 })).toEqual(['n', 'tags.0']);
  expect([Model.schema.indexes(), base.indexes().length]).toEqual([[], 1]);
  expect(() =>
    extendSchema(new Schema({}, { timestamps: true }), {}, { timestamps: false }),
  ).toThrow('cannot change');
});

test('the base is left untouched', async () => {
  const base = users();
  const outline = () =>
    inspect([base.paths, base.tree, base.options, base.indexes(), base.methods, base.virtuals], {
      depth: 6,
    });
  const before = outline();
  const extended = extendSchema(base, CHANGES, {
    timestamps: true,
    strict: 'throw',
    toJSON: { virtuals: true },
    methods: { own: () => 1 },
  });
  extended.pre('validate', () => Promise.reject(new Error('only here')));
  expect(outline()).toBe(before);
  const User = db.model('User', base, null);
  expect(
    await errorsOf(User, {
      phone: '1234',
      role: 'user',
      tags: ['ab'],
      home: {},
      items: [{ count: 0 }],
      other: 1,
    }),
  ).toEqual([]);
  const Admin = db.model('Admin', extended, null);
  expect([Admin.schema.path('createdAt').instance, new Admin().own()]).toEqual(['Date', 1]);
  expect(() => new Admin({ other: 1 })).toThrow('strict');
});

test('a rule is lifted only by naming it, and the result can be extended or added again', async () => {
  const open = extendSchema(users(), {
    phone: { hide: false },
    role: { show: '>= 30' },
    tags: [String],
  });
  const again = extendSchema(open, { phone: { required: true } });
  const row = { name: 'a', phone: '1', role: 'user', tags: ['t'] };
  const Added = db.model(
    'Added',
    new Schema({}).add(
      extendSchema(new Schema({ a: String }), { a: { hide: true, required: true } }),
    ),
  );
  expect(new Added({ a: 'x' }).toJSON().a).toBeUndefined();
  expect(await errorsOf(Added, {})).toEqual(['a']);
  const json = new (db.model('Admin', again, null))(row).toJSON();
  expect([json.phoneNumber, json.role, json.tags]).toEqual(['1', undefined, undefined]);
});

test.each([
  [{ phone: Number }, 'the type cannot change'],
  [{ home: new Schema({ zip: String }) }, 'the type cannot change'],
  [{ tags: [{ type: Number }] }, 'elements cannot change'],
  [{ bank: String }, 'nested object'],
  [{ fone: { required: true } }, 'no such path'],
  [{ 'phone.area': String }, 'no schema'],
  [{ shout: String }, 'a virtual'],
  [{ name: { trim: false } }, 'cannot be changed'],
])('the definition %# is refused', (definition, text) => {
  expect(problemsOf(() => extendSchema(users(), definition))).toEqual([
    expect.stringContaining(text),
  ]);
});

test('other misuse is refused', () => {
  expect(() => extendSchema(db.model('User', {}))).toThrow('pass Model.schema');
  expect(() => extendSchema(users(), new Schema({}))).toThrow('plain objects');
  expect(() => extendSchema(users(), {}, { versionKey: false })).toThrow('cannot change');
});
