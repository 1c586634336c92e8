import type { AnySchema } from '../FieldMap';
import { declaredIndexesOf } from './internals/schemas';

export const isGeoIndexType = (type: unknown) => type === '2dsphere' || type === '2d';

/** The stored paths that have a geospatial index, those in subdocuments included. */
export function geoIndexedPathsOf(schema: AnySchema, isWanted = isGeoIndexType): string[] {
  return declaredIndexesOf(schema).flatMap(([key]) =>
    Object.keys(key).filter((path) => isWanted(key[path])),
  );
}

/** Mongoose turns `[]` into `undefined` in a list of coordinates, and so gives it no default. */
export function dropsEmptyList(schema: AnySchema, path: string): boolean {
  const shapes = geoIndexedPathsOf(schema, (type) => type === '2dsphere');
  return (
    geoIndexedPathsOf(schema).includes(path) ||
    shapes.some((shape) => path === `${shape}.coordinates`)
  );
}
