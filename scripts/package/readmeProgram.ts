import { readFileSync } from 'node:fs';
import ts from 'typescript';

const SAMPLE_URI = 'mongodb://127.0.0.1:27017/demo';

/**
 * The README's JavaScript samples as one program, which drops the database at `uri` when it is done.
 * A comment that shows a value becomes a check of that value.
 */
export function readmeProgram(uri: string, format: 'module' | 'commonjs' = 'module'): string {
  const readme = readFileSync('README.md', 'utf8');
  const code = [...readme.matchAll(/^```js\n(.*?)^```/gms)].map(([, block]) => block).join('\n');
  const imports = code.match(/^import .*$/gm) ?? [];
  const body = code
    .replace(/^import .*$/gm, '')
    .replace(SAMPLE_URI, uri)
    .replace(
      /^(.+); \/\/ (\{.*\})$/gm,
      (_, actual: string, shown: string) =>
        `deepStrictEqual(asJSON(${actual}), asJSON(${shown.replace('_id,', '_id: person._id,')}));`,
    );
  if (!body.includes(uri) || body.includes('// {') || !body.includes('deepStrictEqual'))
    throw new Error("The README's samples no longer have the form that this expects.");

  const program = `${imports.join('\n')}
import { deepStrictEqual } from 'node:assert';
import mongoose from 'mongoose';
const asJSON = (value = Object()) => JSON.parse(JSON.stringify(value));
async function main() {
${body}
await mongoose.connection.dropDatabase();
await mongoose.disconnect();
console.log('The samples ran.');
}
void main();
`;
  const compilerOptions = { module: ts.ModuleKind.CommonJS, target: ts.ScriptTarget.ES2022 };
  return format === 'module' ? program : ts.transpile(program, compilerOptions);
}

/** The same server, and a database that nothing else uses. */
export function withNewDatabase(uri: string): string {
  return uri.replace(/^([^/]+\/\/[^/?]+)[^?]*/, `$1/dto_readme_${crypto.randomUUID().slice(0, 8)}`);
}
