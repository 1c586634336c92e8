import {
  innermost,
  isSelectable,
  mapsWithin,
  subdocumentsOf,
  variantsOf,
  type Described,
  type Field,
  type FieldMap,
  type Group,
  type ValueType,
} from '../../fields/FieldMap';
import { isClosedToAll, isSameGate, type Guard } from '../../policy/guard';

export type GroupMember = Field | Group;

/** A group's members, without the virtuals that only `toJSON` shows, or groups that hold nothing else. */
export function servedMembers({ members }: Group): Map<string, GroupMember> {
  return new Map([...members].filter(([, member]) => !isJsonOnly(member)));
}

function isJsonOnly(member: GroupMember): boolean {
  return member.kind === 'field'
    ? !!member.isJsonOnly
    : [...member.members.values()].every(isJsonOnly);
}

/** Whether anybody can read anything of a member. GraphQL keeps names that start with `__` for itself. */
export function isOffered(
  name: string,
  member: GroupMember,
  above: readonly FieldMap[] = [],
): boolean {
  if (name.startsWith('__') || isJsonOnly(member) || isClosedToAll(member.read)) return false;
  if (member.kind === 'group')
    return [...member.members].some(([key, inner]) => isOffered(key, inner, above));
  const type = innermost(member.type);
  if (type.kind !== 'subdocument' || !isSelectable(member.type)) return true;
  return (
    !above.includes(type.map) &&
    variantsOf(type.map).some(({ root }) => isOffered('', root, [...above, type.map]))
  );
}

/** Whether a subdocument's schema can contain itself. */
export function isRecursive(map: FieldMap): boolean {
  return [...mapsWithin(map)].some(({ fields }) =>
    fields.some(({ type }) => subdocumentsOf(type).includes(map)),
  );
}

/** Whether two subtypes agree on a member's type and rules, so that one GraphQL type serves both. */
export function isSameMember(a: GroupMember, b: GroupMember | undefined): boolean {
  if (!b || !isSameGuard(a.read, b.read)) return false;
  if (a.kind === 'field' || b.kind === 'field') {
    return (
      a.kind === 'field' &&
      b.kind === 'field' &&
      a.required === b.required &&
      a.needsDocument === b.needsDocument &&
      a.isNeverRelation === b.isNeverRelation &&
      isSameType(a.type, b.type)
    );
  }
  const [inA, inB] = [servedMembers(a), servedMembers(b)];
  return (
    inA.size === inB.size && [...inA].every(([name, member]) => isSameMember(member, inB.get(name)))
  );
}

export function isSameType(a: ValueType, b: ValueType): boolean {
  if (a.kind !== b.kind || !a.get !== !b.get) return false;
  if (a.publicType ?? b.publicType)
    return !!a.publicType && !!b.publicType && isSameType(a.publicType, b.publicType);
  if (a.kind === 'list') return isSameType(a.element, (b as typeof a).element);
  if (a.kind === 'subdocument') return a.map === (b as typeof a).map;
  const facts = (type: ValueType) => {
    const target =
      type.kind === 'reverse' ? type.target : type.kind === 'scalar' ? type.ref : undefined;
    const to =
      target?.by === 'ref' ? target.model()?.modelName : target?.by === 'refPath' && target.path;
    return JSON.stringify(
      type.kind === 'scalar' ? [type.name, type.enum, !type.enumerator, to] : [to],
    );
  };
  return facts(a) === facts(b);
}

export function isSameGuard(a: Guard, b: Guard): boolean {
  return a.length === b.length && a.every((gate) => b.some((twin) => isSameGate(gate, twin)));
}

/** What the SDL says about a member. Without a `description`, a field's `name` serves as one. */
export function describedAs(member: GroupMember): Described {
  const { description, deprecationReason, publicPath } = member;
  const title = member.kind === 'field' && member.title !== publicPath ? member.title : undefined;
  return { description: description ?? title, deprecationReason };
}
