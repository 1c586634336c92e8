// A misfit is a stored value that its path's type cannot take, such as 'n/a' in a list of numbers. A lean
// row is read value by value, and only the misfit is left out. Mongoose would drop the whole list,
// or throw. So we hydrate rows without their misfits, and both read alike.
import type { Document } from 'mongoose';
import { isList, isPlainObject, type Data } from '../policy/values';
import { innermost, subtypeFor, type Field, type FieldMap, type ValueType } from './FieldMap';
import { loadedPathsOf } from './mongoose/LoadedPaths';
import { publicScalar, tryCast } from './publicScalar';
import { storedValue } from './storedPaths';

/** A path of one schema whose value is a misfit, or has one inside it. */
export interface Misfit extends Pick<Field, 'storedPath' | 'segments'> {
  readonly stored: unknown;
  /** What a document is given instead. */
  readonly fitting: unknown;
}

/** The row itself if all of it fits, else a copy. */
function withoutMisfits(map: FieldMap, row: Data): Data {
  return misfitsIn(map, row).reduce(
    (data, misfit) => replaced(data, misfit.segments, misfit.fitting),
    row,
  );
}

/** Hydrates a row without its misfits. An init hook may be there to convert old shapes, so it is tried on them first. */
export function hydrateFitting(
  map: FieldMap,
  row: Data,
  hydrate: (data: Data) => Document,
): Document {
  if (!map.hasInitHooks) return hydrate(withoutMisfits(map, row));
  try {
    return hydrate(row);
  } catch (error) {
    const fitting = withoutMisfits(map, row);
    if (fitting === row) throw error;
    return hydrate(fitting);
  }
}

export function misfitsIn(declared: FieldMap, row: Data): Misfit[] {
  const key = declared.family?.key;
  const map = (key && subtypeFor(declared, row[key])) || declared;
  const misfits: Misfit[] = [];
  for (const { storedPath } of map.nestedObjects) {
    const segments = storedPath.split('.');
    const stored = storedValue(row, { segments });
    if (stored != null && !isPlainObject(stored))
      misfits.push({ storedPath, segments, stored, fitting: undefined });
  }
  for (const field of map.fields) {
    const { storedPath, segments, type } = field;
    if (field.isVirtual || field.copy || storedPath === key || (map.model && storedPath === '_id'))
      continue;
    const stored = storedValue(row, field);
    const fitting = fit(type, stored);
    if (!Object.is(fitting, stored)) misfits.push({ storedPath, segments, stored, fitting });
  }
  return misfits;
}

/** The value itself if all of it fits, and `undefined` if none of it does. */
function fit(type: ValueType, value: unknown): unknown {
  if (value == null) return value;
  switch (type.kind) {
    case 'scalar':
      // A populated row stands in the place of its id.
      if (isPlainObject(value) && (loadedPathsOf(value)?.model || (type.ref && '_id' in value)))
        return value;
      // In a ref that holds text, Mongoose would take an ObjectId for a populated row.
      if (type.ref && type.name === 'String') return publicScalar(type, value);
      return publicScalar(type, value) === undefined ? undefined : value;
    case 'union':
      return tryCast(type, value) === undefined ? undefined : value;
    case 'subdocument':
      return isPlainObject(value) ? withoutMisfits(type.map, value) : undefined;
    case 'list': {
      const elements = isList(value) ? value : [value];
      const fitting = elements.map((element) => fit(type.element, element));
      const isWhole = fitting.every((element, index) => Object.is(element, elements[index]));
      // Mongoose makes a list of a single value, and stores that at the next save. A subdocument needs
      // this, since it is patched by its index. For that reason too, a misfit leaves null in its place.
      if (innermost(type).kind !== 'subdocument')
        return isWhole && elements === value
          ? value
          : fitting.filter((element) => element !== undefined);
      if (isWhole) return value;
      if (isList(value)) return fitting.map((element) => element ?? null);
      return fitting[0] ?? [];
    }
    case 'map': {
      if (!isPlainObject(value)) return undefined;
      const fitting = Object.entries(value).map(
        ([key, inner]) => [key, fit(type.element, inner)] as const,
      );
      if (fitting.every(([key, inner]) => Object.is(inner, value[key]))) return value;
      return Object.fromEntries(fitting.filter(([, inner]) => inner !== undefined));
    }
    case 'reverse':
      return value;
  }
}

function replaced(data: Data, [key = '', ...rest]: readonly string[], value: unknown): Data {
  const copy = {
    ...data,
    [key]: rest.length > 0 ? replaced(data[key] as Data, rest, value) : value,
  };
  if (copy[key] === undefined) Reflect.deleteProperty(copy, key);
  return copy;
}
