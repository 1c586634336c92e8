const { setImmediate } = require('node:timers/promises');
const { buildDtoSchema } = require('../../dist/graphql');
const { ADMIN, flatModels, flatWork, querying } = require('../contenders');
const { compare, race, summarize } = require('../measure');
const { building } = require('./build');

/** The kilobytes that a result keeps alive. */
async function retained(make) {
  const used = async () => {
    await setImmediate();
    global.gc();
    return process.memoryUsage().heapUsed;
  };
  const kept = [];
  const before = await used();
  kept.push(await make());
  const size = (await used()) - before;
  kept.pop();
  return size / 1024;
}

/** Compares the large case with ten of the small one, so that both do the same number of units. */
async function tenfold(what, small, large, options, prepare = (contender) => contender.run) {
  const tenTimes = async (step) => {
    const results = [];
    for (let count = 0; count < 10; count++) results.push(await step());
    return results;
  };
  const sum = (numbers) => numbers.reduce((a, b) => a + b);
  const ten = {
    ...small,
    sample: small.sample ? async () => sum(await tenTimes(small.sample)) : undefined,
  };
  if (!small.sample)
    Object.assign(ten, {
      run: () => tenTimes(small.run),
      check: (results) => results.forEach(small.check),
    });
  const time = await race({ ten, large }, options);

  const sizes = { ten: [], large: [] };
  for (let round = 0; round < 3; round++) {
    const steps = await tenTimes(() => prepare(small));
    sizes.ten.push(await retained(() => Promise.all(steps.map((step) => step()))));
    sizes.large.push(await retained(prepare(large)));
  }
  return [
    compare(`Time, ${what}`, 'ten of the small case', time.large, time.ten, 1.3),
    compare(
      `Memory, ${what}`,
      'ten of the small case',
      summarize(sizes.large),
      summarize(sizes.ten),
      1.3,
      'KB',
    ),
  ];
}

module.exports = async function growth(connection) {
  const reading = async (rows, fields) => {
    const work = flatWork(rows, fields);
    const { Guarded } = flatModels(connection, work, `growth_${rows}_${fields}`);
    await Guarded.collection.insertMany(work.rows);
    const schema = buildDtoSchema({ models: [Guarded], limits: { maxPageSize: rows } });
    return querying(
      schema,
      `{ rowMany(limit: ${rows}) { ${work.fields.join(' ')} } }`,
      ADMIN,
      work.expected(ADMIN),
    );
  };
  const base = await reading(1000, 20);
  const withModels = (contender) => {
    const models = contender.prepare();
    return () => contender.build(models);
  };
  const [reads, builds] = [
    { rounds: 9, warmUp: 2 },
    { rounds: 3, warmUp: 0 },
  ];
  return [
    ...(await tenfold('reading 10,000 rows', base, await reading(10_000, 20), reads)),
    ...(await tenfold('reading 200 fields', base, await reading(1000, 200), reads)),
    ...(await tenfold(
      'building 200 models',
      building(20, 30),
      building(200, 30),
      builds,
      withModels,
    )),
    ...(await tenfold(
      'building 300 fields',
      building(10, 30),
      building(10, 300),
      builds,
      withModels,
    )),
  ];
};
