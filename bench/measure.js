const { performance } = require('node:perf_hooks');

const SCALE = Number(process.env.ROUNDS ?? 1);

function quantile(sorted, q) {
  const at = (sorted.length - 1) * q;
  return sorted[Math.floor(at)] * (1 - (at % 1)) + sorted[Math.ceil(at)] * (at % 1);
}

/** The median, and the quartiles around it. */
function summarize(samples) {
  const sorted = samples.toSorted((a, b) => a - b);
  return {
    median: quantile(sorted, 0.5),
    low: quantile(sorted, 0.25),
    high: quantile(sorted, 0.75),
    samples,
  };
}

/**
 * Times contenders in turns, in an order that keeps changing, so that drift in the machine hits all
 * alike. A contender is `{ run, check }`, and its answer is checked before it is timed. With `sample`,
 * it measures itself.
 */
async function race(contenders, { rounds = 60, warmUp = 15, repeat = 1 } = {}) {
  const entries = Object.entries(contenders);
  for (const [, { run, check }] of entries) await check(await run());
  const samples = entries.map(() => []);
  for (let round = -warmUp; round < Math.ceil(rounds * SCALE); round++) {
    for (let turn = 0; turn < entries.length; turn++) {
      const index =
        (((round + warmUp) % 4 < 2 ? turn : entries.length - turn) + round + warmUp) %
        entries.length;
      const { run, sample } = entries[index][1];
      const started = performance.now();
      let measured;
      if (sample) measured = await sample();
      else for (let count = 0; count < repeat; count++) await run();
      if (round >= 0) samples[index].push(measured ?? (performance.now() - started) / repeat);
    }
  }
  return Object.fromEntries(entries.map(([name], index) => [name, summarize(samples[index])]));
}

/** One line of the report. The ratio is taken round by round, and `limit` is its target. */
function compare(work, peerName, ours, peer, limit, unit = 'ms') {
  const ratio = summarize(ours.samples.map((ourSample, round) => ourSample / peer.samples[round]));
  if (!ratio.samples.every(Number.isFinite))
    throw new Error(`${work}: no ratio can be taken of ${ours.samples} to ${peer.samples}.`);
  return { work, peerName, ours, peer, ratio, limit, unit };
}

module.exports = { compare, race, summarize };
