// To clear a nested object is to clear its members, which leaves `{}`. A geospatial index refuses
// that, so a location such as `{ type: String, coordinates: [Number] }` must go as a whole.
import { variantsOf, type Field, type FieldMap } from '../fields/FieldMap';
import { geoIndexedPathsOf } from '../fields/mongoose/geoIndexes';
import { isWithin, joinPath } from '../fields/paths';
import { memoize } from '../policy/memoize';
import { isList } from '../policy/values';
import type { Row } from '../rows/Row';
import type { FieldChange } from './Edit';
import type { WriteRights } from './WriteRights';

const indexedPathsOf = memoize((top: FieldMap) =>
  variantsOf(top).flatMap(({ schema }) => geoIndexedPathsOf(schema)),
);

const isBlank = (value: unknown) => value == null || (isList(value) && value.length === 0);

/** Marks the changes that leave nothing in a location. `map` is `top` or that of a subdocument in it. */
export function markEmptiedLocations(
  changes: FieldChange[],
  { top, map, row }: { top: FieldMap; map: FieldMap; row: Row | undefined },
  rights: WriteRights,
): FieldChange[] {
  const endsBlank = (field: Field) => {
    // Whether a hidden member is set must not decide the outcome.
    if (!rights.allows(field.read)) return false;
    const edit = changes.find((change) => change.field === field)?.edit;
    if (!edit) return !row || isBlank(row.value(field));
    return edit.op === 'put' ? isBlank(edit.value) : edit.op === 'list' && edit.items.length === 0;
  };
  const emptied = map.nestedObjects.flatMap(({ storedPath: path }) => {
    if (!indexedPathsOf(top).some((indexed) => `.${indexed}`.endsWith(`.${path}`))) return [];
    if (row?.loadedPaths?.hasWhole(joinPath(row.prefix, path)) === false) return [];
    const members = map.fields.filter((one) => !one.isVirtual && isWithin(one.storedPath, path));
    if (!members.every(endsBlank)) return [];
    // As for a single path, null keeps a default such as `type: 'Point'` from coming back.
    const hasDefault = members.some((one) => one.default && one.type.kind !== 'list');
    return { path, value: hasDefault ? null : undefined };
  });
  if (emptied.length === 0) return changes;
  return changes.map((change) => ({
    ...change,
    emptied: emptied.find(({ path }) => isWithin(change.field.storedPath, path)),
  }));
}
