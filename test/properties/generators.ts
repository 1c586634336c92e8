import fc from 'fast-check';
import { Schema, Types } from 'mongoose';

export const SEED = Number(process.env.SEED ?? 20261220);
/** Multiplies the number of cases. It may be a fraction. */
export const RUNS = Number(process.env.RUNS ?? 1);
export const runs = (count) => ({
  seed: SEED,
  numRuns: Math.ceil(count * RUNS),
  endOnFailure: true,
});

export const idOf = (number) => new Types.ObjectId(number.toString(16).padStart(24, '0'));

/** Few values, so that rows tie and filters hit. */
export const SCALARS = {
  String: { type: String, values: ['', 'a', 'ab', 'B', 'a.b', 'é', '😀', '\uFFFD'] },
  Number: { type: Number, values: [-1, 0, 1, 2.5, 10] },
  Boolean: { type: Boolean, values: [true, false] },
  Date: { type: Date, values: [new Date(0), new Date(1e12), new Date(2e12)] },
  ObjectId: { type: Schema.Types.ObjectId, values: [idOf(1), idOf(2), idOf(255)] },
  Decimal128: {
    type: Schema.Types.Decimal128,
    values: ['-1.5', '2', '10.25'].map((text) => Types.Decimal128.fromString(text)),
  },
  BigInt: { type: BigInt, values: [-3n, 7n, 9007199254740993n] },
};

export const CONDITIONS = {
  own: (viewer) => ({ owner: viewer.id }),
  staff: (viewer) => viewer.staff === true,
};

export const viewers = fc.record({
  level: fc.constantFrom(0, 10, 20, 30),
  id: fc.constantFrom('me', 'you', undefined),
  staff: fc.boolean(),
});

export const rules = fc.oneof(
  { weight: 4, arbitrary: fc.constant({}) },
  {
    weight: 4,
    arbitrary: fc.constantFrom(
      { hide: '< 20' },
      { show: '>= 30' },
      { hide: 10 },
      { hide: true },
      { show: '!= 20', hide: 0 },
    ),
  },
  {
    weight: 3,
    arbitrary: fc.constantFrom(
      { show: 'own' },
      { hide: 'own' },
      { show: ['>= 30', 'own'] },
      { show: 'staff' },
    ),
  },
);

/** The rules above, decided by hand. It shares no code with the library. */
export function passes({ show, hide }, viewer, row) {
  const one = (rule) => {
    if (rule === 'own') return viewer.id === undefined ? undefined : row.owner === viewer.id;
    const { level, staff } = viewer;
    return {
      true: true,
      staff,
      0: level === 0,
      10: level === 10,
      '< 20': level < 20,
      '>= 30': level >= 30,
      '!= 20': level !== 20,
    }[rule];
  };
  return (
    (show === undefined || [show].flat().some(one)) && (hide === undefined || one(hide) === false)
  );
}

/** A list of field descriptions, with subdocuments down to `depth`. */
export function fieldLists(depth = 2) {
  const scalar = fc.record({
    kind: fc.constantFrom('value', 'value', 'value', 'list', 'map'),
    scalar: fc.constantFrom(...Object.keys(SCALARS)),
    hasDefault: fc.constantFrom(false, false, false, true),
  });
  const composite =
    depth > 0 &&
    fc.record({
      kind: fc.constantFrom('sub', 'subs'),
      hasId: fc.boolean(),
      fields: fieldLists(depth - 1),
    });
  const field = fc.record({
    shape: composite
      ? fc.oneof({ weight: 3, arbitrary: scalar }, { weight: 1, arbitrary: composite })
      : scalar,
    rule: rules,
    write: fc.constantFrom({}, {}, {}, { write: true }, { write: '>= 30' }, { write: 'own' }),
    naming: fc.constantFrom('stored', 'name', 'key'),
  });
  return fc.array(field, { minLength: 2, maxLength: 5 }).map((list) =>
    list.map(({ shape, rule, write, naming }, index) => ({
      ...shape,
      rule,
      write,
      stored: `p${index}`,
      path: { stored: [`p${index}`], name: [`field${index}`], key: ['group', `k${index}`] }[naming],
      options: { stored: {}, name: { name: `Field ${index}` }, key: { key: `group.k${index}` } }[
        naming
      ],
    })),
  );
}

export function definitionOf(fields) {
  const entries = fields.map((field) => {
    const options = { ...field.options, ...field.rule, ...field.write };
    if (field.fields) {
      const schema = new Schema(definitionOf(field.fields), { _id: field.hasId });
      return [field.stored, { type: field.kind === 'sub' ? schema : [schema], ...options }];
    }
    const { type, values } = SCALARS[field.scalar];
    if (field.kind === 'list') return [field.stored, [{ type, ...options }]];
    if (field.kind === 'map') return [field.stored, { type: Map, of: type, ...options }];
    return [field.stored, { type, ...(field.hasDefault && { default: values[0] }), ...options }];
  });
  return Object.fromEntries(entries);
}

export function valuesFor(field) {
  if (field.fields) {
    const one = dataFor(field.fields, field.hasId);
    return field.kind === 'sub' ? one : fc.array(one, { maxLength: 2 });
  }
  const one = fc.constantFrom(...SCALARS[field.scalar].values);
  if (field.kind === 'list') return fc.array(one, { maxLength: 3 });
  return field.kind === 'map'
    ? fc.record({ x: one, y: one }, { requiredKeys: ['x'] })
    : fc.option(one, { freq: 6 });
}

/** Stored data, in which any path may be missing. */
export function dataFor(fields, hasId = false) {
  const paths = Object.fromEntries(
    fields.map((field) => [field.stored, fc.option(valuesFor(field), { nil: undefined, freq: 5 })]),
  );
  return fc
    .record({ ...paths, ...(hasId && { _id: fc.integer({ min: 1, max: 1e9 }).map(idOf) }) })
    .map((data) =>
      Object.fromEntries(Object.entries(data).filter(([, value]) => value !== undefined)),
    );
}

export function rowsFor(fields, count = 5) {
  return fc
    .array(fc.tuple(dataFor(fields), fc.constantFrom('me', 'you')), {
      minLength: count,
      maxLength: count,
    })
    .map((rows) => rows.map(([data, owner], index) => ({ ...data, _id: idOf(index + 1), owner })));
}

export function modelFor(db, fields, options = {}) {
  return db.model(
    'M',
    { owner: { type: String, hide: true }, ...definitionOf(fields) },
    { conditions: CONDITIONS, ...options },
    { autoIndex: false },
  );
}

/** Selects every field of a type. */
export function selectAll(type) {
  const named = (graphqlType) => (graphqlType.ofType ? named(graphqlType.ofType) : graphqlType);
  const fields = Object.values(named(type).getFields?.() ?? {});
  return fields.length === 0
    ? ''
    : `{ ${fields.map((field) => `${field.name} ${selectAll(field.type)}`).join(' ')} }`;
}
