import type { ClientSession, mongo } from 'mongoose';
import type { AnyModel } from '../fields/FieldMap';
import { isSessionOf, replaceDriverMethods } from '../fields/mongoose/internals/driver';
import { ambientSessionOf } from '../fields/mongoose/internals/models';
import { optionsOf } from '../fields/mongoose/internals/schemas';
import { isConnected } from '../fields/mongoose/models';
import { changedMongoose } from '../fields/mongooseCheck/changedMongoose';
import { InternalError } from './databaseErrors';
import { expiryOf, isLostLate } from './expiry';

/** A transaction refuses these read concerns, and takes the nearest that it has. */
const LEVELS_IN_TRANSACTIONS: Record<string, mongo.ReadConcernLevel | undefined> = {
  linearizable: 'majority',
  available: 'local',
};

const supported = new WeakMap<object, boolean>();
const recognising = new WeakSet<object>();
const forbidden = new WeakSet<ClientSession>();

/** Fails as a query would where there is no connection. `init` and `asPromise` would wait for ever. */
async function whenConnected({ db, collection }: AnyModel): Promise<void> {
  if (!isConnected(db)) await db.collection(collection.name).findOne({ _id: { $in: [] } });
}

/** A unique index can refuse a write only once it is built. */
export async function whenIndexed(model: AnyModel): Promise<void> {
  await whenConnected(model);
  await model.init().catch(() => undefined);
}

/** Replica sets and sharded clusters have transactions, but not for every kind of collection. */
export async function hasTransactions(model: AnyModel): Promise<boolean> {
  const { db, schema } = model;
  if (schema.get('capped') || schema.get('timeseries')) return false;
  await whenConnected(model);
  const client = db.getClient();
  if (!supported.has(client)) {
    const hello = await client.db().command({ hello: 1 });
    supported.set(client, hello.setName !== undefined || hello.msg === 'isdbgrid');
  }
  return supported.get(client) === true && client.writeConcern?.w !== 0;
}

/** Under `timeoutMS`, the bulk methods of driver 6 fail inside a transaction. */
export function hasBulkInTransactions({ db }: AnyModel): boolean {
  return db.getClient().options.timeoutMS == null;
}

/**
 * The driver runs `work` again after a transient failure, so it must start from nothing each time.
 * Mongoose's `transaction` could force the session on a hook that writes through another client.
 */
export async function inTransaction<T>(
  model: AnyModel,
  work: (session: ClientSession) => Promise<T>,
  writeConcern = optionsOf(model.schema).writeConcern as mongo.WriteConcernSettings | undefined,
): Promise<T> {
  const session = await model.db.startSession();
  const level = LEVELS_IN_TRANSACTIONS[model.db.getClient().readConcern?.level ?? ''];
  const commit = repeatableCommit(model, session);
  let started = 0;
  let lostBefore = 0;
  const stopIfExpired = async (error: unknown): Promise<never> => {
    const expiry = await expiryOf(model, error, started, lostBefore > 0);
    if (isLostLate(error, started)) lostBefore++;
    throw expiry ? withoutLabels(expiry) : error;
  };
  const commitTransaction = () => commit().catch(stopIfExpired);
  try {
    return await session.withTransaction(
      () => {
        started = performance.now();
        // Set for each attempt, since `forbidCommit` takes its place.
        return work(replaceDriverMethods(session, { commitTransaction })).catch(stopIfExpired);
      },
      {
        readPreference: 'primary',
        ...(writeConcern && { writeConcern }),
        ...(level && { readConcern: { level } }),
      },
    );
  } finally {
    await session.endSession();
  }
}

/**
 * The driver throws a TypeError if its socket breaks while it sends a commit. The transaction would
 * keep its locks for a minute, so the commit is sent once more, which is safe.
 */
function repeatableCommit(model: AnyModel, session: ClientSession): () => Promise<void> {
  const { MongoError, MongoNetworkError } = model.base.mongo;
  const commit = session.commitTransaction.bind(session);
  return () =>
    commit()
      .catch((error: Error) => (error instanceof MongoError ? Promise.reject(error) : commit()))
      .catch((cause: Error) => {
        throw cause instanceof MongoError
          ? cause
          : new MongoNetworkError('The commit could not be sent.', { cause });
      });
}

/**
 * Makes the commit of a caller's transaction throw. GraphQL returns its errors, so the caller may
 * never see one, and to abort here would let them end as if all had been stored.
 */
export function forbidCommit(session: ClientSession, error: unknown): void {
  // Later errors only follow from the first, and the driver would try again on them.
  if (forbidden.has(session)) return;
  forbidden.add(session);
  const [abort, start] = [
    session.abortTransaction.bind(session),
    session.startTransaction.bind(session),
  ];
  const overrides = {
    async commitTransaction() {
      await overrides.abortTransaction();
      throw isTransient(error) ? error : withoutLabels(error as Error);
    },
    // Callers also abort after a commit has thrown, and the driver refuses to abort twice.
    async abortTransaction(...args: Parameters<typeof abort>) {
      if (session.inTransaction()) await abort(...args);
    },
    startTransaction(...args: Parameters<typeof start>) {
      start(...args);
      forbidden.delete(session);
      for (const name of Object.keys(overrides)) Reflect.deleteProperty(session, name);
    },
  };
  replaceDriverMethods(session, overrides);
}

/** The driver asks any error of a commit for its labels, and starts again on a transient one. */
function withoutLabels(error: Error): Error {
  return replaceDriverMethods(error, { hasErrorLabel: () => false });
}

/**
 * An error from the server ends the caller's transaction there. This forbids its commit, or the
 * driver would retry the transaction for two minutes.
 */
export function noteRefusal(model: AnyModel, error: unknown, safe: unknown): void {
  const session = enclosingTransaction(model);
  if (!session || !(error instanceof model.base.mongo.MongoServerError)) return;
  const message = 'The database refused an operation, so its transaction is undone.';
  forbidCommit(session, isTransient(error) ? error : new InternalError(message, safe));
}

/** The transaction that `transactionAsyncLocalStorage` puts every operation here into. */
export function enclosingTransaction(model: AnyModel): ClientSession | undefined {
  const session = sessionFor(model, ambientSessionOf(model));
  return session?.inTransaction() ? session : undefined;
}

/** A model on another client cannot join the session. */
export function sessionFor(model: AnyModel, session: unknown): ClientSession | undefined {
  if (!session) return undefined;
  const client = model.db.getClient() as mongo.MongoClient | undefined;
  if (!client) return undefined;
  if (isSessionOf(client, session as ClientSession)) return session as ClientSession;
  assertRecognisesSessions(model, client);
  return undefined;
}

/** If the client's own sessions looked foreign, we would write outside their transactions. */
function assertRecognisesSessions({ base }: AnyModel, client: mongo.MongoClient): void {
  if (recognising.has(client)) return;
  // A session that is never used costs no command.
  const sample = client.startSession();
  const isRecognised = isSessionOf(client, sample);
  sample.endSession().catch(() => undefined);
  if (!isRecognised) throw changedMongoose(base, 'we cannot see which client a session is of');
  recognising.add(client);
}

/** The driver retries a transaction only if it gets such an error as it is. */
export function isTransient(error: unknown): boolean {
  const failure = error as Partial<mongo.MongoError> | undefined;
  return failure?.hasErrorLabel?.('TransientTransactionError') === true;
}
