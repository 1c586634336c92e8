import type { Document } from 'mongoose';
import { compareValues } from '../policy/compareValues';
import { badInput } from '../policy/errors';
import type { Data } from '../policy/values';
import { compileLoneSchema, compileModel } from './compileFieldMap';
import { unbound } from './extensions';
import type { AnyModel, FieldMap } from './FieldMap';
import { modelOf, revisionOf, type DocumentClass } from './mongooseInternals';

const compiled = new WeakMap<object, { map: FieldMap; revision: number }>();

/** A model's field map. It is compiled on first use, and again if the schema has grown since. */
export function fieldMapOf(given: AnyModel): FieldMap {
  if (!isModel(given)) throw badInput('model', 'Expected a Mongoose model.');
  const model = unbound(given);
  const base = baseModelOf(model);
  const map = cached(base, revisionOf(base.schema), () => compileModel(base));
  if (base === model) return map;
  return map.family?.subtypes.find(({ subtype }) => subtype?.name === model.modelName) as FieldMap;
}

export function fieldMapOfDocument(doc: Document): FieldMap {
  const model = modelOf(doc);
  if (model) return fieldMapOf(model);
  const documentClass = doc.constructor as DocumentClass;
  return cached(documentClass, revisionOf(documentClass.schema), () =>
    compileLoneSchema(documentClass),
  );
}

export function isModel(value: unknown): value is AnyModel {
  return typeof value === 'function' && 'modelName' in value && 'schema' in value;
}

/** The subtype that a stored discriminator value stands for. Mongoose also accepts its name. */
export function subtypeFor(map: FieldMap, value: unknown): FieldMap | undefined {
  const subtypes = map.family?.subtypes ?? [];
  return (
    subtypes.find(({ subtype }) => subtype?.name === value) ??
    subtypes.find(({ subtype }) => compareValues(subtype?.value, value) === 0)
  );
}

/** The subtype that a row's stored data names, else the map itself. */
export function concreteMap(map: FieldMap, row: Data): FieldMap {
  return (map.family && subtypeFor(map, row[map.family.key])) ?? map;
}

export function baseModelOf(model: AnyModel): AnyModel {
  if (model.baseModelName === undefined) return model;
  // The subtype's prototype chain leads to its base even after the name was given to another model.
  let prototype = Object.getPrototypeOf(model.prototype) as { constructor: unknown } | null;
  for (; prototype; prototype = Object.getPrototypeOf(prototype) as typeof prototype) {
    const candidate = prototype.constructor;
    if (isModel(candidate) && candidate.discriminators?.[model.modelName]) return candidate;
  }
  return model.db.model(model.baseModelName);
}

function cached(key: object, revision: number, compile: () => FieldMap): FieldMap {
  let entry = compiled.get(key);
  if (entry?.revision !== revision) compiled.set(key, (entry = { map: compile(), revision }));
  return entry.map;
}
