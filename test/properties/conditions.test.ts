import fc from 'fast-check';
import { accessFilter, toDTO } from 'mongoose-dto-graphql';
import { useDatabase } from '../support/database';
import { dataFor, definitionOf, idOf, runs, SCALARS } from './generators';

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
    return fc.oneof(...tests).map((own) => ({ [path]: own }));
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
    .sample(dataFor(fields), runs(20))
    .slice(0, 20)
    .map((row, index) => ({ ...row, _id: idOf(index), yes: index, no: index }));
  await Model.collection.insertMany(rows);
  const loaded = [await Model.find().sort('_id'), await Model.find().sort('_id').lean()];

  await fc.assert(
    fc.asyncProperty(filters, async (own) => {
      filter = own;
      const matching = await Model.collection.distinct('yes', own);
      expect(await Model.distinct('yes', accessFilter(Model, {}, 'update'))).toEqual(matching);
      // A list that is not stored exists once it is loaded, so that row gets no answer.
      const isDecided = !JSON.stringify(own, (_, value) =>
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
