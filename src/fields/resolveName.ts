import { quote, type Report } from '../policy/errors';
import { closedGate, joinGuards } from '../policy/guard';
import { commonOf, isUnder, type Field, type FieldMap, type ResolvedField } from './FieldMap';
import { findNamed } from './findNamed';
import { joinPath } from './paths';
import { plainScalar } from './publicScalar';

/**
 * The fields that a stored or public name means: one, or all of a nested object or a group. It may
 * lead through single subdocuments, and may name a virtual that has no option of ours.
 */
export function resolveName(map: FieldMap, name: string, report: Report): ResolvedField[] {
  const paths = stepsTo(map, name);
  if (paths === 'ambiguous')
    report(`${quote(name)} names two fields. Use a name that only one has.`);
  else if (paths.length === 0)
    report(
      `${quote(name)} names no field of ${map.label} outside its lists, maps and Mixed values.`,
    );
  return (paths === 'ambiguous' ? [] : paths).map((steps) => ({
    steps,
    field: steps.at(-1) as Field,
    storedPath: steps.map(({ storedPath }) => storedPath).reduce(joinPath),
    publicPath: steps.map(({ publicPath }) => publicPath).reduce(joinPath),
    read: joinGuards(...steps.map(({ read }) => read)),
  }));
}

function stepsTo(map: FieldMap, name: string): Field[][] | 'ambiguous' {
  // The plugin option `virtuals` is about JSON, and must not change what a plugin stores or serves.
  if (map.unlistedVirtuals.includes(name) || map.byStoredPath.get(name)?.isJsonOnly)
    return [[unlistedVirtual(name)]];
  const fields = map.fields.filter(({ isJsonOnly }) => !isJsonOnly);
  const found = findNamed(name, fields, map.nestedObjects);
  if (found.ambiguous) return 'ambiguous';
  const [inside] = found.inside;
  if (inside?.field.type.kind === 'subdocument') {
    const inner = stepsTo(commonOf(inside.field.type.map), inside.rest);
    return inner === 'ambiguous' ? inner : inner.map((steps) => [inside.field, ...steps]);
  }
  return fields
    .filter(
      (field) =>
        found.fields.includes(field) ||
        found.nestedObjects.some((object) => isUnder(field, object)),
    )
    .map((field) => [withGettersOfSubtypes(field, map)]);
}

/** A row of unknown subtype may have a getter that the base lacks. */
function withGettersOfSubtypes(field: Field, map: FieldMap): Field {
  const subtypes = map.family?.common === map ? map.family.subtypes : [];
  const hasGetter = subtypes.some(
    ({ byStoredPath }) => byStoredPath.get(field.storedPath)?.needsDocument,
  );
  return hasGetter && !field.needsDocument
    ? { ...field, needsDocument: true, needs: 'row', isMaskedInSubtype: false }
    : field;
}

/** A stand-in for a virtual with no option of ours. A plugin may use its value, but no viewer may. */
function unlistedVirtual(path: string): Field {
  return {
    kind: 'field',
    storedPath: path,
    publicPath: path,
    title: path,
    aliases: [],
    segments: path.split('.'),
    type: plainScalar('Mixed'),
    read: [closedGate()],
    write: { when: 'never', rules: [], mustRead: [], fallback: [], automatic: false },
    required: false,
    loadedByDefault: true,
    isVirtual: true,
    isUnlisted: true,
    authored: {
      options: [],
      hasOwnReadRule: false,
      hasReadRule: false,
      hasShow: false,
      hasWriteRule: false,
    },
    needsDocument: true,
    needs: 'row',
    queryable: false,
  };
}
