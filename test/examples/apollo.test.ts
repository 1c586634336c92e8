import { startExample } from '../support/example';

let example;
beforeAll(async () => (example = await startExample()));
afterAll(() => example.stop());

const post = (query, headers) =>
  fetch(`${example.url}/graphql`, {
    method: 'POST',
    headers: { 'content-type': 'application/json', ...headers },
    body: JSON.stringify({ query }),
  });

test('it listens on loopback', () => {
  expect(example.url).toMatch(/^http:\/\/127\.0\.0\.1:\d+$/);
});

test('the printed lines answer one query at three levels', async () => {
  const table = async (name) =>
    (await example.paste(name)).data.personMany.map((p) => [
      p.name.first,
      p.email,
      p.salary,
      p.ssn,
      p.ssnLast4,
    ]);
  expect(await table('guest')).toEqual([
    ['Alice', null, null, null, null],
    ['Uma', null, null, null, null],
    ['Rob', null, null, null, null],
  ]);
  expect(await table('user')).toEqual([
    ['Alice', 'alice@example.com', null, null, null],
    ['Uma', 'uma@example.com', 76000, null, '0002'],
    ['Rob', 'rob@example.com', 54000, null, null],
  ]);
  expect(await table('admin')).toEqual([
    ['Alice', 'alice@example.com', 98000, '000-00-0001', '0001'],
    ['Uma', 'uma@example.com', 76000, '000-00-0002', '0002'],
    ['Rob', 'rob@example.com', 54000, '000-00-0003', '0003'],
    ['Lee', 'lee@example.com', 61000, '000-00-0004', '0004'],
  ]);
});

test('the REST route obeys the same rules', async () => {
  const person = await example.paste('user, over REST');
  expect(person).toMatchObject({
    name: { first: 'Uma' },
    homePhone: '555-0102',
    team: { name: 'Research' },
  });
  expect([person.ssn, person.team.budget]).toEqual([undefined, undefined]);
  expect(Object.keys(await (await fetch(`${example.url}/people/${person._id}`)).json())).toEqual([
    '_id',
    'prefix',
    'name',
    'team',
  ]);
  expect((await fetch(`${example.url}/people/nobody`)).status).toBe(404);
});

test('teams have members and people have managers', async () => {
  const response = await post(
    '{ teamMany { name members { name { first } manager { name { first } } } } }',
    { authorization: `Bearer ${example.token('user')}` },
  );
  const teams = (await response.json()).data.teamMany;
  expect(
    teams.map(({ members }) => members.map((p) => `${p.name.first}>${p.manager?.name.first}`)),
  ).toEqual([['Alice>undefined'], ['Uma>Alice', 'Rob>Uma']]);
});

test('only a signed token gives a level', async () => {
  const [header, , signature] = example.token('guest').split('.');
  const forged = [header, Buffer.from('{"level":50}').toString('base64url'), signature].join('.');
  expect((await post('{ personCount }', { authorization: `Bearer ${forged}` })).status).toBe(401);
  expect(
    await (await post('{ personOne { ssn } }', { level: '50', 'x-level': '50' })).json(),
  ).toEqual({ data: { personOne: { ssn: null } } });
});

test('people edit their own profile, but not their level', async () => {
  expect((await example.paste('user may not edit their level')).errors[0].extensions.code).toBe(
    'FORBIDDEN',
  );
  expect((await example.paste('user edits their phone')).data.personUpdateById.record).toEqual({
    homePhone: '555-0199',
    level: 20,
  });
});
