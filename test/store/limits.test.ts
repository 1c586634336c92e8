import { Schema } from 'mongoose';
import { buildDtoSchema } from 'mongoose-dto-graphql/graphql';
import { useDatabase } from '../support/database';
import { failure, query } from '../support/graphql';

const db = useDatabase();
const id = '"65f000000000000000000001"';

async function setUp(limits, prepare = (schema) => schema) {
  const Model = db.model(
    'M',
    prepare(new Schema({ n: Number, boss: { type: Schema.Types.ObjectId, ref: 'M' } })),
  );
  const rows = [1, 2, 3].map((n) => new Model({ n }));
  await Model.insertMany(rows.map((row) => row.set('boss', rows[0]._id)));
  return buildDtoSchema({ models: [Model], limits });
}

test.each([
  ['maxPageSize', 'mMany(limit: 2) { n }', 'mMany(limit: 3) { n }'],
  ['maxPageSize', 'mPagination(perPage: 2) { count }', 'mPagination(perPage: 3) { count }'],
  ['maxPageSize', 'mConnection(last: 2) { count }', 'mConnection(last: 3) { count }'],
  [
    'maxFilterDepth',
    'mCount(filter: { NOT: { OR: [{}] } })',
    'mCount(filter: { NOT: { OR: [{ NOT: {} }] } })',
  ],
  [
    'maxFilterTerms',
    'mCount(filter: { OR: [{ n: { gt: 1 } }, { n: { lt: 1 } }] })',
    'mCount(filter: { OR: [{ n: { gt: 1, lt: 3 } }, {}] })',
  ],
  [
    'maxListLength',
    'mCount(filter: { n: { in: [1, 2] } })',
    'mCount(filter: { n: { nin: [1, 2, 3] } })',
  ],
  [
    'maxListLength',
    `mByIds(_ids: [${id}, ${id}]) { n }`,
    `mByIds(_ids: [${id}, ${id}, ${id}]) { n }`,
  ],
  ['maxDepth', 'mOne { boss { boss { n } } }', 'mOne { boss { boss { boss { n } } } }'],
  ['maxRows', 'mMany(limit: 2) { n }', 'mMany { n }'],
  ['maxRows', 'mOne { boss { n } }', 'mMany(limit: 2) { boss { n } }'],
])('%s of 2 allows %s and refuses %s', async (limit, within, over) => {
  const schema = await setUp({ [limit]: 2 });
  await query(schema, `{ ${within} }`);
  expect(await failure(schema, `{ ${over} }`)).toEqual({
    code: 'LIMIT_EXCEEDED',
    limit,
    message: expect.stringContaining(`${limit} of 2`),
  });
});

test('maxTimeMS stops a slow query', async () => {
  // Four million steps. Sleeping JavaScript would not do: MongoDB may report it as killed, not as late.
  const repeat = (step) => ({
    $reduce: { input: { $range: [0, 2000] }, initialValue: '$n', in: step },
  });
  const schema = await setUp({ maxTimeMS: 20 }, (modelSchema) =>
    modelSchema.pre(['find', 'countDocuments'], function () {
      this.where({ $expr: repeat(repeat({ $add: ['$$value', 1] })) });
    }),
  );
  for (const source of ['{ mMany { n } }', '{ mCount }']) {
    expect(await failure(schema, source)).toMatchObject({
      code: 'LIMIT_EXCEEDED',
      limit: 'maxTimeMS',
    });
  }
});
