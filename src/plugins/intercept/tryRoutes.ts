// Runs each kind of operation in a sandbox, under a plugin that marks all that passes through it.
// Whatever reaches the driver without the mark has gone around the plugins.
import type { Document, Model, Mongoose } from 'mongoose';
import type { AnyModel, AnySchema } from '../../fields/FieldMap';
import { Sandbox } from '../../fields/mongooseCheck/Sandbox';
import type { Data } from '../../policy/values';
import { bindDocument, bindModel, bindQuery } from './bindModel';
import type { OperationContext, Interceptor } from './Interceptor';

type Route = (model: Model<Data>) => PromiseLike<unknown>;
type Routes = Record<string, Route>;

/** With hooks skipped, only what we have installed stands between an operation and the driver. */
const NO_HOOKS = { middleware: false } as object;
const change = () => ({ $set: { value: 1 } });
const loaded = (model: Model<Data>) => model.hydrate({ _id: 1 }).set({ value: 1 });

/** One for each place from which Mongoose takes a collection. They run on every kind of model. */
const MAIN_ROUTES: Routes = {
  find: (model) => model.find({}, null, NO_HOOKS),
  updateOne: (model) => model.updateOne({}, change(), NO_HOOKS),
  "a query's cursor": (model) => model.find({}, null, NO_HOOKS).cursor().next(),
  aggregate: (model) => model.aggregate([{ $match: {} }], NO_HOOKS),
  save: (model) => new model({ _id: 1 }).save(NO_HOOKS),
  insertMany: (model) => model.insertMany([{ _id: 1 }], NO_HOOKS),
  bulkWrite: (model) => model.bulkWrite([{ deleteMany: { filter: {} } }], NO_HOOKS),
};

const OTHER_ROUTES: Routes = {
  findOne: (model) => model.findOne(),
  countDocuments: (model) => model.countDocuments(),
  distinct: (model) => model.distinct('value'),
  updateMany: (model) => model.updateMany({}, change()),
  replaceOne: (model) => model.replaceOne({}, { value: 1 }),
  deleteOne: (model) => model.deleteOne({}),
  deleteMany: (model) => model.deleteMany({}),
  findOneAndUpdate: (model) => model.findOneAndUpdate({}, change()),
  findOneAndReplace: (model) => model.findOneAndReplace({}, { value: 1 }),
  findOneAndDelete: (model) => model.findOneAndDelete({}),
  "an aggregate's cursor": (model) =>
    model
      .aggregate([{ $match: {} }])
      .cursor()
      .next(),
  "an aggregate's explain": (model) => model.aggregate([{ $match: {} }]).explain(),
  'an unordered bulkWrite': (model) =>
    model.bulkWrite([{ deleteMany: { filter: {} } }], { ordered: false }),
  create: (model) => model.create({ _id: 1 }),
  'the save of a change': (model) => loaded(model).save(),
  // eslint-disable-next-line @typescript-eslint/no-unnecessary-type-assertion -- Mongoose 8's type needs it
  bulkSave: (model) => model.bulkSave([loaded(model) as never]),
  "a document's updateOne": (model) => loaded(model).updateOne(change()),
  "a document's deleteOne": (model) => loaded(model).deleteOne(),
  populate: (model) => model.find().populate('link'),
};

const TENANT = 'a tenant of the sandbox';

/** These start from an unbound model, and must arrive with the tenant. */
const BINDING_ROUTES: Routes = {
  'a bound query': (model) => bindQuery(model.find(), { tenant: TENANT }),
  'a bound document'(model) {
    const doc = loaded(model) as Document;
    bindDocument(doc, { tenant: TENANT });
    return doc.save();
  },
};

const markOf = (tenant: unknown = 'unbound') => `passed as ${String(tenant)}`;
const markOfCall = ({ tenant, viewer }: OperationContext) =>
  markOf(tenant ?? (viewer.tenantId === TENANT ? TENANT : undefined));

const marker: Interceptor = {
  name: 'marker',
  scope: (call) => ({ mark: markOfCall(call) }),
  rewrite({ document }, call) {
    if (document) document.mark = markOfCall(call);
  },
};

/** Gives the first way to the database that goes around the plugins, if there is one. */
export async function tryRoutes(
  base: Mongoose,
  addInterceptor: (schema: AnySchema, interceptor: Interceptor) => void,
): Promise<string | undefined> {
  const sandbox = new Sandbox(base);
  const marked = (name: string) => {
    const schema = sandbox.schema({
      __t: 'Mixed',
      value: 'Mixed',
      link: { type: 'Mixed', ref: name },
    });
    addInterceptor(schema, marker);
    return sandbox.model(name, schema);
  };
  const model = marked('Marked');
  const moved = marked('Moved');
  // Early releases of Mongoose 8 cannot move a model.
  if ('useConnection' in base.Model) moved.useConnection(sandbox.connect());
  const subtype = marked('Base').discriminator('Subtype', sandbox.schema({})) as AnyModel;
  const second = sandbox.connection.model('Marked', undefined, 'second') as AnyModel;
  const lookup = { from: model.collection.name, pipeline: [], as: 'rows' };
  const join: Route = (from) => from.aggregate([{ $lookup: lookup }]);
  const { populate } = OTHER_ROUTES as { populate: Route };

  const trials: [where: string, AnyModel, Routes, tenant?: string][] = [
    ['', model, { ...MAIN_ROUTES, ...OTHER_ROUTES }],
    ['', model, BINDING_ROUTES, TENANT],
    [
      ' on a bound model',
      bindModel(model, { tenant: TENANT }),
      { ...MAIN_ROUTES, populate },
      TENANT,
    ],
    [' on a subtype', subtype, MAIN_ROUTES],
    [' on a second collection', second, MAIN_ROUTES],
    [' after useConnection', moved, MAIN_ROUTES],
    [
      ' from a model without plugins',
      sandbox.model('Plain', sandbox.schema({})),
      { 'a join': join },
    ],
  ];
  for (const [where, target, routes, tenant] of trials) {
    for (const [name, route] of Object.entries(routes)) {
      await route(target as Model<Data>);
      // Each call must have the mark. There is none at all only where a test has stubbed the method.
      const sent = sandbox.calls.splice(0).map((args) => JSON.stringify(args));
      if (!sent.every((text) => text.includes(markOf(tenant))))
        return `${name}${where} goes around the plugins`;
    }
  }
  return undefined;
}
