import { buildDtoSchema } from 'mongoose-dto-graphql/graphql';
import { run } from './graphql';

/**
 * Serves a model called `Item` that anybody may write, and gives its mutations. Each gives `'done'`,
 * or the error's code with its paths.
 */
export async function serveOne(db, definition, { viewer = {}, ...options } = {}) {
  const access = { create: true, update: true, remove: true, ...options.access };
  const Item = db.model('Item', definition, { ...options, access });
  await Item.init();
  const schema = buildDtoSchema({ models: [Item] });
  const served = {
    Item,
    schema,
    /** The last request's error. */
    error: undefined,
    async send(source, variables) {
      const { errors: [error] = [] } = await run(schema, source, { ...viewer }, variables);
      served.error = error;
      if (!error) return 'done';
      const { code = error.message, fields = [] } = error.extensions ?? {};
      return [code, ...fields.map(({ path }) => path || '(record)')].join(' ');
    },
    create: (record) =>
      served.send(
        'mutation ($record: ItemCreateInput!) { itemCreateOne(record: $record) { recordId } }',
        { record },
      ),
    createMany: (records) =>
      served.send(
        'mutation ($records: [ItemCreateInput!]!) { itemCreateMany(records: $records) { recordIds } }',
        { records },
      ),
    update: (record, id = 1) =>
      served.send(
        `mutation ($record: ItemUpdateInput!) { itemUpdateById(_id: ${JSON.stringify(id)}, record: $record) { recordId } }`,
        { record },
      ),
    updateMany: (record) =>
      served.send(
        'mutation ($record: ItemUpdateInput!) { itemUpdateMany(filter: { _id: { gt: 0 } }, record: $record) { numAffected } }',
        { record },
      ),
    stored: (_id = 1) => Item.collection.findOne({ _id }, { projection: { _id: 0, __v: 0 } }),
  };
  return served;
}
