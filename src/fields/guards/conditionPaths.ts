import { types } from 'node:util';
import { isFaithfulCast } from '../../policy/isFaithfulCast';
import type { Reading, RowPath, RowPaths } from '../../policy/rowFilter';
import { isList, isObject, isPlainObject, type Data } from '../../policy/values';
import { derivationsOf, foreseenValues } from '../extensions/derivedValues';
import type { Field, FieldMap, ValueType } from '../FieldMap';
import {
  dataOf,
  elementsOf,
  holdsDefault,
  isDocument,
  schemaOf,
} from '../mongoose/internals/documents';
import { isMiscast } from '../mongoose/loadedData';
import { loadedPathsOf } from '../mongoose/LoadedPaths';
import { holdsCiphertext, markerOf } from '../mongoose/neighbours';
import { populationOf } from '../mongoose/populations';
import { joinPath } from '../paths';
import { tryCast } from '../publicScalar';
import {
  hasListAbove,
  resolveInside,
  resolveStoredPath,
  storedValue,
  type ResolvedPath,
  type Step,
} from '../storedPaths';
import { collatorOf } from './collation';

/** Lets conditions cast their operands for a model's paths, and read those paths from its rows. */
export function conditionPaths(map: FieldMap): RowPaths {
  return (name) => {
    const resolved = resolveStoredPath(map, name);
    return resolved && rowPath(resolved, name, map);
  };
}

function rowPath({ steps, type }: ResolvedPath, fullPath: string, map: FieldMap): RowPath {
  const isMixed = type.kind === 'scalar' && type.name === 'Mixed';
  const elementType = type.kind === 'list' ? type.element : isMixed && type;
  const markers = markersAlong(steps, fullPath);
  // Inside `$elemMatch`, `steps` start at the element.
  const stepsFromTop = resolveStoredPath(map, fullPath)?.steps ?? [];
  return {
    cast: (value) => castOperand(type, value),
    isOpaque: markers.length > 0,
    collator: collatorOf(map.schema),
    element: elementType
      ? (name) => {
          const resolved = resolveInside(elementType, name);
          return resolved && rowPath(resolved, joinPath(fullPath, name), map);
        }
      : undefined,
    read(row, within) {
      const loaded = loadedPathsOf(within as object);
      const reading: Reading = {
        values: [],
        complete:
          !loaded ||
          (loaded.hasWhole(fullPath) && markers.every((marker) => loaded.hasWhole(marker))),
        defaults: [],
      };
      if (isUnreliable(within as object, stepsFromTop)) return { ...reading, complete: false };
      collect(row, steps, type, reading, loaded !== undefined && fullPath !== '_id');
      // `populate` turns the id of a row that it does not find into null, or drops it from its list.
      if (
        loaded?.isPopulated(fullPath) &&
        reading.values.some((value) => value === null || isList(value))
      )
        reading.complete = false;
      return reading;
    },
  };
}

/** Whether MongoDB holds another value than the row does, or will: a slug changes only on save. */
function isUnreliable(row: object, steps: readonly Step[]): boolean {
  const [field] = steps;
  if (typeof field !== 'object' || !isDocument(row)) return isMiscast(row, steps);
  const { storedPath, write } = field;
  if (foreseenValues.get(row)?.has(storedPath)) return false;
  const derivations = write.when === 'never' ? derivationsOf(schemaOf(row)) : [];
  return (
    derivations.find(({ paths }) => paths.includes(storedPath))?.isStale(row) ||
    isMiscast(row, steps)
  );
}

/** The paths where mongoose-field-encryption marks a value as encrypted. Without them it can look unset. */
function markersAlong(steps: readonly Step[], fullPath: string): string[] {
  const segments = fullPath.split('.');
  return steps.flatMap((step, index) => {
    if (typeof step === 'string' || !step.foreignSecret) return [];
    const below = steps
      .slice(index)
      .flatMap((later) => (typeof later === 'string' ? later : later.segments));
    return [...segments.slice(0, -below.length), markerOf(step.foreignSecret)].join('.');
  });
}

function castOperand(type: ValueType, value: unknown): unknown {
  if (type.kind === 'list') return castOperand(type.element, value);
  if (type.kind !== 'scalar' && type.kind !== 'union') return undefined;
  // A cast that changes the meaning is refused. One that fails is not, since a setter may mend it.
  const plainCast = tryCast(type, value);
  if (plainCast !== undefined && !isFaithfulCast(value, plainCast)) return undefined;
  return type.kind === 'scalar' ? type.castForQuery(value) : plainCast;
}

/**
 * Adds to `reading` the values that MongoDB would find along `steps`. With `isMissingUnset`, the path
 * is known to have been fetched, so a row that lacks it does not store it.
 */
function collect(
  value: unknown,
  steps: readonly Step[],
  type: ValueType,
  reading: Reading,
  isMissingUnset: boolean,
): void {
  const [step, ...rest] = steps;
  const descend = (inner: unknown, next: readonly Step[]) =>
    collect(inner, next, type, reading, isMissingUnset);
  if (value === undefined) {
    if (!isMissingUnset) reading.complete = false;
  } else if (step === undefined) {
    reading.values.push(depopulate(value, type, reading));
  } else if (isList(value)) {
    const elements = elementsOf(value);
    if (typeof step === 'string' && /^\d+$/.test(step)) descend(elements[Number(step)], rest);
    // MongoDB looks into the elements of a list, but not into those of a list inside it.
    for (const element of elements) if (!isList(element)) descend(element, steps);
  } else if (typeof step !== 'string') {
    const foreseen = isDocument(value) ? foreseenValues.get(value) : undefined;
    if (foreseen?.has(step.storedPath)) return descend(foreseen.get(step.storedPath), rest);
    if (isObject(value) && isUnreadable(dataOf(value), step)) {
      reading.complete = false;
      return;
    }
    const stored = isObject(value) ? fieldValue(value, step) : undefined;
    if (stored === undefined) noteDefault(step, rest.length === 0, reading);
    descend(stored, rest);
  } else if (types.isMap(value)) {
    descend(Map.prototype.get.call(value, step), rest);
  } else if (isPlainObject(value)) {
    descend(Object.hasOwn(value, step) ? value[step] : undefined, rest);
  }
}

/** Ciphertext, or a list in the place of a nested object, into whose elements MongoDB would look. */
function isUnreadable(data: Data, field: Field): boolean {
  const { foreignSecret } = field;
  return (!!foreignSecret && holdsCiphertext(data, foreignSecret)) || hasListAbove(data, field);
}

/** What the database holds: no default that loading filled in, and ids for populated rows. */
function fieldValue(holder: object, field: Field): unknown {
  const held = storedValue(dataOf(holder), field);
  // `populate` leaves null where it finds no row, and Mongoose does not always remember the id.
  const stored = held === null ? (populationOf(holder, field)?.ids ?? null) : held;
  if (!isDocument(holder)) return stored;
  const path = field.storedPath;
  if (!holder.isNew && holdsDefault(holder, path)) return undefined;
  return holder.isModified([path]) ? held : ((holder.populated(path) as unknown) ?? stored);
}

function noteDefault({ default: fallback }: Field, isLast: boolean, reading: Reading): void {
  if (fallback === 'computed') reading.complete = false;
  else if (fallback && isLast) reading.defaults.push(fallback.value);
}

function depopulate(value: unknown, type: ValueType, reading: Reading): unknown {
  if (isList(value)) {
    const element = type.kind === 'list' ? type.element : type;
    return elementsOf(value).map((inner) => depopulate(inner, element, reading));
  }
  if (type.kind !== 'scalar') return value;
  if (!isDocument(value) && !(isPlainObject(value) && (type.ref ?? type.name !== 'Mixed')))
    return value;
  const { _id } = dataOf(value);
  if (_id === undefined) reading.complete = false;
  return _id;
}
