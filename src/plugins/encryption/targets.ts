import type { mongo } from 'mongoose';
import type { AnyModel } from '../../fields/FieldMap';
import { hasReorderedKeys, type Data } from '../../policy/values';
import { MAX_UPDATE_BYTES, mayHoldInvalidText, ROW_HASH } from '../../store/pins';
import { assertStorable, DriverEncryption } from '../DriverEncryption';
import { bindingOfModel } from '../intercept/bindModel';
import { EXACT } from '../intercept/bsonOptions';
import { everywhere, interceptorsOf, narrowed, scopesOf } from '../intercept/calls';
import { rawCollection } from '../intercept/collections';
import type { Archive, Replacement } from '../intercept/Interceptor';
import { shardFilterOf } from '../intercept/shardKey';
import { markerPathsOf, markersOf } from './imports';
import type { SecretTree } from './SecretTree';
import { fill, slotsIn, type SecretSlot } from './slots';
import { renewed } from './values';

/** A collection that `reencrypt` goes through: a model's rows, or their history. */
export interface ReencryptTarget {
  readonly collection: mongo.Collection<Data>;
  readonly filter: Data;
  /** It holds rows of the model, and no history. */
  readonly hasRows?: boolean;
  /** The rows, or parts of rows, that one of its documents holds. */
  rowsIn(row: Data): Promise<Data[]>;
  plan(row: Data): Promise<Replacement | undefined>;
}

/** Rows come before their history, since a write to a row under an old key adds an entry under that key. */
export async function targetsOf(model: AnyModel, tree: SecretTree): Promise<ReencryptTarget[]> {
  const calls = await everywhere(model, bindingOfModel(model).tenant);
  const { BSON } = model.base.mongo;
  return calls.flatMap((call) => [
    {
      collection: rawCollection(call),
      filter: narrowed({}, scopesOf(call)),
      hasRows: true,
      rowsIn: (row: Data) => Promise.resolve([row]),
      async plan(row: Data) {
        const plan = await planRow(row, tree, BSON);
        const fits =
          !plan ||
          (BSON.calculateObjectSize(plan) <= MAX_UPDATE_BYTES &&
            !mayHoldInvalidText(plan.filter, model));
        const chosen = fits ? plan : await planByHash(rawCollection(call), row._id, tree, BSON);
        return chosen && { ...chosen, filter: narrowed(chosen.filter, shardFilterOf(model, row)) };
      },
    },
    ...interceptorsOf(call.model).flatMap((interceptor) =>
      interceptor.archive ? archiveTarget(interceptor.archive(call), tree, model) : [],
    ),
  ]);
}

function archiveTarget(archive: Archive, tree: SecretTree, model: AnyModel): ReencryptTarget {
  let driverEncryption: Promise<DriverEncryption | undefined> | undefined;
  return {
    collection: archive.collection,
    filter: archive.filter,
    async rowsIn(entry) {
      let found: Data[] = [];
      await archive.convert(entry, (rows) => Promise.resolve((found = rows)));
      return found;
    },
    async plan(entry) {
      let count = 0;
      const values = await archive.convert(entry, async (rows) => {
        const changes = await changesIn(rows.flatMap((row) => slotsIn(row, tree)));
        for (const { holder, key, value } of changes) holder[key] = value;
        count = changes.length;
      });
      if (values && count > 0) {
        // An entry's values are stored again together, with any that the driver has decrypted.
        driverEncryption ??= DriverEncryption.of(model, archive.collection);
        const paths = Object.keys(values);
        const [marked = {}] = (await (await driverEncryption)?.read([entry._id], {}, paths)) ?? [];
        assertStorable(marked, paths, 'The history entry');
      }
      return archive.replace(entry, count > 0 ? values : undefined);
    },
  };
}

async function changesIn(
  slots: readonly SecretSlot[],
): Promise<(SecretSlot & { value: unknown })[]> {
  const results: Data = {};
  await fill(
    slots.map((slot, index) => ({ ...slot, slot, holder: results, key: String(index) })),
    ({ slot }) => renewed(slot),
  );
  return slots.flatMap((slot, index) =>
    results[index] ? { ...slot, ...(results[index] as { value: unknown }) } : [],
  );
}

/**
 * `planRow` puts the old value in the filter and the new one in the update. That fails for a large
 * value, and for invalid UTF-8. Here the filter has the server's hash of the row instead.
 */
async function planByHash(
  collection: mongo.Collection<Data>,
  id: unknown,
  tree: SecretTree,
  bson: typeof mongo.BSON,
): Promise<Replacement | undefined> {
  const pipeline = [{ $match: { _id: id } }, { $replaceWith: { row: '$$ROOT', hash: ROW_HASH } }];
  const [found] = await collection
    .aggregate<{ row: Data; hash: unknown }>(pipeline, { ...EXACT, readPreference: 'primary' })
    .toArray();
  const plan = found && (await planRow(found.row, tree, bson));
  return plan && { ...plan, filter: { _id: id, $expr: { $eq: [ROW_HASH, found.hash] } } };
}

/** Each value is replaced only if it is still the one that was read, so no live write is undone. */
async function planRow(
  row: Data,
  tree: SecretTree,
  bson: typeof mongo.BSON,
): Promise<Replacement | undefined> {
  const slots = slotsIn(row, tree);
  const [$set, $unset, tests]: [Data, Data, Data[]] = [{}, {}, []];
  const sameAs = (path: string, value: unknown): Data[] => {
    if (!hasReorderedKeys(value))
      return [{ [path]: value === undefined ? { $exists: false } : { $eq: value } }];
    const parts = Object.entries(value as Data).flatMap(([key, inner]) =>
      sameAs(`${path}.${key}`, inner),
    );
    return [...parts, { $expr: { $eq: [{ $bsonSize: '$$ROOT' }, bson.serialize(row).length] } }];
  };
  for (const { holder, key, path, value } of await changesIn(slots)) {
    $set[path] = value;
    tests.push(...sameAs(path, holder[key]));
  }
  for (const { holder, key, path } of slots) {
    for (const [index, marker] of markersOf(key).entries()) {
      const at = markerPathsOf(path)[index] as string;
      if (!(marker in holder)) continue;
      $unset[at] = 1;
      tests.push(...sameAs(at, holder[marker]), ...sameAs(path, holder[key]));
    }
  }
  const update = Object.fromEntries(
    Object.entries({ $set, $unset }).filter(([, operands]) => Object.keys(operands).length > 0),
  );
  return tests.length > 0 ? { filter: { _id: row._id, $and: tests }, update } : undefined;
}
