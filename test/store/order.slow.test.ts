import { buildDtoSchema } from 'mongoose-dto-graphql/graphql';
import { useDatabase } from '../support/database';
import { query } from '../support/graphql';

const db = useDatabase();

test.each([
  'A_ASC',
  'A_DESC',
  'A_DESC, _ID_DESC',
  'A_DESC, B_ASC',
  'A_ASC, B_DESC, _ID_DESC',
  'A_DESC, B_DESC',
])('a page in the middle of %s reads only its own index keys, in both directions', async (sort) => {
  const Row = db.model('Row', { _id: Number, a: Number, b: Number });
  await Row.collection.insertMany(
    Array.from({ length: 1000 }, (_, _id) => ({ _id, a: _id % 10, b: _id % 7 })),
  );
  await Row.collection.createIndexes(
    [{ a: 1 }, { a: -1 }, { a: -1, b: 1 }, { a: -1, b: -1 }].map((key) => ({
      key: { ...key, _id: 1 },
    })),
  );
  const schema = buildDtoSchema({ models: [Row] });
  const page = async (args) =>
    (await query(schema, `{ rowConnection(sort: [${sort}], ${args}) { edges { cursor } } }`))
      .rowConnection.edges;
  const all = await page('first: 560');
  const { cursor } = all[549];

  for (const [args, expected] of [
    [`first: 10, after: "${cursor}"`, all.slice(550)],
    [`last: 10, before: "${cursor}"`, all.slice(539, 549)],
  ]) {
    const { result, commands } = await db.watch(() => page(args));
    expect(result).toEqual(expected);
    const [{ find, filter, sort, limit, projection }] = commands;
    const { executionStats } = await db.connection.db.command({
      explain: { find, filter, sort, limit, projection },
      verbosity: 'executionStats',
    });
    expect(executionStats.totalKeysExamined).toBeGreaterThan(10);
    expect(executionStats.totalKeysExamined).toBeLessThan(20);
  }
});

test.each(['HOME_CITY_ASC', 'HOME_CITY_DESC', 'HOME_CITY_ASC, AT_DESC', 'AT_ASC', '_ID_DESC'])(
  'nulls, text, dates and nested paths in %s cost no scan either',
  async (sort) => {
    const Row = db.model('Row', { home: { city: String }, at: Date });
    await Row.collection.insertMany(
      Array.from({ length: 900 }, (_, n) => ({
        ...[{}, { home: { city: null } }, { home: { city: `c${n % 5}` } }][n % 3],
        ...(n % 2 && { at: new Date(n % 7) }),
      })),
    );
    await Row.collection.createIndexes(
      [{ 'home.city': 1 }, { 'home.city': -1 }, { 'home.city': 1, at: -1 }, { at: 1 }].map(
        (key) => ({ key: { ...key, _id: 1 } }),
      ),
    );
    // These serve a branch that finds nothing just as fast, but give no order.
    await Row.collection.createIndexes([{ key: { 'home.city': 1 } }, { key: { at: 1 } }]);
    const schema = buildDtoSchema({ models: [Row] });
    const page = async (args) =>
      (
        await query(
          schema,
          `{ rowConnection(sort: [${sort}], ${args}) { edges { cursor } pageInfo { hasNextPage hasPreviousPage } } }`,
        )
      ).rowConnection.edges;
    const all = await page('first: 900');

    for (const { cursor } of [all[150], all[440], all[750]])
      for (const args of [`first: 10, after: "${cursor}"`, `last: 10, before: "${cursor}"`]) {
        const { result, commands } = await db.watch(() => page(args));
        const at = all.findIndex((edge) => edge.cursor === cursor);
        expect(result).toEqual(
          args.startsWith('first') ? all.slice(at + 1, at + 11) : all.slice(at - 10, at),
        );
        expect(commands.filter((command) => !command.find)).toEqual([]);
        for (const { find, filter, sort, limit, projection } of commands) {
          const { executionStats } = await db.connection.db.command({
            explain: { find, filter, sort, limit, projection },
            verbosity: 'executionStats',
          });
          expect(executionStats.totalKeysExamined).toBeLessThan(30);
        }
      }
  },
);

test('nulls and missing values tie, though MongoDB merges index ranges as if they did not', async () => {
  const Row = db.model('Row', { _id: Number, a: Number, b: Number });
  const rows = Array.from({ length: 12 }, (_, _id) => ({
    _id,
    b: _id >> 2,
    ...(_id % 2 && { a: null }),
  }));
  await Row.collection.insertMany(rows);
  await Row.collection.createIndex({ a: 1, b: 1, _id: 1 });
  const schema = buildDtoSchema({ models: [Row] });
  const page = async (args) =>
    (await query(schema, `{ rowConnection(sort: [A_ASC, B_ASC], ${args}) { edges { cursor } } }`))
      .rowConnection.edges;
  const all = await page('first: 12');
  for (const [at, { cursor }] of all.entries()) {
    expect(await page(`after: "${cursor}"`)).toEqual(all.slice(at + 1));
    expect(await page(`before: "${cursor}"`)).toEqual(all.slice(0, at));
  }
});
