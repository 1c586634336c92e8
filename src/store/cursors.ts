import { createHash } from 'node:crypto';
import { types } from 'node:util';
import type { ScalarName } from '../fields/FieldMap';
import { allOf, anyOf } from '../fields/guards/rowScope';
import { flags } from '../fields/paths';
import { publicScalar, withSubtype } from '../fields/publicScalar';
import { bracketOf, type Bracket } from '../policy/compareValues';
import { badInput } from '../policy/errors';
import { isList, isObject, type Data } from '../policy/values';
import { meetsList } from './findInRange';
import { lazy } from './lazy';
import type { SortTerm } from './order';
import type { SortKey } from './queryable';
import { UNUSUAL_TYPES } from './rowsAfter';
import { idKey, type Position } from './sortedIds';
import type { Store } from './Store';

const CHECK_BYTES = 6;

const BRACKETS: Record<ScalarName, Bracket | undefined> = {
  String: 'string',
  Number: 'number',
  Int32: 'number',
  Decimal128: 'number',
  BigInt: 'number',
  Boolean: 'boolean',
  Date: 'date',
  ObjectId: 'objectId',
  Buffer: 'binary',
  UUID: 'binary',
  Mixed: undefined,
};

/**
 * A cursor is a checksum, then one of these as BSON:
 *
 * - `{ v: [...] }`, a row's values of the sort. The viewer may read all of them.
 * - `{ id }`, for an old row with a value of another type, which may be anything and is not shown.
 *   The row is looked up when the cursor comes back.
 * - `{ index, total }`, where the `_id` is itself an object: its place among the ids of that kind.
 *
 * The checksum catches damage and another sort. It is no signature: a forged cursor can say only
 * what a filter could, or name a row that the viewer could page to.
 */
export class Cursors {
  private readonly sort: string;

  /** `terms` end in `_id`. */
  constructor(
    private readonly store: Store,
    private readonly terms: readonly SortTerm[],
  ) {
    this.sort = JSON.stringify([
      store.model.modelName,
      terms.map(({ key, direction }) => [key.publicPath, direction]),
    ]);
  }

  /** Gives the cursor of any of these rows. They share what has to be looked up. */
  encoderFor(rows: readonly Data[]): (row: Data) => Promise<string> {
    const places = lazy(async () => {
      const wanted = new Set(rows.map((row) => idKey(this.store, row._id)));
      const indexes = new Map<string, number>();
      const total = await this.eachUnusualId((id, index) => {
        const key = idKey(this.store, id);
        if (wanted.has(key)) indexes.set(key, index);
      });
      return { indexes, total };
    });
    const reader = lazy(() => this.readerFor(rows));
    return async (row) => {
      const values = (await reader())(row);
      if (this.mayHold(values)) return this.pack({ v: values });
      if (isPlain(values.at(-1))) return this.pack({ id: values.at(-1) });
      const { indexes, total } = await places();
      return this.pack({ index: indexes.get(idKey(this.store, row._id)) ?? total, total });
    };
  }

  /** Refuses a malformed cursor at once. The function that it gives may have to query. */
  decode(cursor: string, argument: string): () => Promise<Position> {
    const { v: values, id, index, total } = this.unpack(cursor) ?? {};
    if (isList(values) && this.mayHold(values)) return () => Promise.resolve({ values });
    if (isPlain(id)) return lazy(() => this.positionOfRow(id, argument));
    if (!Number.isInteger(index) || !Number.isInteger(total))
      throw badInput(argument, `${argument} is not a cursor of this connection and sort.`);
    return lazy(async () => {
      let found: unknown;
      const totalNow = await this.eachUnusualId((unusual, at) => {
        if (at === index) found = unusual;
      });
      if (found === undefined || totalNow !== total) throw lostCursor(argument);
      return this.positionOfRow(found, argument);
    });
  }

  /** A row out of scope is refused as one that is gone. */
  private async positionOfRow(id: unknown, argument: string): Promise<Position> {
    const paths = this.terms.map(({ key }) => key.storedPath);
    const where = { _id: { $eq: id } };
    const [row] = await this.store.find({ where, projection: flags(paths, 1), limit: 1 });
    const values = row && (await this.readerFor([row]))(row);
    // A row that has been tidied since has moved, and to follow it would skip or repeat others.
    if (!values || this.mayHold(values)) throw lostCursor(argument);
    return values.every(isPlain) ? { values } : { id, lost: () => lostCursor(argument) };
  }

  /** Visits, in order, the ids in scope that are not plain values, and gives their number. */
  private async eachUnusualId(visit: (id: unknown, index: number) => void): Promise<number> {
    let total = 0;
    await this.store.each(
      { where: { _id: { $type: UNUSUAL_TYPES } }, projection: { _id: 1 }, order: [['_id', 1]] },
      (row) => visit(row._id, total++),
    );
    return total;
  }

  /** Gives what each of these rows is sorted by. `undefined` stands for a list, of which MongoDB picks an element. */
  private async readerFor(rows: readonly Data[]): Promise<(row: Data) => unknown[]> {
    // An object in a ref may be stored there, or a populate hook may have put a row in place of its id.
    const refs = this.terms.flatMap(({ key }) => (key.type.ref ? key.storedPath : []));
    const ids = rows
      .filter((row) => refs.some((path) => hasMembers(memberAt(row, path))))
      .map((row) => row._id);
    const holdsObject = anyOf(refs.map((path) => ({ [path]: { $type: 'object' } })));
    const where = allOf([{ _id: { $in: ids } }, holdsObject]);
    const stored = await this.store.find({ where, projection: { _id: 1 }, limit: ids.length });
    const unpopulated = new Set(stored.map((row) => idKey(this.store, row._id)));

    return (row) =>
      this.terms.map(({ key: { storedPath, type } }) => {
        if (meetsList(row, storedPath)) return undefined;
        let value: unknown = memberAt(row, storedPath) ?? null;
        if (type.ref && hasMembers(value) && !unpopulated.has(idKey(this.store, row._id)))
          value = value._id;
        return BRACKETS[type.name] === 'binary' ? withSubtype(type, value) : value;
      });
  }

  private mayHold(values: readonly unknown[]): boolean {
    return (
      values.length === this.terms.length &&
      this.terms.every(({ key }, index) => isShown(key, values[index]))
    );
  }

  private pack(content: Data): string {
    const body = this.store.model.base.mongo.BSON.serialize(content);
    return Buffer.concat([this.checksum(body), body]).toString('base64url');
  }

  private unpack(cursor: string): Data | undefined {
    const bytes = Buffer.from(cursor, 'base64url');
    const body = bytes.subarray(CHECK_BYTES);
    const isIntact =
      bytes.toString('base64url') === cursor &&
      this.checksum(body).equals(bytes.subarray(0, CHECK_BYTES));
    try {
      return isIntact ? this.store.model.base.mongo.BSON.deserialize(body) : undefined;
    } catch {
      return undefined;
    }
  }

  private checksum(body: Uint8Array): Buffer {
    return createHash('sha256').update(this.sort).update(body).digest().subarray(0, CHECK_BYTES);
  }
}

/** To MongoDB a Binary or an ObjectId has no members, though in JavaScript it has `buffer`. */
function hasMembers(value: unknown): value is Data {
  return isObject(value) && !bracketOf(value);
}

function memberAt(row: Data, path: string): unknown {
  return path
    .split('.')
    .reduce<unknown>((holder, key) => (hasMembers(holder) ? holder[key] : undefined), row);
}

/** Null, or one value that can only be data in a filter. A date beyond JavaScript's range is lost. */
function isPlain(value: unknown): boolean {
  if (types.isDate(value)) return !Number.isNaN(+value);
  return value === null || bracketOf(value) !== undefined;
}

/**
 * Whether a cursor may hold this value. Beside the declared type, that is an `_id` of any plain type,
 * and a number among text, since every number reads as text. Text in a date would not do: some of
 * it is never shown, and a forged cursor could find that out by comparing.
 */
function isShown({ storedPath, type }: SortKey, value: unknown): boolean {
  if (!isPlain(value)) return false;
  const bracket = bracketOf(value);
  if (value === null || bracket === BRACKETS[type.name] || storedPath === '_id') return true;
  return type.name === 'String' && bracket === 'number' && publicScalar(type, value) != null;
}

function lostCursor(argument: string) {
  return badInput(
    argument,
    `The place that ${argument} marks has changed. Start from the first page again.`,
  );
}
