// Mongoose hands each operation to a collection object of its own, which calls the driver. No hook sees
// an operation that late, once it is cast, so we put a stand-in for that object where Mongoose looks.
import type { Collection, Document, mongo, Query } from 'mongoose';
import { privateSlot } from '../../../policy/privateSlot';
import { isObject, type Data } from '../../../policy/values';
import type { AnyModel } from '../../FieldMap';
import { isDocument } from './documents';

/** Where a model's or a query's operations go. Mongoose reads `model.collection` only for a few. */
export function driverCollectionOf(holder: AnyModel | Query<unknown, unknown>): Collection {
  const { $__collection, mongooseCollection } = holder as unknown as Record<string, Collection>;
  return (typeof holder === 'function' ? $__collection : mongooseCollection) as Collection;
}

/** Sends the later operations of a model, a query or one document to `collection`. */
export function setDriverCollection(
  holder: AnyModel | Query<unknown, unknown> | Document,
  collection: Collection,
): void {
  const saveTo = (target: object, value = collection) =>
    Object.defineProperty(target, saveCollectionKeyOf(target), {
      value,
      writable: true,
      configurable: true,
    });
  if (typeof holder === 'function')
    saveTo(Object.assign(holder, { $__collection: collection }).prototype as object);
  else if (isDocument(holder)) saveTo(holder, withSendCheck(holder, collection));
  else {
    const query = holder as unknown as {
      mongooseCollection: Collection;
      collection(collection: Collection): void;
    };
    query.mongooseCollection = withBatchReader(holder, collection);
    query.collection(collection);
  }
}

/** The symbol under which a document finds the collection that it is saved to. */
function saveCollectionKeyOf(target: object): symbol {
  let owner: object | null = target;
  for (; owner; owner = Object.getPrototypeOf(owner) as object | null) {
    const key = Object.getOwnPropertySymbols(owner).find(
      ({ description }) => description === 'mongoose#Model#collection',
    );
    if (key) return key;
  }
  throw new Error('This version of Mongoose saves documents in a way that we do not know.');
}

/** It may throw, or change the arguments of the driver's `insertOne` or `updateOne`. */
type SendCheck = (args: unknown[], collection: Collection) => Promise<void>;

const sendChecks = privateSlot<SendCheck | undefined>();
const sendFailures = privateSlot<unknown>();
const sentDocuments = privateSlot<true>();
const laterFailures = new WeakSet<object>();

/** Runs `check` between a save's last `pre` hook and its write. No hook of ours is sure to be the last. */
export function beforeNextSend(doc: Document, check: SendCheck): void {
  sendChecks.set(doc, check);
  setDriverCollection(doc, Reflect.get(doc, saveCollectionKeyOf(doc)) as Collection);
}

/** Whether the write after `beforeNextSend` is through, so that an error of the save is a `post` hook's. */
export function wasSent(doc: Document): boolean {
  return sentDocuments.get(doc) === true;
}

/** What the write after `beforeNextSend` threw. A save also throws the errors of its hooks. */
export function failureOfSend(doc: Document): unknown {
  const error = sendFailures.get(doc);
  return isObject(error) && laterFailures.has(error) ? undefined : error;
}

/** Tells `failureOfSend` that the database took the row, and that a plugin's write after it has failed. */
export function noteLaterFailure(error: unknown): void {
  if (isObject(error)) laterFailures.add(error);
}

function withSendCheck(doc: Document, collection: Collection): Collection {
  if (!sendChecks.get(doc)) return collection;
  const checked =
    (method: 'insertOne' | 'updateOne') =>
    async (...args: unknown[]): Promise<unknown> => {
      const check = sendChecks.get(doc);
      sendChecks.set(doc, undefined);
      await check?.(args, collection);
      try {
        const result = await (collection[method] as (...all: unknown[]) => unknown)(...args);
        sentDocuments.set(doc, true);
        return result;
      } catch (error) {
        sendFailures.set(doc, error);
        throw error;
      }
    };
  return Object.assign(Object.create(collection) as Collection, {
    insertOne: checked('insertOne'),
    updateOne: checked('updateOne'),
  });
}

/** Is given each batch of rows but the last, and returns the rows to keep. It may throw. */
type BatchReader = (rows: Data[]) => Data[];

const batchReaders = privateSlot<BatchReader>();

/**
 * Lets `reader` stop a query whose result grows too large. `find` alone reads all its batches before
 * any hook sees a row, and `cursor()` would run the `post` hooks once for each row.
 */
export function readInBatches(query: Query<unknown, unknown>, reader: BatchReader): void {
  batchReaders.set(query, reader);
  setDriverCollection(query, driverCollectionOf(query));
}

function withBatchReader(query: object, collection: Collection): Collection {
  const reader = batchReaders.get(query);
  if (!reader) return collection;
  const toArray = async (cursor: mongo.FindCursor<Data>) => {
    let rows: Data[] = [];
    try {
      for (let first = await cursor.next(); first; first = await cursor.next()) {
        // Under the encryption plugin, `readBufferedDocuments` gives a promise.
        const batch = [first].concat(await Promise.resolve(cursor.readBufferedDocuments()));
        if (cursor.id?.isZero()) return rows.concat(batch);
        rows = rows.concat(reader(batch));
      }
      return rows;
    } finally {
      await cursor.close();
    }
  };
  const find = async (...args: Parameters<Collection['find']>) => {
    const cursor = (await Promise.resolve(collection.find(...args))) as mongo.FindCursor<Data>;
    return { toArray: () => toArray(cursor), explain: () => cursor.explain() };
  };
  return Object.assign(Object.create(collection) as Collection, { find });
}
