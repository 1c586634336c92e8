import type { Named } from './FieldMap';
import { isWithin } from './paths';

export interface NameMatches<F, N> {
  /** The fields of that name, or under it in public: `home` means one with `key: 'home.city'`. */
  fields: F[];
  nestedObjects: N[];
  /** Fields that the name leads into: `card.pin` gives the field `card` and the rest `pin`. */
  inside: { field: F; rest: string }[];
  /** The name is one thing's stored path and another's public path. */
  ambiguous: boolean;
}

export const namesOf = (named: Named) => [named.storedPath, named.publicPath, ...named.aliases];

/** Looks up a name from a `show` or `hide` list: stored, public or an alias. */
export function findNamed<F extends Named, N extends Named>(
  name: string,
  fields: readonly F[],
  nestedObjects: readonly N[],
): NameMatches<F, N> {
  const exact = fields.filter((field) => namesOf(field).includes(name));
  const nested = nestedObjects.filter((object) => namesOf(object).includes(name));
  const grouped = fields.filter(
    (field) =>
      field.publicPath !== name &&
      isWithin(field.publicPath, name) &&
      !nested.some((object) => object.publicPath === name),
  );
  const inside = fields.flatMap((field) => {
    const prefix = namesOf(field).find(
      (fieldName) => fieldName !== name && isWithin(name, fieldName),
    );
    return prefix === undefined ? [] : [{ field, rest: name.slice(prefix.length + 1) }];
  });
  const meanings = exact.length + nested.length + inside.length + Math.min(grouped.length, 1);
  return {
    fields: [...new Set([...exact, ...grouped])],
    nestedObjects: nested,
    inside,
    ambiguous: meanings > 1,
  };
}
