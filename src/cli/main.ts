#!/usr/bin/env node
import { runCommand } from './runCommand';

// The loaded module may have opened a connection, which must not keep us waiting.
void runCommand(process.argv.slice(2)).then(({ output, code }) => {
  (code === 0 ? process.stdout : process.stderr).write(`${output}\n`, () => process.exit(code));
});
