import type { mongo } from 'mongoose';
import type { AnyModel } from '../../fields/FieldMap';
import { replaceDriverMethods } from '../../fields/mongoose/internals/driver';
import { isConnected } from '../../fields/mongoose/models';
import { once } from '../caches';
import { collectionNamed } from '../intercept/collections';
import { buildsIndexes } from '../intercept/setUpCollection';

const INDEXES: mongo.IndexDescription[] = [{ key: { ref: 1, model: 1, order: 1 } }];

interface Log {
  readonly model: AnyModel;
  readonly name: string;
}

/** By session, the logs that its transactions have written to. */
const waiting = new WeakMap<mongo.ClientSession, Map<string, Log>>();
const indexed = new WeakMap<object, Promise<unknown>>();

/**
 * Gives a history collection its index. To build one beside an open transaction would abort that, so
 * there it is built when the session ends.
 */
export async function ensureLogIndex(
  model: AnyModel,
  name: string,
  session: mongo.ClientSession | undefined,
): Promise<void> {
  if (!session?.inTransaction()) await buildIndex(model, name);
  else logsOf(session).set(`${model.db.name}.${name}`, { model, name });
}

async function buildIndex(model: AnyModel, name: string): Promise<void> {
  const log = collectionNamed(model, name);
  if (log !== model.collection && buildsIndexes(model))
    await once(indexed, log, () => log.createIndexes(INDEXES));
}

function logsOf(session: mongo.ClientSession): Map<string, Log> {
  const known = waiting.get(session);
  if (known) return known;
  const logs = new Map<string, Log>();
  waiting.set(session, logs);
  const endSession = session.endSession.bind(session);
  replaceDriverMethods(session, {
    async endSession(...args: Parameters<typeof endSession>) {
      await endSession(...args);
      for (const { model, name } of logs.values()) {
        // A client that closes ends its sessions, and one more command would open it again.
        if (!isConnected(model.db)) continue;
        // The writes are committed, so this must not fail them. The next write tries again.
        await buildIndex(model, name).catch(() => undefined);
      }
    },
  });
  return logs;
}
