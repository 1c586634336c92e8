import { types } from 'node:util';
import type { FieldMap, ValueType } from '../../fields/FieldMap';
import { concreteMap } from '../../fields/fieldMapOf';
import { elementsOf, isDocument } from '../../fields/mongoose/internals/documents';
import { storedValue } from '../../fields/storedPaths';
import { isList, isObject, isPlainObject, type Data } from '../../policy/values';
import { memberFor } from '../../rows/records';
import type { Trail } from '../../rows/Row';

/**
 * The indexes and public names that lead from a field's stored value to a part or a subdocument
 * inside it. Gives `undefined` if that is no longer there.
 */
export function publicSteps(type: ValueType, value: unknown, target: object): Trail | undefined {
  if (!isObject(value)) return undefined;
  if (identityOf(value) === identityOf(target)) return [];
  if (isDocument(value)) return undefined;
  const actual = type.kind === 'union' ? (memberFor(type.members, value) ?? type) : type;
  if (actual.kind === 'subdocument') return stepsInCopy(actual.map, value, target);
  const element = 'element' in actual ? actual.element : actual;
  for (const [step, inner] of entriesOf(value, element)) {
    const rest = publicSteps(element, inner, target);
    if (rest) return [step, ...rest];
  }
  return undefined;
}

/** A Mongoose list is a proxy, and the array behind it is the same list. */
export function identityOf(part: object): object {
  return isList(part) ? elementsOf(part) : part;
}

function entriesOf(value: object, element: ValueType): Iterable<[number | string, unknown]> {
  if (types.isMap(value)) return (value as Map<string, unknown>).entries();
  if (!isList(value)) return isPlainObject(value) ? Object.entries(value) : [];
  // JSON has no null in a list of subdocuments, so the others move up.
  return elementsOf(value)
    .filter((inner) => inner != null || element.kind !== 'subdocument')
    .entries();
}

/** A copy that `denormalize` keeps is plain data, which has the fields of a subdocument. */
function stepsInCopy(map: FieldMap, copy: Data, target: object): Trail | undefined {
  for (const field of concreteMap(map, copy).fields) {
    const { segments } = field;
    const names = field.publicPath.split('.');
    const rest = publicSteps(field.type, storedValue(copy, field), target);
    if (rest) return [...names, ...rest];
    // The target may be a nested object around the field.
    for (let up = 1; up < Math.min(segments.length, names.length); up++) {
      if (storedValue(copy, { segments: segments.slice(0, -up) }) === target)
        return names.slice(0, -up);
    }
  }
  return undefined;
}
