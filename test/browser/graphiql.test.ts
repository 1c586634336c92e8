import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';
import { startExample } from '../support/example';

const FLAGS = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
];
let example, browser;

beforeAll(async () => {
  const candidates = process.env.PATH.split(delimiter).flatMap((folder) =>
    ['chromium', 'chromium-browser'].map((name) => join(folder, name)),
  );
  const executablePath = candidates.find(existsSync);
  if (!executablePath) throw new Error('Install Chromium, so that "chromium" is on PATH.');
  [example, browser] = await Promise.all([
    startExample(),
    chromium.launch({ executablePath, args: FLAGS }),
  ]);
});
afterAll(() => Promise.all([browser?.close(), example?.stop()]));

test('the viewer switch changes the result and the docs, and the page loads only local files', async () => {
  const page = await browser.newPage({ viewport: { width: 1280, height: 720 } });
  const [requests, errors] = [[], []];
  page
    .on('request', (request) => requests.push(request.url()))
    .on('pageerror', (error) => errors.push(error.message));
  await page.goto(example.url);

  const result = page.locator('.result-window');
  async function fieldsOfPerson() {
    await page
      .locator('.graphiql-doc-explorer')
      .getByText('Person', { exact: true })
      .first()
      .click();
    await page.locator('.graphiql-doc-explorer-title', { hasText: /^Person$/ }).waitFor();
    return page.locator('.graphiql-doc-explorer-field-name').allTextContents();
  }

  await result.getByText('76000').waitFor();
  expect(await result.textContent()).not.toContain('98000');
  const asUser = await fieldsOfPerson();
  expect([asUser.includes('email'), asUser.includes('ssn')]).toEqual([true, false]);
  if (process.env.SCREENSHOT) await page.screenshot({ path: process.env.SCREENSHOT });

  await page.selectOption('#viewer', 'admin');
  await result.getByText('98000').waitFor();
  expect(await fieldsOfPerson()).toContain('ssn');

  expect(errors).toEqual([]);
  expect(
    requests.filter((url) => !url.startsWith(example.url) && !url.startsWith('data:')),
  ).toEqual([]);
});
