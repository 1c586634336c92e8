import { MongoMemoryReplSet, MongoMemoryServer } from 'mongodb-memory-server-core';
import { findMongod } from './findMongod';

export interface Mongo {
  readonly uri: string;
  stop(): Promise<void>;
}

/**
 * A MongoDB for development: the one at `MONGODB_URI`, else a new one on loopback whose data goes
 * when it stops. Unless `standalone`, it is a replica set of one, so that it has transactions. A watcher process ends it
 * if this one is killed.
 */
export async function startMongo({ standalone = false } = {}): Promise<Mongo> {
  const { MONGODB_URI } = process.env;
  if (MONGODB_URI) return { uri: MONGODB_URI, stop: () => Promise.resolve() };

  const { path, version } = await findMongod();
  const binary = { systemBinary: path, version };
  const instance = { storageEngine: 'wiredTiger', ip: '127.0.0.1' } as const;
  const server = standalone
    ? await MongoMemoryServer.create({ binary, instance })
    : await MongoMemoryReplSet.create({ binary, replSet: { count: 1, ...instance } });
  let stopping: Promise<unknown> | undefined;
  return {
    uri: server.getUri(),
    async stop() {
      await (stopping ??= server.stop({ doCleanup: true, force: true }));
    },
  };
}

/** Runs `cleanUp` on Ctrl-C or a request to terminate, and then exits. */
export function onInterrupt(cleanUp: () => Promise<unknown>): void {
  let isStopping = false;
  for (const [signal, code] of [
    ['SIGINT', 130],
    ['SIGTERM', 143],
    ['SIGHUP', 129],
  ] as const) {
    // npm passes on a signal that the terminal has sent to us too, so it may come twice.
    process.on(signal, () => {
      if (isStopping) return;
      isStopping = true;
      void cleanUp().finally(() => process.exit(code));
    });
  }
}
