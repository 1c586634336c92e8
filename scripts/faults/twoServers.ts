import assert from 'node:assert/strict';
import { ServerProcess } from './ServerProcess';
import { ADMIN, PEOPLE, type Site } from './Site';

const CREATE =
  'mutation ($id: Float) { personCreateOne(record: { _id: $id, name: "Same", ssn: "old", team: 1 }) { record { slug sequence } } }';
const READ = '{ personBySlug(slug: "same") { _id ssn } }';
const PAGE =
  'query ($after: String) { personConnection(first: 7, after: $after) { edges { node { _id } } pageInfo { endCursor hasNextPage } } }';

/** Whatever one process began, the other, or a new one, must be able to carry on. */
export async function twoServers(site: Site) {
  async function ask(at: number, query: string, variables?: object) {
    const { data, errors } = await site.servers[at % 2].ask(ADMIN, query, variables);
    assert.equal(errors, undefined);
    return data;
  }
  const create = async (at: number) =>
    (await ask(at, CREATE, { id: 1_000 + at })).personCreateOne.record;
  const records = await Promise.all(Array.from({ length: 60 }, (_, at) => create(at)));

  const { _id } = (await ask(1, READ)).personBySlug;
  await ask(
    0,
    `mutation { personUpdateById(_id: ${_id}, record: { name: "Other", ssn: "new" }) { recordId } }`,
  );
  assert.deepEqual(
    (await ask(1, READ)).personBySlug,
    { _id, ssn: 'new' },
    'A server answered from its memory.',
  );
  const { personHistory } = await ask(1, `{ personHistory(_id: ${_id}) { changes { path } } }`);
  const [, ...updates] = personHistory.map(({ changes }: { changes: { path: string }[] }) =>
    changes.map(({ path }) => path),
  );
  assert.deepEqual(updates, [['name', 'ssn'], ['slug']]);

  const ids = [];
  for (let [at, after, hasMore] = [0, undefined, true]; hasMore; at++) {
    if (at === 5) {
      await Promise.all(site.servers.map((server) => server.kill()));
      site.servers.splice(
        0,
        2,
        ...(await Promise.all([1, 2].map(() => ServerProcess.start(site.set.uri)))),
      );
    }
    const { edges, pageInfo } = (await ask(at, PAGE, { after })).personConnection;
    ids.push(...edges.map(({ node }: { node: { _id: number } }) => node._id));
    [after, hasMore] = [pageInfo.endCursor, pageInfo.hasNextPage];
  }
  assert.deepEqual(
    [ids.length, new Set(ids).size],
    [PEOPLE / 2 + 60, PEOPLE / 2 + 60],
    'Paging lost or repeated rows.',
  );

  records.push(await create(60));
  for (const key of ['slug', 'sequence'])
    assert.equal(
      new Set(records.map((record) => record[key])).size,
      61,
      `A ${key} was given twice.`,
    );
  return { rowsCreated: records.length, rowsPaged: ids.length };
}
