// Typegoose refuses to load on an older Mongoose, so the runs on those leave this file out.
import {
  getDiscriminatorModelForClass,
  getModelForClass,
  modelOptions,
  plugin,
  prop,
  setGlobalOptions,
} from '@typegoose/typegoose';
import { dto, fromDTO, toDTO, withViewer } from 'mongoose-dto-graphql';
import { buildDtoSchema } from 'mongoose-dto-graphql/graphql';
import { sequence, slug, softDelete, tenant } from 'mongoose-dto-graphql/plugins';
import { useDatabase } from '../support/database';
import { failure, fieldsOf, query, wire } from '../support/graphql';

setGlobalOptions({ globalOptions: { disableGlobalCaching: true } });

const db = useDatabase();
const access = { create: true, update: true, remove: true };
const admin = { level: 30 };

let collections = 0;
const modelOf = (Class) =>
  getModelForClass(Class, {
    existingConnection: db.connection,
    schemaOptions: { collection: `rows_${++collections}` },
  });

test('rules in @prop hold in nested classes, lists and maps', async () => {
  @modelOptions({ schemaOptions: { _id: false } })
  class Address {
    @prop() city: string;
    @prop({ hide: '< 30' }) zip: string;
  }
  @plugin(dto, { access })
  class Person {
    @prop() _id: number;
    @prop({ name: 'First Name', key: 'name.first', required: true }) f: string;
    @prop({ name: 'SSN', hide: '< 30' }) s: string;
    @prop({ type: () => [String], show: '>= 20' }) tags: string[];
    @prop({ type: () => [[Number]], show: '>= 20' }) grid: number[][];
    @prop({ type: () => String, show: '>= 20' }) notes: Map<string, string>;
    @prop({ enum: ['USER', 'STAFF'], write: '>= 30' }) role: string;
    @prop() home: Address;
    @prop({ type: () => [Address], key: 'past' }) homes: Address[];
    @prop({ type: () => Address }) places: Map<string, Address>;
    @prop({ hide: '< 20' }) office: Address;
  }
  const Model = modelOf(Person);
  const address = { city: 'C', zip: 'Z' };
  const doc = await Model.create({
    ...{ _id: 1, f: 'Joe', s: 'S', tags: ['t'], grid: [[1]], notes: { a: 'n' }, role: 'USER' },
    ...{ home: address, homes: [address], places: { a: address }, office: address },
  });
  const open = {
    _id: 1,
    name: { first: 'Joe' },
    role: 'USER',
    home: { city: 'C' },
    past: [{ city: 'C' }],
    places: { a: { city: 'C' } },
  };
  expect([doc.toJSON(), toDTO(Model, await Model.findOne().lean())]).toEqual([open, open]);
  expect(doc.toJSON(admin)).toMatchObject({ ssn: 'S', grid: [[1]], places: { a: address } });
  expect(() => fromDTO(Model, { role: 'STAFF' })).toThrow('role');

  const schema = buildDtoSchema({ models: [Model] });
  const source = '{ personOne { ssn tags grid notes home { zip } places office { city } } }';
  expect((await query(schema, source)).personOne).toEqual({
    ...{ ssn: null, tags: null, grid: null, notes: null, office: null },
    ...{ home: { zip: null }, places: open.places },
  });
  expect((await query(schema, source, admin)).personOne).toEqual({
    ...{ ssn: 'S', tags: ['t'], grid: [[1]], notes: { a: 'n' }, office: { city: 'C' } },
    ...{ home: { zip: 'Z' }, places: { a: address } },
  });
  const promote = 'mutation { personUpdateById(_id: 1, record: { role: STAFF }) { recordId } }';
  expect(await failure(schema, promote)).toMatchObject({ code: 'FORBIDDEN' });
  await query(schema, promote, admin);
  expect(await Model.distinct('role')).toEqual(['STAFF']);
});

test('refs and populate virtuals are relations, and a getter takes its options from the plugin', async () => {
  @plugin(dto, { fields: { initial: { name: 'Initial', needs: ['name'] } } })
  class Person {
    @prop() _id: number;
    @prop() name: string;
    @prop({ hide: '< 30' }) ssn: string;
    @prop({ ref: () => Person, type: () => Number }) boss: unknown;
    @prop({ ref: () => Person, type: () => [Number], show: '>= 20' }) friends: unknown[];
    @prop({ ref: () => Person, localField: '_id', foreignField: 'boss', name: 'Team' })
    staff: unknown[];

    get initial() {
      return this.name[0];
    }
    get unlisted() {
      return this.ssn;
    }
  }
  const Model = modelOf(Person);
  await Model.create(
    { _id: 1, name: 'Ann', ssn: 'S', friends: [2] },
    { _id: 2, name: 'Bob', ssn: 'S', boss: 1 },
  );
  const bob = { _id: 2, name: 'Bob', boss: 1, initial: 'B' };
  const ann = await Model.findById(1).populate(['friends', 'staff']);
  expect(ann.toJSON()).toEqual({ _id: 1, name: 'Ann', initial: 'A', team: [bob] });
  expect(ann.toJSON({ level: 20 }).friends).toMatchObject([bob]);

  const schema = buildDtoSchema({ models: [Model] });
  const source = '{ personById(_id: 1) { friends { ssn } team { initial boss { name ssn } } } }';
  expect((await query(schema, source)).personById).toEqual({
    friends: null,
    team: [{ initial: 'B', boss: { name: 'Ann', ssn: null } }],
  });
  expect((await query(schema, source, admin)).personById.friends).toEqual([{ ssn: 'S' }]);
  expect(fieldsOf(schema, 'Person')).not.toHaveProperty('unlisted');
});

// Typegoose does not let Mongoose copy a base's hooks to a subtype. It applies the plugins again.
describe('discriminators', () => {
  test.each([
    ['extends its base', {}],
    ['also merges its hooks', { enableMergeHooks: true, enableMergePlugins: true }],
  ])('a subtype that %s has the rules of both classes', async (_, options) => {
    @plugin(dto, {
      hide: 'token',
      conditions: { owner: ({ id }) => ({ ownerId: id }) },
      access: { ...access, read: ['owner', '>= 30'] },
    })
    class Pet {
      @prop() _id: number;
      @prop() ownerId: string;
      @prop() token: string;
      @prop({ name: 'Price', show: '>= 30' }) p: number;
    }
    @plugin(dto, { hide: 'kennel' })
    class Dog extends Pet {
      @prop() kennel: string;
      @prop({ show: 'owner' }) chip: string;
    }
    const Pets = modelOf(Pet);
    const Dogs = getDiscriminatorModelForClass(Pets, Dog, { options });
    await Dogs.create({ _id: 1, ownerId: 'ann', token: 'T', p: 5, kennel: 'K', chip: 'C' });
    const dog = await Pets.findOne();
    expect(dog.toJSON()).toEqual({ _id: 1, ownerId: 'ann' });
    expect(dog.toJSON({ viewer: { id: 'ann' } })).toEqual({ _id: 1, ownerId: 'ann', chip: 'C' });

    const schema = buildDtoSchema({ models: [Pets, Dogs] });
    const source = '{ petMany { price ... on Dog { chip } } dogCount }';
    expect([
      await query(schema, source, { id: 'ann' }),
      await query(schema, source, admin),
      await query(schema, source, { id: 'bob' }),
    ]).toEqual([
      { petMany: [{ price: null, chip: 'C' }], dogCount: 1 },
      { petMany: [{ price: 5, chip: null }], dogCount: 1 },
      { petMany: [], dogCount: 0 },
    ]);
  });

  test("a subtype's rows pass once through each of the base's plugins", async () => {
    @plugin(dto, { access })
    @plugin(tenant)
    @plugin(softDelete)
    @plugin(sequence, { fieldName: 'number' })
    @plugin(slug, { from: 'name' })
    class Pet {
      @prop() _id: number;
      @prop() name: string;
    }
    class Dog extends Pet {}
    const Pets = modelOf(Pet);
    const Dogs = getDiscriminatorModelForClass(Pets, Dog);
    const schema = buildDtoSchema({ models: [Pets, Dogs] });
    const [a, b] = [{ tenantId: 'a' }, { tenantId: 'b' }];
    await withViewer(a, () => Pets.create({ _id: 1, name: 'Rex' }));
    await withViewer(a, () => Dogs.create({ _id: 2, name: 'Rex' }));
    await query(
      schema,
      'mutation { dogCreateOne(record: { _id: 3, name: "Bo" }) { recordId } }',
      a,
    );
    await query(schema, 'mutation { dogRemoveById(_id: 3) { recordId } }', a);
    expect((await query(schema, '{ petMany(sort: _ID_ASC) { number slug } }', a)).petMany).toEqual([
      { number: 1, slug: 'rex' },
      { number: 2, slug: 'rex-1' },
    ]);
    expect(await query(schema, '{ dogCount }', b)).toEqual({ dogCount: 0 });
    expect(await Dogs.byTenant('a').withDeleted().distinct('number')).toEqual([2, 3]);
  });

  test('a subtype that does not extend its base must merge its hooks', async () => {
    @plugin(dto, { hide: 'token' })
    @plugin(tenant)
    class Pet {
      @prop() _id: number;
      @prop() token: string;
    }
    class Cat {
      @prop() lives: number;
    }
    class Dog {
      @prop({ hide: true }) chip: string;
    }
    const Pets = modelOf(Pet);
    expect(() => getDiscriminatorModelForClass(Pets, Cat)).toThrow(
      'Cat: this subtype lacks plugins that its base has: dto, tenant.',
    );
    const Dogs = getDiscriminatorModelForClass(Pets, Dog, { options: { enableMergeHooks: true } });
    await Dogs.byTenant('a').create({ _id: 1, token: 'T', chip: 'C' });
    await Dogs.byTenant('b').create({ _id: 2 });
    const found = await withViewer({ tenantId: 'a' }, () => Dogs.find());
    expect(wire(found)).toEqual([{ _id: 1, tenantId: 'a' }]);
  });

  test('the subtypes of a list element have the rules of both classes', async () => {
    @plugin(dto, { hide: 'ip' })
    @modelOptions({ schemaOptions: { _id: false, discriminatorKey: 'kind' } })
    class Event {
      @prop() kind: string;
      @prop() ip: string;
      @prop({ show: '>= 30' }) agent: string;
    }
    class Payment extends Event {
      @prop() sum: number;
      @prop({ show: '>= 30' }) card: string;
    }
    @plugin(dto)
    class Visit {
      @prop({ type: () => [Event], discriminators: () => [Payment] }) events: Event[];
    }
    const Visits = modelOf(Visit);
    const payment = { kind: 'Payment', agent: 'A', sum: 1, card: 'C' };
    const doc = await Visits.create({ events: [{ ...payment, ip: 'I' }] });
    expect(doc.toJSON().events).toEqual([{ kind: 'Payment', sum: 1 }]);
    expect(doc.toJSON(admin).events).toEqual([payment]);
    const schema = buildDtoSchema({ models: [Visits] });
    const source = '{ visitOne { events { agent ... on VisitEventsPayment { sum card } } } }';
    expect((await query(schema, source)).visitOne.events).toEqual([
      { agent: null, sum: 1, card: null },
    ]);
  });
});
