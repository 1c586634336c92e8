import type { Document } from 'mongoose';
import type { Field } from '../fields/FieldMap';
import {
  dataOf,
  elementsOf,
  isDocument,
  modelOf,
  replaceElements,
  saveDefault,
} from '../fields/mongoose/internals/documents';
import { setStored, storedValue } from '../fields/storedPaths';
import { compareValues } from '../policy/compareValues';
import { isList, isPlainObject, type Data } from '../policy/values';

/** What to do to one value. It is only a description, until `applyChanges` carries it out. */
export type Edit =
  /** A new value in stored paths. `undefined` removes the old one. */
  | { readonly op: 'put'; readonly value: unknown }
  /** Changes inside a subdocument that stays. */
  | { readonly op: 'patch'; readonly changes: readonly FieldChange[] }
  | {
      readonly op: 'list';
      readonly items: readonly ListItem[];
      /** No element is added, removed or moved. */
      readonly isInPlace: boolean;
      readonly hasSetter?: boolean;
    }
  | { readonly op: 'map'; readonly entries: readonly (readonly [string, Edit])[] };

/** An element that stays, by its old index, or a new one. */
export type ListItem =
  { readonly from: number; readonly edit?: Edit } | { readonly value: unknown };

export interface FieldChange {
  readonly field: Field;
  readonly edit: Edit;
  /** The viewer cannot see the stored value, so the write must happen even if it is the same. */
  readonly isUnseen: boolean;
  /** The nested object that this change leaves empty, and what takes its place. */
  readonly emptied?: { readonly path: string; readonly value: null | undefined };
  /** Members of the same location that are not stored yet. Their defaults are saved with this change. */
  readonly unstored?: readonly Field[];
}

export function put(value: unknown): Edit {
  return { op: 'put', value };
}

/** Whether the change sets only single values, and replaces no list, object or subdocument. */
export function isInPlace({ field, edit }: Pick<FieldChange, 'field' | 'edit'>): boolean {
  if (field.type.kind === 'list') return false;
  if (edit.op === 'put') return !isList(edit.value) && !isPlainObject(edit.value);
  if (edit.op === 'patch') return edit.changes.every(isInPlace);
  return edit.op === 'map' && edit.entries.every(([, inner]) => isInPlace({ field, edit: inner }));
}

/** The stored form of a new row or subdocument. Its changes are all puts. */
export function toStored(changes: readonly FieldChange[]): Data {
  const stored: Data = {};
  for (const { field, edit, emptied } of changes) {
    const value = emptied ? emptied.value : edit.op === 'put' ? edit.value : undefined;
    const segments = emptied?.path.split('.') ?? field.segments;
    if (value !== undefined) setStored(stored, { segments }, value);
  }
  return stored;
}

/** Goes through Mongoose's own `$set`, so that setters run and changes are tracked. */
export function applyChanges(doc: Document, changes: readonly FieldChange[]): void {
  for (const { field, edit, isUnseen, emptied } of changes) {
    if (emptied) {
      doc.$set(emptied.path, emptied.value);
      doc.markModified(emptied.path);
      continue;
    }
    const { storedPath, type, isVirtual } = field;
    const maySkipSet = type.kind === 'scalar' ? !type.ref : type.kind === 'list' && type.hasSetter;
    const isCleared = edit.op === 'put' && edit.value == null && maySkipSet && !isVirtual;
    // Null skips the setters: one such as `String` would store it as a value.
    if (isCleared) setStored(dataOf(doc), field, edit.value);
    else
      applyEdit(edit, {
        get: () => storedValue(dataOf(doc), field),
        set: (value) => doc.$set(storedPath, value),
      });
    // We cannot know which paths a virtual sets, but the document must count as changed.
    if (isVirtual && isUnseen) doc.markModified('_id');
    else if (!isVirtual && (isCleared || (isUnseen && edit.op === 'put') || movesElements(edit)))
      doc.markModified(storedPath);
  }
  for (const member of changes.flatMap(({ unstored }) => unstored ?? []))
    saveDefault(doc, member.storedPath);
}

function movesElements(edit: Edit): boolean {
  if (edit.op === 'map') return edit.entries.some(([, inner]) => movesElements(inner));
  return edit.op === 'list' && !edit.isInPlace;
}

interface ValueAccessor {
  get(): unknown;
  set(value: unknown): unknown;
}

function applyEdit(edit: Edit, slot: ValueAccessor): void {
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

/** Only new elements go through casting and setters. Those that stay are put back untouched. */
function applyList(
  { items, isInPlace: staysInPlace, hasSetter }: Edit & { op: 'list' },
  slot: ValueAccessor,
): void {
  const current = () => elementsOf((slot.get() ?? []) as unknown[]);
  const old = current().map((value) =>
    isDocument(value) && modelOf(value) ? dataOf(value)._id : value,
  );
  for (const item of items) {
    if ('from' in item && item.edit?.op === 'patch')
      applyChanges(old[item.from] as Document, item.edit.changes);
  }
  if (staysInPlace) return;

  let elements: unknown[];
  if (hasSetter) {
    // The list's setter must see all elements and may reorder them, so kept ones are found by `_id`.
    slot.set(items.map((item) => ('from' in item ? old[item.from] : item.value)));
    const idOf = (value: unknown) => (isDocument(value) ? dataOf(value)._id : undefined);
    elements = current().map(
      (element) =>
        old.find((before) => compareValues(idOf(before), idOf(element)) === 0) ?? element,
    );
  } else {
    slot.set(items.flatMap((item) => ('from' in item ? [] : [item.value])));
    const added = current().values();
    elements = items.map((item) => ('from' in item ? old[item.from] : added.next().value));
    // Under a geospatial index, Mongoose has turned an empty list into no list.
    if (slot.get() == null && elements.length > 0) slot.set(elements);
  }
  const list = slot.get();
  if (isList(list)) replaceElements(list, elements);
}
