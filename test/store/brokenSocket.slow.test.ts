// The driver throws Node's own error, and none of its own, when it writes to a socket that has just ended.
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import mongoose from 'mongoose';
import { buildDtoSchema } from 'mongoose-dto-graphql/graphql';
import { encryption, history, sequence, slug } from 'mongoose-dto-graphql/plugins';
import { useDatabase } from '../support/database';
import { failure, run } from '../support/graphql';

const sockets = [];
const onSocket = ({ socket }) => sockets.push(socket);
subscribe('net.client.socket', onSocket);
afterAll(() => unsubscribe('net.client.socket', onSocket));

const db = useDatabase();
const access = { create: true, update: true, history: true };

/** Ends the socket of each command that `isChosen` takes. Gives whether there was one, and the result. */
async function withBrokenSocket(isChosen, work) {
  const sessions = [];
  const onCommand = ({ commandName, command }) => {
    if (!isChosen(commandName)) return;
    sessions.push(command.lsid);
    for (const socket of sockets)
      socket.write = (bytes) => {
        // The driver's monitors go on.
        if (!bytes.includes('lsid')) return Object.getPrototypeOf(socket).write.call(socket, bytes);
        for (const patchedSocket of sockets) delete patchedSocket.write;
        socket.end();
        socket.emit('end');
        return socket.write(bytes);
      };
  };
  db.connection.getClient().on('commandStarted', onCommand);
  try {
    const result = await work();
    return { isBroken: sessions.length > 0, result };
  } finally {
    db.connection.getClient().off('commandStarted', onCommand);
    for (const socket of sockets) delete socket.write;
    // A transaction that was left open would hold up the end of the test.
    if (sessions.length > 0) await db.connection.db.admin().command({ killSessions: sessions });
  }
}

async function serve() {
  const schema = new mongoose.Schema({ t: String, s: { type: String, encrypted: true } })
    .plugin(encryption, { keys: { k1: 'ab'.repeat(32) }, activeKey: 'k1' })
    .plugin(slug, { from: 't' })
    .plugin(sequence)
    .plugin(history);
  const Model = db.model('M', schema, { access });
  const { id } = await Model.create({ t: 'a', s: 'x' });
  return { Model, id, schema: buildDtoSchema({ models: [Model] }) };
}

test.each([
  ['a query', '{ mMany { s } mHistory(_id: "ID") { __typename } }'],
  ['an update', 'mutation { mUpdateById(_id: "ID", record: { t: "NEW" }) { recordId } }'],
  ['a bulk write', 'mutation { mCreateMany(records: [{ t: "NEW", s: "x" }]) { recordIds } }'],
])('%s has a clean error, whichever command meets the broken socket', async (_, source) => {
  const { id, schema } = await serve();
  const messages = new Set();
  for (let at = 0; ; at++) {
    let seen = 0;
    const { isBroken, result } = await withBrokenSocket(
      () => seen++ === at,
      () => run(schema, source.replace('ID', id).replace('NEW', `t${at}`)),
    );
    if (!isBroken) break;
    for (const { message, extensions } of result.errors ?? [])
      messages.add(`${extensions?.code}: ${message}`);
  }
  messages.delete(
    'INTERNAL_SERVER_ERROR: The history of a write could not be stored, so the write was undone.',
  );
  expect([...messages]).toEqual([
    'INTERNAL_SERVER_ERROR: The database could not complete the request.',
  ]);
});

test.each([
  [1, undefined, 1],
  [2, ['The database could not complete the request.'], 0],
])('a commit is sent twice at most, and %d of them break', async (times, messages, stored) => {
  const { Model, schema } = await serve();
  let commits = 0;
  const { result } = await withBrokenSocket(
    (name) => name === 'commitTransaction' && commits++ < times,
    () => run(schema, 'mutation { mCreateMany(records: [{ t: "b" }]) { recordIds } }'),
  );
  expect([commits, result.errors?.map(({ message }) => message)]).toEqual([2, messages]);
  expect(await Model.countDocuments({ t: 'b' })).toBe(stored);
});

test.each([
  [{ code: 'ECONNRESET', syscall: 'read' }, 'The database could not complete the request.'],
  [{ code: 'ECONNREFUSED', syscall: 'connect' }, 'own'],
  [{ code: 'ECONNRESET' }, 'own'],
  [{ code: 'ENOSPC', syscall: 'write' }, 'own'],
])('an error with %j reads: %s', async (facts, message) => {
  const schema = new mongoose.Schema({}).pre('find', () => {
    throw Object.assign(new Error('own'), facts);
  });
  const served = buildDtoSchema({ models: [db.model('M', schema)] });
  expect(await failure(served, '{ mMany { _id } }')).toMatchObject({ message });
});
