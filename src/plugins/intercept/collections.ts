import type { Collection, Connection, mongo } from 'mongoose';
import type { AnyModel } from '../../fields/FieldMap';
import { BoundedCache } from '../../policy/BoundedCache';
import type { Data } from '../../policy/values';
import { keyOfId } from '../../store/reads';
import { getOrInsert } from '../caches';
import { routed } from './calls';
import type { OperationContext } from './Interceptor';
import { KEEP_SUBTYPES } from './bsonOptions';

const COLLECTIONS_PER_CONNECTION = 1_000;

const caches = new WeakMap<Connection, BoundedCache<string, Collection>>();

/** The model's own collection, or another on its connection. */
export function collectionNamed({ collection, db }: AnyModel, name: string): Collection {
  if (name === collection.name) return collection;
  // Mongoose keeps every collection that it is asked for, and each tenant may have one, so we drop old ones.
  const forget = (evicted: string) => Reflect.deleteProperty(db.collections, evicted);
  const cache = getOrInsert(caches, db, () => new BoundedCache(COLLECTIONS_PER_CONNECTION, forget));
  return getOrInsert(cache, name, () => db.collection(name));
}

/** The collection that a call goes to, which nothing intercepts. */
export function rawCollection(call: OperationContext): mongo.Collection<Data> {
  return collectionNamed(call.model, routed(call.model.collection.name, call));
}

/** Reads from the primary. Mongoose gives a promise of a cursor while it is still connecting. */
export function findCursor(
  collection: object,
  filter: Data,
  options?: Data,
): Promise<mongo.FindCursor<Data>> {
  const settings = { readPreference: 'primary', ...KEEP_SUBTYPES, ...options } as const;
  return Promise.resolve((collection as mongo.Collection<Data>).find(filter, settings));
}

export async function findRows(collection: object, filter: Data, options?: Data): Promise<Data[]> {
  return (await findCursor(collection, filter, options)).toArray();
}

export async function findByIds(
  collection: object,
  ids: readonly unknown[],
  options?: Data,
): Promise<Data[]> {
  return ids.length === 0 ? [] : findRows(collection, { _id: { $in: ids } }, options);
}

/** The rows by the `keyOfId` of their ids. */
export function byId(rows: readonly Data[]): Map<string, Data> {
  return new Map(rows.map((row) => [keyOfId(row._id), row]));
}
