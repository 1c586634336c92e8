const assert = require('node:assert/strict');
const mongooseHidden = require('mongoose-hidden');
const { toDTO } = require('../../dist');
const { flatModels, flatWork, plain } = require('../contenders');
const { compare, race } = require('../measure');

const byHand = (row) => ({
  _id: row._id, f0: row.f0, f1: row.f1, f2: row.f2, f3: row.f3, f4: row.f4, f5: row.f5,
  f6: row.f6, f7: row.f7, f8: row.f8, f9: row.f9, f10: row.f10, f11: row.f11,
}); // prettier-ignore

module.exports = async function json(connection) {
  const work = flatWork();
  const { Guarded, Unguarded } = flatModels(connection, work, 'json');
  const hidden = Object.fromEntries(work.guarded.map((name) => [name, true]));
  const Hidden = connection.model(
    'Hidden',
    work.schemaOf(false).plugin(mongooseHidden({ defaultHidden: {} }), { hidden }),
    'json',
  );
  await Guarded.collection.insertMany(work.rows);
  const [ours, unguarded, theirs, lean] = await Promise.all([
    Guarded.find(),
    Unguarded.find(),
    Hidden.find(),
    Guarded.find().lean(),
  ]);
  const giving = (expected, run) => ({
    run,
    check: (result) => assert.deepEqual(plain(result), plain(expected)),
  });
  const [all, some] = [work.rows, work.rows.map(byHand)];

  const documents = await race(
    {
      allowed: giving(all, () => ours.map((doc) => doc.toJSON({ level: 30 }))),
      denied: giving(some, () => ours.map((doc) => doc.toJSON({ level: 20 }))),
      mongoose: giving(all, () => unguarded.map((doc) => doc.toJSON())),
      hidden: giving(some, () => theirs.map((doc) => doc.toJSON())),
    },
    { repeat: 3 },
  );
  const rows = await race(
    {
      ours: giving(some, () => toDTO(Guarded, lean, { level: 20 })),
      literal: giving(some, () => lean.map(byHand)),
    },
    { repeat: 100 },
  );
  return [
    compare('toJSON', "Mongoose's own", documents.allowed, documents.mongoose, 1),
    compare(
      'toJSON, 8 fields hidden',
      'mongoose-hidden',
      documents.denied,
      documents.hidden,
      1 / 10,
    ),
    compare('toDTO on lean rows', 'an object literal', rows.ours, rows.literal, 3),
  ];
};
