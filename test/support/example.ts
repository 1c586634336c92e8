import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { promisify } from 'node:util';

/** Runs the example as `npm start` does, on a free port, until it has printed its lines. */
export async function startExample(env = { MONGODB_URI: process.env.TEST_MONGODB_URI }) {
  const child = spawn(process.execPath, ['--import', 'tsx', 'examples/apollo/main.ts'], {
    env: { ...process.env, PORT: '0', ...env },
  });
  const closed = once(child, 'close');
  let output = '';
  await new Promise((resolve) => {
    for (const stream of [child.stdout, child.stderr]) {
      stream.on('data', (chunk) => (output += chunk).includes('Ctrl-C') && resolve());
    }
    closed.then(resolve);
  });
  return {
    output,
    child,
    url: /at (http:\S+)/.exec(output)?.[1],
    token: (name) => new RegExp(`# ${name}\\n.*Bearer ([^']+)`).exec(output)[1],

    /** Pastes the line under `# title` into a shell. */
    async paste(title) {
      const line = output.split(`# ${title}\n`)[1].split('\n')[0];
      return JSON.parse((await promisify(execFile)('sh', ['-c', line])).stdout);
    },

    async stop(signal = 'SIGINT') {
      child.kill(signal);
      return (await closed)[0];
    },
  };
}
