import { describeViewer } from './apps/describeApp';
import { describeMutation } from './apps/describeMutation';
import { ALL_FEATURES, featuresOf } from './apps/features';
import {
  problemsWithChanges,
  problemsWithErrors,
  problemsWithResult,
  rightfulResult,
  setsRefOfHiddenKind,
} from './apps/judgeMutation';
import { Oracle } from './apps/Oracle';
import { testApps } from './apps/testApps';

const VIEWERS = 2;
const MUTATIONS = 30;

const OUTCOMES = [
  ...[
    'CreateOne',
    'CreateMany',
    'UpdateById',
    'UpdateMany',
    'RemoveById',
    'RemoveMany',
    'RestoreById',
  ].map((operation) => `a changed row: ${operation}`),
  ...['FORBIDDEN', 'BAD_USER_INPUT', 'NOT_FOUND', 'CONFLICT'].map((code) => `a refusal: ${code}`),
  ...['create', 'update', 'remove', 'restore'].map((action) => `a rightful ${action}`),
  'a rightful create under a condition on a copy',
  'a ref that was set',
  'a location that MongoDB refused',
  'an id that the client may not choose',
  'a row that moved to another parent',
  'a refPath ref of a hidden kind',
];

describe('a mutation does all that the rules allow, and no more', () => {
  // Few apps have a scope that is hidden, or one whose rows any viewer may move.
  const isMovable = ({ scope, access, fields: [owner] }) =>
    scope?.isOpen && access.read === true && access.update === true && owner.write === true;
  const prefers = (app) =>
    0.6 * app.models.some(isMovable) +
    0.2 * featuresOf(app).includes('a sequence that asks for a hidden scope');

  // Most rules are about the owner, and would refuse every move.
  const adjust = ({ models }) => {
    for (const { scope, access, fields } of models)
      if (scope?.isOpen && access.update === true) access.read = fields[0].write = true;
  };

  testApps(
    { count: 7, mustOccur: [...ALL_FEATURES, ...OUTCOMES], prefers, adjust },
    async (context) => {
      const { app, database, server, random, evidence } = context;
      let state = await stateOf(database);
      for (let round = 0; round < VIEWERS; round++) {
        const viewer = describeViewer(random);
        for (let count = 0; count < MUTATIONS; count++) {
          const before = new Oracle(app, viewer, state.rows);
          const mutation = describeMutation(random, before, server.schemaFor(viewer));
          if (!mutation) continue;
          const response = await server.send(viewer, mutation);
          const old = state;
          state = await stateOf(database, old);
          const after = new Oracle(app, viewer, state.rows);

          const problems = judge(context, mutation, response, before, after);
          if (!response.result && state !== old)
            problems.push('it was refused, yet changed something');
          if (problems.length === 0) continue;
          const { query, variables } = mutation;
          Object.assign(evidence, { viewer, query, before: old.rows, after: state.rows });
          const lines = [viewer, query.slice(0, 150), variables, response.errors];
          throw new Error([...problems, ...lines.map((line) => JSON.stringify(line))].join('\n'));
        }
      }
    },
  );
});

/** Reads again only the models that have changed. Gives `previous` itself if not a byte has. */
async function stateOf(database, previous = { fingerprint: {}, rows: [] }) {
  const fingerprint = await database.fingerprint();
  const changed = Object.keys({ ...fingerprint, ...previous.fingerprint }).filter(
    (collection) => fingerprint[collection] !== previous.fingerprint[collection],
  );
  if (changed.length === 0) return previous;
  const models = database.app.models.filter(({ name }) =>
    changed.some((collection) => collection.endsWith(name.toLowerCase())),
  );
  return { fingerprint, rows: await database.refreshed(previous.rows, models) };
}

function judge({ note }, mutation, { result, errors }, before, after) {
  const { model, action } = mutation;
  const problems = [
    ...problemsWithChanges(mutation, before, after, note),
    ...problemsWithErrors(mutation, errors, before),
  ];
  if (!result) note(`a refusal: ${errors[0].extensions.code}`);

  if (errors[0]?.message.includes('not a valid location')) note('a location that MongoDB refused');
  if (errors[0]?.message.includes('Leave it out of a new one'))
    note('an id that the client may not choose');

  if (setsRefOfHiddenKind(mutation, before)) {
    note('a refPath ref of a hidden kind');
    if (result) problems.push('it set a refPath ref whose kind is hidden');
  }

  const expected = rightfulResult(mutation, before);
  if (!expected) return problems;
  note(`a rightful ${action}`);
  if (action === 'create' && model.access.create === 'lead')
    note('a rightful create under a condition on a copy');
  if (!result) return [...problems, 'it was refused, though the rules allow it'];
  const stored =
    action === 'create'
      ? after.rows.find((row) => !before.find(row.model, row.id))
      : after.find(model.name, expected.id);
  return [...problems, ...problemsWithResult(mutation, stored)];
}
