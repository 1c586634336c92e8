import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { createConnection } from 'mongoose';
import { onInterrupt, startMongo } from '../../scripts/mongo/startMongo';
import { createApp } from './app';
import { graphiql } from './graphiql';
import { createModels } from './models';
import { seed } from './seed';
import { signToken } from './tokens';

const QUERY = '{ personMany { name { first } email salary ssn ssnLast4 team { name } } }';

const cleanUps: (() => Promise<unknown>)[] = [];

async function cleanUp() {
  for (const step of cleanUps.splice(0).reverse()) await step().catch(console.error);
}

async function main() {
  const mongo = await startMongo();
  cleanUps.push(() => mongo.stop());

  // A database under a new name, so that nothing of yours at MONGODB_URI is touched.
  const dbName = `dto_example_${randomBytes(6).toString('hex')}`;
  const connection = await createConnection(mongo.uri, {
    dbName,
    serverSelectionTimeoutMS: 5_000,
  }).asPromise();
  cleanUps.push(() => connection.dropDatabase().finally(() => connection.close()));
  const models = createModels(connection);
  const viewers = await seed(models);

  // A real service loads its secret from its configuration, and issues tokens at sign-in.
  const secret = randomBytes(32);
  const app = await createApp(models, secret);
  app.use(await graphiql(viewers, secret));
  const server = app.listen(Number(process.env.PORT ?? 4000), '127.0.0.1');
  await once(server, 'listening');
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;

  const bearer = async (viewer: object) =>
    `-H 'Authorization: Bearer ${await signToken(viewer, secret)}'`;
  console.log(`Staff directory at ${url} (GraphiQL)\n`);
  const print = async (title: string, viewer: object, query: string) => {
    const headers = `${await bearer(viewer)} -H 'Content-Type: application/json'`;
    console.log(
      `# ${title}\ncurl -s ${url}/graphql ${headers} -d '${JSON.stringify({ query })}'\n`,
    );
  };
  for (const [name, viewer] of Object.entries(viewers)) await print(name, viewer, QUERY);
  const edit = (record: string) =>
    `mutation { personUpdateById(_id: "${viewers.user.id}", record: ${record}) { record { homePhone level } } }`;
  await print('user edits their phone', viewers.user, edit('{ homePhone: "555-0199" }'));
  await print('user may not edit their level', viewers.user, edit('{ level: 30 }'));
  console.log(
    `# user, over REST\ncurl -s ${url}/people/${viewers.user.id} ${await bearer(viewers.user)}\n`,
  );
  console.log('Press Ctrl-C to stop.');
}

onInterrupt(cleanUp);
main().catch(async (error: Error & { code?: string }) => {
  console.error(error.message);
  if (error.code === 'EADDRINUSE') console.error('Choose another port: PORT=4001 npm start');
  if (error.name.includes('ServerSelection'))
    console.error('Check MONGODB_URI, or unset it to have a server started.');
  await cleanUp();
  process.exit(1);
});
