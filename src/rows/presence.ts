import { baseOf, mapsWithin, type Field, type FieldMap } from '../fields/FieldMap';
import { holdsDefault, isDocument } from '../fields/mongoose/internals/documents';
import { storedValue } from '../fields/storedPaths';
import { memoize } from '../policy/memoize';
import type { Row } from './Row';

/**
 * Whether a subdocument may hold nothing but hidden values. Mongoose stores no empty subdocument,
 * so an object in place of null would then show that one of them is set.
 */
export const mayConceal = memoize((map: FieldMap) => {
  const singles = mapsWithin(map, (type) => (type.kind === 'subdocument' ? [type.map] : []));
  return [...singles].some(({ fields }) => fields.some(({ read }) => read.length > 0));
});

/**
 * Whether a single subdocument is shown at all: it must store something that the viewer may read.
 * A default does not count, since it appears as soon as anything is stored, hidden or not.
 */
export function hasReadableContent(row: Row, isShown: (field: Field) => boolean): boolean {
  if (!mayConceal(baseOf(row.map)) || row.parent?.field.default) return true;
  const doc = isDocument(row.source) && !row.source.isNew ? row.source : undefined;
  const isStored = (field: Field) =>
    storedValue(row.data, field) !== undefined && !(doc && holdsDefault(doc, field.storedPath));
  // The virtual `id` only repeats `_id`, which Mongoose may have made up on loading.
  const isComputed = ({ isVirtual, isJsonOnly, storedPath }: Field) =>
    isVirtual && !(isJsonOnly && storedPath === 'id');
  return row.map.fields.some((field) => (isComputed(field) || isStored(field)) && isShown(field));
}
