import fc from 'fast-check';
import { buildDtoSchema } from 'mongoose-dto-graphql/graphql';
import { useDatabase } from '../support/database';
import { query } from '../support/graphql';
import { fieldLists, modelFor, rowsFor, runs } from './generators';
import { filterInput, filtersOn, sortInput, sortsOn } from './requests';

const db = useDatabase();

function compare(a, b) {
  if (a == null || b == null) return (a != null) - (b != null);
  if (typeof a === 'string' || a._bsontype === 'ObjectId')
    return Buffer.compare(Buffer.from(String(a)), Buffer.from(String(b)));
  const [x, y] = [a, b].map((value) => (value._bsontype ? Number(String(value)) : Number(value)));
  return x - y;
}

const TESTS = {
  eq: (value, operand) => compare(value, operand) === 0,
  in: (value, operands) => operands.some((operand) => compare(value, operand) === 0),
  gt: (value, operand) => compare(value, operand) > 0,
  gte: (value, operand) => compare(value, operand) >= 0,
  lt: (value, operand) => compare(value, operand) < 0,
  lte: (value, operand) => compare(value, operand) <= 0,
  contains: (value, text) => value.includes(text),
  startsWith: (value, text) => value.startsWith(text),
  endsWith: (value, text) => value.endsWith(text),
};

function matches({ field, operators, inner, logic, parts }, data) {
  if (logic === 'OR') return parts.some((part) => matches(part, data));
  if (logic) return parts.every((part) => matches(part, data)) === (logic === 'AND');
  const stored = data?.[field.stored];
  if (field.kind === 'sub') return matches(inner, stored);
  if (field.kind === 'subs') return (stored ?? []).some((element) => matches(inner, element));

  const values = [field.kind === 'map' ? stored?.y : stored]
    .flat()
    .filter((value) => value != null);
  const { ne, nin, exists, ...positive } = operators;
  const tests = Object.entries(positive);
  return (
    (exists === undefined || exists === values.length > 0) &&
    (ne === undefined || !values.some((value) => TESTS.eq(value, ne))) &&
    (nin === undefined || !values.some((value) => TESTS.in(value, nin))) &&
    (tests.length === 0 ||
      values.some((value) => tests.every(([name, operand]) => TESTS[name](value, operand))))
  );
}

function sorted(rows, sort) {
  const valueOf = (row, chain) => chain.reduce((value, field) => value?.[field.stored], row);
  return rows.toSorted((a, b) =>
    sort.reduce(
      (order, { chain, direction }) =>
        order || direction * compare(valueOf(a, chain), valueOf(b, chain)),
      0,
    ),
  );
}

const unguarded = (fields) =>
  fields.map((field) => ({ ...field, rule: {}, fields: field.fields && unguarded(field.fields) }));

test('filters, sorts and paging give what a plain model in memory gives', async () => {
  const cases = fieldLists()
    .map(unguarded)
    .chain((fields) => {
      const search = fc.tuple(filtersOn(fields), sortsOn(fields), fc.integer({ min: 2, max: 5 }));
      return fc.tuple(
        fc.constant(fields),
        rowsFor(fields, 16),
        fc.array(search, { minLength: 5, maxLength: 5 }),
      );
    });
  await fc.assert(
    fc.asyncProperty(cases, async ([fields, rows, searches]) => {
      const Model = modelFor(db, fields, { access: { read: ['>= 30', 'own'] } });
      await Model.collection.insertMany(rows.toReversed());
      const schema = buildDtoSchema({ models: [Model] });

      for (const [index, [filter, sort, size]] of searches.entries()) {
        const viewer = index === 0 ? { id: 'me' } : { level: 30 };
        const inScope = rows.filter((row) => index > 0 || row.owner === 'me');
        const expected = sorted(
          inScope.filter((row) => matches(filter, row)),
          sort,
        ).map((row) => String(row._id));
        const ask = (selection) =>
          query(
            schema,
            `query ($f: MFilter, $s: [MSort!]) { ${selection.replaceAll('SEARCH', 'filter: $f, sort: $s')} }`,
            viewer,
            { f: filterInput(filter), s: sortInput(sort) },
          );
        const ids = (list) => list.map(({ _id }) => _id);

        const data = await ask(
          `mMany(SEARCH) { _id } mOne(SEARCH) { _id } mCount(filter: $f) mPagination(SEARCH, page: 2, perPage: ${size}) { items { _id } }`,
        );
        expect([ids(data.mMany), data.mOne?._id, data.mCount]).toEqual([
          expected,
          expected[0],
          expected.length,
        ]);
        expect(ids(data.mPagination.items)).toEqual(expected.slice(size, 2 * size));

        for (const [take, from, edge, more] of [
          ['first', 'after', 'endCursor', 'hasNextPage'],
          ['last', 'before', 'startCursor', 'hasPreviousPage'],
        ]) {
          const pages = [];
          for (let info = { [edge]: null, [more]: true }; info[more] && pages.length < 20;) {
            const { mConnection } = await ask(
              `mConnection(SEARCH, ${take}: ${size}, ${from}: ${JSON.stringify(info[edge])}) { edges { node { _id } } pageInfo { ${edge} ${more} } }`,
            );
            pages.push(ids(mConnection.edges.map(({ node }) => node)));
            info = mConnection.pageInfo;
          }
          expect((take === 'first' ? pages : pages.toReversed()).flat()).toEqual(expected);
          expect(pages).toHaveLength(Math.max(1, Math.ceil(expected.length / size)));
        }
      }
    }),
    runs(30),
  );
});
