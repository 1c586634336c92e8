import { Schema } from 'mongoose';
import { useDatabase } from '../../support/database';

const db = useDatabase();
const text = (options) => ({ type: String, ...options });

test('an enumerator appears as { id }, and its value must be in the list', async () => {
  const Model = db.model('M', {
    p: text({ enums: ['MR', 'MS'] }),
    tags: [text({ enums: ['a'] })],
    sub: { type: new Schema({ n: { type: Number, enums: [1, 2] } }, { _id: false }) },
    plain: text({ enum: ['x'] }),
  });
  const doc = await Model.create({ p: 'MR', tags: ['a'], sub: { n: 2 }, plain: 'x' });
  expect(doc.toJSON({ hide: '_id' })).toEqual({
    p: { id: 'MR' },
    tags: [{ id: 'a' }],
    sub: { n: { id: 2 } },
    plain: 'x',
  });
  const error = await Model.create({ p: 'DR', tags: ['b'], sub: { n: 3 } }).catch(
    (thrown) => thrown,
  );
  expect(Object.keys(error.errors)).toEqual(expect.arrayContaining(['p', 'tags.0', 'sub.n']));
  await expect(Model.updateOne({}, { p: 'DR' }, { runValidators: true })).rejects.toThrow(
    'must be one of: MR, MS',
  );
});
