import fc from 'fast-check';
import { Schema } from 'mongoose';
import { applyDtoLevel, buildDtoSchema, composeDto } from 'mongoose-dto-graphql/graphql';
import { CONDITIONS, definitionOf, idOf, passes, rowsFor, rules, viewers } from './generators';

export const ROWS = 6;

/** A model of these fields, with a ref to itself and the reverse of that. */
export function linkedModel(db, fields, { linkRule, read, access = {}, timestamps = false }) {
  const schema = new Schema(
    {
      owner: { type: String, hide: true },
      link: { type: Schema.Types.ObjectId, ref: 'M', ...linkRule },
      ...definitionOf(fields),
    },
    { autoIndex: false, timestamps: timestamps && { currentTime: () => new Date(0) } },
  );
  schema.virtual('backLinks', { ref: 'M', localField: '_id', foreignField: 'link', show: true });
  return db.model('M', schema, { conditions: CONDITIONS, access: { read, ...access } });
}

/** `composeDto` alone has no directive on its inputs, so it tests the store's own checks. */
export function schemaFor(Model, { route, onDenied }, operations) {
  if (route === 'built') return buildDtoSchema({ models: [Model], onDenied });
  const { schemaComposer, mongooseResolvers } = composeDto(Model, { onDenied });
  for (const [root, names] of Object.entries(operations)) {
    for (const [field, name] of Object.entries(names))
      schemaComposer[root].setField(field, mongooseResolvers[name]());
  }
  return route === 'composed'
    ? schemaComposer.buildSchema()
    : applyDtoLevel(schemaComposer.buildSchema());
}

export const QUERIES = {
  mById: 'findById',
  mByIds: 'findByIds',
  mOne: 'findOne',
  mMany: 'findMany',
  mCount: 'count',
  mPagination: 'pagination',
  mConnection: 'connection',
};

export const setups = fc.record({
  viewer: viewers,
  linkRule: rules,
  read: fc.constantFrom(true, true, 'own', ['>= 30', 'own']),
  route: fc.constantFrom('built', 'composed', 'applied'),
  onDenied: fc.constantFrom('null', 'error'),
});

export const ids = fc.integer({ min: 1, max: ROWS + 1 }).map(idOf);

/** `data` with every value that the viewer may not read taken from `other`. */
function mix(fields, data, other, viewer, row) {
  const entries = fields.map((field) => {
    const [own, theirs] = [data[field.stored], other?.[field.stored]];
    if (!passes(field.rule, viewer, row)) return [field.stored, theirs];
    if (!field.fields || own === undefined) return [field.stored, own];
    if (field.kind === 'subs')
      return [
        field.stored,
        own.map((element, index) => mix(field.fields, element, theirs?.[index], viewer, row)),
      ];
    return [field.stored, mix(field.fields, own, theirs, viewer, row)];
  });
  return Object.fromEntries(
    [['_id', data._id], ...entries].filter(([, value]) => value !== undefined),
  );
}

/** Two sets of rows that differ only in what the viewer may not read: values, and whole rows. */
export function twinRows(fields, { viewer, linkRule, read }) {
  const withLinks = fc
    .tuple(rowsFor(fields, ROWS), fc.array(ids, { minLength: ROWS, maxLength: ROWS }))
    .map(([rows, links]) => rows.map((row, index) => ({ ...row, link: links[index] })));
  const all = [...fields, { stored: 'link', rule: linkRule }];
  return fc.tuple(withLinks, withLinks).map(([first, other]) => {
    const second = first.flatMap((row, index) => {
      if (passes({ show: read }, viewer, row))
        return { ...mix(all, row, other[index], viewer, row), owner: row.owner };
      return index % 2 ? [] : { ...other[index], owner: row.owner };
    });
    return [first, second.toReversed()];
  });
}

export async function load(Model, rows) {
  await Model.collection.deleteMany({});
  if (rows.length > 0) await Model.collection.insertMany(rows);
}

/** Selects every field, and follows relations `depth` times. */
export function selectDeep(type, depth = 1) {
  const named = (own) => (own.ofType ? named(own.ofType) : own);
  const parts = Object.values(named(type).getFields?.() ?? {}).flatMap((field) => {
    const isRelation = named(field.type).name === 'M';
    return isRelation && depth === 0
      ? []
      : `${field.name} ${selectDeep(field.type, depth - isRelation)}`;
  });
  return parts.length === 0 ? '' : `{ ${parts.join(' ')} }`;
}
