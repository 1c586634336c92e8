const assert = require('node:assert/strict');
const { fork } = require('node:child_process');
const { once } = require('node:events');
const { Agent, request } = require('node:http');
const { performance } = require('node:perf_hooks');
const { ADMIN, flatWork, times } = require('../contenders');
const { compare, race } = require('../measure');

const CLIENTS = 32;

module.exports = async function http(connection, uri) {
  const work = flatWork();
  await connection.collection('http').insertMany(work.rows);
  const server = fork(require.resolve('../apolloServer'));
  const agent = new Agent({ keepAlive: true });
  server.send({ uri, dbName: connection.name });
  const [urls] = await once(server, 'message');

  async function post(url, body) {
    const [response] = await once(
      request(url, { method: 'POST', agent, headers: { 'content-type': 'application/json' } }).end(
        body,
      ),
      'response',
    );
    assert.equal(response.statusCode, 200);
    const chunks = [];
    await once(
      response.on('data', (chunk) => chunks.push(chunk)),
      'end',
    );
    return chunks;
  }

  /** A sample is the time per request, with this many clients sending `each` requests in a row. */
  function load(name, field, expected, each, clients = CLIENTS) {
    const body = JSON.stringify({ query: `{ result: ${field} { ${work.fields.join(' ')} } }` });
    return {
      run: () => post(urls[name], body),
      check: (chunks) =>
        assert.deepEqual(JSON.parse(Buffer.concat(chunks)), { data: { result: expected } }),
      async sample() {
        const started = performance.now();
        await Promise.all(
          times(clients, async () => {
            for (let count = 0; count < each; count++) await post(urls[name], body);
          }),
        );
        return (performance.now() - started) / (clients * each);
      },
    };
  }
  const both = (names, ...args) =>
    race(Object.fromEntries(names.map((name) => [name, load(name, ...args)])), {
      rounds: 20,
      warmUp: 8,
    });

  try {
    const byId = await both(
      ['ours', 'peer'],
      `rowById(_id: "${work.rows[0]._id}")`,
      work.expected(ADMIN)[0],
      8,
    );
    const page = await both(['ours', 'peer'], 'rowMany(limit: 100)', work.expected(ADMIN, 100), 1);
    const large = await both(['tuned', 'ours'], 'rowMany(limit: 1000)', work.expected(ADMIN), 2, 1);
    return [
      compare(
        'Apollo, 32 clients, xById',
        'graphql-compose-mongoose, lean',
        byId.ours,
        byId.peer,
        1,
      ),
      compare(
        'Apollo, 32 clients, 100 rows',
        'graphql-compose-mongoose, lean',
        page.ours,
        page.peer,
        1,
      ),
      compare(
        'Apollo, 1,000 rows, cache control off',
        "ours under Apollo's defaults",
        large.tuned,
        large.ours,
      ),
    ];
  } finally {
    agent.destroy();
    server.disconnect();
  }
};
