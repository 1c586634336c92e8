import { buildDtoSchema } from 'mongoose-dto-graphql/graphql';
import { useDatabase } from '../support/database';
import { failure } from '../support/graphql';

const db = useDatabase();

// The suite's own server is a replica set. `npm run test:standalone` runs this on the other kind.
test('a failed bulk write is undone, or where there are no transactions says how many rows it wrote', async () => {
  const { setName, msg } = await db.connection.db.command({ hello: 1 });
  const isAtomic = setName !== undefined || msg === 'isdbgrid';
  const Model = db.model('M', { n: { type: Number, unique: true } }, { access: { create: true } });
  const source =
    'mutation { mCreateMany(records: [{ n: 1 }, { n: 2 }, { n: 1 }, { n: 3 }]) { recordIds } }';
  const error = await failure(buildDtoSchema({ models: [Model] }), source);
  expect([error.code, error.fields[0].path]).toEqual(['CONFLICT', '2.n']);
  expect([
    error.written,
    error.message.includes('2 rows were written'),
    await Model.distinct('n'),
  ]).toEqual(isAtomic ? [undefined, false, []] : [2, true, [1, 2]]);
});
