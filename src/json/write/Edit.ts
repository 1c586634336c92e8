import type { Document } from 'mongoose';
import type { Field } from '../../fields/FieldMap';
import { dataOf, elementsOf, isDocument, modelOf } from '../../fields/mongooseInternals';
import { storedValue } from '../../fields/storedPaths';
import { isList, isPlainObject, type Data } from '../../policy/values';

/** A change to one value that has passed every check. Making one changes nothing yet. */
export type Edit =
  /** A new value in stored paths. `undefined` removes the old one. */
  | { readonly op: 'put'; readonly value: unknown }
  /** Changes inside a subdocument that stays. */
  | { readonly op: 'patch'; readonly changes: readonly Change[] }
  | { readonly op: 'list'; readonly items: readonly Item[]; readonly isInPlace: boolean }
  | { readonly op: 'map'; readonly entries: readonly (readonly [string, Edit])[] };

/** An element that stays, by its old index, or a new one. */
export type Item = { readonly from: number; readonly edit?: Edit } | { readonly value: unknown };

export interface Change {
  readonly field: Field;
  readonly edit: Edit;
  /** The viewer cannot see the stored value, so the write must happen even if it is the same. */
  readonly isBlind: boolean;
}

export function put(value: unknown): Edit {
  return { op: 'put', value };
}

/** Whether the edit leaves every container where it is, and so sends the database only its leaves. */
export function isInPlace(edit: Edit): boolean {
  if (edit.op === 'put') return !isList(edit.value) && !isPlainObject(edit.value);
  if (edit.op === 'patch') return edit.changes.every((change) => isInPlace(change.edit));
  return edit.op === 'map' && edit.entries.every(([, inner]) => isInPlace(inner));
}

/** The changes to something new, which are all puts, as an object in stored paths. */
export function toStored(changes: readonly Change[]): Data {
  const stored: Data = {};
  for (const { field, edit } of changes) {
    if (edit.op !== 'put' || edit.value === undefined) continue;
    let holder = stored;
    for (const segment of field.segments.slice(0, -1)) {
      if (!Object.hasOwn(holder, segment)) holder[segment] = {};
      holder = holder[segment] as Data;
    }
    holder[field.segments.at(-1) as string] = edit.value;
  }
  return stored;
}

/** Goes through Mongoose's own `set`, so that setters run and changes are tracked. */
export function applyChanges(doc: Document, changes: readonly Change[]): void {
  for (const { field, edit, isBlind } of changes) {
    applyEdit(edit, {
      get: () => storedValue(dataOf(doc), field),
      set: (value) => doc.set(field.storedPath, value),
    });
    if (isBlind && edit.op === 'put' && !field.isVirtual) doc.markModified(field.storedPath);
  }
}

interface Slot {
  get(): unknown;
  set(value: unknown): unknown;
}

function applyEdit(edit: Edit, slot: Slot): void {
  if (edit.op === 'put') slot.set(edit.value);
  else if (edit.op === 'patch') applyChanges(slot.get() as Document, edit.changes);
  else if (edit.op === 'list') applyList(edit, slot);
  else {
    const map = slot.get() as Map<string, unknown>;
    for (const [key, inner] of edit.entries) {
      applyEdit(inner, {
        get: (): unknown => Map.prototype.get.call(map, key),
        set: (value) => (value === undefined ? map.delete(key) : map.set(key, value)),
      });
    }
  }
}

function applyList({ items, isInPlace: staysInPlace }: Edit & { op: 'list' }, slot: Slot): void {
  const old = elementsOf(slot.get() as unknown[]).map((value) =>
    isDocument(value) && modelOf(value) ? dataOf(value)._id : value,
  );
  if (!staysInPlace) slot.set(items.map((item) => ('from' in item ? old[item.from] : item.value)));
  const elements = elementsOf(slot.get() as unknown[]) as unknown[];
  items.forEach((item, index) => {
    if (!('from' in item)) return;
    if (item.edit?.op === 'patch') applyChanges(elements[index] as Document, item.edit.changes);
    // Setting the list has run the element setter again on a value that had been through it.
    else if (!staysInPlace && elements.length === items.length && !isDocument(old[item.from]))
      elements[index] = old[item.from];
  });
}
