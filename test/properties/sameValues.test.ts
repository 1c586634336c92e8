import fc from 'fast-check';
import { toDTO } from 'mongoose-dto-graphql';
import { buildDtoSchema } from 'mongoose-dto-graphql/graphql';
import { useDatabase } from '../support/database';
import { query, wire } from '../support/graphql';
import {
  fieldLists,
  modelFor,
  passes,
  rowsFor,
  runs,
  SCALARS,
  selectAll,
  viewers,
} from './generators';

const db = useDatabase();

/** Each value that is shown, under its path. GraphQL's null and JSON's absence both show nothing. */
function revealed(value, path = '') {
  if (value === null || value === undefined) return [];
  if (typeof value !== 'object') return [`${path}=${value}`];
  const inner = Object.entries(value).flatMap(([key, member]) =>
    revealed(member, `${path}.${key}`),
  );
  return (Array.isArray(value) ? [`${path}#${value.length}`, ...inner] : inner).sort();
}

const hasRules = (fields) =>
  fields.some(
    (field) =>
      Object.keys(field.rule).length > 0 || (field.kind === 'sub' && hasRules(field.fields)),
  );

/** A subdocument with guarded members shows only if it stores something that the viewer may read. */
function isEvident({ fields }, data, viewer, row) {
  if (!data || data._id || !hasRules(fields)) return Boolean(data);
  return fields.some(
    (field) =>
      passes(field.rule, viewer, row) &&
      data[field.stored] !== undefined &&
      (field.kind !== 'sub' || isEvident(field, data[field.stored], viewer, row)),
  );
}

/** What the rules allow, worked out by hand. */
function allowed(fields, data, viewer, row) {
  const result = { _id: data._id?.toString() };
  const plain = (value) =>
    typeof value === 'bigint' || value?._bsontype ? String(value) : value && wire(value);
  for (const field of fields.filter(({ rule }) => passes(rule, viewer, row))) {
    const stored = data[field.stored];
    const value = {
      value: () =>
        plain(stored === undefined && field.hasDefault ? SCALARS[field.scalar].values[0] : stored),
      list: () => (stored ?? []).map(plain),
      map: () =>
        stored &&
        Object.fromEntries(Object.entries(stored).map(([key, entry]) => [key, plain(entry)])),
      sub: () =>
        isEvident(field, stored, viewer, row)
          ? allowed(field.fields, stored, viewer, row)
          : undefined,
      subs: () =>
        (stored ?? []).map((subdocument) => allowed(field.fields, subdocument, viewer, row)),
    }[field.kind]();
    const holder = field.path.length > 1 ? (result.group ??= {}) : result;
    holder[field.path.at(-1)] = value;
  }
  return result;
}

/** A subdocument of which nobody can read anything has no GraphQL type. */
const hasType = (field) =>
  !field.fields ||
  field.hasId ||
  field.fields.some((member) => member.rule.hide !== true && hasType(member));
const allHaveTypes = (fields) =>
  fields.every((field) => hasType(field) && allHaveTypes(field.fields ?? []));

test('GraphQL, toJSON and toDTO reveal the same values, and just those that the rules allow', async () => {
  const cases = fieldLists()
    .filter(allHaveTypes)
    .chain((fields) =>
      fc.tuple(
        fc.constant(fields),
        rowsFor(fields),
        fc.array(viewers, { minLength: 4, maxLength: 4 }),
      ),
    );
  await fc.assert(
    fc.asyncProperty(cases, async ([fields, rows, someViewers]) => {
      const Model = modelFor(db, fields);
      await Model.collection.insertMany(rows);
      const [documents, lean] = [
        await Model.find().sort('_id'),
        await Model.find().sort('_id').lean(),
      ];
      const resolvers = { Query: { documents: () => documents } };
      const schema = buildDtoSchema({
        models: [Model],
        typeDefs: 'type Query { documents: [M] }',
        resolvers,
      });
      const selection = selectAll(schema.getType('M'));

      // The first viewer comes again, to caches that the others have filled.
      for (const viewer of [...someViewers, someViewers[0]]) {
        const expected = revealed(rows.map((row) => allowed(fields, row, viewer, row)));
        const data = await query(schema, `{ mMany ${selection} documents ${selection} }`, viewer);
        expect(revealed(data.mMany)).toEqual(expected);
        expect(revealed(data.documents)).toEqual(expected);
        expect(revealed(wire(documents.map((doc) => doc.toJSON({ viewer }))))).toEqual(expected);
        expect(revealed(wire(toDTO(Model, lean, { viewer })))).toEqual(expected);
      }
    }),
    runs(60),
  );
});
