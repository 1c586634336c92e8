import { isDeepStrictEqual } from 'node:util';
import { keptPaths } from '../../fields/extensions/Extension';
import {
  fieldsWithin,
  holdsEncrypted,
  mapsWithin,
  variantsOf,
  type Field,
  type FieldMap,
} from '../../fields/FieldMap';
import { DefinitionError, type Report } from '../../policy/errors';

/** Reports the fields that cannot be encrypted as they are declared. */
export function checkFields(
  top: FieldMap,
  reportAt: (where: string) => Report,
  keysWithoutIndex: readonly string[],
): void {
  for (const map of mapsWithin(top)) {
    for (const field of map.fields.filter(({ encrypted }) => encrypted)) {
      const problem = objectionTo(field, map, keysWithoutIndex);
      if (problem) reportAt(`${map.label}.${field.storedPath}`)(`encrypted: ${problem}`);
    }
    if (map.family?.base === map) checkSubtypes(map, reportAt);
  }
  for (const { schema, label } of variantsOf(top)) {
    try {
      schema.indexes();
    } catch (error) {
      if (!(error instanceof DefinitionError)) throw error;
      error.problems.forEach(reportAt(label));
    }
  }
}

function objectionTo(
  field: Field,
  map: FieldMap,
  keysWithoutIndex: readonly string[],
): string | undefined {
  const { storedPath, type, isVirtual, write, encrypted } = field;
  if (isVirtual) return 'a virtual is not stored. Put the option on the paths that it reads.';
  if (
    storedPath === '_id' ||
    write.when === 'never' ||
    (map.model && keptPaths(map.schema).includes(storedPath))
  )
    return 'the database must be able to read an id, a discriminator key, a timestamp and a path that a plugin keeps.';
  const inner = fieldsWithin(field).slice(1);
  if (inner.some((member) => member.encrypted === 'searchable'))
    return 'nothing inside a value that is encrypted whole can be searchable. Encrypt its fields one by one.';

  if (encrypted !== 'searchable') return undefined;
  const value = type.kind === 'list' ? type.element : type;
  if (value.kind !== 'scalar' || value.name === 'Mixed')
    return "only a plain value or a list of them can be 'searchable'.";
  return keysWithoutIndex.length > 0
    ? `a searchable field needs an indexKey on ${keysWithoutIndex.join(', ')}.`
    : undefined;
}

/** Subtypes must encrypt a shared path alike, since an update through the base may reach any of them. */
function checkSubtypes(base: FieldMap, reportAt: (where: string) => Report): void {
  const variants = variantsOf(base);
  const outline = (field: Field) =>
    field.encrypted ?? [
      field.type.kind,
      fieldsWithin(field)
        .filter(holdsEncrypted)
        .map((member) => [member.storedPath, member.encrypted]),
    ];
  for (const map of variants) {
    for (const field of map.fields.filter(holdsEncrypted)) {
      const overlaps = ({ segments }: Field) =>
        segments.every((segment, at) => (field.segments[at] ?? segment) === segment);
      const differing = variants.find(({ fields }) =>
        fields.some(
          (sibling) =>
            !sibling.isVirtual &&
            overlaps(sibling) &&
            (sibling.storedPath !== field.storedPath ||
              !isDeepStrictEqual(outline(sibling), outline(field))),
        ),
      );
      if (differing)
        reportAt(`${map.label}.${field.storedPath}`)(
          `${differing.label} has this path too, but not encrypted alike. Give both the same option encrypted.`,
        );
    }
  }
}
