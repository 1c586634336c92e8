// A tenant's collection must be like the model's own: its options, and its indexes with their
// collation. Mongoose knows how to work those out from a schema, so it is made to do the work.
import type { Collection } from 'mongoose';
import type { AnyModel } from '../../fields/FieldMap';
import { setDriverCollection } from '../../fields/mongoose/internals/collections';
import { automaticIndexesOf, optionsOf } from '../../fields/mongoose/internals/schemas';
import { baseModelOf, withSubtypes } from '../../fields/mongoose/models';
import { isObject, type Data } from '../../policy/values';
import { getOrInsert, once } from '../caches';

/** The methods of a model that act on its collection, and not on rows. */
export const MAINTENANCE_METHODS = [
  'createCollection',
  'createIndexes',
  'ensureIndexes',
  'syncIndexes',
  'diffIndexes',
  'cleanIndexes',
  'listIndexes',
];

/** With any of these options we create the collection. The first insert would create it without them. */
const COLLECTION_OPTIONS = [
  'collation',
  'capped',
  'timeseries',
  'clusteredIndex',
  'collectionOptions',
];

/** MongoDB's codes for a command that was cut short: by a time limit, a shutdown or a new primary. */
const OUTAGES: unknown[] = [
  6, 7, 50, 89, 91, 189, 262, 9001, 10107, 11600, 11601, 11602, 13435, 13436,
];

const setUps = new WeakMap<Collection, WeakMap<AnyModel, Promise<unknown>>>();

/** Does the work once for the base and once for each subtype. Mongoose sets up the model's own collection. */
export async function setUpCollection(model: AnyModel, collection: Collection): Promise<void> {
  if (collection === model.collection) return;
  const started = getOrInsert(setUps, collection, () => new WeakMap());
  for (const member of withSubtypes(baseModelOf(model)))
    await once(started, member, () => setUpFor(modelOn(member, collection)));
}

async function setUpFor(model: AnyModel): Promise<void> {
  const options = optionsOf(model.schema);
  if (model.baseModelName === undefined && COLLECTION_OPTIONS.some((name) => options[name]))
    await model.createCollection();
  if (!buildsIndexes(model)) return;
  try {
    await model.ensureIndexes({ toCreate: automaticIndexesOf(model.schema) } as object);
  } catch (error) {
    // As on the model's own collection, an index that MongoDB refuses, perhaps because rows break
    // it, stops no write. The `index` event tells of it. After an outage, the next write tries again.
    if (!isObject(error) || error.name !== 'MongoServerError' || OUTAGES.includes(error.code))
      throw error;
  }
}

/** A subclass of the model on another collection, for its maintenance methods alone. */
export function modelOn(model: AnyModel, collection: Collection): AnyModel {
  const subclass = class extends (model as unknown as new () => object) {} as unknown as AnyModel;
  setDriverCollection(subclass, collection);
  return Object.assign(subclass, { collection });
}

export function buildsIndexes({ schema, db, base }: AnyModel): boolean {
  return (
    (schema.get('autoIndex') ?? (db.config as Data).autoIndex ?? base.get('autoIndex')) !== false
  );
}
