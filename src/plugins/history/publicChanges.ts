import type { Field, FieldMap, ValueType } from '../../fields/FieldMap';
import { joinPath } from '../../fields/paths';
import { storedValue } from '../../fields/storedPaths';
import { isList, isPlainObject, valueAtPath } from '../../policy/values';
import { isRecord } from '../../rows/records';
import type { Row } from '../../rows/Row';
import type { Serializer } from '../../rows/Serializer';
import { asJSON, isAsShown } from '../../writePlan/inputValues';
import { recordedFields } from './recordedFields';

export interface HistoryChange {
  /** Public. An element of a keyed list is named by its key. */
  path: string;
  /** Such as `String`, `Date`, `Array` or `Subdocument`. */
  type: string;
  old?: unknown;
  new?: unknown;
  /** For a list that is compared by value. */
  added?: unknown[];
  removed?: unknown[];
}

interface CompareOptions {
  readonly serializer: Serializer;
  /** By the stored path of a list, the stored path that names its elements. */
  readonly arrayKey: Readonly<Record<string, string>>;
}

/** How one field differs between two rows, as the viewer reads both. A change to a hidden member gives none. */
export function fieldChanges(
  field: Field,
  old: Row,
  now: Row,
  options: CompareOptions,
  prefix = '',
): HistoryChange[] {
  const { serializer } = options;
  const oldField = old.map.byStoredPath.get(field.storedPath) ?? field;
  if (!serializer.allows(now, field) || !serializer.allows(old, oldField)) return [];
  const path = joinPath(prefix, field.publicPath);
  const { type } = field;
  const inner = type.kind === 'list' ? type.element : type;
  const asWhole = () =>
    valueChange(
      path,
      type,
      shownValue(old, oldField, serializer),
      shownValue(now, field, serializer),
    );
  if (inner.kind !== 'subdocument' || type.get || mayHide(old) || mayHide(now)) return asWhole();

  const before = childrenOf(old, field, inner.map, options);
  const after = childrenOf(now, field, inner.map, options);
  if (!before || !after) return asWhole();
  const changes = [...new Set([...before.keys(), ...after.keys()])].flatMap((key) => {
    const [oldChild, newChild] = [before.get(key), after.get(key)];
    if (oldChild && newChild) {
      return recordedFields(newChild.map).flatMap((member) =>
        fieldChanges(member, oldChild, newChild, options, joinPath(path, key)),
      );
    }
    const shown = (row?: Row) =>
      row && (key !== '' || serializer.hasReadableContent(row)) ? serializer.row(row) : undefined;
    return valueChange(joinPath(path, key), inner, shown(oldChild), shown(newChild));
  });
  const order = (children: Map<string, Row>) => [...children.keys()];
  return changes.length > 0 || type.kind !== 'list'
    ? changes
    : valueChange(path, type, order(before), order(after));
}

/** A `toJSON` transform may be all that hides a value, unless `allowTransform` says that it is not. */
function mayHide({ map, top }: Row): boolean {
  return !!map.transform && !map.allowTransform && !top.map.allowTransform;
}

function shownValue(row: Row, field: Field, serializer: Serializer): unknown {
  if (!mayHide(row)) return serializer.field(row, field);
  if (storedValue(row.data, field) === undefined) return undefined;
  try {
    return foundAt(serializer.row(row), field.publicPath, asJSON(serializer.field(row, field)));
  } catch {
    // The transform counts on a path that the row lacks.
    return undefined;
  }
}

/** A transform may wrap the row, as in `{ id, attributes }`. Further down, only the same value counts. */
function foundAt(json: unknown, path: string, value: unknown, isTop = true): unknown {
  if (!isPlainObject(json)) return undefined;
  const found = valueAtPath(json, path);
  if (found !== undefined && (isTop || isAsShown(found, value))) return found;
  return Object.values(json)
    .map((inner) => foundAt(inner, path, value, false))
    .find((match) => match !== undefined);
}

/** A field's subdocuments by key. Gives `undefined` for a list whose elements have no readable keys. */
function childrenOf(
  row: Row,
  field: Field,
  map: FieldMap,
  { serializer, arrayKey }: CompareOptions,
): Map<string, Row> | undefined {
  const value = row.value(field);
  if (field.type.kind !== 'list') {
    const child = isRecord(value) ? row.child(field, map, value, []) : undefined;
    return new Map(child && serializer.hasReadableContent(child) ? [['', child]] : []);
  }
  const elements = (isList(value) ? value : []).flatMap((element, index) =>
    isRecord(element) ? row.child(field, map, element, [index]) : [],
  );
  const keyed = elements.flatMap((child) => {
    const keyField = child.map.byStoredPath.get(
      arrayKey[joinPath(row.prefix, field.storedPath)] ?? '_id',
    );
    const key =
      keyField &&
      serializer.allows(child, keyField) &&
      asJSON(shownValue(child, keyField, serializer));
    return typeof key === 'string' || typeof key === 'number'
      ? [[String(key), child] as const]
      : [];
  });
  const children = new Map(keyed);
  return children.size === elements.length ? children : undefined;
}

function valueChange(path: string, type: ValueType, old: unknown, now: unknown): HistoryChange[] {
  if (isAsShown(old, now) || (type.kind === 'list' && isAsShown(old ?? [], now ?? []))) return [];
  const change: HistoryChange = {
    path,
    type: typeName(type),
    ...(old !== undefined && { old }),
    ...(now !== undefined && { new: now }),
  };
  if (type.kind !== 'list') return [change];
  const before = isList(old) ? old : [];
  const after = isList(now) ? now : [];
  return [{ ...change, added: without(after, before), removed: without(before, after) }];
}

function without(values: readonly unknown[], others: readonly unknown[]): unknown[] {
  const textOf = (value: unknown) => JSON.stringify(asJSON(value));
  const counts = new Map<string, number>();
  for (const text of others.map(textOf)) counts.set(text, (counts.get(text) ?? 0) + 1);
  return values.filter((value) => {
    const left = counts.get(textOf(value)) ?? 0;
    counts.set(textOf(value), left - 1);
    return left <= 0;
  });
}

function typeName(type: ValueType): string {
  if (type.kind === 'scalar') return type.name;
  if (type.kind === 'union' || type.kind === 'reverse') return 'Mixed';
  return { list: 'Array', map: 'Map', subdocument: 'Subdocument' }[type.kind];
}
