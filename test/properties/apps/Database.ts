import { withViewer } from 'mongoose-dto-graphql';
import { buildApp, subtypeName } from './buildApp';
import { hasPast, TENANTS } from './describeRows';

/** The database of one app. */
export class Database {
  static async open(app, connection) {
    return Object.assign(new Database(), {
      app,
      connection,
      models: await buildApp(app, connection),
    });
  }

  /**
   * Empties the database, and takes each row through its life. That goes through the models, so
   * that the plugins make their copies, ciphertext, slugs and history.
   */
  async seed(rows, { isReversed = false } = {}) {
    await this.restore({});
    const batches = batchesOf(this.app, isReversed ? rows.toReversed() : rows);
    for (const stage of [seedFormer, seedPast, seedPresent, seedState])
      for (const { model, modelName, tenantId, batch } of batches)
        await withViewer({ id: 'seeder', tenantId }, () =>
          stage(this.models[modelName], model, batch),
        );
  }

  /** The rows as they are stored now, decrypted, in the form of describeRows.ts. */
  async rows(models = this.app.models) {
    const lists = models.flatMap((model) =>
      (model.tenant ? TENANTS : [undefined]).map(async (tenant) => {
        const Model = tenant ? this.models[model.name].byTenant(tenant) : this.models[model.name];
        const query = Model.find().sort('_id').setOptions({ withArchived: true }).lean();
        const stored = await (model.softDelete ? query.withDeleted() : query);
        return stored.map((data) => ({
          model: model.name,
          id: data._id,
          tenant: data.tenantId,
          isSubtype: Boolean(data.__t),
          state: data.deleted ? 'deleted' : 'live',
          data,
        }));
      }),
    );
    return (await Promise.all(lists)).flat();
  }

  /** These rows, with those of some models read again. */
  async refreshed(rows, models) {
    const kept = rows.filter((row) => !models.some(({ name }) => name === row.model));
    return [...kept, ...(await this.rows(models))];
  }

  /** A hash of each collection's bytes. Counters are left out: a refused write may use up a number. */
  async fingerprint() {
    const { collections } = await this.connection.db.command({ dbHash: 1 });
    const EMPTY = 'd41d8cd98f00b204e9800998ecf8427e';
    return Object.fromEntries(
      Object.entries(collections).filter(
        ([name, hash]) => name !== 'dto_counters' && hash !== EMPTY,
      ),
    );
  }

  /** Every collection's content, for `restore`. */
  async dump() {
    const entries = (await this.connection.db.collections()).map(async (collection) => [
      collection.collectionName,
      await collection.find({}, { promoteValues: false }).toArray(),
    ]);
    return Object.fromEntries(await Promise.all(entries));
  }

  async restore(dump) {
    const restoring = (await this.connection.db.collections()).map(async (collection) => {
      const stored = dump[collection.collectionName] ?? [];
      await collection.deleteMany({});
      if (stored.length > 0) await collection.insertMany(stored);
    });
    await Promise.all(restoring);
  }
}

/** The rows that one write can store: those of one type in one tenant. */
function batchesOf(app, rows) {
  const batches = new Map();
  for (const model of app.models)
    for (const row of rows.filter((one) => one.model === model.name)) {
      const modelName = row.isSubtype ? subtypeName(model) : model.name;
      const key = `${modelName} ${row.tenant}`;
      if (!batches.has(key))
        batches.set(key, { model, modelName, tenantId: row.tenant, batch: [] });
      batches.get(key).batch.push(row);
    }
  return [...batches.values()];
}

async function seedFormer(Model, model, rows) {
  const reused = rows.filter(({ former }) => former);
  if (reused.length === 0) return;
  await insert(Model, model, reused, 'former');
  await Model.deleteMany({ _id: { $in: reused.map(({ id }) => id) } });
}

function seedPast(Model, model, rows) {
  return insert(Model, model, rows, hasPast(model) ? 'past' : 'data');
}

async function seedPresent(Model, model, rows) {
  for (const { id, past, data } of hasPast(model) ? rows : []) {
    const dropped = Object.keys(past).filter((name) => !(name in data));
    const $unset = Object.fromEntries(dropped.map((name) => [name, 1]));
    await Model.updateOne({ _id: id }, { $set: data, $unset });
  }
}

async function seedState(Model, _, rows) {
  for (const { id, state } of rows) {
    if (state === 'deleted') await Model.deleteById(id);
    if (state === 'gone') await Model.deleteOne({ _id: id });
  }
}

/** `lean` stores no defaults and runs no validators, so the rows are as uneven as old ones. */
async function insert(Model, model, rows, version) {
  const stored = rows.map((row) => ({
    _id: row.id,
    ...row[version],
    // A move would take a number, and which rows have moved is hidden.
    ...(model.scope && { owner: row.data.owner }),
    ...(row.isSubtype && { __t: subtypeName(model) }),
    // A sequence shows how many rows were made, unless they bring their numbers.
    ...(model.sequence && { number: 1000 + Number(String(row.id).slice(-1)) }),
  }));
  // In a batch, each row first gets a random stand-in for its slug, which its history would show.
  for (const batch of model.slug ? stored.map((one) => [one]) : [stored])
    await Model.insertMany(batch, { lean: true });
}
