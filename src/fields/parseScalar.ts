import { types } from 'node:util';
import {
  bsonTypeOf,
  bytesOf,
  DECIMAL,
  isList,
  isObject,
  isPlainObject,
  textOf,
} from '../policy/values';
import type { ScalarName } from './FieldMap';

/** Says why a value is refused, as the end of a sentence that starts with the field's name. */
export class Refusal extends Error {}

export const MAX_NESTING = 100;

const ISO_DATE =
  /^(\d{4}|[+-]\d{6})-(\d\d)-(\d\d)(?:[T ]([01]\d|2[0-3]):\d\d(?::\d\d(?:\.\d{1,9})?)?(Z|[+-]\d\d:?\d\d)?)?$/;
const DATE_FORMS = 'Send milliseconds since 1970 as a number, or an ISO 8601 date';
/** As milliseconds this is April 1970, and as seconds the year 2286. */
const LEAST_MILLISECONDS = 1e10;
const MOST_MILLISECONDS = Date.UTC(10_000, 0) - 1;
const BASE64 = /^[A-Za-z0-9+/]*={0,2}$/;

function refuse(reason: string): never {
  throw new Refusal(reason);
}

const PARSERS: Record<ScalarName, (value: unknown) => unknown> = {
  String: (value) => (typeof value === 'string' ? value : refuse('must be a string')),
  Number: parseNumber,
  Int32(value) {
    const number = parseNumber(value);
    return (number | 0) === number ? number : refuse('must be a whole number that fits 32 bits');
  },
  Boolean(value) {
    if (value === 'true' || value === 'false') return value === 'true';
    return typeof value === 'boolean' ? value : refuse('must be true or false');
  },
  Date: parseDate,
  Buffer(value) {
    const isBase64 = typeof value === 'string' && value.length % 4 === 0 && BASE64.test(value);
    return isBase64
      ? Buffer.from(value, 'base64')
      : (bytesOf(value) ?? refuse('must be base64 text'));
  },
  ObjectId: (value) =>
    textMatching(value, 'ObjectId', /^[\da-f]{24}$/i) ?? refuse('must be an id of 24 hex digits'),
  UUID: (value) =>
    textMatching(value, 'Binary', /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i) ??
    refuse('must be a UUID'),
  Decimal128: (value) =>
    textMatching(typeof value === 'number' ? String(value) : value, 'Decimal128', DECIMAL) ??
    refuse('must be a decimal number'),
  BigInt(value) {
    const isExact = typeof value === 'bigint' || Number.isSafeInteger(value);
    const text = textMatching(isExact ? String(value) : value, 'Long', /^[+-]?\d{1,19}$/);
    const fits = text !== undefined && BigInt.asIntN(64, BigInt(text)) === BigInt(text);
    return fits
      ? BigInt(text)
      : refuse('must be a whole number that fits 64 bits, as text if it is large');
  },
  Mixed: (value) => parseJson(value, 0),
};

export function isScalarName(name: unknown): name is ScalarName {
  return typeof name === 'string' && Object.hasOwn(PARSERS, name);
}

/** Reads a value in its public form, strictly, ready for Mongoose to cast. Throws a `Refusal`. */
export function parseScalar(name: ScalarName, value: unknown): unknown {
  return PARSERS[name](value);
}

function textMatching(value: unknown, bsonType: string, pattern: RegExp): string | undefined {
  const text = bsonTypeOf(value) === bsonType ? textOf(value) : value;
  return typeof text === 'string' && pattern.test(text) ? text : undefined;
}

function parseNumber(value: unknown): number {
  const number = typeof value === 'string' && DECIMAL.test(value.trim()) ? Number(value) : value;
  const isRounded =
    typeof value === 'string' && /^\s*[+-]?\d+\s*$/.test(value) && !Number.isSafeInteger(number);
  if (isRounded) refuse('has more digits than a number can keep');
  return Number.isFinite(number)
    ? (number as number)
    : refuse('must be a number, with a dot for decimals and no separators');
}

function parseDate(value: unknown): Date {
  if (types.isDate(value) && !Number.isNaN(+value)) return value;
  if (typeof value === 'number') return parseEpoch(value);
  if (typeof value === 'string' && /^\s*-?\d+\s*$/.test(value)) {
    // Text such as 20240131 or 202401310930 may be a date without its dashes, but never has 13 digits.
    return /^\s*-?[1-9]\d{12}\s*$/.test(value)
      ? parseEpoch(Number(value))
      : refuse(`is ambiguous: its digits could be a year, a date or seconds. ${DATE_FORMS}`);
  }
  const [text, year, month, day, hour, zone] =
    (typeof value === 'string' && ISO_DATE.exec(value.trim())) || [];
  if (!text)
    refuse(
      'must be an ISO 8601 date, such as 2024-01-31 or 2024-01-31T09:30:00Z, since other forms are ambiguous',
    );
  if (hour && !zone)
    refuse('has a time but no time zone, which is ambiguous. Add Z or an offset such as +01:00');
  // `Date` reads 30 February as a day in March.
  const calendar = new Date(`${year}-${month}-${day}`);
  const date = new Date(text.replace(' ', 'T'));
  return calendar.getUTCDate() === Number(day) && !Number.isNaN(+date)
    ? date
    : refuse('is not a date that exists');
}

/** Milliseconds since 1970, as `Date.now()` gives. A number that looks like another unit is refused. */
function parseEpoch(time: number): Date {
  if (time !== 0 && Math.abs(time) < LEAST_MILLISECONDS)
    refuse(`is ambiguous: so small a number could be seconds or a year. ${DATE_FORMS}`);
  if (Math.abs(time) > MOST_MILLISECONDS)
    refuse(`is ambiguous: so large a number could be microseconds. ${DATE_FORMS}`);
  return Number.isInteger(time) ? new Date(time) : refuse('must be a whole number of milliseconds');
}

/** Whether a key of a map or a Mixed value could act as an operator, a path or a prototype. */
export function isUnsafeKey(key: string): boolean {
  return (
    /^\$|[.\0]/.test(key) ||
    ['', '__proto__', 'constructor', 'prototype', '_bsontype'].includes(key)
  );
}

export const UNSAFE_KEY = 'has a key that is empty, starts with $, holds a dot or is reserved';

function parseJson(value: unknown, depth: number): unknown {
  if (typeof value === 'string' || typeof value === 'boolean' || value === null) return value;
  if (!isObject(value)) return Number.isFinite(value) ? value : refuse('must be JSON');
  if (types.isDate(value) || bsonTypeOf(value) === 'ObjectId') return value;
  if (depth >= MAX_NESTING) refuse(`is nested more than ${MAX_NESTING} levels deep`);
  if (isList(value)) return Array.from(value, (inner) => parseJson(inner, depth + 1));
  if (!isPlainObject(value)) refuse('must be JSON');
  const entries = Object.entries(value).filter(([, inner]) => inner !== undefined);
  return Object.fromEntries(
    entries.map(([key, inner]) => [
      isUnsafeKey(key) ? refuse(UNSAFE_KEY) : key,
      parseJson(inner, depth + 1),
    ]),
  );
}
