import type { Document } from 'mongoose';
import { assertNoProblems, badInput } from '../policy/errors';
import type { Data } from '../policy/values';
import { compileLoneSchema, compileModel } from './compile/compileFieldMap';
import { capabilityOf, unbound } from './extensions/Extension';
import {
  subtypeFor,
  mapsWithin,
  variantsOf,
  type AnyModel,
  type AnySchema,
  type FieldMap,
} from './FieldMap';
import { modelOf, type DocumentClass } from './mongoose/internals/documents';
import { revisionOf } from './mongoose/internals/schemas';
import { baseModelOf, isModel } from './mongoose/models';
import { assertKnownMongoose } from './mongooseCheck/assertKnownMongoose';
import { raiseWarnings, warningsOf } from './warnings/warningsOf';

interface CachedMap {
  readonly map: FieldMap;
  /** The map is compiled again once the sum of these schemas' revisions is no longer `revision`. */
  readonly schemas: readonly AnySchema[];
  readonly revision: number;
  /** Its warnings have been emitted, and `strict` made none of them an error. */
  isInspected: boolean;
}

const compiled = new WeakMap<object, CachedMap>();

/** A model's field map. It is compiled on first use, and again if the schema has grown since. */
export function fieldMapOf(model: AnyModel): FieldMap {
  return mapOfModel(model, inspected);
}

/** `fieldMapOf` without its warnings, for a caller that raises them together with its own. */
export function uninspectedFieldMapOf(model: AnyModel): FieldMap {
  return mapOfModel(model, ({ map }) => map);
}

function mapOfModel(given: AnyModel, toMap: (cachedMap: CachedMap) => FieldMap): FieldMap {
  if (!isModel(given)) throw badInput('model', 'Expected a Mongoose model.');
  assertKnownMongoose(given.base);
  const model = unbound(given);
  const base = baseModelOf(model);
  const map = toMap(cached(base, base.schema, () => compileModel(base)));
  if (base === model) return map;
  return map.family?.subtypes.find(({ subtype }) => subtype?.name === model.modelName) as FieldMap;
}

export function fieldMapOfDocument(doc: Document): FieldMap {
  const model = modelOf(doc);
  if (model) return fieldMapOf(model);
  const documentClass = doc.constructor as DocumentClass;
  return inspected(
    cached(documentClass, documentClass.schema, () => compileLoneSchema(documentClass)),
  );
}

/** The subtype that a row's stored data names, else the map itself. */
export function concreteMap(map: FieldMap, row: Data): FieldMap {
  return (map.family && subtypeFor(map, row[map.family.key])) ?? map;
}

function inspected(cachedMap: CachedMap): FieldMap {
  if (!cachedMap.isInspected) assertNoProblems(raiseWarnings(warningsOf(cachedMap.map)));
  cachedMap.isInspected = true;
  return cachedMap.map;
}

function cached(key: object, schema: AnySchema, compile: () => FieldMap): CachedMap {
  const known = compiled.get(key);
  if (known && known.revision === known.schemas.reduce(addRevision, 0)) return known;
  const map = compile();
  // A copy has the rules of its source, to which a new subtype may add.
  const sources = variantsOf(map).flatMap(({ fields }) =>
    fields.flatMap(({ copy }) => copy?.source.schema ?? []),
  );
  // A path that a subdocument gains later is never shown, but it must be encrypted.
  const encrypted = capabilityOf(schema, 'decryption') ? [...mapsWithin(map)] : [];
  const schemas = [...new Set([schema, ...sources, ...encrypted.map((inner) => inner.schema)])];
  const cachedMap = { map, schemas, revision: schemas.reduce(addRevision, 0), isInspected: false };
  compiled.set(key, cachedMap);
  return cachedMap;
}

function addRevision(sum: number, schema: AnySchema): number {
  return sum + revisionOf(schema);
}
