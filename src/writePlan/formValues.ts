// An HTML form has only text. It sends '' for a control that was left empty, and 'on' for a ticked box.
import { innermost, type ScalarType, type ValueType } from '../fields/FieldMap';
import { isList, isPlainObject } from '../policy/values';

/** Turns what a form sends into the values that it stands for. Anything else stays as it is. */
export function readFormValue(type: ValueType, input: unknown): unknown {
  if (type.publicType) return readFormValue(type.publicType, input);
  // The members of a subdocument are read one by one, as the planner reaches them.
  if (innermost(type).kind !== 'scalar') return input;
  if (type.kind === 'scalar') return readControl(type, input);
  if (type.kind === 'list' && isList(input))
    return Array.from(input, (inner) => readFormValue(type.element, inner));
  if (type.kind !== 'map' || !isPlainObject(input)) return input;
  return Object.fromEntries(
    Object.entries(input).map(([key, inner]) => [key, readFormValue(type.element, inner)]),
  );
}

function readControl(type: ScalarType, input: unknown): unknown {
  if (type.enumerator && isPlainObject(input) && Object.keys(input).join() === 'id') {
    const id = readControl(type, input.id);
    return input.id === '' && id === null ? null : { id };
  }
  if (input === '' && !canHoldEmptyText(type)) return null;
  return type.name === 'Boolean' && (input === 'on' || input === 'off') ? input === 'on' : input;
}

function canHoldEmptyText({ name, ref, enum: allowed, enumerator }: ScalarType): boolean {
  const choices = enumerator ?? allowed;
  if (choices) return choices.includes('');
  return !ref && (name === 'String' || name === 'Buffer' || name === 'Mixed');
}
