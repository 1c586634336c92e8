import { inspect } from 'node:util';
import { execute, getNamedType, parse, validate } from 'graphql';
import { DefinitionError, toDTO } from 'mongoose-dto-graphql';
import { buildDtoSchema } from 'mongoose-dto-graphql/graphql';
import { useDatabase } from '../support/database';
import { wire } from '../support/graphql';
import { Random } from './apps/Random';
import { requestFor } from './apps/requestParts';
import { runs } from './generators';
import { appErrors, buildUntidy } from './untidy/buildUntidy';
import { describeUntidy } from './untidy/describeUntidy';
import { asRecord, inputOf, selectAll } from './untidy/untidyRequests';

const db = useDatabase();
const { seed, numRuns } = runs(20);
const { APP, SEED } = process.env;
const numbers = APP ? [Number(APP)] : Array.from({ length: numRuns }, (_, index) => index + 1);
const OPERATIONS = ['findMany', 'connection', 'createOne', 'updateById'];
const CLIENT_CODES = ['BAD_USER_INPUT', 'FORBIDDEN', 'CONFLICT', 'NOT_FOUND'];
const outcomes = new Set();

describe('an untidy app builds under nullable or is told the fix, and then serves every row', () => {
  test.each(numbers)('app %i', async (number) => {
    const random = new Random(`untidy ${seed} ${number}`);
    const app = describeUntidy(random);
    try {
      const models = await buildUntidy(app, db);
      const schema = build(app, models);
      for (const [index, Model] of schema ? models.entries() : []) {
        const client = clientOf(schema, index, { level: random.pick([20, 30]) });
        await checkJSON(Model);
        const read = await checkReads(random, client, app.models[index]);
        await checkSentBack(client, Model, read);
        await checkAnyInput(random, client, read);
      }
    } catch (error) {
      const command = `SEED=${seed} APP=${number} npm run test:properties -- untidy`;
      const described = APP
        ? inspect(app, { depth: null, breakLength: Infinity, compact: true })
        : '';
      throw new Error(`Run it again, and see the app: ${command}\n${described}`, { cause: error });
    }
  });

  // Another seed may miss a rare outcome by chance, which says nothing about the library.
  if (APP || SEED) return;
  test('the apps had every outcome', () => {
    expect([...outcomes]).toEqual(
      expect.arrayContaining([
        ...['a definition error', 'a getter crashed', 'a value that does not fit'],
        ...['sent back', 'createOne', 'updateById', 'BAD_USER_INPUT'],
      ]),
    );
  });
});

function build(app, models) {
  const entries = models.map((model, index) => ({
    model,
    name: app.models[index].servedAs,
    operations: Object.fromEntries(OPERATIONS.map((name) => [name, name + index])),
  }));
  try {
    return buildDtoSchema({ models: entries, nullable: true });
  } catch (error) {
    if (!(error instanceof DefinitionError)) throw error;
    for (const problem of error.problems)
      expect(problem).toMatch(
        /(名前' has no valid GraphQL form|filters use the name AND).* Give the path (a|another) key|(2fa|job_state).*\{ model, name \}/,
      );
    outcomes.add('a definition error');
    return undefined;
  }
}

/** Sends one model's operations. It fails on any error that is neither the client's nor one field's. */
function clientOf(schema, index, viewer) {
  const roots = { query: schema.getQueryType(), mutation: schema.getMutationType() };
  const rowTypes = Object.values(roots.query.getFields()).map(({ type }) => getNamedType(type));
  const rootOf = (operation) =>
    operation + index in roots.query.getFields() ? 'query' : 'mutation';
  const fieldOf = (operation) => roots[rootOf(operation)].getFields()[operation + index];
  return {
    all: selectAll(schema, fieldOf('findMany').type, (type) => rowTypes.includes(type)),
    typeOf: (operation, argument) =>
      fieldOf(operation).args.find(({ name }) => name === argument)?.type,
    async send(operation, args, selection) {
      const { query, variables } = requestFor(
        rootOf(operation),
        fieldOf(operation),
        args,
        selection,
      );
      const document = parse(query);
      expect(validate(schema, document)).toEqual([]);
      const { data, errors = [] } = await execute({
        schema,
        document,
        contextValue: { ...viewer },
        variableValues: variables,
      });
      for (const error of errors)
        outcomes.add(kindOf(error, `${operation}${index} ${JSON.stringify(variables)}`));
      return { result: wire(data ?? {}).result, errors };
    },
  };
}

function kindOf({ message, path, extensions, originalError }, request) {
  if (CLIENT_CODES.includes(extensions.code)) return extensions.code;
  if (appErrors.has(originalError?.cause)) {
    expect(message).toBe('The server could not complete this.');
    return 'a getter crashed';
  }
  if (path?.length > 2 && /cannot represent/.test(message)) return 'a value that does not fit';
  throw new Error(`${request}\nfailed at ${path}: ${message}`, {
    cause: originalError?.cause ?? originalError,
  });
}

async function checkJSON(Model) {
  for (const row of await Model.find().lean()) {
    try {
      JSON.stringify(toDTO(Model, row, { level: 30 }));
    } catch (error) {
      if (!appErrors.has(error)) throw error;
    }
  }
}

async function checkReads(random, { send, all, typeOf }, { rows }) {
  const { result, errors } = await send('findMany', {}, all);
  expect(result).toHaveLength(rows.length);

  const sort = [inputOf(random, getNamedType(typeOf('connection', 'sort')))];
  const sorted = await send('findMany', { sort }, '{ _id }');
  const paged = [];
  for (let after, page = 0; sorted.result && page <= rows.length; page++) {
    const {
      result: { edges },
    } = await send('connection', { sort, first: 2, after }, '{ edges { cursor node { _id } } }');
    if (edges.length === 0) break;
    paged.push(...edges.map(({ node }) => node));
    after = edges.at(-1).cursor;
  }
  expect(paged).toEqual(sorted.result ?? []);
  // A client that was told of an error in a row does not send that row back.
  return result.filter((_, index) => !errors.some(({ path }) => path[1] === index));
}

/** Whether the write is accepted or not, every stored value must still be there. */
async function checkSentBack({ send, typeOf }, Model, read) {
  const type = typeOf('updateById', 'record');
  const before = await Model.collection.find().toArray();
  for (const row of read.filter(({ _id }) => _id !== null)) {
    const { result, errors } = await send(
      'updateById',
      { _id: row._id, record: asRecord(row, type) },
      '{ recordId }',
    );
    if (result) outcomes.add('sent back');
    expect(errors.filter(({ message }) => message.includes('is not a field'))).toEqual([]);
  }
  expect(lostValues(before, await Model.collection.find().toArray())).toEqual([]);
}

/**
 * As Mongoose's own does, a save may add defaults, and turn `5` into `['5']` where a list of text belongs.
 * Null, `''`, `[]` and `{}` hold nothing to lose.
 */
function lostValues(before, after, path = '') {
  const isContainer = (value) => Array.isArray(value) || value?.constructor?.name === 'Object';
  if (Array.isArray(after) && !Array.isArray(before)) {
    const [wrapped] = after;
    const isCast = !isContainer(before) && !isContainer(wrapped) && wrapped != null;
    return isCast ? [] : lostValues(before, wrapped, path);
  }
  const filled = (list) => list.filter((element) => element !== null && element !== '');
  if (Array.isArray(before) && Array.isArray(after))
    [before, after] = [filled(before), filled(after)];
  if (isContainer(before))
    return Object.entries(before).flatMap(([key, value]) =>
      lostValues(value, after?.[key], `${path}.${key}`),
    );
  const [was, is] = [inspect(before), inspect(after)];
  return before === null || before === '' || was === is ? [] : [`${path}: ${was} became ${is}`];
}

async function checkAnyInput(random, { send, all, typeOf }, read) {
  const input = (operation, argument) => inputOf(random, typeOf(operation, argument));
  await send('findMany', { filter: input('findMany', 'filter') }, '{ _id }');
  const ids = read.map(({ _id }) => _id).filter((_id) => _id !== null);
  for (const _id of [undefined, undefined, ...ids]) {
    const operation = _id === undefined ? 'createOne' : 'updateById';
    const { result } = await send(
      operation,
      { _id, record: input(operation, 'record') },
      `{ record ${all} }`,
    );
    if (result) outcomes.add(operation);
  }
}
