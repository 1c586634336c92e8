const assert = require('node:assert/strict');
const { performance } = require('node:perf_hooks');
const { validateSchema } = require('graphql');
const { SchemaComposer } = require('graphql-compose');
const { composeMongoose } = require('graphql-compose-mongoose');
const { Mongoose } = require('mongoose');
const { dto } = require('../../dist');
const { buildDtoSchema } = require('../../dist/graphql');
const { times } = require('../contenders');
const { compare, race } = require('../measure');

const QUERIES = [
  'findById',
  'findByIds',
  'findOne',
  'findMany',
  'count',
  'pagination',
  'connection',
];
const MUTATIONS = [
  'createOne',
  'createMany',
  'updateById',
  'updateMany',
  'removeById',
  'removeMany',
];

/** New models each time, so that nothing compiled earlier is used again. */
function newModels(count, fields, isGuarded) {
  const mongoose = new Mongoose().set({ autoCreate: false, autoIndex: false });
  return times(count, (model) => {
    const paths = times(fields, (index) => [
      `f${index}`,
      { type: String, ...(isGuarded && index % 5 > 2 && { hide: '< 30' }) },
    ]);
    const schema = new mongoose.Schema(Object.fromEntries(paths));
    return mongoose.model(
      `Model${model}`,
      isGuarded ? schema.plugin(dto, { access: { create: 30, update: 30, remove: 30 } }) : schema,
    );
  });
}

function buildPeer(models) {
  const schemaComposer = new SchemaComposer();
  for (const model of models) {
    const { mongooseResolvers } = composeMongoose(model, { schemaComposer });
    for (const [root, names] of [
      [schemaComposer.Query, QUERIES],
      [schemaComposer.Mutation, MUTATIONS],
    ]) {
      for (const name of names) root.setField(name + model.modelName, mongooseResolvers[name]());
    }
  }
  return schemaComposer.buildSchema();
}

/** Ready to serve: a server validates its schema, and `buildDtoSchema` does so itself. */
function building(count, fields, isGuarded = true) {
  const build = (models) => {
    const schema = isGuarded ? buildDtoSchema({ models }) : buildPeer(models);
    assert.deepEqual(validateSchema(schema), []);
    return schema;
  };
  return {
    prepare: () => newModels(count, fields, isGuarded),
    build,
    run: () => build(newModels(count, fields, isGuarded)),
    check: (schema) =>
      assert.equal(
        Object.keys({
          ...schema.getQueryType().getFields(),
          ...schema.getMutationType().getFields(),
        }).length,
        13 * count,
      ),
    sample() {
      const models = newModels(count, fields, isGuarded);
      const started = performance.now();
      build(models);
      return performance.now() - started;
    },
  };
}

module.exports = async function build() {
  const time = await race(
    { ours: building(200, 30), peer: building(200, 30, false) },
    { rounds: 5, warmUp: 0 },
  );
  return [
    compare('buildDtoSchema, 200 models', 'graphql-compose-mongoose', time.ours, time.peer, 1),
  ];
};
module.exports.building = building;
