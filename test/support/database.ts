import { randomUUID } from 'node:crypto';
import mongoose from 'mongoose';
import { dto } from 'mongoose-dto-graphql';

/**
 * A database of this file's own, under a new name, which is dropped afterwards. Models and
 * collections are forgotten after each test, unless `keep` is set.
 */
export function useDatabase({ keep = false, instance = mongoose } = {}) {
  const connection = instance.createConnection(process.env.TEST_MONGODB_URI, {
    dbName: `dto_test_${randomUUID().replaceAll('-', '')}`,
    monitorCommands: true,
    autoCreate: false,
  });
  let commands = [];
  let collections = 0;

  beforeAll(async () => {
    await connection.asPromise();
    connection.getClient().on('commandStarted', ({ commandName, command }) => {
      if (
        ['find', 'aggregate', 'insert', 'update', 'delete', 'findAndModify'].includes(commandName)
      )
        commands.push(command);
    });
  });
  afterEach(() => {
    if (!keep) connection.deleteModel(/.*/);
  });
  afterAll(async () => {
    await connection.dropDatabase();
    await connection.close();
  });

  return {
    connection,

    /** A model on a new collection. `options` are the plugin's; `null` leaves the plugin off. */
    model(name, definition, options = {}, schemaOptions = {}) {
      const schema = definition.instanceOfSchema
        ? definition
        : new instance.Schema(definition, schemaOptions);
      if (options) schema.plugin(dto, options);
      if (connection.models[name]) connection.deleteModel(name);
      return connection.model(name, schema, `${name}_${++collections}`);
    },

    /** Runs something, and gives its result with the commands that reached MongoDB meanwhile. */
    async watch(run) {
      commands = [];
      const result = await run();
      return { result, commands: [...commands] };
    },
  };
}
