import type { Document } from 'mongoose';
import { isList, isPlainObject, type Data } from '../../policy/values';
import type { AnyModel, FieldMap } from '../FieldMap';
import { hydrateFitting } from '../misfits';
import type { DocumentClass } from './internals/documents';
import { madeOf } from './loadedData';
import { keepLoadedPaths, loadedPathsOf } from './LoadedPaths';

/** Makes a document of a lean row, for getters and virtuals. It holds what the row does, and no more. */
export function hydrateModel(model: AnyModel, map?: FieldMap): FieldMap['hydrate'] {
  return (row) => {
    const projection = () => loadedPathsOf(row)?.projectionForDocument(row);
    const hydrate = (data: Data) => {
      const withOptions = (options?: { hydratedPopulatedDocs: true }) =>
        model.hydrate(mapValues(data, withDocuments), projection(), options) as Document;
      try {
        return withOptions({ hydratedPopulatedDocs: true });
      } catch {
        // Under `hydratedPopulatedDocs`, a stored value that fails its cast throws. A query would skip it.
        return withOptions();
      }
    };
    return keepLoadedPaths(
      row,
      madeOf(row, map ? hydrateFitting(map, row, hydrate) : hydrate(row)),
    );
  };
}

/** A copy in which populated rows are documents. Mongoose would hydrate them without their projection. */
function withDocuments(value: unknown): unknown {
  if (isList(value)) return value.map(withDocuments);
  if (!isPlainObject(value)) return value;
  const model = loadedPathsOf(value)?.model;
  return model ? hydrateModel(model)(value) : mapValues(value, withDocuments);
}

export function hydrateAs(documentClass: DocumentClass, map: FieldMap): FieldMap['hydrate'] {
  return (row) => hydrateFitting(map, row, (data) => new documentClass().init(copyData(data)));
}

/** Copies plain objects and lists at any depth. Mongoose changes what it hydrates and casts. */
export function copyData<T>(value: T): T {
  if (isList(value)) return value.map(copyData) as T;
  return isPlainObject(value) ? (mapValues(value, copyData) as T) : value;
}

function mapValues(data: Data, convert: (value: unknown) => unknown): Data {
  return Object.fromEntries(Object.entries(data).map(([key, value]) => [key, convert(value)]));
}
