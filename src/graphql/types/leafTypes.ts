import type { ValueType } from '../../fields/FieldMap';
import { graphQLEnumOf } from '../../fields/graphQLNames';
import { isIdType } from '../../fields/publicScalar';
import { DERIVED } from '../directive/binding';
import type { Registry } from './Registry';

/** The enum of these values under this name. Output, filter and input types share it. */
export function enumType(
  registry: Registry,
  name: string,
  what: string,
  values: readonly string[],
): string {
  return registry.once(`enum ${name} ${values.join()}`, () =>
    registry.composer
      .createEnumTC({
        name: registry.claim(name, what),
        values: Object.fromEntries(values.map((value) => [value, { value }])),
      })
      .getTypeName(),
  );
}

/** The output type of a leaf, in SDL. `name` is for the enum or enumerator that it may need. */
export function leafType(registry: Registry, type: ValueType, name: string, what: string): string {
  if (type.publicType) return leafType(registry, type.publicType, name, what);
  if (type.kind === 'list' && !type.get) return `[${leafType(registry, type.element, name, what)}]`;
  if (type.kind !== 'scalar') return registry.scalar('Mixed');
  const values = graphQLEnumOf(type);
  if (values) return enumType(registry, name, what, values);
  // A getter may return anything. On text and ids, it is taken to return text.
  const scalar = registry.scalar(
    !type.get || type.name === 'String' || isIdType(type.name) ? type.name : 'Mixed',
  );
  if (!type.enumerator) return scalar;
  const id = {
    type: registry.type(`${scalar}!`),
    description: `One of: ${type.enumerator.join(', ')}.`,
  };
  return registry.composer
    .createObjectTC({ name: registry.claim(name, what), fields: { id }, extensions: DERIVED })
    .getTypeName();
}

/** The type without its enum, for a path whose subtypes allow different values. */
export function withoutEnum(type: ValueType): ValueType {
  if (type.kind === 'list') return { ...type, element: withoutEnum(type.element) };
  return type.kind === 'scalar' ? { ...type, enum: undefined } : type;
}

/**
 * Wraps `inner` in the type's lists, in SDL. For a list of lists, `nonNull` gives `[[T]]` (none),
 * `[[T!]]` (innermost) or `[[T!]!]` (all).
 */
export function inLists(
  type: ValueType,
  inner: string,
  nonNull: 'none' | 'innermost' | 'all',
): string {
  if (type.kind !== 'list') return inner;
  const isNonNull = nonNull === 'all' || (nonNull === 'innermost' && type.element.kind !== 'list');
  return `[${inLists(type.element, inner, nonNull)}${isNonNull ? '!' : ''}]`;
}
