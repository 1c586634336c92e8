import { baseOf, type Field, type FieldMap } from '../../fields/FieldMap';
import { capitalize, isGraphQLName, wordsOf } from '../../fields/publicNames';
import { ROOT_TYPES, type Registry } from './Registry';

/** The type's name for a model that is given none. `Query` gives `QueryRecord`. */
export function usualTypeName({ label }: FieldMap): string {
  const name = pascalCase(label);
  return ROOT_TYPES.includes(name) ? `${name}Record` : name;
}

/** The name of a model's type, which is an interface if it has subtypes. */
export function typeNameOf(registry: Registry, map: FieldMap): string {
  return registry.modelNames.get(map.model) ?? usualTypeName(map);
}

/** The object type of a model's own rows. Beside subtypes, that of `Person` is `PersonBase`. */
export function objectNameOf(registry: Registry, map: FieldMap): string {
  const name = typeNameOf(registry, map);
  if (map.family?.base !== map) return name;
  return registry.once(`base ${name}`, () =>
    registry.claim(`${name}Base`, `the model ${map.label}`),
  );
}

/** The name of a field's enum. A subtype shares the enums of the fields that its base has. */
export function enumNameOf(registry: Registry, top: FieldMap, field: Field): string {
  const declarer = baseOf(top).byStoredPath.has(field.storedPath) ? baseOf(top) : top;
  return typeNameOf(registry, declarer) + field.publicPath.split('.').map(pascalCase).join('');
}

/** `homeAddress` and `home_address` give `HomeAddress`. */
export function pascalCase(name: string): string {
  return isGraphQLName(name) && !name.includes('_')
    ? capitalize(name)
    : wordsOf(name).map(capitalize).join('');
}
