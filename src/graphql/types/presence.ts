import { variantsOf, type FieldMap } from '../../fields/FieldMap';
import type { Row } from '../../json/Row';
import { Serializer } from '../../json/Serializer';

const concealing = new WeakMap<FieldMap, boolean>();

/**
 * Whether a subdocument may hold nothing but hidden values. Mongoose stores no empty subdocument,
 * so an object in place of null would then show that one of them is set.
 */
export function mayConceal(map: FieldMap): boolean {
  let known = concealing.get(map);
  if (known === undefined) {
    const maps = new Set(variantsOf(map));
    for (const { type } of iterateFields(maps)) {
      if (type.kind === 'subdocument')
        for (const variant of variantsOf(type.map)) maps.add(variant);
    }
    concealing.set(map, (known = [...iterateFields(maps)].some(({ read }) => read.length > 0)));
  }
  return known;
}

function* iterateFields(maps: Set<FieldMap>) {
  for (const map of maps) yield* map.fields;
}

/** Whether `toJSON` would show anything of this subdocument. */
export function showsAnything(row: Row): boolean {
  const serializer = new Serializer({ transform: false });
  return row.map.fields.some(
    (field) => row.allows(field.read) && serializer.field(row, field) !== undefined,
  );
}
