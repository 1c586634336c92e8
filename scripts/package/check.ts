// Installs the package as users do, in empty folders outside the repository, and runs the README there.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { onInterrupt, startMongo } from '../mongo/startMongo';
import { readmeProgram, withNewDatabase } from './readmeProgram';

const { name, devDependencies } = JSON.parse(readFileSync('package.json', 'utf8'));
const TOOLS = resolve('scripts/package/node_modules/.bin');
const TSC = '--strict --module nodenext --target es2022 --types node'.split(' ');

const ROOT_ONLY = `import { model, Schema } from 'mongoose';
import { dto } from '${name}';
import { softDelete } from '${name}/plugins';
const Person = model('Person', new Schema({ s: { type: String, hide: '< 30' } }).plugin(dto).plugin(softDelete));
console.log(Object.keys(new Person({ s: 'x' }).toJSON({ level: 20 })).join());
`;

/** Uses every entry point, and gives our plugin to Apollo with and without a typed context. */
const EVERY_ENTRY = `import { ApolloServer, type ApolloServerPlugin } from '@apollo/server';
import { model, Schema } from 'mongoose';
import { dto } from '${name}';
import { dtoApolloPlugin, type Denial } from '${name}/apollo';
import { buildDtoSchema } from '${name}/graphql';
import { softDelete } from '${name}/plugins';
const Person = model('Person', new Schema({ s: { type: String, hide: '< 30' } }).plugin(dto).plugin(softDelete));
const denied: Denial[] = [];
const plugin: ApolloServerPlugin<{ level: number }> = dtoApolloPlugin({ reportDenied: (denial) => denied.push(denial) });
const server = new ApolloServer<{ level: number }>({ schema: buildDtoSchema({ models: [Person] }), plugins: [plugin] });
new ApolloServer({ schema: buildDtoSchema({ models: [Person] }), plugins: [dtoApolloPlugin()] });
server.executeOperation({ query: '{ personOne { s } }' }, { contextValue: { level: 20 } }).then(async ({ http }) => {
  console.log(http.status, denied[0].field);
  await server.stop();
});
`;

/** Versions that an existing app may be held to. Typegoose accepts only one minor release of Mongoose. */
const OLDER_APPS = [
  ['mongoose@8.9.5', 'graphql@16.8.0', '@apollo/server@4.13.0'],
  ['@typegoose/typegoose@13.5.0', 'graphql@16.11.0', '@apollo/server@5.0.0'],
];

/** Never synchronous: mongod stalls once nobody reads its output. */
async function run(cwd: string, command: string, ...args: string[]): Promise<string> {
  try {
    return (await promisify(execFile)(command, args, { cwd, timeout: 600_000 })).stdout.trim();
  } catch (error) {
    const { stdout, stderr } = error as { stdout?: string; stderr?: string };
    throw new Error(`${command} ${args.join(' ')} failed:\n${stdout}${stderr}`, { cause: error });
  }
}

const asLocked = (...names: string[]) => names.map((tool) => `${tool}@${devDependencies[tool]}`);

/** Without --force, so a peer range that refuses one of the packages fails here. */
async function install(project: string, ...packages: string[]): Promise<void> {
  mkdirSync(project);
  writeFileSync(join(project, 'package.json'), '{ "private": true }');
  const tools = asLocked('typescript', '@types/node');
  await run(project, 'npm', 'install', '--no-audit', '--no-fund', ...packages, ...tools);
}

function tsc(project: string, ...args: string[]): Promise<string> {
  return run(project, join(project, 'node_modules/.bin/tsc'), ...TSC, ...args);
}

async function checkEveryEntry(project: string, packages: readonly string[]): Promise<void> {
  await install(project, ...packages);
  for (const file of ['app.cts', 'app.mts']) writeFileSync(join(project, file), EVERY_ENTRY);
  await tsc(project, 'app.cts', 'app.mts');
  for (const file of ['app.cjs', 'app.mjs'])
    assert.equal(await run(project, process.execPath, file), '400 Person.s');
}

async function checkInstall(project: string, source: string, uri: string): Promise<void> {
  // From git, npm first installs the development tools, which are free to ask for a later Node.
  const strict = source.startsWith('git+') ? [] : ['--engine-strict'];
  await install(project, ...strict, source, ...asLocked('mongoose', 'graphql'));
  const modules = join(project, 'node_modules');
  assert.deepEqual(
    readdirSync(join(modules, name))
      .filter((file) => file !== 'node_modules')
      .sort(),
    ['LICENSE', 'README.md', 'dist', 'package.json'],
  );
  assert.ok(!existsSync(join(modules, '@apollo')), 'Apollo was installed unasked.');
  assert.match(await run(project, join(modules, '.bin/dto-graphql'), '--help'), /sdl/);

  for (const file of ['plain.cjs', 'plain.mjs', 'typed.cts', 'typed.mts'])
    writeFileSync(
      join(project, file),
      readmeProgram(withNewDatabase(uri), file === 'plain.cjs' ? 'commonjs' : 'module'),
    );
  await tsc(project, 'typed.cts', 'typed.mts');
  for (const file of ['plain.cjs', 'plain.mjs', 'typed.cjs', 'typed.mjs'])
    assert.equal(await run(project, process.execPath, file), 'The samples ran.');

  for (const folder of readdirSync(modules).filter((entry) => /^@?graphql/.test(entry)))
    rmSync(join(modules, folder), { recursive: true });
  writeFileSync(join(project, 'root.mts'), ROOT_ONLY);
  await tsc(project, 'root.mts');
  assert.equal(await run(project, process.execPath, 'root.mjs'), '_id');
}

async function main(): Promise<void> {
  const folder = mkdtempSync(join(tmpdir(), 'dto-package-'));
  const mongo = await startMongo();
  const cleanUp = () =>
    mongo.stop().finally(() => rmSync(folder, { recursive: true, force: true }));
  onInterrupt(cleanUp);
  try {
    await run('.', 'npm', 'pack', '--pack-destination', folder);
    const tarball = join(folder, readdirSync(folder)[0]);
    await run('.', join(TOOLS, 'publint'), 'run', tarball, '--strict');
    await run('.', join(TOOLS, 'attw'), tarball);
    console.log('publint and are-the-types-wrong pass.');
    const checkOlderApps = async () => {
      for (const [index, peers] of OLDER_APPS.entries()) {
        await checkEveryEntry(join(folder, `app${index}`), [tarball, ...peers]);
        console.log(
          `With ${peers.join(', ')}: every entry point compiles and runs, as CommonJS and ESM.`,
        );
      }
    };
    const checkFrom = async (kind: string, source: string) => {
      await checkInstall(join(folder, kind), source, mongo.uri);
      console.log(
        `From ${kind}: the README runs from CommonJS, ESM and strict TypeScript, and the root needs no GraphQL.`,
      );
    };
    // The git URL gives the last commit, and the tarball the working tree. Each half takes one core.
    const halves = await Promise.allSettled([
      checkOlderApps().then(() => checkFrom('tarball', tarball)),
      checkFrom('git', `git+${pathToFileURL('.')}`),
    ]);
    for (const half of halves) if (half.status === 'rejected') throw half.reason;
  } finally {
    await cleanUp();
  }
}

main().catch((error: Error) => {
  console.error(error.message);
  process.exitCode = 1;
});
