// Without rules, the plugin changes a response only in the ways that docs/existing-apps.md lists.
// The listed ways are undone in `comparable`, or are not generated. `test/json/besideMongoose` pins them.
import fc from 'fast-check';
import { mongo, Schema } from 'mongoose';
import { useModels } from '../support/models';
import { idOf, runs, SCALARS } from './generators';

const db = useModels();

const TYPES = {
  ...SCALARS,
  Buffer: { type: Buffer, values: [new mongo.Binary(Buffer.from('a'))] },
  UUID: { type: 'UUID', values: [new mongo.UUID('09190f70-3d30-11e5-8814-0f4df9a59c41')] },
  Mixed: {
    type: Schema.Types.Mixed,
    values: [1, 'a', { a: [1, null, { b: new Date(0) }] }, {}, [], idOf(1)],
  },
};
const STRAYS = [null, 'text', '5', 5, true, { z: 1 }, [], ['text'], new Date(0)];

const pathLists = (depth) =>
  fc.array(
    fc.record({
      kind: fc.constantFrom(
        'value',
        'value',
        'list',
        'map',
        ...(depth > 0 ? ['nested', 'sub', 'subs', 'subMap'] : []),
      ),
      scalar: fc.constantFrom(...Object.keys(TYPES)),
      option: fc.constantFrom(undefined, undefined, 'default', 'get', 'transform', 'required'),
      inner: depth > 0 ? schemas(depth - 1) : fc.constant(undefined),
    }),
    { minLength: 1, maxLength: 4 },
  );

function schemas(depth) {
  return fc.record({
    paths: pathLists(depth),
    hasVirtual: fc.boolean(),
    hasTransform: fc.boolean(),
    options: fc.record(
      {
        _id: fc.constant(depth === 2),
        id: fc.boolean(),
        minimize: fc.boolean(),
        strict: fc.boolean(),
        timestamps: fc.boolean(),
      },
      { requiredKeys: [] },
    ),
  });
}

function definitionOf({ paths }, virtuals) {
  const entries = paths.map(({ kind, scalar, option, inner }) => {
    if (kind === 'nested') return definitionOf(inner, virtuals);
    if (kind === 'sub') return schemaOf(inner, virtuals);
    if (kind === 'subs') return [schemaOf(inner, virtuals)];
    if (kind === 'subMap') return { type: Map, of: schemaOf(inner, virtuals) };
    const { type, values } = TYPES[scalar];
    if (kind === 'list') return [type];
    if (kind === 'map') return { type: Map, of: type };
    const describe = (value) => (value == null ? value : `got ${value}`);
    const settings = {
      default: () => values[0],
      // Mongoose hands a getter the JSON form of its value, which differs for these types.
      get: /Buffer|Decimal|Mixed|UUID/.test(scalar) ? undefined : describe,
      transform: describe,
      required: true,
    };
    return { type, ...(settings[option] && { [option]: settings[option] }) };
  });
  return Object.fromEntries(entries.map((entry, index) => [`p${index}`, entry]));
}

/** Getters are on in each schema, since the plugin always runs them. */
function schemaOf(description, virtuals) {
  const { hasVirtual, hasTransform, options } = description;
  const transform = (_, shape, { label }) => ({ ...shape, label });
  const toJSON = { getters: true, virtuals, label: 'L', ...(hasTransform && { transform }) };
  const schema = new Schema(definitionOf(description, virtuals), { ...options, toJSON });
  if (hasVirtual)
    schema.virtual('v').get(function () {
      return [typeof this.p0, new Date(0)];
    });
  return schema;
}

function rowsOf({ paths }, _id = undefined) {
  const entries = paths.map(({ kind, scalar, inner }, index) => {
    const isComposite = ['nested', 'sub', 'subs', 'subMap'].includes(kind);
    const hasId = kind !== 'nested' && inner?.options._id !== false;
    const one = isComposite
      ? rowsOf(inner, hasId ? idOf(2) : undefined)
      : fc.constantFrom(...TYPES[scalar].values);
    let value = one;
    if (kind === 'list' || kind === 'subs') value = fc.array(one, { maxLength: 2 });
    if (kind === 'map' || kind === 'subMap') value = some({ x: one, y: one });
    // Mongoose makes up an `_id` for a subdocument that it casts from a stray value.
    const strays = isComposite ? (kind === 'nested' ? [] : [null]) : STRAYS;
    const stray = strays.length > 0 ? [{ weight: 1, arbitrary: fc.constantFrom(...strays) }] : [];
    return [`p${index}`, fc.oneof({ weight: 4, arbitrary: value }, ...stray)];
  });
  return some(Object.fromEntries(entries)).map((row) => ({ ...row, ...(_id && { _id }) }));
}

function some(paths) {
  return fc.record(paths, { requiredKeys: [], noNullPrototype: true });
}

/** A response with Buffers, decimals and BigInts as text, and without empty objects. */
function comparable(response) {
  const text = JSON.stringify(response, (_, value) => {
    if (value?.type === 'Buffer') return Buffer.from(value.data).toString('base64');
    return typeof value === 'bigint' ? String(value) : (value?.$numberDecimal ?? value);
  });
  const isEmpty = (value) => JSON.stringify(value) === '{}';
  return JSON.parse(text, function (_, value) {
    return isEmpty(value) && !Array.isArray(this) ? undefined : value;
  });
}

const cases = schemas(2).chain((description) =>
  fc.record({
    description: fc.constant(description),
    rows: fc.array(rowsOf(description, idOf(1)), { minLength: 4, maxLength: 4 }),
    virtuals: fc.boolean(),
    call: fc.constantFrom(
      undefined,
      { flattenObjectIds: true },
      { virtuals: false },
      { minimize: false },
    ),
  }),
);

test('without rules, a response differs from that of plain Mongoose only as documented', () => {
  const property = fc.property(cases, ({ description, rows, virtuals, call }) => {
    const [before, after] = [null, { virtuals }].map((plugin) => {
      const Model = db.model('M', schemaOf(description, virtuals), plugin);
      const stored = rows.map((row) => mongo.BSON.deserialize(mongo.BSON.serialize(row)));
      return stored.map((row) => comparable(Model.hydrate(row).toJSON(call)));
    });
    expect(after).toEqual(before);
  });
  fc.assert(property, runs(60));
});
