import { execFileSync, spawnSync } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { readmeProgram, withNewDatabase } from '../../scripts/package/readmeProgram';

const tsc = resolve('node_modules/typescript/bin/tsc');
let project;

function expectToCompile(cwd, args) {
  const { stdout, status } = spawnSync(process.execPath, [tsc, ...args], { cwd, encoding: 'utf8' });
  expect({ stdout, status }).toEqual({ stdout: '', status: 0 });
}

// A project that has the built package, and finds the package's dependencies further up.
beforeAll(() => {
  mkdirSync('node_modules/.cache', { recursive: true });
  project = mkdtempSync(resolve('node_modules/.cache/project-'));
  const installed = join(project, 'node_modules/mongoose-dto-graphql');
  // The source's types are checked by `npm run check`, against the locked versions that build it.
  const outDir = join(installed, 'dist');
  expectToCompile('.', ['-p', 'tsconfig.build.json', '--noCheck', '--outDir', outDir]);
  cpSync('package.json', join(installed, 'package.json'));
  // Without one, the package's name would resolve to this repository.
  writeFileSync(join(project, 'package.json'), '{}');
}, 180_000);
afterAll(() => rmSync(project, { recursive: true }));

const node = (...args) =>
  execFileSync(process.execPath, args, { cwd: project, encoding: 'utf8' }).trim();

test("the README's samples run, and give the values that their comments show", () => {
  writeFileSync(
    join(project, 'readme.mjs'),
    readmeProgram(withNewDatabase(process.env.TEST_MONGODB_URI)),
  );
  expect(node('readme.mjs')).toBe('The samples ran.');
});

test('require and import load the same single copy', () => {
  const source = `
    import { dto } from 'mongoose-dto-graphql';
    import { buildDtoSchema } from 'mongoose-dto-graphql/graphql';
    import { createRequire } from 'node:module';
    const require = createRequire(process.cwd() + '/');
    console.log(dto === require('mongoose-dto-graphql').dto, buildDtoSchema === require('mongoose-dto-graphql/graphql').buildDtoSchema);`;
  expect(node('--input-type=module', '-e', source)).toBe('true true');
});

test('the root entry point loads no GraphQL code', () => {
  const source = `require('mongoose-dto-graphql'); console.log(JSON.stringify(Object.keys(require.cache)))`;
  const loaded = JSON.parse(node('-e', source)).map((path) =>
    path.split('mongoose-dto-graphql').at(-1),
  );
  expect(loaded).toContain(join('/dist/json/dto.js'));
  expect(loaded.filter((path) => /graphql[^/]*\//i.test(path))).toEqual([]);
});

test('TypeScript checks the field options, the plugin options and toJSON', () => {
  cpSync('test/package/usage.ts', join(project, 'usage.ts'));
  const flags =
    '--ignoreConfig --noEmit --strict --skipLibCheck --module node16 --target es2022 --types node'.split(
      ' ',
    );
  expectToCompile(project, [...flags, 'usage.ts']);
}, 180_000);
