// npm run bench [-- suite ...] [--write]
process.env.NODE_ENV = 'production';

const { fork } = require('node:child_process');
const { randomBytes } = require('node:crypto');
const { once } = require('node:events');
const { availableParallelism, cpus } = require('node:os');
const mongoose = require('mongoose');
const { table, writeDocs } = require('./report');

const SUITES = [
  'directive',
  'flat',
  'realistic',
  'http',
  'json',
  'plugins',
  'build',
  'growth',
  'keyset',
];

/** Each suite has a process of its own, so that it inherits no heap and no optimised code. */
async function runSuite({ name, uri, dbName }) {
  const connection = await mongoose.createConnection(uri, { dbName }).asPromise();
  const lines = await require(`./suites/${name}`)(connection, uri);
  await connection.close();
  process.send(lines, () => process.exit());
}

async function main(args) {
  const names = args.filter((arg) => arg !== '--write');
  if (
    names.some((name) => !SUITES.includes(name)) ||
    (names.length > 0 && args.includes('--write'))
  ) {
    throw new Error(`Name some of ${SUITES.join(', ')}, or none. --write needs a full run.`);
  }
  const { onInterrupt, startMongo } = require('tsx/cjs/api').require(
    '../scripts/mongo/startMongo.ts',
    __filename,
  );
  const { uri, stop } = await startMongo();
  const dbName = `dto_bench_${randomBytes(6).toString('hex')}`;
  const connection = await mongoose.createConnection(uri, { dbName }).asPromise();
  const cleanUp = () => connection.dropDatabase().finally(() => connection.close().then(stop));
  onInterrupt(cleanUp);
  try {
    const lines = [];
    for (const name of names.length > 0 ? names : SUITES) {
      console.error(`Running ${name}`);
      const child = fork(__filename, { execArgv: ['--expose-gc', ...process.execArgv] });
      child.on('message', (suiteLines) => lines.push(...suiteLines)).send({ name, uri, dbName });
      if ((await once(child, 'close'))[0] !== 0) throw new Error(`The suite ${name} failed.`);
    }
    const { version } = await connection.db.admin().serverInfo();
    const machine = `${availableParallelism()} cores of ${cpus()[0].model}, Node ${process.versions.node}, MongoDB ${version}, Mongoose ${mongoose.version}, graphql ${require('graphql').version}.`;
    console.log(`${machine}\n\n${table(lines)}`);
    if (args.includes('--write')) writeDocs(lines, machine);
  } finally {
    await cleanUp();
  }
}

if (process.send) process.once('message', runSuite);
else {
  main(process.argv.slice(2)).catch((error) => {
    console.error(error.message);
    process.exitCode = 1;
  });
}
