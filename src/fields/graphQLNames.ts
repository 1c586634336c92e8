// A public name such as `first-name` is no GraphQL name. JSON keeps it, and GraphQL says `firstName`.
// The rest of the library works in public names, so input and errors are renamed at the edge.
import { memoize } from '../policy/memoize';
import { isList, isPlainObject } from '../policy/values';
import {
  baseOf,
  mapsWithin,
  variantsOf,
  type Field,
  type FieldMap,
  type Group,
  type ScalarType,
  type ValueType,
} from './FieldMap';
import { camelCase, firstFreeName, isGraphQLName, LOGICAL_KEYS, wordsOf } from './publicNames';

/** A group, with the schema that it belongs to. */
export interface GroupInMap {
  readonly map: FieldMap;
  readonly group: Group;
}

/** `first-name` gives `firstName`, and `2020` gives `_2020`. `__v` and `名前` give `undefined`. */
export function graphQLFormOf(key: string): string | undefined {
  if (isGraphQLName(key)) return key;
  if (key.startsWith('__') || wordsOf(key).length === 0) return undefined;
  return camelCase(key) ?? camelCase(`x${key}`)?.replace('x', '_');
}

/** Mongoose's `enum`, if GraphQL can name every value. */
export function graphQLEnumOf(type: ScalarType): readonly string[] | undefined {
  const isName = (value: string) =>
    isGraphQLName(value) && !['true', 'false', 'null'].includes(value);
  return !type.get && !type.enumerator && !type.ref && type.enum?.every(isName)
    ? type.enum
    : undefined;
}

/** By the public path of a group, its members that GraphQL calls otherwise. All subtypes agree on them. */
const renamedIn = memoize((base: FieldMap) => {
  const keysByGroup = new Map<string, Set<string>>();
  for (const { publicPath } of variantsOf(base).flatMap(({ fields }) => fields)) {
    publicPath.split('.').forEach((key, depth, keys) => {
      const group = keys.slice(0, depth).join('.');
      keysByGroup.set(group, (keysByGroup.get(group) ?? new Set<string>()).add(key));
    });
  }
  const renamed = new Map<string, Map<string, string>>();
  for (const [group, taken] of keysByGroup) {
    for (const key of [...taken]) {
      const form = graphQLFormOf(key);
      if (form === key || !form) continue;
      const spelled = key.replace(/\W+/g, '_');
      // Beside a real `firstName`, `first-name` is `first_name`.
      const choices = isGraphQLName(spelled) ? [form, spelled] : [form];
      const name = firstFreeName(choices, (choice) => taken.has(choice));
      taken.add(name);
      renamed.set(group, (renamed.get(group) ?? new Map<string, string>()).set(key, name));
    }
  }
  return renamed;
});

/** What GraphQL calls a member of a group. `undefined` if it cannot call it anything. */
export function graphQLNameOf({ map, group }: GroupInMap, key: string): string | undefined {
  return isGraphQLName(key) ? key : renamedIn(baseOf(map)).get(group.publicPath)?.get(key);
}

/** Whether GraphQL has another name for any field of this model, at any depth. */
export function hasRenamedFields(top: FieldMap): boolean {
  return [...mapsWithin(top)].some((map) => renamedIn(baseOf(map)).size > 0);
}

/** A record, a filter or a list of them, with its keys as JSON has them. Unknown keys stay as they are. */
export function inPublicNames(places: readonly GroupInMap[], input: unknown): unknown {
  if (isList(input)) return input.map((element) => inPublicNames(places, element));
  if (!isPlainObject(input) || places.length === 0) return input;
  const entries = Object.entries(input).map(([name, value]) => {
    if (LOGICAL_KEYS.includes(name) && !places.some(({ group }) => group.members.has(name)))
      return [name, inPublicNames(places, value)];
    const [key = name] = publicKeysFor(places, name);
    return [key, inPublicNames(placesInside(places, key), value)];
  });
  return Object.fromEntries(entries);
}

/** A public path, such as `cards.0.red-gem`, as a GraphQL client knows it. */
export function graphQLPathOf(top: readonly GroupInMap[], publicPath: string): string {
  let places = top;
  const names = publicPath.split('.').map((key) => {
    const place = places.find(({ group }) => group.members.has(key));
    if (!place) return key;
    places = placesInside(places, key);
    return graphQLNameOf(place, key) ?? key;
  });
  return names.join('.');
}

/** The top of a schema and of each of its subtypes. */
export function placesOf(map: FieldMap): GroupInMap[] {
  return variantsOf(map).map((variant) => ({ map: variant, group: variant.root }));
}

/** The members that GraphQL calls by this name. Two schemas that share an input type may give two. */
export function publicKeysFor(places: readonly GroupInMap[], name: string): string[] {
  const keys = places.flatMap((place) => {
    if (place.group.members.has(name)) return name;
    const renamed = renamedIn(baseOf(place.map)).get(place.group.publicPath) ?? [];
    return [...renamed].flatMap(([key, given]) => (given === name ? key : []));
  });
  return [...new Set(keys)];
}

/** The groups that a member holds, alone or in lists. A value of any other kind has none. */
export function groupsIn(map: FieldMap, member: Field | Group): GroupInMap[] {
  if (member.kind === 'group') return [{ map, group: member }];
  let { type } = member;
  while (type.kind === 'list') type = type.element;
  return type.kind === 'subdocument' ? placesOf(type.map) : [];
}

/**
 * Whether one input type can stand for these members of several subtypes: all hold groups, in equally
 * many lists, and no GraphQL name means two things. If not, the input is `JSON`.
 */
export function canShareInput(
  members: readonly { map: FieldMap; member: Field | Group }[],
): boolean {
  const depthOf = (type: ValueType): number =>
    type.kind === 'list' ? 1 + depthOf(type.element) : 0;
  const depths = members.map(({ member }) => (member.kind === 'field' ? depthOf(member.type) : 0));
  const inside = members.map(({ map, member }) => groupsIn(map, member));
  if (new Set(depths).size > 1 || inside.some((groups) => groups.length === 0)) return false;
  const places = inside.flat();
  return places.every((place) =>
    [...(renamedIn(baseOf(place.map)).get(place.group.publicPath)?.values() ?? [])].every(
      (name) => publicKeysFor(places, name).length === 1,
    ),
  );
}

function placesInside(places: readonly GroupInMap[], key: string): GroupInMap[] {
  const members = places.flatMap(({ map, group }) => {
    const member = group.members.get(key);
    return member ? { map, member } : [];
  });
  if (!canShareInput(members)) return [];
  const inside = members.flatMap(({ map, member }) => groupsIn(map, member));
  return [...new Map(inside.map((place) => [place.group, place])).values()];
}
