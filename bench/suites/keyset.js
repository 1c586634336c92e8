const assert = require('node:assert/strict');
const { graphql } = require('graphql');
const { Schema } = require('mongoose');
const { buildDtoSchema } = require('../../dist/graphql');
const { idOf, times } = require('../contenders');
const { compare, summarize } = require('../measure');

const ROWS = 1_000_000;
const PAGE = 100;

/** Counts the index keys that a connection's page near the end examines, by explaining its own query. */
module.exports = async function keyset(connection) {
  const Model = connection.model('Big', new Schema({ a: Number, b: Number }));
  for (let start = 0; start < ROWS; start += 50_000) {
    await Model.collection.insertMany(
      times(50_000, (index) => ({
        _id: idOf(start + index),
        a: (start + index) % 1000,
        b: (start + index) % 7,
      })),
    );
  }
  await Model.collection.createIndexes([
    { key: { a: 1, _id: 1 } },
    { key: { a: -1, b: 1, _id: 1 } },
  ]);
  const schema = buildDtoSchema({ models: [Model] });
  const page = async (args) => {
    const { data, errors } = await graphql({
      schema,
      source: `{ bigConnection(${args}) { edges { cursor node { a } } } }`,
    });
    assert.equal(errors, undefined);
    return data.bigConnection.edges;
  };

  const lines = [];
  for (const sort of ['_ID_ASC', 'A_ASC', 'A_DESC, B_ASC']) {
    const [{ cursor }, ...rest] = await page(`sort: [${sort}], last: 500`);
    let sent;
    connection.base.set(
      'debug',
      (_collection, _method, filter, options) => (sent = { filter, options }),
    );
    assert.deepEqual(
      await page(`sort: [${sort}], first: ${PAGE}, after: "${cursor}"`),
      rest.slice(0, PAGE),
    );
    connection.base.set('debug', false);
    const { executionStats } = await Model.collection
      .find(sent.filter, { ...sent.options, raw: false })
      .explain('executionStats');
    const keys = summarize([executionStats.totalKeysExamined]);
    lines.push(
      compare(
        `Keys examined in a million rows, ${sort}`,
        'the size of the page',
        keys,
        summarize([PAGE]),
        2,
        'keys',
      ),
    );
  }
  return lines;
};
