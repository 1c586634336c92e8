import { types } from 'node:util';
import { bsonTypeOf, bytesOf, subtypeOf, textOf } from './values';

/** A class of values that MongoDB compares with each other: `{ $gt: 1 }` finds a Long, but no string. */
export type Bracket = 'number' | 'string' | 'boolean' | 'date' | 'objectId' | 'binary';

const NUMERIC = new Set<unknown>(['Long', 'Int32', 'Double', 'Decimal128']);

/** Gives `undefined` for null, lists, objects and whatever else is not one plain value. */
export function bracketOf(value: unknown): Bracket | undefined {
  const type = typeof value;
  if (type === 'string' || type === 'boolean' || type === 'number') return type;
  if (type === 'bigint') return 'number';
  const bsonType = bsonTypeOf(value);
  if (bsonType === 'ObjectId') return 'objectId';
  if (types.isDate(value)) return 'date';
  if (NUMERIC.has(bsonType)) return 'number';
  return bytesOf(value) && 'binary';
}

/** Orders two values as a MongoDB query does. Gives `NaN` when they have no order. */
export function compareValues(a: unknown, b: unknown): number {
  const bracket = bracketOf(a);
  if (bracket === undefined || bracket !== bracketOf(b)) return NaN;
  switch (bracket) {
    case 'string':
    case 'objectId': {
      const [left, right] = [textOf(a), textOf(b)];
      // MongoDB orders by UTF-8 bytes, and JavaScript by UTF-16 units.
      return left === right ? 0 : Buffer.compare(Buffer.from(left), Buffer.from(right));
    }
    case 'binary': {
      const [left, right] = [bytesOf(a), bytesOf(b)] as [Buffer, Buffer];
      // A plain Buffer does not say its subtype.
      const subtypes = Number(subtypeOf(a)) - Number(subtypeOf(b)) || 0;
      return left.length - right.length || subtypes || Buffer.compare(left, right);
    }
    case 'number':
      return compareNumbers(a, b);
    default:
      return Number(a) - Number(b);
  }
}

function compareNumbers(a: unknown, b: unknown): number {
  const [left, right] = [Number(textOf(a)), Number(textOf(b))];
  if (left !== right) return left - right;
  if (typeof a === 'number' && typeof b === 'number') return 0;
  // Equal as doubles, but a Long or a Decimal128 holds more digits, and larger numbers.
  const [isLeftInfinite, isRightInfinite] = [a, b].map((value) => /Inf/.test(textOf(value)));
  if (isLeftInfinite || isRightInfinite)
    return (Number(isLeftInfinite) - Number(isRightInfinite)) * Math.sign(left) || 0;
  const [x, y] = [toExactDecimal(withAllDigits(a)), toExactDecimal(withAllDigits(b))];
  const exponent = Math.min(x.exponent, y.exponent);
  const scaled = (n: typeof x) => n.digits * 10n ** BigInt(n.exponent - exponent);
  return Number(scaled(x) - scaled(y));
}

/** MongoDB takes 34 digits of a double, so that the double 0.1 is more than the Decimal128 0.1. */
function withAllDigits(value: unknown): unknown {
  const isDouble = typeof value === 'number' || bsonTypeOf(value) === 'Double';
  return isDouble ? Number(value).toPrecision(34) : value;
}

export function toExactDecimal(value: unknown): { digits: bigint; exponent: number } {
  const [mantissa = '', exponent = '0'] = textOf(value).split(/e/i);
  const [whole = '', fraction = ''] = mantissa.split('.');
  return { digits: BigInt(whole + fraction), exponent: Number(exponent) - fraction.length };
}
