import { onInterrupt, startMongo } from '../../scripts/mongo/startMongo';

export default async function globalSetup(_, { globals }) {
  const mongo = await startMongo({ standalone: globals.standalone });
  onInterrupt(mongo.stop);
  globalThis.mongo = mongo;
  process.env.TEST_MONGODB_URI = mongo.uri;
}
