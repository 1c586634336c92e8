import { types } from 'node:util';
import { privateSlot } from '../../policy/privateSlot';
import { isList, isObject, isPlainObject } from '../../policy/values';
import type { Field } from '../FieldMap';
import { storedValue } from '../storedPaths';
import { dataOf, elementsOf, isDocument, modelOf } from './internals/documents';

/** What one `populate` did at one place of a row. */
export interface Population {
  readonly match?: unknown;
  /** The option `model`, which overrides the path's `ref`. */
  readonly model?: unknown;
  /** An option such as `match` or `sort` let the rows' values decide which are shown, or where. */
  readonly isSelective: boolean;
  /** A list has null in the place of a missing row. */
  readonly keepsNulls: boolean;
  /** The id, or the list of ids, that was stored there. */
  readonly ids: unknown;
  /** The result, before anything else could change it. */
  readonly rows: unknown;
}

/**
 * The records are kept on the plain object that holds the ref, so they move with their element when a
 * list is reordered. Each is under the ref's key, followed by any key of its map: `lead`, `roles.chair`.
 */
export const populations = privateSlot<Map<string, Population>>();

/** Set on the data of a top-level row that has a `Population` anywhere in it. */
export const isPopulatedRow = privateSlot<true>();

/** `data` is that of the row or subdocument that has the field. */
export function populationOf(
  data: object,
  { segments }: Field,
  mapKeys: readonly string[] = [],
): Population | undefined {
  const holder =
    segments.length > 1
      ? storedValue(dataOf(data), { segments: segments.slice(0, -1) })
      : dataOf(data);
  return isObject(holder)
    ? populations.get(holder)?.get([segments.at(-1), ...mapKeys].join('.'))
    : undefined;
}

/** Copies the records of a row or a document to a document that was just made of it. */
export function carryPopulations(from: object, to: object): void {
  if (!isPopulatedRow.get(dataOf(from))) return;
  isPopulatedRow.set(dataOf(to), true);
  carry(dataOf(from), dataOf(to));
}

function carry(from: unknown, to: unknown): void {
  if (!isObject(from) || !isObject(to) || (isDocument(to) && modelOf(to))) return;
  const known = populations.get(dataOf(from));
  if (known) populations.set(dataOf(to), new Map(known));
  const source = isList(from) ? elementsOf(from) : from;
  for (const key of keysOf(source))
    carry(memberOf(source, key), memberOf(isList(to) ? elementsOf(to) : to, key));
}

/** The keys of a list, a map, a document or a plain object. */
export function keysOf(value: unknown): string[] {
  if (types.isMap(value)) return [...Map.prototype.keys.call(value)] as string[];
  return isList(value) || isPlainObject(value) || isDocument(value)
    ? Object.keys(dataOf(value))
    : [];
}

/** The stored values in a list, a map or a plain object. */
export function valuesOf(value: object): Iterable<unknown> {
  if (isList(value)) return elementsOf(value);
  if (types.isMap(value)) return value.values();
  return isPlainObject(value) ? Object.values(value) : [];
}

export function memberOf(holder: unknown, key: string): unknown {
  if (types.isMap(holder)) return Map.prototype.get.call(holder, key);
  return isObject(holder) ? dataOf(holder)[key] : undefined;
}
