import type { ClientSession, Connection, mongo } from 'mongoose';

const supported = new WeakMap<object, boolean>();

/** Replica sets and sharded clusters have transactions. A standalone server has none. */
export async function hasTransactions(connection: Connection): Promise<boolean> {
  await connection.asPromise();
  const client = connection.getClient();
  if (!supported.has(client)) {
    const hello = await client.db().command({ hello: 1 });
    supported.set(client, hello.setName !== undefined || hello.msg === 'isdbgrid');
  }
  return supported.get(client) === true;
}

/** The driver runs `work` again after a passing failure, so it must start from nothing each time. */
export async function inTransaction<T>(
  connection: Connection,
  work: (session: ClientSession) => Promise<T>,
  writeConcern?: mongo.WriteConcernSettings,
): Promise<T> {
  const session = await connection.startSession();
  try {
    return await session.withTransaction(() => work(session), {
      readPreference: 'primary',
      ...(writeConcern && { writeConcern }),
    });
  } finally {
    await session.endSession();
  }
}
