import mongoose, { Schema, Types } from 'mongoose';
import { has } from './mongooseFeatures';

class Shouting extends Schema.Types.String {
  static schemaName = 'Shouting';
  cast(value) {
    return value == null ? value : String(value).toUpperCase();
  }
}

class Pair extends mongoose.SchemaType {
  static schemaName = 'Pair';
  constructor(key, options) {
    super(key, options, 'Pair');
  }
  cast(value) {
    return { left: value.left, right: value.right };
  }
}
Object.assign(Schema.Types, { Shouting, Pair });

const id = '65f000000000000000000001';
const uuid = '09190f70-3d30-11e5-8814-0f4df9a59c41';
const child = () => new Schema({ v: String }, { _id: false });

const IS_OFFERED = {
  Union: has.Union,
  'Union member': has.Union,
  'borrowed schema type': has.schemaTypeAsType,
};

/** Each kind of path: its definition given some options, a value, its JSON, its GraphQL type and a selection. */
export const EVERY_TYPE = [
  ['String', (o) => ({ type: String, ...o }), 'a', 'a', 'String'],
  ['Number', (o) => ({ type: Number, ...o }), 1.5, 1.5, 'Float'],
  ['Boolean', (o) => ({ type: Boolean, ...o }), false, false, 'Boolean'],
  ['Date', (o) => ({ type: Date, ...o }), new Date(1e12), '2001-09-09T01:46:40.000Z', 'Date'],
  ['Buffer', (o) => ({ type: Buffer, ...o }), Buffer.from([0, 255, 128]), 'AP+A', 'Buffer'],
  ['ObjectId', (o) => ({ type: Schema.Types.ObjectId, ...o }), id, id, 'MongoID'],
  ['UUID', (o) => ({ type: Schema.Types.UUID, ...o }), uuid, uuid, 'UUID'],
  [
    'Decimal128',
    (o) => ({ type: Schema.Types.Decimal128, ...o }),
    '0.10000000000000000001',
    '0.10000000000000000001',
    'BSONDecimal',
  ],
  [
    'large BigInt',
    (o) => ({ type: BigInt, ...o }),
    9007199254740993n,
    '9007199254740993',
    'BigInt',
  ],
  ['small BigInt', (o) => ({ type: BigInt, ...o }), 5n, '5', 'BigInt'],
  ['Int32', (o) => ({ type: Schema.Types.Int32, ...o }), 7, 7, 'Int'],
  ['Double', (o) => ({ type: Schema.Types.Double, ...o }), 2, 2, 'Float'],
  [
    'Mixed',
    (o) => ({ type: Schema.Types.Mixed, ...o }),
    {
      a: [
        1,
        null,
        {
          id: new Types.ObjectId(id),
          at: new Date(0),
          raw: Buffer.from('hi'),
          d: Types.Decimal128.fromString('1.0'),
        },
      ],
    },
    { a: [1, null, { id, at: '1970-01-01T00:00:00.000Z', raw: 'aGk=', d: '1.0' }] },
    'JSON',
  ],
  [
    'Map',
    (o) => ({ type: Map, of: Date, ...o }),
    { k: new Date(0) },
    { k: '1970-01-01T00:00:00.000Z' },
    'JSON',
  ],
  ['Map value', (o) => ({ type: Map, of: { type: String, ...o } }), { k: 'v' }, { k: 'v' }, 'JSON'],
  [
    'Map of subdocuments',
    (o) => ({ type: Map, of: { type: child(), ...o } }),
    { k: { v: 'v' } },
    { k: { v: 'v' } },
    'JSON',
  ],
  [
    'Map of lists',
    (o) => ({ type: Map, of: [{ type: Number, ...o }] }),
    { k: [1] },
    { k: [1] },
    'JSON',
  ],
  [
    'Union',
    (o) => ({ type: Schema.Types.Union, of: [Number, Date], ...o }),
    new Date(0),
    '1970-01-01T00:00:00.000Z',
    'JSON',
  ],
  [
    'Union member',
    (o) => ({ type: Schema.Types.Union, of: [Number, { type: String, ...o }] }),
    'a',
    'a',
    'JSON',
  ],
  ['array', (o) => ({ type: [String], ...o }), ['a', null], ['a', null], '[String]'],
  [
    'array element',
    (o) => [{ type: Schema.Types.Decimal128, ...o }],
    ['1.50'],
    ['1.50'],
    '[BSONDecimal]',
  ],
  ['element under type', (o) => ({ type: [{ type: Number, ...o }] }), [1], [1], '[Float]'],
  ['element under of', (o) => ({ type: Array, of: { type: Number, ...o } }), [1], [1], '[Float]'],
  ['nested array element', (o) => [[{ type: Number, ...o }]], [[1], [2]], [[1], [2]], '[[Float]]'],
  ['inner array', (o) => [{ type: [Number], ...o }], [[1]], [[1]], '[[Float]]'],
  ['array of Mixed', (o) => [{ type: {}, ...o }], [{ a: 1 }], [{ a: 1 }], '[JSON]'],
  ['subdocument', (o) => ({ type: child(), ...o }), { v: 'v' }, { v: 'v' }, 'MX', '{ v }'],
  [
    'document array',
    (o) => ({ type: [child()], ...o }),
    [{ v: 'v' }],
    [{ v: 'v' }],
    '[MX!]',
    '{ v }',
  ],
  [
    'document array element',
    (o) => [{ type: child(), ...o }],
    [{ v: 'v' }],
    [{ v: 'v' }],
    '[MX!]',
    '{ v }',
  ],
  [
    'implicit element',
    (o) => [{ type: { v: String, _id: false }, ...o }],
    [{ v: 'v' }],
    [{ v: 'v' }],
    '[MX!]',
    '{ v }',
  ],
  [
    'nested document array',
    (o) => [[{ type: child(), ...o }]],
    [[{ v: 'v' }]],
    [[{ v: 'v' }]],
    '[[MX!]]',
    '{ v }',
  ],
  ['borrowed schema type', (o) => ({ type: child().path('v'), ...o }), 'a', 'a', 'String'],
  ['enum', (o) => ({ type: String, enum: ['ON', 'off'], ...o }), 'off', 'off', 'MX'],
  [
    'enum that GraphQL cannot name',
    (o) => ({ type: String, enum: ['on', 'a-b'], ...o }),
    'a-b',
    'a-b',
    'String',
  ],
  [
    'enumerator',
    (o) => ({ type: String, enums: ['MR'], ...o }),
    'MR',
    { id: 'MR' },
    'MX',
    '{ id }',
  ],
  [
    'text getter',
    (o) => ({ type: String, get: (v) => v && `*${v.slice(-1)}`, ...o }),
    'abc',
    '*c',
    'String',
  ],
  ['number getter', (o) => ({ type: Number, get: (v) => v?.toFixed(2), ...o }), 1, '1.00', 'JSON'],
  [
    'element getter',
    (o) => [{ type: String, get: (v) => `${v}!`, ...o }],
    ['a'],
    ['a!'],
    '[String]',
  ],
  ['path transform', (o) => ({ type: String, transform: (v) => v[0], ...o }), 'abc', 'a', 'String'],
  ['custom string type', (o) => ({ type: Shouting, ...o }), 'a', 'A', 'String'],
  [
    'custom type',
    (o) => ({ type: Pair, ...o }),
    { left: 1, right: 2 },
    { left: 1, right: 2 },
    'JSON',
  ],
  [
    'ref to a model that is not served',
    (o) => ({ type: Schema.Types.ObjectId, ref: 'Other', ...o }),
    id,
    id,
    'MongoID',
  ],
]
  .filter(([title]) => IS_OFFERED[title] ?? true)
  .map(([title, define, value, json, type, selection = '']) => ({
    title,
    define,
    value,
    json,
    type,
    selection,
  }));
