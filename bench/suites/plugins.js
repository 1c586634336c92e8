const assert = require('node:assert/strict');
const { withViewer } = require('../../dist');
const { buildDtoSchema } = require('../../dist/graphql');
const { auditTrail, encryption, history, softDelete, tenant } = require('../../dist/plugins');
const { ADMIN, flatWork, querying } = require('../contenders');
const { compare, race } = require('../measure');

const VIEWER = { ...ADMIN, tenantId: 'a' };

module.exports = async function plugins(connection) {
  const work = flatWork();
  const variants = {
    none: () => {},
    'tenant, softDelete and auditTrail': (schema) =>
      schema.plugin(tenant).plugin(softDelete).plugin(auditTrail),
    history: (schema) => schema.plugin(history),
    '8 encrypted fields': (schema) => {
      for (const name of work.guarded)
        schema.add({ [name]: { ...schema.path(name).options, encrypted: true } });
      schema.plugin(encryption, { keys: { k1: 'ab'.repeat(32) }, activeKey: 'k1' });
    },
  };

  const [reads, writes] = [{}, {}];
  for (const [index, [name, apply]] of Object.entries(variants).entries()) {
    const schema = work.schemaOf(true);
    apply(schema);
    const Row = connection.model('Row', schema, `plugins${index}`, { overwriteModels: true });
    await Row.init();
    await withViewer(VIEWER, () => Row.insertMany(work.rows));
    const [{ _id }, field] = [work.rows[0], work.guarded[0]];
    const stored = await Row.collection.findOne({ _id });
    assert.equal(stored[field] !== work.rows[0][field], name.includes('encrypted'));

    reads[name] = querying(
      buildDtoSchema({ models: [Row] }),
      `{ rowMany(limit: 1000) { ${work.fields.join(' ')} } }`,
      VIEWER,
      work.expected(VIEWER),
    );
    let count = 0;
    writes[name] = {
      run: () => withViewer(VIEWER, async () => Row.updateOne({ _id }, { [field]: `${++count}` })),
      check: ({ modifiedCount }) => assert.equal(modifiedCount, 1),
    };
  }

  const results = {
    xMany: await race(reads, { rounds: 30, warmUp: 8 }),
    updateOne: await race(writes, { repeat: 5 }),
  };
  return Object.entries(results).flatMap(([operation, { none, ...others }]) =>
    Object.entries(others).map(([name, timings]) =>
      compare(`${operation} with ${name}`, 'ours without plugins', timings, none),
    ),
  );
};
