import { Schema } from 'mongoose';
import { buildDtoSchema, schemaForLevel } from 'mongoose-dto-graphql/graphql';
import { useDatabase } from '../../support/database';
import { failure, fieldsOf, query } from '../../support/graphql';

const db = useDatabase();
const sub = (paths) => new Schema(paths, { _id: false });
const oneOf = (...values) => ({ type: String, enum: values });

/** A list whose subtypes A and B each declare `check` in their own way. */
function world(inA, inB) {
  const definition = new Schema({
    steps: [new Schema({}, { _id: false, discriminatorKey: 'kind' })],
  });
  definition.path('steps').discriminator('A', sub({ check: inA }));
  definition.path('steps').discriminator('B', sub({ check: inB }));
  const Flow = db.model('Flow', definition, { access: { create: true } });
  const schema = buildDtoSchema({ models: [Flow] });
  const source = (steps) =>
    `mutation { flowCreateOne(record: { steps: [${steps}] }) { recordId } }`;
  return {
    schema,
    refusal: (steps) => failure(schema, source(steps)),
    async store(a, b, viewer) {
      await query(schema, source(`{ kind: "A", check: ${a} }, { kind: "B", check: ${b} }`), viewer);
      return (await Flow.collection.findOne()).steps.map(({ check }) => check);
    },
  };
}

test('the members and enum values of every subtype can be written, each only in its own', async () => {
  const { store, refusal } = world(
    sub({ op: oneOf('EQ'), left: String, deep: sub({ mode: oneOf('X') }) }),
    sub({ op: oneOf('GT'), least: Number, deep: sub({ mode: oneOf('Y'), more: [Number] }) }),
  );
  expect(
    await store(
      '{ op: EQ, left: "l", deep: { mode: X } }',
      '{ op: GT, least: 1, deep: { mode: Y, more: [2] } }',
    ),
  ).toEqual([
    { op: 'EQ', left: 'l', deep: { mode: 'X' } },
    { op: 'GT', least: 1, deep: { mode: 'Y', more: [2] } },
  ]);
  for (const [check, path] of [
    ['{ op: GT }', 'steps.0.check.op'],
    ['{ least: 1 }', 'steps.0.check.least'],
  ])
    expect(await refusal(`{ kind: "A", check: ${check} }`)).toMatchObject({
      code: 'BAD_USER_INPUT',
      fields: [{ path }],
    });
});

test.each([
  [
    'a subdocument and a nested object',
    sub({ a: Number }),
    { b: Number },
    '{ a: 1 }',
    '{ b: 2 }',
    [{ a: 1 }, { b: 2 }],
  ],
  [
    'a nested object and a subdocument',
    { a: Number },
    sub({ b: Number }),
    '{ a: 1 }',
    '{ b: 2 }',
    [{ a: 1 }, { b: 2 }],
  ],
  [
    'a subdocument and a list',
    sub({ a: Number }),
    [sub({ b: Number })],
    '{ a: 1 }',
    '[{ b: 2 }]',
    [{ a: 1 }, [{ b: 2 }]],
  ],
  ['a subdocument and text', sub({ a: Number }), String, '{ a: 1 }', '"b"', [{ a: 1 }, 'b']],
  [
    'an enum and any text',
    sub({ a: oneOf('X') }),
    sub({ a: String }),
    '{ a: X }',
    '{ a: "y z" }',
    [{ a: 'X' }, { a: 'y z' }],
  ],
  [
    'two spellings of one name',
    sub({ 'a-b': Number }),
    sub({ aB: Number }),
    '{ aB: 1 }',
    '{ aB: 2 }',
    [{ 'a-b': 1 }, { aB: 2 }],
  ],
  [
    'an odd name and a Mixed value',
    sub({ 'a-b': Number }),
    Schema.Types.Mixed,
    '{ aB: 1 }',
    '{ aB: 2 }',
    [{ 'a-b': 1 }, { aB: 2 }],
  ],
  [
    'an odd name in the second',
    sub({ c: Number }),
    sub({ 'a-b': Number }),
    '{ c: 1 }',
    '{ aB: 2 }',
    [{ c: 1 }, { 'a-b': 2 }],
  ],
])('%s can both be written', async (_, inA, inB, a, b, stored) => {
  expect(await world(inA, inB).store(a, b)).toEqual(stored);
});

test('a sub-schema that contains itself can be written beside another', async () => {
  const tree = sub({ a: Number });
  tree.add({ inner: [tree] });
  const { store } = world(sub({ inner: [sub({ b: Number })] }), tree);
  expect(await store('{ inner: [{ b: 1 }] }', '{ inner: [{ inner: [{ a: 2 }] }] }')).toEqual([
    { inner: [{ b: 1 }] },
    { inner: [{ inner: [{ a: 2, inner: [] }] }] },
  ]);
});

test('each subtype keeps its own write rules, and a level is offered what any allows it', async () => {
  const { schema, store, refusal } = world(
    sub({ a: { type: Number, write: false }, b: { type: Number, write: '>= 30' } }),
    sub({ a: Number, c: { type: Number, write: '>= 30' } }),
  );
  expect(fieldsOf(schemaForLevel(schema, 0), 'FlowStepsCheckCreateInput')).toEqual({ a: 'Float' });
  expect(await refusal('{ kind: "A", check: { a: 1 } }')).toMatchObject({ code: 'FORBIDDEN' });
  expect(await store('{ b: 1 }', '{ a: 2 }', { level: 30 })).toEqual([{ b: 1 }, { a: 2 }]);
});
