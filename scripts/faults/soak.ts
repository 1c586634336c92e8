import assert from 'node:assert/strict';
import { PEOPLE, type Site } from './Site';

const CLIENTS = 16;
/** How much a heap may grow between the first sample, when caches are warm, and any later one. */
const MAX_GROWTH = 1.1;

interface Viewer {
  level: number;
  id: number;
  tenantId: string;
}

const BY_ID = (fields: string) => `query ($id: Float!) { personById(_id: $id) { name ${fields} } }`;
/** Every level sends all of these, so some are refused. */
const QUERIES = [
  BY_ID('email'),
  BY_ID('ssn email teamData { budget }'),
  BY_ID('cards { pin }'),
  BY_ID('password'),
  BY_ID('team { members(limit: 4) { name email } }'),
  BY_ID('team { budget }'),
  'query ($id: Float) { personMany(filter: { _id: { gte: $id } }, limit: 6) { name email cards { label } } }',
  'query ($id: Float) { personConnection(filter: { _id: { lte: $id } }, last: 3) { edges { node { name email } } } }',
  'query ($id: Float!) { personHistory(_id: $id, limit: 1) { changes { new } } }',
];
const UPDATE =
  'mutation ($id: Float!, $count: Float) { personUpdateById(_id: $id, record: { count: $count }) { record { name email } } }';

/** Written apart from the library's rules, so that it can disagree with them. */
function mayRead(
  { level, id, tenantId }: Viewer,
  who: string,
  tenant: string,
  owner: number,
): boolean {
  const least =
    { all: 0, self: owner === id ? 0 : 30, admin: 30, owner: 40, nobody: Infinity }[who] ??
    Infinity;
  return level >= least && (tenant === 'any' || tenant === tenantId);
}

/** Sends requests of mixed levels and tenants, checks every marked value that comes back, and watches the heaps. */
export async function soak(site: Site, total: number) {
  const shown: Record<string, number> = {};
  const codes: Record<string, number> = {};
  const answered = new Set<string>();
  let [sent, seed] = [0, 1];
  const random = (below: number) => (seed = (seed * 48_271) % 2_147_483_647) % below;

  async function request(count: number): Promise<void> {
    const id = random(PEOPLE);
    // Levels and tenants that were never seen before must not grow any cache.
    const level = random(6) * 10 + (random(4) === 0 ? random(1_000) / 1_000 : 0);
    const tenantId = random(20) === 0 ? `t${count}` : 'ab'[random(2)];
    const viewer = { level, tenantId, id: random(3) === 0 ? id : random(PEOPLE) };
    const query = random(50) === 0 ? UPDATE : QUERIES[random(QUERIES.length)];
    const { text, errors } = await site.servers[count % 2].ask(
      viewer,
      query,
      query === UPDATE ? { id, count } : { id },
    );
    const code = errors?.[0].extensions.code ?? 'OK';
    codes[code] = (codes[code] ?? 0) + 1;
    if (!errors) answered.add(query);
    assert.match(code, /^(OK|GRAPHQL_VALIDATION_FAILED|NOT_FOUND)$/, text);
    assert.doesNotMatch(text, /_enc/, 'A response holds ciphertext.');
    for (const [value, who, tenant, owner] of text.matchAll(/«(\w+) (\w+) (\d+)»/g)) {
      assert.ok(
        mayRead(viewer, who, tenant, Number(owner)),
        `${JSON.stringify(viewer)} got ${value} from ${query}`,
      );
      shown[who] = (shown[who] ?? 0) + 1;
    }
  }

  const heaps: number[][] = [];
  for (let part = 1; part <= 5; part++) {
    const client = async () => {
      while (sent < (total * part) / 5) await request(sent++);
    };
    await Promise.all(Array.from({ length: CLIENTS }, client));
    heaps.push(await Promise.all(site.servers.map((server) => server.heap())));
  }
  assert.deepEqual(
    Object.keys(shown).sort(),
    ['admin', 'all', 'owner', 'self'],
    'Some allowed values never came back.',
  );
  assert.deepEqual(
    [...QUERIES, UPDATE].filter((query) => !answered.has(query)),
    [BY_ID('password')],
    'Only the password is refused to all.',
  );
  const megabytes = site.servers.map((_, at) =>
    heaps.map((heapSizes) => Math.round(heapSizes[at] / 1e5) / 10),
  );
  for (const samples of megabytes)
    assert.ok(
      Math.max(...samples) <= samples[0] * MAX_GROWTH,
      `A heap grew: ${samples.join(', ')} MB.`,
    );
  return { requests: sent, codes, valuesChecked: shown, heapMegabytes: megabytes.map(String) };
}
