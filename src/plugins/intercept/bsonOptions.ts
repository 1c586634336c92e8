// Under the driver's option `promoteBuffers`, a read gives a plain Buffer for any binary value. A
// UUID has lost its subtype then, and matches nothing when it is sent back. So the plugins read and
// write without that option, and apply it only to what they return.
import type { mongo } from 'mongoose';
import type { AnyModel } from '../../fields/FieldMap';
import { bsonOptionsOf } from '../../fields/mongoose/internals/driver';
import { bytesOf, isList, isObject, isPlainObject, type Data } from '../../policy/values';

export const KEEP_SUBTYPES = { promoteBuffers: false } as const;

/** For reading values that will be stored again. Each keeps its BSON type, whatever options the client has. */
export const EXACT = {
  ...KEEP_SUBTYPES,
  promoteValues: false,
  useBigInt64: false,
  bsonRegExp: true,
} as const;

/** Decodes BSON that a plugin has stored as bytes, as a read with `KEEP_SUBTYPES` would. */
export function decodingOf(model: AnyModel): mongo.BSON.DeserializeOptions {
  return { ...bsonOptionsOf(model), ...KEEP_SUBTYPES, raw: false };
}

/** The result of a write that ran with `KEEP_SUBTYPES`, as the caller's own `options` would have given it. */
export function asAskedFor(
  result: unknown,
  method: string,
  options: Data,
  model: AnyModel,
): unknown {
  if (!(options.promoteBuffers ?? model.db.getClient().bsonOptions.promoteBuffers)) return result;
  if (method.startsWith('findOneAnd')) return promoted(result);
  // An `insertedId` was never decoded, so it is the caller's own value.
  const counts = result as Data;
  for (const key of ['upsertedId', 'upsertedIds'])
    if (counts[key]) counts[key] = promoted(counts[key]);
  return result;
}

/** What the driver would send for a document, a Mongoose array or any other wrapper. */
export function unwrapped(value: unknown): unknown {
  return isObject(value) && typeof value.toBSON === 'function'
    ? (value as { toBSON(): unknown }).toBSON()
    : value;
}

function promoted(value: unknown): unknown {
  if (isList(value)) return value.map(promoted);
  if (!isPlainObject(value)) return bytesOf(value) ?? value;
  for (const key of Object.keys(value)) value[key] = promoted(value[key]);
  return value;
}
