#!/usr/bin/env node
import { writeSync } from 'node:fs';
import { messageOf } from './loadSchema';
import { runCommand } from './runCommand';

const PATIENCE_SECONDS = 120;

// The loaded module runs in this process. What it prints must not end up in a saved report, and
// however it ends the process, CI must not take that for a verdict.
const print = process.stdout.write.bind(process.stdout);
process.stdout.write = process.stderr.write.bind(process.stderr);

let verdict: number | undefined;
let cause =
  'the module ended the process, or its schema is a promise that never settles. ' +
  'Export a schema that is built without waiting for a database.';

function stop(message: string): never {
  cause = message;
  process.exit();
}

process.on('exit', () => {
  if (verdict === undefined) writeSync(process.stderr.fd, `dto-graphql: ${cause}\n`);
  process.exitCode = verdict ?? 2;
});
process.on('uncaughtException', (error) => stop(`the module threw: ${messageOf(error)}`));
// Most often a connection that failed, which the schema does not need.
process.on('unhandledRejection', (error) => {
  console.error(`dto-graphql: ignoring a rejected promise in the module: ${messageOf(error)}`);
});
setTimeout(
  () => stop(`the module gave no schema in ${PATIENCE_SECONDS} seconds.`),
  PATIENCE_SECONDS * 1000,
).unref();

void runCommand(process.argv.slice(2))
  .catch((error: Error) => ({ output: `dto-graphql: ${error.message}`, code: 2 }))
  .then(({ output, code }) => {
    // The module may have opened a connection, which must not keep us waiting.
    const exit = () => {
      verdict = code;
      process.exit();
    };
    if (code === 0) print(`${output}\n`, exit);
    else process.stderr.write(`${output}\n`, exit);
  });
