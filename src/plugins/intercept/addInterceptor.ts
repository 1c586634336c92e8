import type { Connection, Document } from 'mongoose';
import { assertInheritsPlugins } from '../../fields/extensions/assertInheritsPlugins';
import { addExtension, extensionsOf, keptPaths, unbound } from '../../fields/extensions/Extension';
import type { AnyModel, AnySchema } from '../../fields/FieldMap';
import { driverCollectionOf } from '../../fields/mongoose/internals/collections';
import { dataOf, isDocument } from '../../fields/mongoose/internals/documents';
import { rebindInsertMany } from '../../fields/mongoose/internals/models';
import { onNewModel, wrapMethod } from '../../fields/mongoose/internals/replacedMethods';
import { declaredIndexesOf, mongooseOf } from '../../fields/mongoose/internals/schemas';
import { withSubtypes } from '../../fields/mongoose/models';
import { assertKnownMongoose } from '../../fields/mongooseCheck/assertKnownMongoose';
import { Trial } from '../../fields/mongooseCheck/Trial';
import type { Data } from '../../policy/values';
import { wantAmbientViewer } from '../../policy/viewer';
import { interceptModel } from './bindModel';
import { byStage, hasSay, interceptorsOf, lent, unsupported } from './calls';
import { addDerivedHooks, readBackOnBulkSave } from './derivedHooks';
import { holdBackModel } from './holdBack';
import { bindingOf } from './interceptedCollection';
import type { Interceptor } from './Interceptor';
import { rememberModel } from './knownModels';
import {
  addCheckpoints,
  interceptAggregate,
  interceptCursor,
  interceptExec,
  interceptOtherModels,
} from './sideDoors';
import { tryRoutes } from './tryRoutes';

const watched = new WeakSet<Connection>();
const installed = new WeakSet<object>();
const routeTrial = new Trial((base) => tryRoutes(base, addInterceptor));

/** Whether the schema has this plugin already, as when it is applied both locally and globally. */
export function hasInterceptor(schema: AnySchema, name: string): boolean {
  assertKnownMongoose(mongooseOf(schema));
  return extensionsOf(schema).some((extension) => extension.name === name);
}

/** Makes every operation of the schema's models pass through the interceptor. */
export function addInterceptor(schema: AnySchema, interceptor: Interceptor): void {
  assertKnownMongoose(mongooseOf(schema));
  const isFirst = extensionsOf(schema).length === 0;
  addExtension(schema, interceptor);
  if (hasSay(interceptor)) wantAmbientViewer();
  // Every stage but the log changes what a document's save stores.
  if (interceptor.stage && interceptor.stage !== 'log') addDerivedHooks(schema);
  if (!isFirst) return;
  rewriteIndexes(schema);
  onNewModel(mongooseOf(schema), noticeModel);
  addCheckpoints(schema);
}

/** Covers all models of this one's connection, now and later, since any may `$lookup` into it. */
function watch(model: AnyModel): void {
  const { db } = model;
  if (!watched.has(db)) {
    watched.add(db);
    interceptOtherModels(model, routeTrial);
    Object.values(db.models).forEach(install);
  }
  install(model);
}

function noticeModel(model: AnyModel): void {
  assertInheritsPlugins(model);
  if (watched.has(model.db) || extensionsOf(model.schema).length > 0) watch(model);
}

function install(model: AnyModel): void {
  if (installed.has(model)) return;
  installed.add(model);
  interceptAggregate(model, routeTrial);
  const interceptors = interceptorsOf(model);
  if (interceptors.length === 0) return;
  rewriteIndexes(model.schema);
  if (extensionsOf(model.schema).some(hasSay)) {
    attach(model);
    interceptCursor(model);
    keepOnOverwrite(model);
    readBackOnBulkSave(model);
    holdBackModel(model, () => routeTrial.pending(model.base));
  }
  for (const interceptor of interceptors) interceptor.prepare?.(model);
}

/**
 * Intercepts a model that lacks the plugin, as `denormalize` must for the model that it copies from.
 * That model may be compiled already, and then takes no more hooks.
 */
export function lendInterceptor(base: AnyModel, interceptor: Interceptor): void {
  lent.set(base, interceptor);
  watch(base);
  for (const model of withSubtypes(base)) {
    if (bindingOf(driverCollectionOf(model))) continue;
    attach(model);
    interceptExec(model);
    holdBackModel(model, () => routeTrial.pending(model.base));
  }
}

/** Stands in for the model's collection, now and after `useConnection` has given it another. */
function attach(model: AnyModel): void {
  interceptModel(model, model, {});
  rememberModel(model);
  // `model(name, undefined, collection)` makes a subclass, which inherits our `useConnection`.
  if (installed.has(Object.getPrototypeOf(model) as object)) return rebindInsertMany(model);
  if (!('useConnection' in model.base.Model)) return;
  wrapMethod<AnyModel>(model, 'useConnection', (useConnection, moved, [connection]) => {
    if (unbound(moved) !== moved)
      throw unsupported(`A bound model cannot be moved. Call ${moved.modelName}.useConnection.`);
    useConnection.call(moved, connection);
    interceptModel(moved, moved, {});
    rememberModel(moved);
    watch(moved);
    return moved;
  });
}

/** `doc.overwrite()` unsets every path that it is not given, such as the row's tenant. */
function keepOnOverwrite(model: AnyModel): void {
  wrapMethod<Document>(model.prototype as object, 'overwrite', (overwrite, doc, [values]) => {
    const kept = keptPaths(model.schema).map((path) => [path, dataOf(doc)[path]] as const);
    const given = (isDocument(values) ? values.toObject({ transform: false }) : values) as Data;
    return overwrite.call(doc, {
      ...Object.fromEntries(kept.filter(([, value]) => value !== undefined)),
      ...given,
    });
  });
}

function rewriteIndexes(schema: AnySchema): void {
  if (installed.has(schema)) return;
  installed.add(schema);
  // Mongoose copies this property to a subtype's schema, so it must be enumerable and go by `this`.
  schema.indexes = function (this: AnySchema) {
    const interceptors = byStage(extensionsOf<Interceptor>(this));
    const rewritten = declaredIndexesOf(this).map((declared) =>
      interceptors.reduce((index, plugin) => plugin.index?.(index, this) ?? index, declared),
    );
    const added = interceptors.flatMap((plugin) => plugin.moreIndexes?.(rewritten) ?? []);
    return [...rewritten, ...added];
  };
}
