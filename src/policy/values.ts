import { types } from 'node:util';

export type Data = Record<string, unknown>;

export function isObject(value: unknown): value is Data {
  return typeof value === 'object' && value !== null;
}

/** Also true for objects from another realm, and for those with no prototype. */
export function isPlainObject(value: unknown): value is Data {
  if (!isObject(value)) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

export function isList(value: unknown): value is readonly unknown[] {
  return Array.isArray(value);
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return isObject(value) && typeof value.then === 'function';
}

/** The BSON class of a value. A plain object that claims one is only data. */
export function bsonTypeOf(value: unknown): unknown {
  return isPlainObject(value) ? undefined : (value as Data | null | undefined)?._bsontype;
}

/** The bytes of a Buffer, a Binary or a UUID. */
export function bytesOf(value: unknown): Buffer | undefined {
  if (types.isUint8Array(value)) return Buffer.from(value.buffer, value.byteOffset, value.length);
  if (bsonTypeOf(value) !== 'Binary') return undefined;
  const { buffer, position } = value as { buffer: Uint8Array; position: number };
  return Buffer.from(buffer.buffer, buffer.byteOffset, position);
}

/** The BSON subtype of a Binary, a UUID or one of Mongoose's Buffers. */
export function subtypeOf(bytes: unknown): number | undefined {
  const { sub_type, _subtype } = bytes as { sub_type?: number; _subtype?: number };
  return sub_type ?? _subtype;
}

/** The text of an ObjectId, a UUID or a BSON number. */
export function textOf(value: unknown): string {
  return (value as { toString(): string }).toString();
}

/** A pattern for just this text, in JavaScript and in MongoDB, which refuses a raw NUL in one. */
export function escapeRegExp(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&').replaceAll('\0', '\\x00');
}

export const DECIMAL = /^[+-]?(\d+(\.\d+)?|\.\d+)(e[+-]?\d+)?$/i;

/** The value at a dotted path, which may hold list indexes. */
export function valueAtPath(root: unknown, path: string): unknown {
  return path
    .split('.')
    .reduce((holder, key) => (isObject(holder) ? holder[key] : undefined), root);
}

/** The same for a path in steps. It finds no inherited property, such as `constructor`. */
export function ownValueAt(root: unknown, steps: readonly (number | string)[]): unknown {
  return steps.reduce<unknown>(
    (value, step) => (isObject(value) && Object.hasOwn(value, step) ? value[step] : undefined),
    root,
  );
}

/** MongoDB compares objects in key order, and JavaScript moves keys such as `'7'` to the front. */
export function hasReorderedKeys(value: unknown): boolean {
  if (isList(value)) return value.some(hasReorderedKeys);
  return (
    isPlainObject(value) &&
    Object.entries(value).some(([key, inner]) => /^\d+$/.test(key) || hasReorderedKeys(inner))
  );
}
