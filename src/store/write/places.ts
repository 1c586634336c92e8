import type { Field, ValueType } from '../../fields/FieldMap';
import { ensureHolder, storedValue } from '../../fields/storedPaths';
import type { Data } from '../../policy/values';
import { mayRead } from '../../rows/mayRead';
import { isRecord } from '../../rows/records';
import type { Row, Trail } from '../../rows/Row';
import { entriesOf } from '../../writePlan/WriteRights';

/** One field of a row or of a subdocument in it. */
export interface FieldInRow {
  readonly row: Row;
  readonly field: Field;
  /** Public, with indexes and keys. */
  readonly path: string;
  /** The viewer may read it and all above it. */
  readonly isVisible: boolean;
}

/** Every stored field of a row, at any depth, parents first. */
export function* placesIn(row: Row, prefix = '', isAboveVisible = true): Generator<FieldInRow> {
  for (const field of row.map.fields) {
    if (field.isVirtual) continue;
    const place = {
      row,
      field,
      path: prefix + field.publicPath,
      isVisible: isAboveVisible && mayRead(row, field),
    };
    yield place;
    if (field.type.kind === 'scalar') continue;
    for (const { type, value, trail } of leavesOf(place)) {
      if (type.kind !== 'subdocument' || !isRecord(value)) continue;
      yield* placesIn(
        row.child(field, type.map, value, trail),
        `${[place.path, ...trail].join('.')}.`,
        place.isVisible,
      );
    }
  }
}

/** The values of a field, inside any lists and maps. */
export function leavesOf({ row, field }: FieldInRow) {
  type Leaf = { type: ValueType; value: unknown; trail: Trail };
  const descend = (type: ValueType, value: unknown, trail: Trail): Leaf[] => {
    if (value == null) return [];
    if (type.kind !== 'list' && type.kind !== 'map') return [{ type, value, trail }];
    return entriesOf(value).flatMap(([key, inner]) =>
      descend(type.element, inner, [...trail, key]),
    );
  };
  return descend(field.type, storedValue(row.data, field), []);
}

/** With indexes and keys, as Mongoose names a path in its errors. */
export function storedPathOf({ parent }: Row, field: Pick<Field, 'storedPath'>): string {
  return parent
    ? [storedPathOf(parent.row, parent.field), ...parent.trail, field.storedPath].join('.')
    : field.storedPath;
}

/** Which of these places a function reads. */
export function placesReadBy(places: readonly FieldInRow[], run: () => unknown): FieldInRow[] {
  const read = new Set<FieldInRow>();
  const restorers = places.map((place) => {
    const { segments } = place.field;
    const holder = ensureHolder(place.row.data, segments);
    return watchProperty(holder, segments.at(-1) as string, () => read.add(place));
  });
  try {
    run();
  } finally {
    for (const restore of restorers) restore();
  }
  return [...read];
}

/** Gives a function that ends the watch. */
function watchProperty(holder: Data, key: string, onRead: () => unknown): () => unknown {
  const original = Object.getOwnPropertyDescriptor(holder, key);
  Object.defineProperty(holder, key, {
    configurable: true,
    enumerable: original !== undefined,
    get: (): unknown => (onRead(), original?.value),
  });
  return () =>
    original ? Object.defineProperty(holder, key, original) : Reflect.deleteProperty(holder, key);
}
