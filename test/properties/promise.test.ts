import fc from 'fast-check';
import { useDatabase } from '../support/database';
import { run } from '../support/graphql';
import { fieldLists, runs } from './generators';
import { filterInput, filtersOn, sortInput, sortsOn } from './requests';
import {
  ids,
  linkedModel,
  load,
  QUERIES,
  schemaFor,
  selectDeep,
  setups,
  twinRows,
} from './twoDatabases';

const db = useDatabase();

const OPERATIONS = [
  'mById(_id: ID) ROW',
  'mByIds(_ids: [ID, ID]) ROW',
  'mOne(filter: $f, sort: $s) ROW',
  'mMany(filter: $f, sort: $s, skip: 1) ROW',
  'mMany(sort: $s) ROW',
  'mCount(filter: $f)',
  'mPagination(filter: $f, perPage: 2) { count items ROW pageInfo { pageCount hasNextPage } }',
  'mConnection(sort: $s, first: 3) { count edges { cursor node ROW } pageInfo { hasNextPage endCursor } }',
];

test('two databases that differ only in what is hidden give the same responses', async () => {
  const cases = fc.tuple(fieldLists(), setups).chain(([fields, setup]) => {
    const request = fc.tuple(
      fc.constantFrom(...OPERATIONS),
      filtersOn(fields, 1),
      sortsOn(fields),
      ids,
    );
    return fc.tuple(
      fc.constant({ fields, setup }),
      twinRows(fields, setup),
      fc.array(request, { minLength: 12, maxLength: 12 }),
    );
  });
  const seen = { answered: 0, forbidden: 0 };

  await fc.assert(
    fc.asyncProperty(cases, async ([{ fields, setup }, twins, requests]) => {
      const Model = linkedModel(db, fields, setup);
      const schema = schemaFor(Model, setup, { Query: QUERIES });
      const row = selectDeep(schema.getType('M'));
      const send = async ([operation, filter, sort, id]) => {
        const declared = [
          operation.includes('$f') && '$f: MFilter',
          operation.includes('$s') && '$s: [MSort!]',
        ]
          .filter(Boolean)
          .join();
        const source = `query ${declared && `(${declared})`} { ${operation.replaceAll('ID', `"${id}"`).replace('ROW', row)} }`;
        const { data, errors = [] } = await run(schema, source, setup.viewer, {
          f: filterInput(filter),
          s: sortInput(sort.slice(0, 1)),
        });
        expect(errors.filter(({ extensions }) => extensions?.code !== 'FORBIDDEN')).toEqual([]);
        seen[errors[0]?.path.length === 1 ? 'forbidden' : 'answered']++;
        // Errors are listed as their queries finish, which is timing.
        return { data, errors: errors.map((error) => JSON.stringify(error)).sort() };
      };

      const responses = [];
      for (const rows of twins) {
        await load(Model, rows);
        responses.push(await Promise.all(requests.map(send)));
      }
      expect(responses[1]).toEqual(responses[0]);
    }),
    runs(30),
  );
  expect(Math.min(seen.answered, seen.forbidden)).toBeGreaterThan(50);
});
