import fc from 'fast-check';
import { Types } from 'mongoose';
import { accessFilter, toDTO } from 'mongoose-dto-graphql';
import { useDatabase } from '../support/database';
import { dataFor, definitionOf, idOf, RUNS, runs, SEED, SCALARS } from './generators';

const db = useDatabase({ keep: true });

const leaves = (kind, prefix) =>
  Object.keys(SCALARS).map((scalar) => ({ kind, scalar, stored: prefix + scalar }));
const inner = [...leaves('value', 'v'), ...leaves('list', 'l')];
const fields = [
  ...inner,
  ...leaves('map', 'm'),
  { kind: 'sub', stored: 'sub', fields: inner },
  { kind: 'subs', stored: 'subs', fields: inner },
];

function operatorsOn({ scalar }) {
  const value = fc.constantFrom(...SCALARS[scalar].values);
  const one = fc.oneof(
    fc.tuple(fc.constantFrom('$eq', '$ne', '$gt', '$gte', '$lt', '$lte'), value),
    fc.tuple(fc.constantFrom('$in', '$nin'), fc.array(value, { maxLength: 2 })),
    fc.tuple(fc.constant('$exists'), fc.boolean()),
  );
  return fc.array(one, { minLength: 1, maxLength: 2 }).map(Object.fromEntries);
}

const testsOn = (list, prefix = '') =>
  fc.constantFrom(...list).chain((field) => {
    const path = prefix + field.stored + (field.kind === 'map' ? '.y' : '');
    const tests = [operatorsOn(field), fc.constantFrom(...SCALARS[field.scalar].values)];
    if (field.kind === 'list') tests.push(operatorsOn(field).map(($elemMatch) => ({ $elemMatch })));
    return fc.oneof(...tests).map((fieldTest) => ({ [path]: fieldTest }));
  });

const joined = (tests) =>
  fc.oneof(
    tests,
    fc
      .tuple(fc.constantFrom('$and', '$or'), tests, tests)
      .map(([operator, ...parts]) => ({ [operator]: parts })),
  );

const filters = joined(
  fc.oneof(
    testsOn(fields.filter((field) => field.scalar)),
    testsOn(inner, 'sub.'),
    testsOn(inner, 'subs.'),
    joined(testsOn(inner)).map(($elemMatch) => ({ subs: { $elemMatch } })),
  ),
);

/** Values that an old row may hold in a path of any type. Loading casts some, and drops the others. */
const misfits = fc.constantFrom(
  ...['1', '2.5', 'a', 'true', String(idOf(1)), new Date(0).toISOString()],
  ...[0, 1, 2, 10.25, NaN, true, new Date(0), idOf(1), Types.Decimal128.fromString('2.5')],
  ...[[1], ['a'], [[1]], {}, { vNumber: 1 }, [{ vNumber: '1', vString: 'a' }]],
);

const misfitRows = fc
  .tuple(
    dataFor(fields),
    fc.array(fc.tuple(fc.constantFrom(...fields), misfits), { minLength: 12 }),
  )
  .map(([row, changes]) => ({
    ...row,
    ...Object.fromEntries(changes.map(([{ stored }, value]) => [stored, value])),
  }));

test.each([
  ['values of other types', misfitRows, undefined],
  ['a collation', dataFor(fields), { locale: 'en', strength: 1 }],
])('under %s, a condition grants no more in memory than in MongoDB', async (_, data, collation) => {
  let filter;
  const definition = {
    ...definitionOf(fields),
    yes: { type: Number, show: 'c' },
    no: { type: Number, hide: 'c' },
  };
  const Model = db.model('M', definition, { conditions: { c: () => filter } }, { collation });
  const rows = fc
    .sample(data, { seed: SEED, numRuns: 20 })
    .map((row, index) => ({ ...row, _id: idOf(index), yes: index, no: index }));
  await Model.collection.insertMany(rows);
  const loaded = [await Model.find().sort('_id'), await Model.find().sort('_id').lean()];
  const granted = { yes: 0, no: 0 };

  await fc.assert(
    fc.asyncProperty(filters, async (given) => {
      filter = given;
      const matching = await Model.collection.distinct('yes', given, { collation });
      for (const { yes, no } of loaded.flatMap((source) => toDTO(Model, source))) {
        if (yes !== undefined) expect(matching).toContain(yes);
        if (no !== undefined) expect(matching).not.toContain(no);
        granted.yes += yes !== undefined;
        granted.no += no !== undefined;
      }
    }),
    runs(150),
  );
  expect(Math.min(granted.yes, granted.no)).toBeGreaterThan(500 * Math.min(RUNS, 1));
});

test('a condition picks the same rows in memory as in MongoDB', async () => {
  let filter;
  const definition = {
    ...definitionOf(fields),
    yes: { type: Number, show: 'c' },
    no: { type: Number, hide: 'c' },
  };
  const Model = db.model('M', definition, {
    conditions: { c: () => filter },
    access: { update: 'c' },
  });
  const rows = fc
    .sample(dataFor(fields), { seed: SEED, numRuns: 20 })
    .map((row, index) => ({ ...row, _id: idOf(index), yes: index, no: index }));
  await Model.collection.insertMany(rows);
  const loaded = [await Model.find().sort('_id'), await Model.find().sort('_id').lean()];

  await fc.assert(
    fc.asyncProperty(filters, async (generatedFilter) => {
      filter = generatedFilter;
      const matching = await Model.collection.distinct('yes', generatedFilter);
      expect(await Model.distinct('yes', accessFilter(Model, {}, 'update'))).toEqual(matching);
      // A list that is not stored exists once it is loaded, so that row gets no answer.
      const isDecided = !JSON.stringify(generatedFilter, (_, value) =>
        typeof value === 'bigint' ? 0 : value,
      ).match(/l\w+(\.y)?":\{[^}]*\$exists/);
      for (const source of loaded) {
        const results = toDTO(Model, source);
        const [yes, no] = ['yes', 'no'].map((key) =>
          results.filter((row) => key in row).map((row) => row[key]),
        );
        expect(matching).toEqual(expect.arrayContaining(yes));
        expect(no.filter((index) => matching.includes(index))).toEqual([]);
        if (isDecided) expect(yes.length + no.length).toBe(rows.length);
      }
    }),
    runs(200),
  );
});
