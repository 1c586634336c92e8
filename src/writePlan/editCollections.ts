import { subdocumentsOf, type ListType, type MapType, type ValueType } from '../fields/FieldMap';
import { dataOf, isDocument } from '../fields/mongoose/internals/documents';
import { isUnsafeKey, UNSAFE_KEY } from '../fields/parseScalar';
import { joinPath } from '../fields/paths';
import { isClosedToAll } from '../policy/guard';
import { isList, isObject, isPlainObject } from '../policy/values';
import { mayRead } from '../rows/mayRead';
import { isRecord } from '../rows/records';
import { put, type Edit, type ListItem } from './Edit';
import { asJSON, escapeHtml } from './inputValues';
import type { InputPosition, Planner } from './Planner';
import { storedEntries, type StoredValue } from './WriteRights';

/** Matching elements without an `_id` compares each with each, so its cost needs a limit. */
const MAX_COMPARISONS = 20_000;

/**
 * The input is the new list. A stored element that it names by `_id` is patched, so its hidden
 * members stay. One without an `_id` is matched by value: it stays if the input holds an equal one.
 */
export function editList(
  planner: Planner,
  { element, hasSetter }: ListType,
  input: unknown,
  stored: StoredValue | undefined,
  at: InputPosition,
): Edit | undefined {
  if (!isList(input)) return planner.invalid(at, 'must be a list');
  const { rights } = planner;
  const olds = storedEntries(stored).map(([, old]) => old);
  const concealed = new Set(olds.filter((old) => rights.isConcealed(element, old)));
  const present = olds.filter((old) => old.value != null || element.kind !== 'subdocument');
  const unmatched = new Set(present);
  const indexOf = (old: StoredValue) => old.trail.at(-1) as number;
  const byKey = new Map<string | undefined, StoredValue[]>();
  for (const old of unmatched) {
    const key = keyOfStored(planner, element, old);
    if (!byKey.get(key)?.push(old)) byKey.set(key, [old]);
  }

  let comparisons = 0;
  let hasGuesses = false;
  const items = Array.from(input, (sent, index): ListItem => {
    const here = { ...at, path: joinPath(at.path, String(index)) };
    const isUnknown = byKey.has(undefined) && !byKey.has(keyOfInput(element, sent));
    const inner = isUnknown ? withoutServerMadeId(element, sent) : sent;
    const key = keyOfInput(element, inner);
    const candidates = byKey.get(key) ?? [];
    const isSameAs = (old: StoredValue) => {
      if (!unmatched.has(old)) return false;
      if (key !== undefined) return true;
      if (indexOf(old) !== index && ++comparisons > MAX_COMPARISONS) return false;
      const { result, isClean } = planner.attempt(() => planner.value(element, inner, old, here));
      return !result && isClean;
    };
    const first =
      key === undefined && olds[index] && candidates.includes(olds[index]) ? [olds[index]] : [];
    const old = first.find(isSameAs) ?? candidates.find(isSameAs);
    if (old) {
      unmatched.delete(old);
      return {
        from: indexOf(old),
        edit: element.kind === 'subdocument' ? planner.value(element, inner, old, here) : undefined,
      };
    }
    if (element.kind === 'subdocument' && key !== undefined && candidates.length > 0)
      planner.invalid(here, 'names an element twice');
    hasGuesses ||= key === undefined;
    return { value: newValue(planner, element, sent, { ...here, isNew: true }) };
  });

  for (const old of unmatched) {
    // A ref that the viewer was not shown keeps its place.
    if (concealed.has(old))
      items.splice(Math.min(indexOf(old), items.length), 0, { from: indexOf(old) });
    // Without an `_id`, an edited element looks removed and added anew, which would lose its hidden members.
    else if (rights.holdsProtected(element, old, at.permission, hasGuesses && byKey.has(undefined)))
      return planner.wouldErase(at);
  }
  if (!stored || !isList(stored.value))
    return put(items.map((item) => ('value' in item ? item.value : undefined)));

  const isSame =
    items.length === present.length &&
    items.every(
      (item, index) => 'from' in item && item.from === indexOf(present[index] as StoredValue),
    );
  if (isSame && items.every((item) => 'from' in item && !item.edit)) return undefined;
  return { op: 'list', items, hasSetter, isInPlace: isSame && present.length === olds.length };
}

/** The input is the new map. A subdocument under a key that stays is patched. */
export function editMap(
  planner: Planner,
  { element }: MapType,
  input: unknown,
  stored: StoredValue | undefined,
  at: InputPosition,
): Edit | undefined {
  if (!isPlainObject(input)) return planner.invalid(at, 'must be an object');
  if (Object.keys(input).some(isUnsafeKey)) return planner.invalid(at, UNSAFE_KEY);
  const olds = new Map(storedEntries(stored));
  const entries: [string, Edit][] = [];
  for (const key of new Set([...Object.keys(input), ...olds.keys()] as string[])) {
    const here = { ...at, path: joinPath(at.path, key) };
    const inner = Object.hasOwn(input, key) ? input[key] : undefined;
    const old = olds.get(key);
    let edit: Edit | undefined;
    if (inner == null) {
      if (!old || (inner === null && old.value === null)) continue;
      if (planner.rights.isConcealed(element, old)) continue;
      const isProtected =
        old.value != null && planner.rights.holdsProtected(element, old, at.permission);
      edit = isProtected ? planner.wouldErase(here) : put(undefined);
    } else if (old?.value == null) {
      edit = put(newValue(planner, element, inner, here));
    } else {
      edit = planner.value(element, inner, old, here);
    }
    if (edit) entries.push([old || !at.sanitize ? key : (escapeHtml(key) as string), edit]);
  }
  if (stored && isObject(stored.value))
    return entries.length > 0 ? { op: 'map', entries } : undefined;
  return put(
    Object.fromEntries(
      entries.map(([key, edit]) => [key, edit.op === 'put' ? edit.value : undefined]),
    ),
  );
}

function newValue(planner: Planner, type: ValueType, input: unknown, at: InputPosition): unknown {
  if (input == null)
    return type.kind === 'subdocument' ? planner.invalid(at, 'cannot hold null') : null;
  const edit = planner.value(type, input, undefined, at);
  return edit?.op === 'put' ? edit.value : undefined;
}

/**
 * An old element that is stored without an `_id` shows a new one from its default on each read. Where
 * no client may choose an id, one that names no element may be such an id, so the value must decide.
 */
function withoutServerMadeId(type: ValueType, input: unknown): unknown {
  const id = type.kind === 'subdocument' ? type.map.byStoredPath.get('_id') : undefined;
  const isServerMade = id?.default && isClosedToAll(id.write.rules.map((show) => ({ show })));
  return isServerMade && isPlainObject(input) ? { ...input, [id.publicPath]: undefined } : input;
}

/** What input and stored elements are matched by: a subdocument's `_id`, or a plain value itself. */
function keyOfInput(type: ValueType, input: unknown): string | undefined {
  if (type.kind !== 'subdocument')
    return subdocumentsOf(type).length > 0 ? undefined : textOfValue(input ?? null);
  const path = type.map.byStoredPath.get('_id')?.publicPath.split('.');
  const id = path?.reduce((value, key) => (isPlainObject(value) ? value[key] : undefined), input);
  return id == null ? undefined : textOfValue(id);
}

function keyOfStored(planner: Planner, type: ValueType, old: StoredValue): string | undefined {
  if (type.kind !== 'subdocument') {
    // A ref that the viewer was not shown gets the key '', which no input has.
    return subdocumentsOf(type).length > 0
      ? undefined
      : (textOfValue(planner.shown(type, old)) ?? '');
  }
  if (!isRecord(old.value)) return undefined;
  const row = old.row.child(old.field, type.map, old.value, old.trail);
  const field = row.map.byStoredPath.get('_id');
  // Mongoose makes up an id for an element that is stored without one.
  const isMadeUp = isDocument(old.value) && !old.value.isNew && old.value.$isDefault('_id');
  if (!field || isMadeUp || !mayRead(row, field)) return undefined;
  return textOfValue(
    planner.shown(field.type, { row, field, trail: [], value: dataOf(old.value)._id }),
  );
}

function textOfValue(value: unknown): string | undefined {
  return JSON.stringify(asJSON(value));
}
