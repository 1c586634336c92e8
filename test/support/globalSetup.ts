import { onInterrupt, startMongo } from '../../scripts/mongo/startMongo';

export default async function globalSetup() {
  const mongo = await startMongo();
  onInterrupt(mongo.stop);
  globalThis.mongo = mongo;
  process.env.TEST_MONGODB_URI = mongo.uri;
}
