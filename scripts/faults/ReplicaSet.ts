import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer, type AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { mongo } from 'mongoose';
import { findMongod } from '../mongo/findMongod';

interface Member {
  readonly port: number;
  readonly folder: string;
  process?: ChildProcess;
}

/** Servers of our own on loopback, to be killed at will. `MONGODB_URI` plays no part here. */
export class ReplicaSet {
  private constructor(
    private readonly mongod: string,
    readonly members: readonly Member[],
  ) {}

  static async start(size: number): Promise<ReplicaSet> {
    const members = [];
    while (members.length < size)
      members.push({ port: await freePort(), folder: mkdtempSync(join(tmpdir(), 'dto-faults-')) });
    const set = new ReplicaSet((await findMongod()).path, members);
    process.once('exit', () => set.remove());
    await Promise.all(members.map((member) => set.launch(member)));
    const hosts = members.map(({ port }, _id) => ({ _id, host: `127.0.0.1:${port}` }));
    const settings = { electionTimeoutMillis: 3_000, heartbeatIntervalMillis: 500 };
    await command(members[0], { replSetInitiate: { _id: 'faults', members: hosts, settings } });
    await set.primary();
    return set;
  }

  get uri(): string {
    return `mongodb://${this.members.map(({ port }) => `127.0.0.1:${port}`).join()}/faults?replicaSet=faults&w=majority`;
  }

  async launch(member: Member): Promise<void> {
    const flags = {
      port: member.port,
      dbpath: member.folder,
      replSet: 'faults',
      bind_ip: '127.0.0.1',
      wiredTigerCacheSizeGB: 0.25,
    };
    const args = Object.entries(flags).map(([name, value]) => `--${name}=${value}`);
    member.process = spawn(this.mongod, [...args, '--nounixsocket'], { stdio: 'ignore' });
    await until('mongod to start', () => command(member, { ping: 1 }));
  }

  async kill(member: Member): Promise<void> {
    const { process: mongod } = member;
    if (mongod?.kill('SIGKILL')) await once(mongod, 'exit');
    member.process = undefined;
  }

  primary(): Promise<Member> {
    return until('a primary', async () => {
      for (const member of this.members.filter((candidate) => candidate.process))
        if ((await command(member, { hello: 1 })).isWritablePrimary) return member;
    });
  }

  async stepDown(): Promise<void> {
    const old = await this.primary();
    await until('the primary to step down', () =>
      command(old, { replSetStepDown: 10, secondaryCatchUpPeriodSecs: 8 }),
    );
    if ((await this.primary()) === old) throw new Error('The primary did not change.');
  }

  async stop(): Promise<void> {
    await Promise.all(this.members.map((member) => this.kill(member)));
    this.remove();
  }

  private remove(): void {
    for (const { process: mongod, folder } of this.members) {
      mongod?.kill('SIGKILL');
      rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
    }
  }
}

export async function until<T>(what: string, attempt: () => Promise<T | undefined>): Promise<T> {
  for (const deadline = Date.now() + 60_000; Date.now() < deadline; await setTimeout(100)) {
    const result = await attempt().catch(() => undefined);
    if (result) return result;
  }
  throw new Error(`Gave up waiting for ${what}.`);
}

async function command({ port }: Member, body: mongo.Document): Promise<mongo.Document> {
  const client = new mongo.MongoClient(`mongodb://127.0.0.1:${port}`, {
    directConnection: true,
    serverSelectionTimeoutMS: 1_000,
  });
  try {
    return await client.db('admin').command(body);
  } finally {
    await client.close();
  }
}

async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}
