// A geospatial index takes a location such as `{ type: String, coordinates: [Number] }` only whole.
// To clear a nested object is to clear its members, which leaves `{}`, so a location must go as one.
// And a patch stores no default that it left alone, but a first location needs its `type: 'Point'`.
import { variantsOf, type Field, type FieldMap } from '../fields/FieldMap';
import { geoIndexedPathsOf } from '../fields/mongoose/geoIndexes';
import { holdsDefault, isDocument } from '../fields/mongoose/internals/documents';
import { isWithin, joinPath } from '../fields/paths';
import { storedValue } from '../fields/storedPaths';
import { memoize } from '../policy/memoize';
import { isList } from '../policy/values';
import type { Row } from '../rows/Row';
import type { FieldChange } from './Edit';
import type { WriteRights } from './WriteRights';

const indexedPathsOf = memoize((top: FieldMap) =>
  variantsOf(top).flatMap(({ schema }) => geoIndexedPathsOf(schema)),
);

const isBlank = (value: unknown) => value == null || (isList(value) && value.length === 0);

/** Marks the changes that empty or begin a location. `map` is `top` or that of a subdocument in it. */
export function markLocations(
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
  const isUnstored = (field: Field) =>
    !!row &&
    isDocument(row.source) &&
    (storedValue(row.data, field) === undefined || holdsDefault(row.source, field.storedPath));
  const locations = map.nestedObjects.flatMap(({ storedPath: path }) => {
    if (!indexedPathsOf(top).some((indexed) => `.${indexed}`.endsWith(`.${path}`))) return [];
    if (row?.loadedPaths?.hasWhole(joinPath(row.prefix, path)) === false) return [];
    const members = map.fields.filter((one) => !one.isVirtual && isWithin(one.storedPath, path));
    const defaulted = members.filter((one) => one.default && one.type.kind !== 'list');
    // As for a single path, null keeps a default such as `type: 'Point'` from coming back.
    const marks: Pick<FieldChange, 'emptied' | 'unstored'> = members.every(endsBlank)
      ? { emptied: { path, value: defaulted.length > 0 ? null : undefined } }
      : { unstored: defaulted.filter(isUnstored) };
    return { path, marks };
  });
  if (locations.length === 0) return changes;
  return changes.map((change) => ({
    ...change,
    ...locations.find(({ path }) => isWithin(change.field.storedPath, path))?.marks,
  }));
}
