import { spawnSync } from 'node:child_process';
import { ApolloClient, HttpLink, InMemoryCache } from '@apollo/client';
import { PayrollDocument } from '../../examples/apollo/client/generated/admin/graphql';
import {
  DirectoryDocument,
  SetPhoneDocument,
} from '../../examples/apollo/client/generated/user/graphql';
import { startExample } from '../support/example';

let example;
beforeAll(async () => (example = await startExample()));
afterAll(() => example.stop());

function clientOf(name) {
  const send = jest.fn((...args) => fetch(...args));
  const link = new HttpLink({
    uri: `${example.url}/graphql/level`,
    headers: { authorization: `Bearer ${example.token(name)}` },
    fetch: send,
  });
  return { send, client: new ApolloClient({ link, cache: new InMemoryCache() }) };
}

test("the user's documents run through Apollo Client, and a mutation updates its cache", async () => {
  const { client, send } = clientOf('user');
  const me = async () =>
    (await client.query({ query: DirectoryDocument })).data.personMany.find(
      ({ name }) => name.first === 'Uma',
    );
  const { _id, homePhone } = await me();
  await client.mutate({ mutation: SetPhoneDocument, variables: { id: _id, phone: '555-0142' } });
  expect([homePhone, (await me()).homePhone, send.mock.calls.length]).toEqual([
    '555-0102',
    '555-0142',
    2,
  ]);
});

test("the admin's document runs for the admin alone", async () => {
  const { data } = await clientOf('admin').client.query({ query: PayrollDocument });
  expect(data.personMany[0]).toMatchObject({ ssn: '000-00-0001', salary: 98000 });
  await expect(clientOf('user').client.query({ query: PayrollDocument })).rejects.toThrow(
    /400|Cannot query field "ssn"/,
  );
});

test("the user's types lack an admin field", () => {
  const flags =
    '--ignoreConfig --noEmit --strict --skipLibCheck --module node16 --target es2022 test/examples/clientTypes.ts'.split(
      ' ',
    );
  const { stdout, status } = spawnSync(
    process.execPath,
    ['node_modules/typescript/bin/tsc', ...flags],
    { encoding: 'utf8' },
  );
  expect({ stdout, status }).toEqual({ stdout: '', status: 0 });
});
