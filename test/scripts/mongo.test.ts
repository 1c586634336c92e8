import { mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { once } from 'node:events';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { startExample } from '../support/example';

let scratch;
beforeEach(() => (scratch = mkdtempSync(join(tmpdir(), 'dto-test-'))));
afterEach(() => rmSync(scratch, { recursive: true }));

/** An environment with no mongod, a stand-in for python3, and a download site that has nothing. */
async function startWithout(python) {
  const site = createServer((_, response) => response.writeHead(404).end()).listen(0, '127.0.0.1');
  await once(site, 'listening');
  mkdirSync(join(scratch, 'bin'));
  writeFileSync(join(scratch, 'bin', 'python3'), `#!/bin/sh\n${python}\n`, { mode: 0o755 });
  const example = await startExample({
    MONGODB_URI: '',
    PATH: join(scratch, 'bin'),
    XDG_CACHE_HOME: scratch,
    MONGOMS_DOWNLOAD_URL: `http://127.0.0.1:${site.address().port}/mongodb.tgz`,
    MONGOMS_USE_HTTP: '1',
    MONGOMS_MAX_RETRIES: '0',
  });
  site.close();
  return example;
}

test('with no MongoDB to be had, the message says what to do', async () => {
  const { output, child } = await startWithout('exit 1');
  expect(output).toContain('No MongoDB could be found or fetched.');
  expect(output).toContain('set MONGODB_URI');
  expect(child.exitCode).toBe(1);
});

test('a wheel with the wrong hash never reaches the cache', async () => {
  const { output } = await startWithout('echo other > "$8/other.whl"');
  expect(output).toMatch(
    process.platform === 'linux' && process.arch === 'x64'
      ? 'its SHA-256 is wrong'
      : 'Linux x64 only',
  );
  expect(
    readdirSync(join(scratch, 'mongoose-dto-graphql')).filter((name) => name !== 'official'),
  ).toEqual([]);
});

test('Ctrl-C stops the example and leaves no data behind', async () => {
  const example = await startExample({ TMPDIR: scratch });
  const dataFolders = () => readdirSync(scratch).filter((name) => name.startsWith('mongo-mem'));
  expect((await example.paste('guest')).data.personMany).toHaveLength(3);
  expect(dataFolders()).toHaveLength(process.env.MONGODB_URI ? 0 : 1);
  expect(await example.stop('SIGINT')).toBe(130);
  expect(dataFolders()).toEqual([]);
});
