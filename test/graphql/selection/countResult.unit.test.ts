import * as graphql from 'graphql';
import { Mongoose, Schema } from 'mongoose';
import { buildDtoSchema } from 'mongoose-dto-graphql/graphql';
import { failure, query, wire } from '../../support/graphql';

const STREAM =
  'directive @stream(if: Boolean! = true, label: String, initialCount: Int! = 0) on FIELD';
const is16 = graphql.versionInfo.major === 16;

/** `notes` gives `length` rows from an async generator, whose progress is kept in `source`. */
function setUp(length, limits = {}, directives = '') {
  const source = { pulled: 0, isClosed: false };
  async function* notes() {
    try {
      while (source.pulled < length) yield { n: ++source.pulled };
    } finally {
      source.isClosed = true;
    }
  }
  const schema = buildDtoSchema({
    models: [new Mongoose().model('Note', new Schema({ n: Number }))],
    typeDefs: `${directives} type Query { notes: [Note!], later: [Note!] }`,
    resolvers: { Query: { notes, later: async () => notes() } },
    limits,
  });
  return { schema, source };
}

/** Calls a root field's resolver as an executor that has `@stream` does. */
function resolveStreamed(schema, fieldName) {
  const operation = graphql.getOperationAST(graphql.parse(`{ ${fieldName} @stream { n } }`));
  const parentType = schema.getQueryType();
  const { resolve, type } = parentType.getFields()[fieldName];
  const info = {
    schema,
    operation,
    parentType,
    fieldName,
    returnType: type,
    fieldNodes: operation?.selectionSet.selections,
    fragments: {},
    variableValues: {},
    path: { key: fieldName },
  };
  return resolve(undefined, {}, {}, info);
}

test('an async iterable that is not streamed gives a whole list', async () => {
  const { schema } = setUp(2);
  expect(await query(schema, '{ notes { n } }')).toEqual({ notes: [{ n: 1 }, { n: 2 }] });
});

test('an async iterable is closed at the element that passes a limit', async () => {
  const { schema, source } = setUp(1000, { maxFields: 10 });
  expect(await failure(schema, '{ notes { n } }')).toMatchObject({ limit: 'maxFields' });
  expect(source).toEqual({ pulled: 6, isClosed: true });
});

test.each(['notes', 'later'])('%s is pulled only as far as its stream is', async (fieldName) => {
  const { schema, source } = setUp(1000);
  const stream = await resolveStreamed(schema, fieldName);
  expect(source.pulled).toBe(0);
  expect(await stream.next()).toEqual({ value: { n: 1 }, done: false });
  await stream.return();
  expect(source).toEqual({ pulled: 1, isClosed: true });
});

test('a stream ends with an error at the element that passes a limit', async () => {
  const { schema, source } = setUp(1000, { maxFields: 4 });
  const stream = await resolveStreamed(schema, 'notes');
  await stream.next();
  await stream.next();
  await expect(stream.next()).rejects.toMatchObject({ extensions: { limit: 'maxFields' } });
  expect(source).toEqual({ pulled: 3, isClosed: true });
});

(is16 ? test.skip : test)('graphql 17 sends the first rows before the last is made', async () => {
  const { schema, source } = setUp(1000, {}, STREAM);
  const execute = Reflect.get(graphql, 'experimentalExecuteIncrementally');
  const { initialResult, subsequentResults } = await execute({
    schema,
    document: graphql.parse('{ notes @stream(initialCount: 1) { n } }'),
  });
  expect(wire(initialResult.data)).toEqual({ notes: [{ n: 1 }] });
  expect(source.pulled).toBeLessThan(1000);

  const rest: unknown[] = [];
  for await (const { incremental = [] } of subsequentResults)
    rest.push(...incremental.flatMap(({ items }) => items));
  expect(rest).toHaveLength(999);
});
