import type { Connection } from 'mongoose';
import { addExtension, extensionsOf } from '../../fields/extensions';
import type { AnyModel, AnySchema } from '../../fields/FieldMap';
import { wantAmbientViewer } from '../../policy/viewer';
import { interceptModel } from './bindModel';
import { hasSay, interceptorsOf } from './calls';
import type { Index, Interceptor } from './Interceptor';
import {
  addCheckpoints,
  interceptAggregate,
  interceptCursor,
  refuseConnectionBulkWrite,
} from './sideDoors';

const watched = new WeakSet<Connection>();
const installed = new WeakSet<object>();

/** Whether the schema has this plugin already, as when it is applied both locally and globally. */
export function hasInterceptor(schema: AnySchema, name: string): boolean {
  return extensionsOf(schema).some((own) => own.name === name);
}

/** Gives a plugin its say in every operation of the schema's models. */
export function addInterceptor(schema: AnySchema, interceptor: Interceptor): void {
  const isFirst = extensionsOf(schema).length === 0;
  addExtension(schema, interceptor);
  if (hasSay(interceptor)) wantAmbientViewer();
  if (!isFirst) return;
  rewriteIndexes(schema);
  schema.on('init', (model: AnyModel) => watch(model));
  addCheckpoints(schema);
}

/** Any model of the connection may `$lookup` into an intercepted one, and subtypes arrive later. */
function watch(model: AnyModel): void {
  const { db } = model;
  if (!watched.has(db)) {
    watched.add(db);
    refuseConnectionBulkWrite(db);
    db.on('model', install);
    Object.values(db.models).forEach(install);
  }
  install(model);
}

function install(model: AnyModel): void {
  if (installed.has(model)) return;
  installed.add(model);
  interceptAggregate(model);
  const interceptors = interceptorsOf(model);
  if (interceptors.length === 0) return;
  rewriteIndexes(model.schema);
  if (interceptors.some(hasSay)) {
    interceptModel(model, model, {});
    interceptCursor(model);
  }
  for (const interceptor of interceptors) interceptor.prepare?.(model);
}

function rewriteIndexes(schema: AnySchema): void {
  if (installed.has(schema)) return;
  installed.add(schema);
  // A subtype's schema has its base's own properties, so this starts from Mongoose's method.
  const { indexes } = Object.getPrototypeOf(schema) as { indexes: (this: AnySchema) => Index[] };
  schema.indexes = function (this: AnySchema) {
    const interceptors = extensionsOf<Interceptor>(this);
    return indexes
      .call(this)
      .map((index) => interceptors.reduce((own, one) => one.index?.(own, this) ?? own, index));
  };
}
