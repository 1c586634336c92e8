import type { Document, Query } from 'mongoose';
import { recordApplication } from '../fields/applications';
import type { AnyModel, AnySchema } from '../fields/FieldMap';
import { schemaOf } from '../fields/mongooseInternals';
import type { DtoOptions } from '../fields/options';
import { rememberOrigin } from '../fields/origins';
import { prepareSchema } from './prepareSchema';
import { toJSON } from './toJSON';

const PREPARE = '$dtoPrepare';
const prepared = new WeakSet<AnySchema>();

/**
 * The Mongoose plugin. It makes `toJSON` obey the schema's names and rules. Those are read on first
 * use, so paths may be added after it.
 */
export function dto(schema: AnySchema, options?: DtoOptions): void {
  recordApplication(schema, options);
  schema.method('toJSON', toJSON);
  if (PREPARE in schema.methods) return;

  schema.post(
    ['find', 'findOne', 'findOneAndUpdate', 'findOneAndReplace', 'findOneAndDelete'],
    recordOrigin,
  );

  // Only now is the schema complete. A `toJSON` set since must not skip the rules unnoticed.
  schema.on('init', (model: AnyModel) => {
    prepareSchema(model.schema);
    Object.assign(model.prototype, { toJSON });
  });
  // `schema.add(other)` takes methods and their queue along, and leaves listeners behind.
  schema.method(PREPARE, prepareOnce);
  schema.queue(PREPARE, []);
}

function prepareOnce(this: Document): void {
  const schema = schemaOf(this);
  if (prepared.has(schema)) return;
  prepared.add(schema);
  prepareSchema(schema);
}

function recordOrigin(this: Query<unknown, unknown>, result: unknown): void {
  rememberOrigin(this, result);
}
