import type { InputTypeComposer } from 'graphql-compose';
import {
  baseOf,
  innermost,
  type Field,
  type FieldMap,
  type ValueType,
} from '../../fields/FieldMap';
import {
  canShareInput,
  graphQLEnumOf,
  graphQLNameOf,
  groupsIn,
  type GroupInMap,
} from '../../fields/graphQLNames';
import {
  isEverWritable,
  permissionOf,
  TOP_PERMISSION,
  writeGuardOf,
  type WritePermission,
} from '../../fields/guards/writePermission';
import { isGraphQLName } from '../../fields/publicNames';
import { isClosedToAll, type Guard } from '../../policy/guard';
import { SUBTYPE_INPUT } from '../../writePlan/Planner';
import { bind, exposed } from '../directive/binding';
import { enumType, inLists } from './leafTypes';
import { isRecursive, isSameGuard, servedMembers, type GroupMember } from './members';
import type { Registry } from './Registry';
import { enumNameOf, pascalCase } from './typeNames';

/** A group as one subtype has it, with the rules on the way down to it. */
interface Variant extends GroupInMap {
  readonly permission: WritePermission;
  readonly read: Guard;
}

/** A member as one subtype has it. Its rules include its own. */
interface MemberVariant<M = GroupMember> extends Variant {
  readonly member: M;
}

/** A place in a model that gets an input type. */
interface InputSite {
  readonly name: string;
  readonly enumName?: string;
  /** It is an element of a list, which an update names by its `_id`. */
  readonly isElement?: boolean;
}

/** What an input type offers for one member. */
interface Offer {
  readonly type: string;
  /** A viewer who passes any of these has a use for the input field. */
  readonly uses: readonly Guard[];
}

/**
 * Makes the create or the update input of one model.
 *
 * Input types have no interfaces, so one offers the members of all subtypes. Input fields carry no
 * `@dtoLevel`: a value that is sent back unchanged is no write. Only the write path, which has the
 * row, can tell what is denied, and what the subtype at hand lacks.
 */
export class InputTypes {
  /** The types of schemas that contain themselves, each with the groups that it serves. */
  private readonly recursive: { variants: readonly Variant[]; type: string }[] = [];
  private readonly suffix: string;

  constructor(
    private readonly registry: Registry,
    private readonly action: 'create' | 'update',
    private readonly top: FieldMap,
  ) {
    this.suffix = `${pascalCase(action)}Input`;
  }

  /** Gives `undefined` when nobody can write anything. */
  ofModel(name: string): InputTypeComposer<unknown> | undefined {
    const map = this.top;
    const variant = { map, group: map.root, permission: TOP_PERMISSION, read: [] };
    const offer = this.ofGroup([variant], { name });
    return offer && this.registry.composer.getITC(offer.type);
  }

  private ofGroup(variants: readonly Variant[], site: InputSite, claimed?: string) {
    const { registry } = this;
    const offers = new Map<string, Offer & { members: readonly MemberVariant[] }>();
    for (const [key, members] of membersByKey(variants)) {
      const [first] = members as [MemberVariant];
      const fieldName = graphQLNameOf(first, key);
      if (members.some(isSubtypeKey)) {
        const offer = { type: 'String', uses: [[]], members: [] };
        if (fieldName) offers.set(fieldName, offer);
        if (!isGraphQLName(key)) offers.set(SUBTYPE_INPUT, offer);
      } else if (fieldName) {
        const part = pascalCase(key);
        const { name, enumName } = site;
        const inner = { ...site, name: name + part, enumName: enumName && enumName + part };
        const offer = this.ofMember(members, inner);
        if (offer) offers.set(fieldName, { ...offer, members });
      }
    }
    if (offers.size === 0 && !claimed) return undefined;

    const type = registry.composer.createInputTC({
      name: claimed ?? this.claim(variants, site),
      fields: {},
    });
    for (const [key, { type: sdl, uses, members }] of offers) {
      const exposes = members
        .filter(isField)
        .map(({ map, member }) => exposed(map, member.storedPath));
      const { description, deprecationReason } = members[0]?.member ?? {};
      type.setField(key, {
        type: registry.type(sdl),
        description,
        deprecationReason,
        extensions: bind({ guard: [], generated: [], uses, exposes }),
      });
    }
    return { type: type.getTypeName(), uses: [...offers.values()].flatMap(({ uses }) => uses) };
  }

  private claim([first]: readonly Variant[], { name }: InputSite): string {
    const path = [first?.map.label, first?.group.publicPath].filter(Boolean).join('.');
    return this.registry.claim(name + this.suffix, `the ${this.action} input of ${path}`);
  }

  private ofMember(members: readonly MemberVariant[], outer: InputSite): Offer | undefined {
    const { registry } = this;
    const field = members.find(isField)?.member;
    if (!field && canShareInput(members)) return this.ofGroup(this.inside(members), outer);
    const enumName = outer.enumName ?? (field && enumNameOf(registry, this.top, field));
    const site = { ...outer, enumName };
    if (field && canShareInput(members)) {
      const isElement = field.type.kind === 'list';
      const offer = this.ofSubdocument(this.inside(members), { ...site, isElement });
      return offer && { type: inLists(field.type, offer.type, 'innermost'), uses: offer.uses };
    }
    const uses = members.flatMap((variant) => this.usesOf(variant, site));
    if (uses.length === 0) return undefined;
    const type = members.every(isField) ? this.leaf(members, site) : undefined;
    return { type: type ?? registry.scalar('Mixed'), uses };
  }

  /** The groups that these members hold. One that several subtypes have under the same rules counts once. */
  private inside(members: readonly MemberVariant[]): Variant[] {
    const variants = members
      .filter(
        (variant) =>
          !isField(variant) || variant.member.write.when === 'always' || this.isWritable(variant),
      )
      .flatMap(({ map, member, permission, read }) =>
        groupsIn(map, member).map((place) => ({ ...place, permission, read })),
      );
    const isSame = (a: Variant, b: Variant) =>
      a.group === b.group &&
      isSameGuard(a.read, b.read) &&
      isSameGuard(writeGuardOf(a.permission), writeGuardOf(b.permission));
    return variants.filter(
      (variant) => variants.find((earlier) => isSame(earlier, variant)) === variant,
    );
  }

  private ofSubdocument(variants: readonly Variant[], site: InputSite): Offer | undefined {
    if (!variants.some(({ map }) => isRecursive(baseOf(map)))) return this.ofGroup(variants, site);
    const known = this.recursive.find((made) =>
      variants.every(({ group }) => made.variants.some((served) => served.group === group)),
    );
    if (known) return { type: known.type, uses: [[]] };
    const type = this.claim(variants, site);
    this.recursive.push({ variants, type });
    // One type serves every depth, so it offers what any depth could need.
    const anyDepth = variants.map((variant) => ({
      ...variant,
      permission: { ...variant.permission, reads: [] },
      read: [],
    }));
    return this.ofGroup(anyDepth, { ...site, isElement: true }, type);
  }

  /** An update may make new subdocuments, and so set what is immutable in them. */
  private isWritable({ map, member, permission }: MemberVariant<Field>): boolean {
    return isEverWritable(member, permission, this.action === 'create' || !map.model);
  }

  /** Who has a use for a member that is given as one value. Nobody has, if the list is empty. */
  private usesOf(variant: MemberVariant, site: InputSite): Guard[] {
    if (!isField(variant)) {
      const members = [...membersByKey(this.inside([variant])).values()].flat();
      return members.flatMap((inner) => this.usesOf(inner, site));
    }
    const { member, permission, read } = variant;
    const isUpdate = this.action === 'update';
    // A client edits a list by sending its elements back, so their read-only members must be allowed.
    const isSentBack = isUpdate && site.isElement && !isClosedToAll(read);
    // An element's automatic `_id` is never written, but an update names the element by it.
    if (member.write.automatic && member.write.rules.length === 0) return isSentBack ? [read] : [];
    if (this.isWritable(variant)) return [writeGuardOf(permission), ...(isUpdate ? [read] : [])];
    return isSentBack && !member.isVirtual && member.write.when !== 'never' ? [read] : [];
  }

  /** Gives `undefined` where only `JSON` fits, as for a map, or for subtypes that disagree on the type. */
  private leaf(members: readonly MemberVariant<Field>[], site: InputSite): string | undefined {
    const [first] = members as [MemberVariant<Field>];
    const types = members.map(({ member }) => asGiven(member.type));
    // A member that several subtypes of one schema have gets no enum. Across schemas, the enums are joined.
    const isShared = members.some(
      ({ map, group }) => baseOf(map) === baseOf(first.map) && group !== first.group,
    );
    const enums = types.map((type) => {
      const inner = innermost(type);
      return isShared || inner.kind !== 'scalar' ? undefined : graphQLEnumOf(inner);
    });
    const values = [...new Set(enums.flatMap((listed) => listed ?? []))];
    const what = `the path ${first.member.storedPath}`;
    const sdls = types.map((type, index) => {
      const inner = innermost(type);
      if (!isInLists(type) || inner.kind !== 'scalar') return undefined;
      const scalar = enums[index]
        ? enumType(this.registry, site.enumName as string, what, values)
        : this.registry.scalar(inner.name);
      return inLists(type, inner.enumerator ? this.enumerator(scalar) : scalar, 'none');
    });
    return new Set(sdls).size === 1 ? sdls[0] : undefined;
  }

  private enumerator(scalar: string): string {
    const { registry } = this;
    const name = `Dto${scalar.replace(/^Dto/, '')}EnumeratorInput`;
    return registry.once(name, () =>
      registry.composer
        .createInputTC({
          name: registry.claim(name, 'enumerators'),
          fields: { id: registry.type(`${scalar}!`) },
        })
        .getTypeName(),
    );
  }
}

function membersByKey(variants: readonly Variant[]): Map<string, MemberVariant[]> {
  const byKey = new Map<string, MemberVariant[]>();
  for (const variant of variants) {
    for (const [key, member] of servedMembers(variant.group)) {
      const rules = member.kind === 'field' && {
        permission: permissionOf(member, variant.permission),
        read: [...variant.read, ...member.read],
      };
      byKey.set(key, [...(byKey.get(key) ?? []), { ...variant, ...rules, member }]);
    }
  }
  return byKey;
}

function isField(variant: MemberVariant): variant is MemberVariant<Field> {
  return variant.member.kind === 'field';
}

function isSubtypeKey({ map, member }: MemberVariant): boolean {
  return !map.model && member.kind === 'field' && member.storedPath === map.family?.key;
}

/** The type in which a client gives the value. */
function asGiven(type: ValueType): ValueType {
  return (
    type.publicType ?? (type.kind === 'list' ? { ...type, element: asGiven(type.element) } : type)
  );
}

/** Whether only lists, and no map, lie between a field and its innermost type. */
function isInLists(type: ValueType): boolean {
  return type.kind === 'list' ? isInLists(type.element) : type.kind !== 'map';
}
