import { randomUUID } from 'node:crypto';
import { mkdtempSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { inspect } from 'node:util';
import mongoose from 'mongoose';
import { runs } from '../generators';
import { chooseApps } from './chooseApps';
import { Database } from './Database';
import { describeRows } from './describeRows';
import { featuresOf } from './features';
import { Random } from './Random';
import { serveApp } from './serveApp';

/**
 * Declares a test of `property` for each of `count` generated apps, and a last test that all of
 * `mustOccur` did. The property gets:
 *
 *   app, rows          the descriptions
 *   database, server   the app, running and seeded with those rows
 *   random             its source of choices
 *   note(event)        counts something that happened, for `mustOccur`
 *   evidence           an object for whatever would explain a failure
 */
export function testApps({ count, mustOccur, prefers, adjust }, property) {
  const { seed, numRuns } = runs(count);
  const { APP, SEED, COUNTS } = process.env;
  const numbers = APP ? [Number(APP)] : Array.from({ length: numRuns }, (_, index) => index + 1);
  const file = basename(expect.getState().testPath);
  const apps = chooseApps(`${file} ${seed}`, Math.max(...numbers), prefers);
  const counts = {};
  const note = (event) => void (counts[event] = (counts[event] ?? 0) + 1);

  test.each(numbers)('app %i', async (number) => {
    const random = new Random(`${file} ${seed} ${number}`);
    const app = apps[number - 1];
    adjust?.(app);
    const rows = describeRows(random, app);
    const evidence = { app, rows };
    featuresOf(app).forEach(note);

    const connection = await mongoose
      .createConnection(process.env.TEST_MONGODB_URI, {
        dbName: `dto_test_${randomUUID().replaceAll('-', '')}`,
        autoCreate: false,
      })
      .asPromise();
    let server;
    try {
      const database = await Database.open(app, connection);
      server = await serveApp(app, database.models);
      await database.seed(rows);
      await property({ app, rows, database, server, random, note, evidence });
    } catch (error) {
      const command = `SEED=${seed} APP=${number} npm run test:properties -- ${file}`;
      throw new Error(`Run it again: ${command}\nThe app and its rows: ${saved(evidence)}`, {
        cause: error,
      });
    } finally {
      await server?.stop();
      await connection.dropDatabase();
      await connection.destroy();
    }
  });

  // Another seed may miss a rare event by chance, which says nothing about the library.
  if (APP || SEED) return;
  test('the apps had every feature and outcome', () => {
    if (COUNTS) console.log(counts);
    expect(mustOccur.filter((event) => !counts[event])).toEqual([]);
  });
}

/** It is too long for a terminal. */
function saved(evidence) {
  const path = join(mkdtempSync(join(tmpdir(), 'dto-property-')), 'evidence.txt');
  writeFileSync(path, inspect(evidence, { depth: null, breakLength: 160, maxArrayLength: null }));
  return path;
}
