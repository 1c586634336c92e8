import { types } from 'node:util';
import { bsonTypeOf, bytesOf, subtypeOf, textOf } from '../policy/values';
import type { ScalarName, ScalarType, ValueType } from './FieldMap';

/** A scalar with no Mongoose schema type behind it, such as a virtual's. It casts nothing. */
export function plainScalar(name: ScalarName): ScalarType {
  const same = (value: unknown) => value;
  return { kind: 'scalar', name, custom: false, cast: same, castForQuery: same };
}

const PUBLIC_TYPES = new Map<unknown, ScalarName>([
  ['JSON', 'Mixed'],
  ['String', 'String'],
  ['Float', 'Number'],
  ['Int', 'Int32'],
  ['Boolean', 'Boolean'],
  ['Date', 'Date'],
]);

/** Reads a value of the option `publicType`, such as `[String]`. Gives `undefined` for any other value. */
export function parsePublicType(text: unknown): ValueType | undefined {
  const inner = typeof text === 'string' && /^\[(.*)\]$/.exec(text)?.[1];
  const element = inner && parsePublicType(inner);
  const name = PUBLIC_TYPES.get(text);
  return element ? { kind: 'list', element } : name && plainScalar(name);
}

/** A getter on an id is taken to change only its form, as the common `ObjectId.get(String)` does. */
export function isIdType(name: ScalarName): boolean {
  return name === 'ObjectId' || name === 'UUID';
}

/** Each gives the public form of a value of its own type, and `undefined` for any other. */
const PUBLIC_FORMS: Record<Exclude<ScalarName, 'Mixed'>, (value: unknown) => unknown> = {
  String: (value) => (typeof value === 'string' ? value : undefined),
  Number(value) {
    if (bsonTypeOf(value) === 'Double') return Number(value);
    return typeof value === 'number' && !Number.isNaN(value) ? value : undefined;
  },
  Int32: (value) => (typeof value === 'number' && (value | 0) === value ? value : undefined),
  Boolean: (value) => (typeof value === 'boolean' ? value : undefined),
  Date: (value) => (types.isDate(value) && !Number.isNaN(+value) ? new Date(+value) : undefined),
  Buffer: (value) => bytesOf(value)?.toString('base64'),
  ObjectId: (value) => (bsonTypeOf(value) === 'ObjectId' ? value : undefined),
  UUID: uuidText,
  Decimal128: (value) => (bsonTypeOf(value) === 'Decimal128' ? textOf(value) : undefined),
  BigInt: (value) =>
    typeof value === 'bigint' || bsonTypeOf(value) === 'Long' ? textOf(value) : undefined,
};

/**
 * A stored value as `toJSON` gives it. A lean row may hold a value of another type: it is cast as
 * loading a document would, and is absent where that fails.
 */
export function publicScalar(type: ScalarType, value: unknown): unknown {
  if (type.name === 'Mixed') return type.custom ? tryCast(type, value) : value;
  const form = PUBLIC_FORMS[type.name];
  const ready = type.custom ? undefined : form(value);
  if (ready !== undefined) return ready;
  const cast = tryCast(type, value);
  return cast === null ? null : form(cast);
}

export function tryCast(type: { cast(value: unknown): unknown }, value: unknown): unknown {
  try {
    return type.cast(value);
  } catch {
    return undefined;
  }
}

/**
 * Under the driver's option `promoteBuffers`, a lean row holds a plain Buffer where MongoDB has a
 * UUID or another subtype, and would match nothing by it. This gives it the subtype of its path.
 */
export function withSubtype(
  type: { name?: string; cast(value: unknown): unknown },
  value: unknown,
): unknown {
  if (!types.isUint8Array(value) || subtypeOf(value) !== undefined) return value;
  // Mongoose 9 makes a UUID only of text.
  return (
    tryCast(type, value) ??
    (type.name === 'UUID' ? tryCast(type, uuidText(value)) : undefined) ??
    value
  );
}

/** The public form of a BSON value or a Buffer that no schema type describes. */
export function publicBson(value: object): unknown {
  const bsonType = bsonTypeOf(value);
  if (bsonType === 'ObjectId') return value;
  if (bsonType === 'Decimal128' || bsonType === 'Long') return textOf(value);
  if (bsonType === 'Double' || bsonType === 'Int32') return Number(value);
  const isUuid = subtypeOf(value) === 4;
  return (isUuid ? uuidText(value) : undefined) ?? bytesOf(value)?.toString('base64');
}

/** What `JSON.stringify` would make of a value from `publicScalar`. */
export function wireScalar(value: unknown): unknown {
  if (typeof value === 'number') return Number.isFinite(value) ? value : null;
  if (typeof value !== 'object') return value;
  if (bsonTypeOf(value) === 'ObjectId') return textOf(value);
  return types.isDate(value) ? value.toJSON() : value;
}

function uuidText(value: unknown): string | undefined {
  const bytes = bytesOf(value);
  if (bytes?.length !== 16) return undefined;
  return bytes.toString('hex').replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}
