import { execute, parse, validate, versionInfo } from 'graphql';
import { SchemaComposer } from 'graphql-compose';
import {
  applyDtoLevel,
  buildDtoSchema,
  composeDto,
  schemaForLevel,
} from 'mongoose-dto-graphql/graphql';
import { wire } from '../../support/graphql';

/** Apollo Server 5 needs graphql 16. */
export const CAN_RUN_APOLLO = versionInfo.major === 16;

const QUERIES = {
  ById: 'findById',
  ByIds: 'findByIds',
  BySlug: 'findBySlug',
  One: 'findOne',
  Many: 'findMany',
  Count: 'count',
  Pagination: 'pagination',
  Connection: 'connection',
  History: 'history',
};
const MUTATIONS = {
  CreateOne: 'createOne',
  CreateMany: 'createMany',
  UpdateById: 'updateById',
  UpdateMany: 'updateMany',
  RemoveById: 'removeById',
  RemoveMany: 'removeMany',
  RestoreById: 'restoreById',
};
const EXPECTED_CODES = ['FORBIDDEN', 'BAD_USER_INPUT', 'NOT_FOUND', 'CONFLICT'];

/** `alphaById` for the model `Alpha` and the operation `ById`. */
export const rootFieldName = (modelName, operation) =>
  modelName[0].toLowerCase() + modelName.slice(1) + operation;

/**
 * Serves the models by the app's route. `schemaFor(viewer)` is the schema that a client would
 * write its requests for, and `send(viewer, request)` gives the response as the client gets it.
 */
export async function serveApp({ route, onDenied, nullable }, models) {
  const isComposed = route === 'composed' || route === 'applied';
  let schema = isComposed
    ? composedSchema(models, { onDenied, nullable })
    : buildDtoSchema({ models: Object.values(models), onDenied, nullable });
  // Without this, inputs have no directives, so the route `composed` tests the store's own checks.
  if (route === 'applied') schema = applyDtoLevel(schema);
  const server = route === 'apollo' && CAN_RUN_APOLLO ? await withApollo(schema) : direct(schema);

  return {
    stop: server.stop,
    schemaFor: (viewer) => (route === 'apollo' ? schemaForLevel(schema, viewer.level) : schema),
    async send(viewer, request) {
      // As on a server, each request has a context of its own.
      const result = await server.run({ ...viewer }, request);
      const unexpected = result.errors?.find(
        ({ extensions }) => !EXPECTED_CODES.includes(extensions?.code),
      );
      if (unexpected) {
        const cause = unexpected.originalError?.cause ?? unexpected.originalError;
        const text = JSON.stringify({ error: unexpected, ...request }, null, 1);
        throw new Error(`A request failed unexpectedly: ${text}\n${cause?.stack ?? ''}`);
      }
      const { data, errors = [] } = wire(result);
      // Errors are listed as their queries finish, which is timing.
      const inOrder = (a, b) => JSON.stringify(a).localeCompare(JSON.stringify(b));
      return { result: data?.result ?? null, errors: errors.sort(inOrder) };
    },
  };
}

function composedSchema(models, options) {
  const schemaComposer = new SchemaComposer();
  for (const [name, Model] of Object.entries(models)) {
    const { mongooseResolvers } = composeDto(Model, { schemaComposer, ...options });
    for (const [root, operations] of Object.entries({ Query: QUERIES, Mutation: MUTATIONS }))
      for (const [operation, resolver] of Object.entries(operations)) {
        try {
          const field = mongooseResolvers[resolver]();
          schemaComposer[root].setField(rootFieldName(name, operation), field);
        } catch (error) {
          if (!error.message.includes(`has no ${resolver}`)) throw error;
        }
      }
  }
  return schemaComposer.buildSchema();
}

function direct(schema) {
  const documents = new Map();
  return {
    stop() {},
    run(contextValue, { query, variables }) {
      if (!documents.has(query)) {
        documents.set(query, parse(query));
        const errors = validate(schema, documents.get(query));
        if (errors.length > 0) return { errors };
      }
      const document = documents.get(query);
      return execute({ schema, document, contextValue, variableValues: variables });
    },
  };
}

async function withApollo(schema) {
  const { ApolloServer } = await import('@apollo/server');
  const { dtoApolloPlugin } = await import('mongoose-dto-graphql/apollo');
  const server = new ApolloServer({
    schema,
    plugins: [dtoApolloPlugin()],
    includeStacktraceInErrorResponses: false,
    stopOnTerminationSignals: false,
  });
  await server.start();
  return {
    stop: () => server.stop(),
    async run(contextValue, { query, variables }) {
      const { body } = await server.executeOperation({ query, variables }, { contextValue });
      return body.singleResult;
    },
  };
}
