import type { Collection } from 'mongoose';
import type { AnyModel } from '../../fields/FieldMap';
import { isObject, type Data } from '../../policy/values';
import { callOf, codecOf, narrowed, scopesOf, unsupported } from './calls';
import { rawCollection } from './collections';
import type { ModelBinding, OperationContext, Codec } from './Interceptor';
import { claimsOn } from './joinTarget';
import { runWrite } from './runWrite';
import { scopePipeline } from './scopePipeline';
import { joinedCollections } from './stages';
import { WRITE_METHODS, type DriverMethods } from './writeMethods';

const BINDING = Symbol('binding');
/** Which argument of a read holds its options, where that is not the second. */
const OPTIONS_AT: Record<string, number> = { estimatedDocumentCount: 0, distinct: 2 };

/** What Mongoose talks to in the place of a model's collection. `model.collection` stays the real one. */
export function interceptedCollection(model: AnyModel, binding: ModelBinding): Collection {
  const callWith = (options: unknown) =>
    callOf(model, { ...binding, deleted: binding.deleted ?? deletedAskedBy(options) });
  const reading =
    (name: string, rewrite: (args: unknown[], call: OperationContext) => unknown[]) =>
    (...args: unknown[]) => {
      const call = callWith(args[OPTIONS_AT[name] ?? 1]);
      const encoded = encodeRead(name, args, call);
      const target = rawCollection(call) as unknown as DriverMethods;
      const result = target[name]?.(...rewrite(encoded?.args ?? args, call));
      return encoded ? encoded.finish(result) : result;
    };
  const filterAt = (index: number) => (args: unknown[], call: OperationContext) =>
    Object.assign([...args], { [index]: narrowed(args[index] as Data, scopesOf(call)) });

  const methods: DriverMethods = {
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
  for (const [name, { arity }] of Object.entries(WRITE_METHODS))
    methods[name] = (...args) => runWrite(name, args, callWith(args[arity]));
  return Object.assign(Object.create(model.collection) as Collection, methods, {
    [BINDING]: binding,
  });
}

/** The options `withDeleted` and `onlyDeleted`, as mongoose-delete has them. Mongoose hands them on to the driver. */
function deletedAskedBy(options: unknown): ModelBinding['deleted'] {
  if (!isObject(options)) return undefined;
  if (options.onlyDeleted === true) return 'only';
  return options.withDeleted === true ? 'with' : undefined;
}

/** Encodes a read with the model's codec, or with that of a model which an aggregation joins. */
export function encodeRead(
  method: string,
  args: unknown[],
  call: OperationContext,
): ReturnType<Codec['read']> | undefined {
  const { model } = call;
  const joined = (method === 'aggregate' ? joinedCollections(args[0]) : [])
    .flatMap((name) => claimsOn(model, name))
    .map((claim) => claim.model);
  return [model, ...joined].map(codecOf).find(Boolean)?.read(method, args, call);
}

/** Gives `undefined` for a collection that is not intercepted, or that Mongoose keeps elsewhere. */
export function bindingOf(collection: object | undefined): ModelBinding | undefined {
  return (collection as { [BINDING]?: ModelBinding } | undefined)?.[BINDING];
}
