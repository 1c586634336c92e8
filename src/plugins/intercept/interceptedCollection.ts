import type { Collection, mongo } from 'mongoose';
import { keptPaths } from '../../fields/extensions';
import type { AnyModel } from '../../fields/FieldMap';
import { isList, type Data } from '../../policy/values';
import {
  callOf,
  carrying,
  interceptorsOf,
  narrowed,
  routed,
  scopesOf,
  unsupported,
  withoutSeed,
} from './calls';
import { collectionNamed, withIndexes } from './collections';
import type { Binding, Call, Write } from './Interceptor';
import { scopePipeline } from './scopePipeline';
import { WRITE_METHODS } from './writeMethods';

type Methods = Record<string, (...args: unknown[]) => unknown>;

const BINDING = Symbol('binding');

/** What Mongoose talks to in the place of a model's collection. `model.collection` stays the real one. */
export function interceptedCollection(model: AnyModel, binding: Binding): Collection {
  const target = (call: Call) =>
    collectionNamed(model, routed(model.collection.name, call)) as unknown as Methods;
  const reading =
    (name: string, rewrite: (args: unknown[], call: Call) => unknown[]) =>
    (...args: unknown[]) => {
      const call = callOf(model, binding);
      return target(call)[name]?.(...rewrite(args, call));
    };
  const filterAt = (index: number) => (args: unknown[], call: Call) =>
    Object.assign([...args], { [index]: narrowed(args[index] as Data, scopesOf(call)) });

  const methods: Methods = {
    find: reading('find', filterAt(0)),
    findOne: reading('findOne', filterAt(0)),
    countDocuments: reading('countDocuments', filterAt(0)),
    distinct: reading('distinct', filterAt(1)),
    aggregate: reading('aggregate', ([pipeline, ...rest], call) => [
      scopePipeline(pipeline as Data[], call),
      ...rest,
    ]),
    watch: reading('watch', (args) => args),
    estimatedDocumentCount: reading('estimatedDocumentCount', (args, call) => {
      if (scopesOf(call).length === 0) return args;
      throw unsupported(
        `estimatedDocumentCount cannot be scoped, so ${model.modelName} refuses it. Use countDocuments.`,
      );
    }),
  };
  for (const name of Object.keys(WRITE_METHODS))
    methods[name] = (...args) => write(name, args, callOf(model, binding));
  return Object.assign(Object.create(model.collection) as Collection, methods, {
    [BINDING]: binding,
  });
}

/** Gives `undefined` for a collection that is not intercepted. */
export function bindingOf(collection: object): Binding | undefined {
  return (collection as { [BINDING]?: Binding })[BINDING];
}

async function write(method: string, args: unknown[], call: Call): Promise<unknown> {
  const spec = WRITE_METHODS[method] as (typeof WRITE_METHODS)[string];
  const interceptors = interceptorsOf(call.model);
  const scopes = scopesOf(call);
  const collection = (await withIndexes(
    call.model,
    routed(call.model.collection.name, call),
  )) as unknown as mongo.Collection;
  const options = (args[spec.arity] ?? {}) as Data;
  const writes = spec.toWrites(args, options);

  for (const own of writes) {
    const existing = async () => {
      const { sort, collation } = own.options;
      const found = await collection.findOne(narrowed(own.filter, scopes), {
        sort,
        collation,
        session: options.session,
        readPreference: 'primary',
      } as mongo.FindOptions);
      if (found && !('_id' in own.filter)) own.filter = { ...own.filter, _id: found._id };
      return found;
    };
    for (const interceptor of interceptors) await interceptor.rewrite?.(own, call, existing);
    if (isList(own.update))
      own.update = own.update.map((stage) => carrying(stage, keptPaths(call.model.schema)));
    own.filter = narrowed(own.filter, own.options.upsert ? scopes.map(withoutSeed) : scopes);
  }

  const run = (own: readonly Write[], given: Data) =>
    (collection as unknown as Methods)[method]?.(
      ...spec.toArguments(own),
      given,
    ) as Promise<unknown>;
  const executor = interceptors.find((own) => 'execute' in own);
  try {
    return await (executor?.execute?.({ method, writes, options, collection, run }, call) ??
      run(writes, options));
  } finally {
    spec.settle?.(args, writes);
  }
}
