const assert = require('node:assert/strict');
const { isDeepStrictEqual } = require('node:util');
const { execute, parse, validate } = require('graphql');
const { SchemaComposer } = require('graphql-compose');
const { composeMongoose } = require('graphql-compose-mongoose');
const { compileQuery } = require('graphql-jit');
const { applyMiddleware } = require('graphql-middleware');
const { rule, shield } = require('graphql-shield');
const { Schema, Types } = require('mongoose');
const { dto } = require('../dist');

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const idOf = (number) => new Types.ObjectId((number + 1).toString(16).padStart(24, '0'));
const plain = (value) => JSON.parse(JSON.stringify(value));
const ADMIN = { level: 30 };
const USER = { level: 20 };

/** The flat work: string fields, of which the last 40% are guarded. */
function flatWork(rowCount = 1000, fieldCount = 20) {
  const fields = times(fieldCount, (index) => `f${index}`);
  const guarded = fields.slice(fieldCount * 0.6);
  const rows = times(rowCount, (row) => ({
    _id: idOf(row),
    ...Object.fromEntries(fields.map((name) => [name, `${name} of row ${row}`])),
  }));
  const schemaOf = (isGuarded) => {
    const definition = Object.fromEntries(
      fields.map((name) => [
        name,
        { type: String, ...(isGuarded && guarded.includes(name) && { hide: '< 30' }) },
      ]),
    );
    return isGuarded ? new Schema(definition).plugin(dto) : new Schema(definition);
  };
  const expected = (viewer, count = rowCount) =>
    rows
      .slice(0, count)
      .map((row) =>
        Object.fromEntries(
          fields.map((name) => [
            name,
            viewer.level < 30 && guarded.includes(name) ? null : row[name],
          ]),
        ),
      );
  return { fields, guarded, rows, schemaOf, expected };
}

/** Our model and an unguarded one, on one collection. */
function flatModels(connection, work, collection) {
  const model = (name, isGuarded) =>
    connection.model(name, work.schemaOf(isGuarded), collection, { overwriteModels: true });
  return { Guarded: model('Row', true), Unguarded: model('PeerRow', false) };
}

function peerSchema(Model, options) {
  const schemaComposer = new SchemaComposer();
  const { mongooseResolvers } = composeMongoose(Model, { schemaComposer, name: 'Row' });
  schemaComposer.Query.addFields({
    rowMany: mongooseResolvers.findMany(options),
    rowById: mongooseResolvers.findById(options),
  });
  return schemaComposer.buildSchema();
}

/** A rule of the viewer alone, which graphql-shield may cache for the request. */
const isAdmin = () => rule({ cache: 'contextual' })((_, __, { level }) => level >= 30);

function shielded(schema, rules) {
  return applyMiddleware(schema, shield(rules));
}

/** A query that is parsed and validated already, as a server with a document cache has it. */
function querying(schema, source, viewer, expected, { jit = false, allowErrors = false } = {}) {
  const document = parse(source);
  assert.deepEqual(validate(schema, document), []);
  const compiled = jit && compileQuery(schema, document);
  return {
    run: () =>
      jit
        ? compiled.query(undefined, { ...viewer }, {})
        : execute({ schema, document, contextValue: { ...viewer } }),
    check({ data, errors }) {
      if (!allowErrors) assert.equal(errors, undefined);
      assert.ok(
        isDeepStrictEqual(plain(Object.values(data)[0]), expected),
        `Wrong answer: ${JSON.stringify(data).slice(0, 400)}`,
      );
    },
  };
}

module.exports = {
  ADMIN,
  flatModels,
  flatWork,
  idOf,
  isAdmin,
  peerSchema,
  plain,
  querying,
  shielded,
  times,
  USER,
};
