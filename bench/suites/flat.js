const assert = require('node:assert/strict');
const { buildDtoSchema } = require('../../dist/graphql');
const {
  ADMIN,
  flatModels,
  flatWork,
  isAdmin,
  peerSchema,
  querying,
  shielded,
  USER,
} = require('../contenders');
const { compare, race } = require('../measure');

module.exports = async function flat(connection) {
  const work = flatWork();
  const { Guarded, Unguarded } = flatModels(connection, work, 'flat');
  await Guarded.collection.insertMany(work.rows);
  const ours = buildDtoSchema({ models: [Guarded] });
  const [lean, hydrating] = [peerSchema(Unguarded, { lean: true }), peerSchema(Unguarded)];
  const admin = isAdmin();
  const withShield = shielded(peerSchema(Unguarded), {
    Row: Object.fromEntries(work.guarded.map((name) => [name, admin])),
  });
  const ask = (schema, viewer, options) =>
    querying(
      schema,
      `{ rowMany(limit: 1000) { ${work.fields.join(' ')} } }`,
      viewer,
      work.expected(viewer),
      options,
    );

  // Slow contenders leave garbage for the next to collect, so the close contests run by themselves.
  const close = await race({ ours: ask(ours, ADMIN), lean: ask(lean, ADMIN) }, { rounds: 100 });
  const middle = await race({ ours: ask(ours, ADMIN), hydrating: ask(hydrating, ADMIN) });
  const jit = await race(
    {
      ours: ask(ours, ADMIN, { jit: true }),
      driver: {
        run: () => Guarded.collection.find().limit(1000).batchSize(1000).toArray(),
        check: (rows) => assert.deepEqual(rows, work.rows),
      },
    },
    { rounds: 150 },
  );
  const far = await race(
    {
      ours: ask(ours, ADMIN),
      denied: ask(ours, USER),
      shield: ask(withShield, ADMIN),
      shieldDenied: ask(withShield, USER, { allowErrors: true }),
    },
    { rounds: 20, warmUp: 3 },
  );
  return [
    compare('xMany', 'graphql-compose-mongoose, lean', close.ours, close.lean, 1),
    compare('xMany', 'graphql-compose-mongoose, default', middle.ours, middle.hydrating, 1 / 1.5),
    compare('xMany', 'the default with graphql-shield', far.ours, far.shield, 1 / 4),
    compare(
      'xMany, denied',
      'the default with graphql-shield',
      far.denied,
      far.shieldDenied,
      1 / 10,
    ),
    compare('xMany under graphql-jit', 'the raw driver', jit.ours, jit.driver, 1.15),
  ];
};
