// Loading a document casts what is stored: the text '5' in a Number path becomes 5, and 'five' is
// dropped. MongoDB casts nothing, so a condition must know what the document was made from.
import { types } from 'node:util';
import type { Document } from 'mongoose';
import { bracketOf, compareValues } from '../../policy/compareValues';
import { privateSlot } from '../../policy/privateSlot';
import { isList, isObject, isPlainObject, type Data } from '../../policy/values';
import type { AnyModel, Field, ValueType } from '../FieldMap';
import { tryCast } from '../publicScalar';
import { hasListAbove, storedValue, type Step } from '../storedPaths';
import { claimParts, isDocument, isSetDirectly, schemaOf } from './internals/documents';
import { mongooseOf } from './internals/schemas';
import { loadedPathsOf } from './LoadedPaths';
import { carryPopulations, isPopulatedRow, populationOf } from './populations';

/** For each document, the row that it was made of. */
const loadedData = privateSlot<{ row: Data; mayBeJSON?: boolean }>();

/** The types that JSON can only hold as text. */
const TEXT_IN_JSON = ['ObjectId', 'Date', 'UUID', 'BigInt', 'Decimal128', 'Buffer'];

/** A `pre('init')` hook. */
export function keepLoadedData(this: Document, row: Data): void {
  loadedData.set(this, { row });
}

/** A `post('init')` hook. A query populates its rows before it makes documents of them. */
export function keepPopulations(this: Document): void {
  carryPopulations(loadedData.get(this)?.row ?? {}, this);
}

/** The model's `hydrate`. A row that came from no query may be from a cache, with its ids as text. */
export function hydrate(this: AnyModel, ...args: Parameters<AnyModel['hydrate']>): Document {
  const doc = this.base.Model.hydrate.apply(this, args) as Document;
  const [loaded, given] = [loadedData.get(doc), args[0] as unknown];
  if (loaded && isObject(given) && !loadedPathsOf(given)) loaded.mayBeJSON = true;
  return doc;
}

/** Records that `doc` stands for `row`. We hydrate a copy, so the `init` hooks have seen only that. */
export function madeOf(row: Data, doc: Document): Document {
  loadedData.set(doc, { row });
  carryPopulations(row, doc);
  return doc;
}

/** Takes the place of a document's `$clone`, which would lose what we have recorded about it. */
export function $clone(this: Document): Document {
  const clone = mongooseOf(schemaOf(this)).Document.prototype.$clone.call(this) as Document;
  const loaded = loadedData.get(this);
  if (loaded) loadedData.set(clone, loaded);
  carryPopulations(this, clone);
  claimParts(clone);
  return clone;
}

/** Whether casting has changed a value along this path, so that the row differs from the database. */
export function isMiscast(top: object, [field, ...rest]: readonly Step[]): boolean {
  if (typeof field !== 'object') return false;
  if (!isDocument(top))
    return isPopulatedRow.get(top) === true && !fieldFits(top as Data, field, rest, false);
  const loaded = loadedData.get(top);
  // A modified scalar will replace what is stored. Of a list or a subdocument, a save may write a part.
  if (!loaded || (field.type.kind === 'scalar' && isSetDirectly(top, field.storedPath)))
    return false;
  return !fieldFits(loaded.row, field, rest, loaded.mayBeJSON === true);
}

function fieldFits(data: Data, field: Field, rest: readonly Step[], mayBeJSON: boolean): boolean {
  const fits = (type: ValueType, value: unknown, steps: readonly Step[]): boolean => {
    if (value == null || isDocument(value) || types.isMap(value)) return true;
    const [step, ...below] = steps;
    switch (type.kind) {
      case 'list':
        return isList(value) && value.every((element) => fits(type.element, element, steps));
      case 'map':
        return (
          isPlainObject(value) &&
          (typeof step !== 'string' || fits(type.element, value[step], below))
        );
      case 'subdocument':
        return (
          isPlainObject(value) &&
          (typeof step !== 'object' || fieldFits(value, step, below, mayBeJSON))
        );
      case 'reverse':
        return true;
      default: {
        const cast = tryCast(type, value);
        if (mayBeJSON && type.kind === 'scalar' && TEXT_IN_JSON.includes(type.name))
          return cast !== undefined || isPlainObject(value);
        const takesObjects = type.kind === 'union' || type.name === 'Mixed';
        if (!bracketOf(value)) return takesObjects || (!!type.ref && isPlainObject(value));
        return Object.is(cast, value) || compareValues(cast, value) === 0;
      }
    }
  };
  if (hasListAbove(data, field)) return false;
  // `populate` casts an id to find its row, and leaves the row in its place.
  return fits(field.type, populationOf(data, field)?.ids ?? storedValue(data, field), rest);
}
