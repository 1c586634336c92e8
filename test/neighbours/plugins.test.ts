// Beside the plugins that people already have, our rules hold and their behaviour survives.
import 'reflect-metadata';
import { Prop, raw, Schema as NestSchema, SchemaFactory, Virtual } from '@nestjs/mongoose';
import mongoTenant from 'mongo-tenant';
import mongoose from 'mongoose';
import autopopulate from 'mongoose-autopopulate';
import mongooseDelete from 'mongoose-delete';
import { fieldEncryption } from 'mongoose-field-encryption';
import leanVirtuals from 'mongoose-lean-virtuals';
import { fromDTO, toDTO } from 'mongoose-dto-graphql';
import { buildDtoSchema } from 'mongoose-dto-graphql/graphql';
import { useDatabase } from '../support/database';
import { failure, fieldsOf, query } from '../support/graphql';

const db = useDatabase();
const { Schema } = mongoose;
const isMongoose8 = mongoose.version.startsWith('8');
const access = { create: true, update: true, remove: true };
const admin = { level: 30 };

const person = (more = {}) =>
  new Schema({
    _id: Number,
    name: String,
    s: { type: String, name: 'SSN', hide: '< 30' },
    ...more,
  });
const toPerson = (more = {}) => ({ type: Number, ref: 'Person', ...more });

describe('mongoose-delete', () => {
  async function world() {
    const schema = person({ friends: [toPerson()] }).plugin(mongooseDelete, {
      overrideMethods: 'all',
      deletedAt: true,
      deletedBy: true,
      deletedByType: String,
    });
    const Person = db.model('Person', schema, { access });
    await Person.create({ _id: 1, s: 'S', friends: [2, 3] }, { _id: 2 }, { _id: 3 });
    await Person.deleteById(2);
    return { Person, schema: buildDtoSchema({ models: [Person] }) };
  }

  test('deleted rows are in no query or relation, and cannot be updated', async () => {
    const { schema } = await world();
    const source =
      '{ personMany(filter: { OR: [{ deleted: { eq: true } }, { _id: { eq: 1 } }] }) { ssn friends { _id } } personById(_id: 2) { _id } personCount personConnection { count } }';
    expect(await query(schema, source)).toEqual({
      personMany: [{ ssn: null, friends: [{ _id: 3 }] }],
      personById: null,
      personCount: 2,
      personConnection: { count: 2 },
    });
    expect(
      await failure(
        schema,
        'mutation { personUpdateById(_id: 2, record: { name: "x" }) { recordId } }',
      ),
    ).toMatchObject({ code: 'NOT_FOUND' });
  });

  test('a remove is its kind of deletion, and no update is', async () => {
    const { schema, Person } = await world();
    await query(schema, 'mutation { personRemoveById(_id: 3) { recordId } }', { id: 'ann' });
    expect(await Person.findOneDeleted({ _id: 3 }).lean()).toMatchObject({
      deletedBy: 'ann',
      deletedAt: expect.any(Date),
    });
    expect(Object.keys(fieldsOf(schema, 'PersonUpdateInput'))).toEqual(['name', 'ssn', 'friends']);
    const Open = db.model('Open', person().plugin(mongooseDelete), {
      fields: { deleted: { write: '>= 30' } },
    });
    expect(fromDTO(Open, { deleted: true }, admin)).toEqual({ deleted: true });
  });

  test('a list that is sent back keeps its refs to deleted rows', async () => {
    const { schema, Person } = await world();
    await query(
      schema,
      'mutation { personUpdateById(_id: 1, record: { friends: [3, 1] }) { recordId } }',
    );
    expect((await Person.findById(1).lean()).friends.sort()).toEqual([1, 2, 3]);
  });
});

test('mongoose-autopopulate: what it populates follows its own rules, in toJSON and in mutations', async () => {
  const conditions = { open: () => ({ name: 'Ann' }), author: ({ id }) => ({ by: id }) };
  const Person = db.model('Person', person(), {
    conditions: { open: conditions.open },
    access: { read: ['>= 30', 'open'] },
  });
  const posts = new Schema({
    _id: Number,
    by: toPerson({ autopopulate: { select: 'name s' } }),
    fans: [toPerson({ autopopulate: true })],
    note: { type: String, show: 'author' },
  });
  const Post = db.model('Post', posts.plugin(autopopulate), {
    conditions: { author: conditions.author },
    access,
  });
  await Person.create({ _id: 1, name: 'Ann', s: 'S' }, { _id: 2, name: 'Bob', s: 'S' });
  await Post.create({ _id: 1, by: 1, fans: [1, 2], note: 'n' });
  const ann = { _id: 1, name: 'Ann' };
  expect((await Post.findOne()).toJSON({ viewer: { id: 1 } })).toEqual({
    _id: 1,
    by: ann,
    fans: [ann, 2],
    note: 'n',
  });

  const schema = buildDtoSchema({ models: [Post, Person] });
  const selection = '{ by { name ssn } fans { _id } note }';
  const expected = { by: { name: 'Ann', ssn: null }, fans: [{ _id: 1 }], note: 'm' };
  expect(
    (
      await query(
        schema,
        `mutation { postUpdateById(_id: 1, record: { note: "m" }) { record ${selection} } }`,
        { id: 1 },
      )
    ).postUpdateById.record,
  ).toEqual(expected);
  expect((await query(schema, `{ postOne ${selection} }`, { id: 1 })).postOne).toEqual(expected);
  expect((await Post.collection.findOne()).fans).toEqual([1, 2]);
});

test('mongoose-lean-virtuals: a virtual on a lean row appears only under its rule', async () => {
  const schema = person().plugin(leanVirtuals);
  for (const [name, options] of [
    ['unlisted', {}],
    ['last', { hide: '< 20', needs: ['s'], type: String }],
  ]) {
    schema.virtual(name, options).get(function () {
      return this.s.slice(-1);
    });
  }
  const Person = db.model('Person', schema);
  await Person.create({ _id: 1, s: '123' });
  const row = await Person.findOne().lean({ virtuals: true });
  expect(row).toMatchObject({ unlisted: '3', last: '3' });
  expect([toDTO(Person, row), toDTO(Person, row, { level: 20 })]).toEqual([
    { _id: 1 },
    { _id: 1, last: '3' },
  ]);
  const served = buildDtoSchema({ models: [Person] });
  expect(await query(served, '{ personMany { last ssn } }', { level: 20 })).toEqual({
    personMany: [{ last: '3', ssn: null }],
  });
});

describe('mongoose-field-encryption', () => {
  async function world() {
    const schema = person({ pay: { type: Number, hide: '< 30' }, mail: String }).plugin(
      fieldEncryption,
      { fields: ['s', 'pay', 'mail'], secret: 'a secret' },
    );
    const Person = db.model('Person', schema, { access });
    const doc = await new Person({ _id: 1, s: 'SECRET', pay: 7, mail: 'SECRET mail' }).save();
    return { Person, doc, schema: buildDtoSchema({ models: [Person] }) };
  }

  test('values are decrypted under our rules, and its own paths neither show nor take input', async () => {
    const { Person, doc, schema } = await world();
    expect(Object.keys(doc.toJSON())).toEqual(['_id', 'mail']);
    expect(toDTO(Person, await Person.findOne().lean(), admin)).toEqual({
      _id: 1,
      ssn: 'SECRET',
      pay: 7,
      mail: 'SECRET mail',
    });
    expect(await query(schema, '{ personMany { ssn pay mail } }')).toEqual({
      personMany: [{ ssn: null, pay: null, mail: 'SECRET mail' }],
    });
    expect(() => fromDTO(Person, { __enc_mail: true }, admin)).toThrow();
  });

  test('mutations store ciphertext, give plain values, and keep hidden ones', async () => {
    const { Person, schema } = await world();
    const update =
      'mutation { personUpdateById(_id: 1, record: { mail: "SECRET new" }) { record { mail } } }';
    expect((await query(schema, update)).personUpdateById.record).toEqual({ mail: 'SECRET new' });
    const create =
      'mutation { personCreateMany(records: [{ _id: 2, ssn: "SECRET 2", pay: 8 }]) { records { ssn pay } } }';
    expect((await query(schema, create, admin)).personCreateMany.records).toEqual([
      { ssn: 'SECRET 2', pay: 8 },
    ]);
    expect(JSON.stringify(await Person.collection.find().toArray())).not.toContain('SECRET');
    expect(await Person.findById(1)).toMatchObject({ s: 'SECRET', pay: 7, mail: 'SECRET new' });
  });
});

describe('mongoose-field-encryption, where it would defeat a rule', () => {
  const sealing = (definition, ...fields) =>
    new Schema(definition).plugin(fieldEncryption, { fields, secret: 'a secret' });

  test('a condition that meets ciphertext denies', async () => {
    const schema = sealing({ state: String, n: { type: Number, hide: 'private' } }, 'state');
    const Row = db.model('Row', schema, { conditions: { private: () => ({ state: 'private' }) } });
    const saved = await new Row({ state: 'private', n: 1 }).save();
    for (const row of [
      saved,
      await Row.findOne(),
      await Row.findOne().lean(),
      await Row.findOne().select('state n').lean(),
    ])
      expect(toDTO(Row, row)).not.toHaveProperty('n');
    await new Row({ state: 'open', n: 2 }).save();
    expect(await query(buildDtoSchema({ models: [Row] }), '{ rowMany { n } }')).toEqual({
      rowMany: [{ n: null }, { n: 2 }],
    });
  });

  test.each([
    ['a Boolean', { locked: Boolean }, 'locked', (value) => value],
    ['a member of a nested object', { locked: { now: Boolean } }, 'locked.now', (now) => ({ now })],
  ])('so does one on %s, which it stores elsewhere', async (_, definition, path, valueOf) => {
    const schema = sealing({ ...definition, n: { type: Number, hide: 'locked' } }, 'locked');
    const Row = db.model('Row', schema, { conditions: { locked: () => ({ [path]: true }) } });
    const saved = await new Row({ locked: valueOf(true), n: 1 }).save();
    const part = () => Row.findOne().select('locked n');
    for (const row of [saved, await Row.findOne().lean(), await part(), await part().lean()])
      expect(toDTO(Row, row)).not.toHaveProperty('n');
    await new Row({ locked: valueOf(false), n: 2 }).save();
    await new Row({ n: 3 }).save();
    expect(await query(buildDtoSchema({ models: [Row] }), '{ rowMany { n } }')).toEqual({
      rowMany: [{ n: null }, { n: 2 }, { n: 3 }],
    });
  });

  test('so does one on a subdocument that is fetched without its marker', async () => {
    const Row = db.model(
      'Row',
      { sub: sealing({ locked: Boolean }, 'locked'), n: { type: Number, hide: 'locked' } },
      { conditions: { locked: () => ({ 'sub.locked': true }) } },
    );
    await new Row({ sub: { locked: false }, n: 1 }).save();
    const shown = async (paths) => (await Row.findOne().select(paths)).toJSON().n;
    expect([await shown('sub.locked n'), await shown('sub n')]).toEqual([undefined, 1]);
  });

  test.each([
    ['state', String, 'private'],
    ['state.now', { now: String }, { now: 'private' }],
  ])(
    'a row scope on %s that all ciphertext would pass is refused',
    async (path, definition, state) => {
      const Row = db.model('Row', sealing({ state: definition }, 'state'), {
        conditions: { open: () => ({ [path]: { $ne: 'private' } }) },
        access: { read: 'open' },
      });
      await new Row({ state }).save();
      const { message } = await failure(buildDtoSchema({ models: [Row] }), '{ rowMany { _id } }');
      expect(message).toContain("The server's rules have a mistake");
    },
  );

  test.each([
    [{ type: new Schema({ pin: { type: String, hide: '< 30' } }) }],
    [{ type: new Schema({ pin: { type: String, name: 'Number' } }) }],
    [{ type: new Schema({ pin: String }), hide: '< 30' }],
    [[{ pin: { type: String, hide: true } }]],
  ])('a subdocument that it would store incomplete is refused (%#)', async (card) => {
    const Row = db.model('Row', sealing({ card }, 'card'));
    await expect(new Row({ card: { pin: '1' } }).save()).rejects.toThrow(
      'Row.card: mongoose-field-encryption',
    );
    expect(await Row.collection.countDocuments()).toBe(0);
  });

  test('so is one under a guarded parent', async () => {
    const billing = sealing({ card: new Schema({ pin: String }) }, 'card');
    const Row = db.model('Row', { billing: { type: billing, hide: '< 30' } });
    await expect(new Row({ billing: { card: { pin: '1' } } }).save()).rejects.toThrow(
      'Row.billing.card: mongoose-field-encryption',
    );
    expect(await Row.collection.countDocuments()).toBe(0);
  });

  test('a subdocument with no rules, or with the plugin on its own schema, is stored whole', async () => {
    const sealedSchema = sealing({ pin: { type: String, hide: '< 30' } }, 'pin');
    const Row = db.model(
      'Row',
      sealing({ card: new Schema({ pin: String }), own: sealedSchema }, 'card'),
    );
    await new Row({ card: { pin: '1' }, own: { pin: '2' } }).save();
    expect((await Row.findOne()).toObject()).toMatchObject({
      card: { pin: '1' },
      own: { pin: '2' },
    });
  });
});

test('mongoose-delete on a subtype alone: the base model’s remove is soft too', async () => {
  const Person = db.model('Person', person(), { access });
  const Kept = Person.discriminator('Kept', new Schema({}).plugin(mongooseDelete));
  await Kept.create({ _id: 1 });
  await query(
    buildDtoSchema({ models: [Person] }),
    'mutation { personRemoveById(_id: 1) { recordId } }',
  );
  expect(await Person.collection.findOne()).toMatchObject({ deleted: true });
});

test('mongoose-lean-virtuals by default: no getter runs on a row that is fetched in part', async () => {
  const schema = person({ tags: [String] }).plugin(leanVirtuals, { enabledByDefault: true });
  schema.virtual('first').get(function () {
    return this.tags[0];
  });
  const Person = db.model('Person', schema);
  await Person.create({ _id: 1, name: 'Joe' });
  expect(await query(buildDtoSchema({ models: [Person] }), '{ personMany { name } }')).toEqual({
    personMany: [{ name: 'Joe' }],
  });
});

describe('mongo-tenant', () => {
  const people = (options = { access }) =>
    db.model('Person', person({ boss: toPerson() }).plugin(mongoTenant), options);
  const ROWS = [
    { _id: 1, tenantId: 'a', boss: 3, s: 'S' },
    { _id: 2, tenantId: 'a', boss: 1, __t: 'Boss' },
    { _id: 3, tenantId: 'b', __t: 'Boss' },
  ];

  if (!isMongoose8) {
    test('does not itself run on Mongoose 9', async () => {
      await expect(people(null).create({ _id: 1 })).rejects.toThrow('next is not a function');
    });
    return;
  }

  test('a schema of one tenant’s models stays in that tenant', async () => {
    const Person = people();
    const Boss = Person.discriminator('Boss', new Schema({}));
    await Person.collection.insertMany(ROWS);
    const schema = buildDtoSchema({ models: [Person.byTenant('a'), Boss.byTenant('a')] });
    expect(
      await query(
        schema,
        '{ personMany { _id ssn boss { _id } } personCount bossCount personById(_id: 3) { _id } }',
      ),
    ).toEqual({
      personMany: [
        { _id: 1, ssn: null, boss: null },
        { _id: 2, ssn: null, boss: { _id: 1 } },
      ],
      personCount: 2,
      bossCount: 1,
      personById: null,
    });
    await query(
      schema,
      'mutation { personCreateOne(record: { _id: 4 }) { recordId } bossCreateOne(record: { _id: 5 }) { recordId } }',
    );
    await query(
      schema,
      'mutation { personUpdateMany(filter: { _id: { gt: 0 } }, record: { name: "x" }) { numAffected } }',
    );
    expect(await Person.distinct('_id', { tenantId: 'a', name: 'x' })).toEqual([1, 2, 4, 5]);
    expect(
      await failure(schema, 'mutation { personRemoveById(_id: 3) { recordId } }'),
    ).toMatchObject({ code: 'NOT_FOUND' });
    expect(
      await failure(
        schema,
        'mutation { personUpdateById(_id: 2, record: { boss: 3 }) { recordId } }',
      ),
    ).toMatchObject({ code: 'BAD_USER_INPUT' });
    expect(fieldsOf(schema, 'PersonUpdateInput')).not.toHaveProperty('tenantId');
  });

  test('one schema serves all tenants through a condition', async () => {
    const Person = people({
      conditions: { tenant: ({ tenantId }) => ({ tenantId }) },
      access: { read: 'tenant', create: 'tenant' },
      write: 'tenant',
    });
    await Person.collection.insertMany(ROWS);
    const schema = buildDtoSchema({ models: [Person] });
    expect([
      await query(schema, '{ personCount }', { tenantId: 'a' }),
      await query(schema, '{ personCount }'),
    ]).toEqual([{ personCount: 2 }, { personCount: 0 }]);
    const create = (record) =>
      `mutation { personCreateOne(record: { _id: 9, ${record} }) { recordId } }`;
    for (const record of ['tenantId: "b"', ''])
      expect(await failure(schema, create(record), { tenantId: 'a' })).toMatchObject({
        code: 'FORBIDDEN',
      });
    await query(schema, create('tenantId: "a"'), { tenantId: 'a' });
  });
});

test('@nestjs/mongoose: rules in @Prop and @Virtual hold at any depth', async () => {
  @NestSchema({ _id: false })
  class Address {
    @Prop() city: string;
    @Prop({ hide: '< 30' }) zip: string;
  }
  @NestSchema({ timestamps: true })
  class Person {
    @Prop({ name: 'First Name', key: 'name.first', required: true }) f: string;
    @Prop({ name: 'SSN', hide: '< 30' }) s: string;
    @Prop({ type: [String], show: '>= 20' }) tags: string[];
    @Prop() home: Address;
    @Prop({ type: [Address], key: 'past' }) homes: Address[];
    @Prop({ type: SchemaFactory.createForClass(Address), hide: '< 20' }) office: Address;
    @Prop(raw({ pin: { type: String, hide: true }, bank: String })) card: object;
    @Virtual({
      options: { name: 'Initial', needs: ['f'] },
      get() {
        return this.f[0];
      },
    })
    initial: string;
  }
  const Model = db.model('Person', SchemaFactory.createForClass(Person), { access });
  const address = { city: 'C', zip: 'Z' };
  const doc = await Model.create({
    f: 'Joe',
    s: 'S',
    tags: ['t'],
    home: address,
    homes: [address],
    office: address,
    card: { pin: 'P', bank: 'B' },
  });
  const open = {
    name: { first: 'Joe' },
    home: { city: 'C' },
    past: [{ city: 'C' }],
    card: { bank: 'B' },
    initial: 'J',
  };
  expect(doc.toJSON({ hide: ['_id', 'createdAt', 'updatedAt'] })).toEqual(open);
  const schema = buildDtoSchema({ models: [Model] });
  const source =
    '{ personOne { name { first } ssn tags home { zip } past { zip } office { city } initial } }';
  expect((await query(schema, source)).personOne).toEqual({
    name: open.name,
    ssn: null,
    tags: null,
    home: { zip: null },
    past: [{ zip: null }],
    office: null,
    initial: 'J',
  });
  expect((await query(schema, source, admin)).personOne).toMatchObject({
    ssn: 'S',
    past: [{ zip: 'Z' }],
    office: { city: 'C' },
  });
});
