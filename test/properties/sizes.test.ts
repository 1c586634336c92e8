import { graphql } from 'graphql';
import { buildDtoSchema } from 'mongoose-dto-graphql/graphql';
import { startResponseAt } from '../../src/graphql/Request';
import { Tally } from '../../src/store/Tally';
import { wire } from '../support/graphql';
import { describeViewer } from './apps/describeApp';
import { describeQueries, queriesForHistory, queriesForRows } from './apps/describeQueries';
import { testApps } from './apps/testApps';
import { twinRows } from './apps/twinRows';

/** The keys and the list elements in a response. */
const fieldsIn = (value) =>
  typeof value === 'object' && value !== null
    ? Object.values(value).reduce((sum, inner) => sum + 1 + fieldsIn(inner), 0)
    : 0;

describe('maxFields and maxBytes count what the viewer receives, and nothing that is hidden', () => {
  const mustOccur = ['a hidden value', 'a hidden row: out of scope', 'a large response'];

  // A response is large only where the viewer reaches many rows.
  const prefers = ({ models }) => models.filter(({ access }) => access.read === true).length;

  testApps(
    { count: 3, mustOccur, prefers },
    async ({ app, rows, database, random, note, evidence }) => {
      const viewer = { ...describeViewer(random), level: 20 };
      const twins = twinRows(random, app, viewer, rows, note);
      const schema = buildDtoSchema({ models: Object.values(database.models) });
      const requests = [
        ...queriesForRows(random, app, schema, { depth: 2 }),
        ...queriesForHistory(random, app, schema),
        ...describeQueries(random, app, schema, 12),
      ];
      Object.assign(evidence, { viewer, twins, requests });

      async function sizeOf({ query, variables }) {
        const [contextValue, tally] = [{ ...viewer }, new Tally('The size of the response')];
        startResponseAt(contextValue, tally);
        const result = await graphql({
          schema,
          source: query,
          variableValues: variables,
          contextValue,
        });
        // An error takes away fields that were counted.
        if (result.errors) return { query };
        const received = fieldsIn(wire(result.data).result);
        if (received > 200) note('a large response');
        // A default that only Mongoose can compute is not counted.
        expect(tally.fields).toBeLessThanOrEqual(received);
        expect(tally.fields).toBeGreaterThanOrEqual(Math.floor(received * 0.9));
        return { query, fields: tally.fields, bytes: tally.bytes };
      }

      const first = await Promise.all(requests.map(sizeOf));
      await database.seed(twins, { isReversed: true });
      expect(await Promise.all(requests.map(sizeOf))).toEqual(first);
    },
  );
});
