import { describeViewer } from './apps/describeApp';
import { describeMutation } from './apps/describeMutation';
import {
  describeQueries,
  queriesBySlug,
  queriesForHistory,
  queriesForRows,
} from './apps/describeQueries';
import { differences, normalised } from './apps/differences';
import { ALL_FEATURES } from './apps/features';
import { Oracle } from './apps/Oracle';
import { serverMoves, serverReads } from './apps/serverReads';
import { testApps } from './apps/testApps';
import { twinRows } from './apps/twinRows';

const CANDIDATES = 4;
const QUERIES = 22;
const MUTATIONS = 18;
const SELDOM_DRAWN = ['CreateMany', 'CreateMany', 'RemoveMany', 'RemoveMany'];

const DIFFERENCES = [
  ...['a hidden value', 'a hidden past value', 'a masked value', 'a masked past value'],
  ...['out of scope', 'of another tenant', 'deleted', 'gone', 'by middleware'].map(
    (reason) => `a hidden row: ${reason}`,
  ),
  'an earlier row of the same id',
];
const ANSWERED = [
  ...['ById', 'ByIds', 'BySlug', 'One', 'Many', 'Count', 'Pagination', 'Connection', 'History'],
  ...['CreateOne', 'CreateMany', 'UpdateById', 'UpdateMany'],
  ...['RemoveById', 'RemoveMany', 'RestoreById', 'deleted:'],
  ...['toJSON', 'populated toJSON', 'populated toDTO', 'denormalize()'],
  ...['getHistoriesById', 'joins', 'onlyDeleted option'],
].map((operation) => `an answer: ${operation}`);
const REFUSED = ['FORBIDDEN', 'BAD_USER_INPUT', 'NOT_FOUND'].map((code) => `an error: ${code}`);

describe('two databases that differ only in what is hidden give the same responses', () => {
  const mustOccur = [...ALL_FEATURES, ...DIFFERENCES, ...ANSWERED, ...REFUSED];

  testApps({ count: 7, mustOccur }, async (context) => {
    const { app, rows, database, random, note, evidence } = context;
    const { viewer, twins, kinds } = mostTellingViewer(random, app, rows);
    kinds.forEach(note);
    const steps = describeSteps(context, viewer, twins);
    Object.assign(evidence, { viewer, twins });

    const first = await runSteps(context, viewer, steps);
    await database.seed(twins, { isReversed: true });
    const second = await runSteps(context, viewer, steps);

    evidence.steps = steps.map(({ label, query, variables }, index) => ({
      index,
      request: label ?? `${JSON.stringify(variables)} ${query}`,
      responses: [first[index], second[index]].map((response) => JSON.stringify(response)),
    }));
    const problems = evidence.steps.flatMap(({ index, request }) => {
      const found = differences(first[index], second[index]).slice(0, 3);
      return found.length > 0
        ? [`Step ${index}: ${request.slice(0, 300)}`, ...found].join('\n  ')
        : [];
    });
    if (problems.length > 0)
      throw new Error([`For ${JSON.stringify(viewer)}:`, ...problems.slice(0, 5)].join('\n'));
  });
});

/** Of several viewers, the one whose two databases differ in the most ways. */
function mostTellingViewer(random, app, rows) {
  const candidates = random.list(CANDIDATES, CANDIDATES, () => {
    const viewer = describeViewer(random);
    const kinds = new Set();
    const twins = twinRows(random, app, viewer, rows, (kind) => kinds.add(kind));
    return { viewer, twins, kinds: [...kinds] };
  });
  return candidates.toSorted((a, b) => b.kinds.length - a.kinds.length)[0];
}

/** Reads of every kind, then mutations, and then a look at what those have left. */
function describeSteps({ app, rows, database, server, random }, viewer, twins) {
  const schema = server.schemaFor(viewer);
  const oracle = new Oracle(app, viewer, rows);
  const mutation = (wanted) =>
    describeMutation(random, oracle, schema, { twins, share: 0.3, wanted }) ?? [];
  const mutations = [...Array(MUTATIONS), ...SELDOM_DRAWN].flatMap((wanted) => mutation(wanted));
  const isWritten = (model, id) =>
    mutations.some((one) => one.model === model && String(one.id) === String(id));
  return [
    ...queriesForRows(random, app, schema, { depth: 2 }),
    ...queriesForHistory(random, app, schema),
    ...queriesBySlug(random, app, schema),
    ...describeQueries(random, app, schema, QUERIES),
    ...serverReads(app, database.models),
    ...mutations,
    ...queriesForRows(random, app, schema, { depth: 1 }),
    ...queriesForHistory(random, app, schema, isWritten),
    ...serverMoves(app, database.models),
  ];
}

async function runSteps({ app, database, server, note }, viewer, steps) {
  const seeded = { dump: await database.dump(), rows: await database.rows() };
  let { rows } = seeded;
  const responses = [];
  for (const step of steps) {
    let response = step.run
      ? { result: await step.run(viewer), errors: [] }
      : await server.send(viewer, step);
    noteOutcome(note, step, response);

    if (step.action && response.result) {
      const before = new Oracle(app, viewer, rows);
      rows = await database.refreshed(rows, [step.model]);
      // Such a write rightly shows the viewer values in which the databases differ, so it is undone.
      if (changesConditions(step.model, before, new Oracle(app, viewer, rows))) {
        response = 'accepted, and it changed the outcome of a condition';
        await database.restore(seeded.dump);
        ({ rows } = seeded);
      }
    }
    responses.push(normalised(response));
  }
  return responses;
}

function changesConditions(model, before, after) {
  return after.rows
    .filter((row) => row.model === model.name)
    .some((row) => {
      const old = before.find(row.model, row.id);
      if (after.grantsLead(row) && !before.grantsLead(old)) return true;
      return old && before.outcomes(old) !== after.outcomes(row);
    });
}

function noteOutcome(note, { operation, variables }, { result, errors }) {
  for (const { extensions } of errors) note(`an error: ${extensions.code}`);
  if (!result || result.length === 0 || result.numAffected === 0) return;
  note(`an answer: ${operation}`);
  if (variables?.deleted === 'ONLY') note('an answer: deleted:');
}
