import type { Document } from 'mongoose';
import { isList, isPlainObject, type Data } from '../policy/values';
import type { AnyModel, FieldMap } from './FieldMap';
import type { DocumentClass } from './mongooseInternals';

export function hydrateModel(model: AnyModel): FieldMap['hydrate'] {
  return (row, projection) => {
    try {
      return model.hydrate(copyData(row), projection, { hydratedPopulatedDocs: true }) as Document;
    } catch {
      // With that option, a stored value that fails its cast throws. A query would only skip it.
      return model.hydrate(copyData(row), projection) as Document;
    }
  };
}

export function hydrateAs(documentClass: DocumentClass): FieldMap['hydrate'] {
  return (row) => new documentClass().init(copyData(row));
}

/** Copies plain objects and lists at any depth. Mongoose changes what it hydrates and casts. */
export function copyData<T>(value: T): T {
  if (isList(value)) return value.map(copyData) as T;
  if (!isPlainObject(value)) return value;
  const entries = Object.entries(value as Data).map(([key, inner]) => [key, copyData(inner)]);
  return Object.fromEntries(entries) as T;
}
