// Once a row is stored, no error may tell the client that its input was refused.
import { Schema } from 'mongoose';
import { slug } from 'mongoose-dto-graphql/plugins';
import { useDatabase } from '../../support/database';
import { serveOne } from '../../support/serveOne';

const db = useDatabase();

test("MongoDB's refusal of a new slug is not the input's, and that of the text is", async () => {
  const schema = new Schema({ _id: Number, title: String }).plugin(slug, { from: 'title' });
  const { Item, create, update, stored } = await serveOne(db, schema);
  await create({ _id: 1, title: 'Foo' });
  const validator = { slug: { $ne: 'bar' }, title: { $ne: 'Baz' } };
  await db.connection.db.command({ collMod: Item.collection.name, validator });
  expect(await update({ title: 'Baz' })).toBe('BAD_USER_INPUT title');
  expect(await stored()).toEqual({ title: 'Foo', slug: 'foo' });
  expect(await update({ title: 'Bar' })).toBe('INTERNAL_SERVER_ERROR');
  expect(await stored()).toEqual({ title: 'Bar', slug: 'foo' });
});

test("a validation error in a post('save') hook is not the input's", async () => {
  const Log = db.model('Log', { title: { type: String, required: true } });
  const schema = new Schema({ _id: Number, title: String }).post('save', () => Log.create({}));
  const { create, stored } = await serveOne(db, schema);
  expect(await create({ _id: 1, title: 'Foo' })).toBe('INTERNAL_SERVER_ERROR');
  expect(await stored()).toEqual({ title: 'Foo' });
});
