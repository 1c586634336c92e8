// Serves every contender of the HTTP suite, each on a port of its own, apart from the clients.
const { ApolloServer } = require('@apollo/server');
const { ApolloServerPluginCacheControlDisabled } = require('@apollo/server/plugin/disabled');
const { startStandaloneServer } = require('@apollo/server/standalone');
const { createConnection } = require('mongoose');
const { buildDtoSchema } = require('../dist/graphql');
const { ADMIN, flatModels, flatWork, peerSchema } = require('./contenders');

process.on('disconnect', () => process.exit());
process.once('message', async ({ uri, dbName }) => {
  const { Guarded, Unguarded } = flatModels(
    await createConnection(uri, { dbName }).asPromise(),
    flatWork(),
    'http',
  );
  const ours = () => buildDtoSchema({ models: [Guarded] });
  const servers = {
    ours: { schema: ours() },
    peer: { schema: peerSchema(Unguarded, { lean: true }) },
    tuned: { schema: ours(), plugins: [ApolloServerPluginCacheControlDisabled()] },
  };
  const urls = {};
  for (const [name, options] of Object.entries(servers)) {
    const listen = { host: '127.0.0.1', port: 0 };
    urls[name] = (
      await startStandaloneServer(new ApolloServer(options), {
        listen,
        context: async () => ({ ...ADMIN }),
      })
    ).url;
  }
  process.send(urls);
});
