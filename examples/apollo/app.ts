import { ApolloServer, type ApolloServerPlugin } from '@apollo/server';
import { expressMiddleware } from '@as-integrations/express5';
import express from 'express';
import { isObjectIdOrHexString } from 'mongoose';
import { accessFilter, type Viewer } from 'mongoose-dto-graphql';
import { dtoApolloPlugin } from 'mongoose-dto-graphql/apollo';
import type { Models } from './models';
import { createSchema } from './schema';
import { viewerFromHeader } from './tokens';

export async function createApp(models: Models, secret: Uint8Array) {
  const schema = createSchema(models);
  const graphql = async (plugins: ApolloServerPlugin[]) => {
    const apollo = new ApolloServer<Viewer>({
      schema,
      plugins,
      includeStacktraceInErrorResponses: false,
      stopOnTerminationSignals: false,
    });
    await apollo.start();
    // The context is the viewer.
    return [
      express.json(),
      expressMiddleware(apollo, {
        context: ({ res }) => Promise.resolve(res.locals.viewer as Viewer),
      }),
    ];
  };

  const app = express();
  app.use(async (request, response, next) => {
    try {
      response.locals.viewer = await viewerFromHeader(request.headers.authorization, secret);
    } catch {
      response.status(401).json({ errors: [{ message: 'The bearer token is not valid.' }] });
      return;
    }
    next();
  });

  // Here each level has a schema of its own, which lacks what it can never use.
  app.use('/graphql/level', await graphql([dtoApolloPlugin()]));
  // Here everybody has the whole schema, and a denied field is null.
  app.use('/graphql', await graphql([]));

  // In your own queries, accessFilter picks the rows and toJSON the fields.
  app.get('/people/:id', async ({ params }, response) => {
    const viewer = response.locals.viewer as Viewer;
    const person =
      isObjectIdOrHexString(params.id) &&
      (await models.Person.findOne({
        $and: [{ _id: params.id }, accessFilter(models.Person, viewer)],
      }).populate('team'));
    if (person) response.json(person.toJSON({ viewer }));
    else response.status(404).json({ errors: [{ message: 'Not found.' }] });
  });

  return app;
}
