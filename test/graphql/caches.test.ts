import { execFileSync } from 'node:child_process';
import { execute, parse } from 'graphql';
import { compileQuery } from 'graphql-jit';
import { Schema } from 'mongoose';
import { buildDtoSchema } from 'mongoose-dto-graphql/graphql';
import { BoundedCache } from '../../src/policy/BoundedCache';
import { useDatabase } from '../support/database';
import { wire } from '../support/graphql';

const db = useDatabase();

async function setUp() {
  const text = (options) => ({ type: String, ...options });
  const Model = db.model(
    'M',
    {
      owner: text({ hide: true }),
      s: text({ hide: '< 30' }),
      e: text({ show: 'own' }),
      boss: { type: Schema.Types.ObjectId, ref: 'M' },
    },
    { conditions: { own: (viewer) => ({ owner: viewer.id }) }, access: { read: ['>= 20', 'own'] } },
  );
  await Model.create({
    owner: 'b',
    s: 'sb',
    e: 'eb',
    boss: await Model.create({ owner: 'a', s: 'sa', e: 'ea' }),
  });
  return buildDtoSchema({
    models: [Model],
    typeDefs: 'extend type M { x(raw: Int @dtoLevel(show: 30)): Int }',
  });
}

describe.each([
  [
    'graphql-js',
    (schema, document) => (contextValue, variableValues) =>
      execute({ schema, document, contextValue, variableValues }),
  ],
  [
    'graphql-jit',
    (schema, document) => {
      const { query } = compileQuery(schema, document);
      return (context, variables) => query(undefined, context, variables);
    },
  ],
])('one parsed query under %s', (_, prepare) => {
  test('gives each viewer their own answer, in turn and at once', async () => {
    const send = prepare(await setUp(), parse('{ mMany { s e boss { s } } }'));
    const cases = [
      [
        { level: 30 },
        [
          ['sa', null, null],
          ['sb', null, { s: 'sa' }],
        ],
      ],
      [
        { level: 20 },
        [
          [null, null, null],
          [null, null, { s: null }],
        ],
      ],
      [
        { level: 20, id: 'a' },
        [
          [null, 'ea', null],
          [null, null, { s: null }],
        ],
      ],
      [{ level: 10, id: 'b' }, [[null, 'eb', null]]],
      [{ level: 10 }, []],
    ];
    const check = async ([viewer, expected]) =>
      expect(wire(await send(viewer)).data.mMany.map(({ s, e, boss }) => [s, e, boss])).toEqual(
        expected,
      );
    for (const viewerCase of [...cases, ...cases.toReversed()]) await check(viewerCase);
    await Promise.all([...cases, ...cases].map(check));
  });

  test("plans again when a variable changes the selection, and checks each request's inputs", async () => {
    const schema = await setUp();
    const send = prepare(
      schema,
      parse('query ($on: Boolean!) { mOne { _id s @include(if: $on) } }'),
    );
    for (const on of [false, true, false, true])
      expect((await send({ level: 30 }, { on })).data.mOne.s).toBe(on ? 'sa' : undefined);

    const guarded = prepare(
      schema,
      parse('query ($f: [MSort!], $raw: Int) { mOne(sort: $f) { x(raw: $raw) } }'),
    );
    const codeOf = async (level, variables) =>
      (await guarded({ level }, variables)).errors?.[0].extensions.code;
    const f = ['S_ASC'];
    expect([
      await codeOf(30, { f, raw: 1 }),
      await codeOf(20, {}),
      await codeOf(20, { f }),
      await codeOf(20, { raw: 1 }),
    ]).toEqual([undefined, undefined, 'FORBIDDEN', 'FORBIDDEN']);
  });
});

test('a cache forgets its oldest entry when it is full', () => {
  const cache = new BoundedCache(2);
  for (const key of [1, 2, 2, 3]) cache.set(key, key);
  expect([1, 2, 3].map((key) => cache.get(key))).toEqual([undefined, 2, 3]);
});

test('toJSON works where the runtime forbids generated code', () => {
  const source = `
    const { Schema, model } = require('mongoose');
    const { dto } = require('./src/index.ts');
    const M = model('M', new Schema({ a: { type: String, key: 'g.a' }, s: { type: String, hide: 0 } }).plugin(dto, { hide: '_id' }));
    console.log(JSON.stringify(new M({ a: 'a', s: 's' })));`;
  const args = ['--disallow-code-generation-from-strings', '--require', 'tsx/cjs', '-e', source];
  expect(execFileSync(process.execPath, args, { encoding: 'utf8' })).toBe('{"g":{"a":"a"}}\n');
});
