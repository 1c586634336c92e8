import type { Query } from 'mongoose';
import { assertInheritsPlugins } from '../fields/extensions/assertInheritsPlugins';
import type { AnyModel, AnySchema } from '../fields/FieldMap';
import { unskippable } from '../fields/mongoose/internals/hooks';
import { onNewModel } from '../fields/mongoose/internals/replacedMethods';
import { mongooseOf } from '../fields/mongoose/internals/schemas';
import { $clone, hydrate, keepLoadedData, keepPopulations } from '../fields/mongoose/loadedData';
import { rememberLoadedPaths } from '../fields/mongoose/LoadedPaths';
import { recordPluginCall } from '../fields/mongoose/pluginCalls';
import { assertKnownMongoose } from '../fields/mongooseCheck/assertKnownMongoose';
import type { DtoOptions } from '../fields/options';
import { assignJSON, fromJSON } from './fromDTO';
import { getReadFilterKeys } from './getReadFilterKeys';
import { PREPARE, prepareOnce, prepareSchema } from './prepareSchema';
import { populate } from './recordPopulates';
import { toJSON } from './toJSON';

/**
 * The Mongoose plugin. It makes `toJSON` obey the schema's names and rules. Those are read on first
 * use, so paths may be added after it.
 */
export function dto(schema: AnySchema, options?: DtoOptions): void {
  assertKnownMongoose(mongooseOf(schema));
  recordPluginCall(schema, options);
  schema.method('toJSON', toJSON);
  if (PREPARE in schema.methods) return;

  schema.method('assignJSON', assignJSON);
  schema.static({ fromJSON, getReadFilterKeys });
  for (const [name, method] of Object.entries({ populate, hydrate }))
    if (!Object.hasOwn(schema.statics, name)) schema.static(name, method);
  schema.post(
    ['find', 'findOne', 'findOneAndUpdate', 'findOneAndReplace', 'findOneAndDelete'],
    recordLoadedPaths,
  );
  schema.pre('init', unskippable(keepLoadedData) as never);
  schema.post('init', unskippable(keepPopulations));

  onNewModel(mongooseOf(schema), prepareModel);
  // This runs as each document is made. It covers subdocuments, which have no model, and paths that
  // were added to the schema after its model was made.
  schema.method(PREPARE, prepareOnce);
  schema.queue(PREPARE, []);
}

/** Sets `toJSON` once more, since a later plugin may have replaced ours and would skip the rules. */
function prepareModel(model: AnyModel): void {
  if (!(PREPARE in model.schema.methods)) return;
  assertInheritsPlugins(model);
  prepareSchema(model.schema);
  Object.assign(model.prototype, { toJSON, $clone });
}

/** `hasMiddleware` knows this hook by its name. */
function recordLoadedPaths(this: Query<unknown, unknown>, result: unknown): void {
  rememberLoadedPaths(this, result);
}
