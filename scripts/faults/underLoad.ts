import assert from 'node:assert/strict';
import { setTimeout } from 'node:timers/promises';
import { until } from './ReplicaSet';
import { ADMIN, type Site } from './Site';

const CLIENTS = 12;
const CLEAN = [
  'INTERNAL_SERVER_ERROR: The database could not complete the request.',
  'INTERNAL_SERVER_ERROR: The database did not confirm the write, which may still take effect.',
  'INTERNAL_SERVER_ERROR: The write was made, but its copies could not be brought up to date.',
  'INTERNAL_SERVER_ERROR: The history of a write could not be stored, so the write was undone.',
];

const UPDATE =
  'mutation ($id: Float!, $count: Float) { personUpdateById(_id: $id, record: { count: $count }) { recordId } }';
const CREATE =
  'mutation ($records: [PersonCreateInput!]!) { personCreateMany(records: $records) { recordIds } }';
const CREATE_ONE =
  'mutation ($record: PersonCreateInput!) { personCreateOne(record: $record) { recordId } }';
const READ = '{ personMany(limit: 5) { ssn team { name } } personCount }';

/** Reads and writes through both servers while `fault` runs, then checks what clients saw and what is stored. */
export async function underLoad(site: Site, fault: (settle: () => Promise<void>) => Promise<void>) {
  const errors = new Map<string, number>();
  const [created, pairs, updates] = [[] as number[], [] as number[][], [] as string[]];
  const answered = site.servers.map(() => 0);
  let [requests, acknowledged, nextId, isRunning] = [0, 0, 1_000, true];

  async function send(query: string, variables?: object): Promise<boolean> {
    const at = requests++ % site.servers.length;
    const answer = await site.servers[at].ask(ADMIN, query, variables);
    for (const { message, extensions } of answer.errors ?? []) {
      const text = `${extensions.code}: ${message}`;
      errors.set(text, (errors.get(text) ?? 0) + 1);
    }
    if (answer.errors) return false;
    if (query !== READ) [acknowledged, answered[at]] = [acknowledged + 1, answered[at] + 1];
    return true;
  }
  async function client(id: number): Promise<void> {
    const record = () => ({ _id: nextId++, name: `Client ${id}`, count: 0, ssn: 'x', team: 1 });
    for (let count = 1; isRunning; count++) {
      if (await send(UPDATE, { id, count })) updates.push(`${id}: ${count}`);
      const [one, ...records] = [record(), record(), record()];
      if (await send(CREATE_ONE, { record: one })) created.push(one._id);
      pairs.push(records.map(({ _id }) => _id));
      if (await send(CREATE, { records })) created.push(...records.map(({ _id }) => _id));
    }
  }
  async function reader(): Promise<void> {
    while (isRunning) await Promise.all([send(READ), setTimeout(20)]);
  }
  /** Waits until both servers have acknowledged more writes. */
  async function settle(): Promise<void> {
    const before = [...answered];
    await until('both servers to take writes', async () =>
      answered.every((answerCount, at) => answerCount >= before[at] + 40),
    );
  }

  const load = Promise.all([
    reader(),
    reader(),
    ...Array.from({ length: CLIENTS }, (_, at) => client(at * 2)),
  ]);
  await Promise.race([load, settle().then(() => fault(settle))]);
  isRunning = false;
  await load;

  assert.deepEqual(
    [...errors.keys()].filter((text) => !CLEAN.includes(text)),
    [],
    'Some errors are not clean.',
  );
  const rows = await site.connection.collection<{ _id: number }>('people').find().toArray();
  const byId = new Map(rows.map((row) => [row._id, row as Record<string, unknown>]));
  assert.deepEqual(
    created.filter((id) => !byId.has(id)),
    [],
    'Acknowledged rows are lost.',
  );
  assert.deepEqual(
    pairs.filter(([one, other]) => byId.has(one) !== byId.has(other)),
    [],
    'A bulk write is half done.',
  );
  const steps = await replayHistory(site, byId);
  // A row holds only its last count, so the earlier ones are looked for in its history.
  assert.deepEqual(
    updates.filter((update) => !steps.includes(update)),
    [],
    'Acknowledged updates are lost.',
  );
  return {
    requests,
    acknowledged,
    errors: Object.fromEntries(errors),
    rows: rows.length,
    entries: steps.length,
  };
}

/** Replayed in order, each row's entries must lead from nothing to the row, with no step missing or doubled. */
async function replayHistory(
  site: Site,
  rows: Map<number, Record<string, unknown>>,
): Promise<string[]> {
  const steps = [];
  const entries = await site.connection
    .collection('people_history')
    .find()
    .sort({ order: 1 })
    .toArray();
  const replayed = new Map<number, Record<string, unknown>>();
  for (const { ref, operation, changes } of entries) {
    assert.equal(
      operation,
      replayed.has(ref) ? 'update' : 'create',
      `Row ${ref} has an entry too many or too few.`,
    );
    const row = replayed.get(ref) ?? {};
    replayed.set(ref, row);
    // A row of a bulk write gets its slug in an entry of its own.
    const writtenChanges = changes.filter(
      ({ path }: { path: string }) => path === 'count' || path === 'slug',
    );
    assert.notEqual(writtenChanges.length, 0, `Row ${ref} has an entry that no write explains.`);
    for (const { path, old, new: value } of writtenChanges) {
      assert.equal(old, row[path], `The history of row ${ref} has a gap.`);
      row[path] = value;
      if (path === 'count') steps.push(`${ref}: ${value}`);
    }
  }
  assert.deepEqual(
    replayed,
    new Map([...rows].map(([id, { count, slug }]) => [id, { count, slug }])),
    'History and data differ.',
  );
  return steps;
}
