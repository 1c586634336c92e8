import type { InputTypeComposer } from 'graphql-compose';
import {
  innermost,
  variantsOf,
  type Field,
  type FieldMap,
  type Group,
  type ValueType,
} from '../../fields/FieldMap';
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
import { bind, exposed, type Exposed } from '../directive/binding';
import { enumType, enumValuesOf, inLists } from './leafTypes';
import { enumNameOf, pascalCase, type Registry } from './Registry';
import { isRecursive, servedMembers, type GroupMember } from './members';

/** A place in a model that gets an input type, with the rules on the way down to it. */
interface InputSite {
  /** The same group in a subdocument's base and in each subtype: input types have no interfaces. */
  readonly groups: readonly Group[];
  readonly map: FieldMap;
  readonly name: string;
  readonly enumName?: string;
  readonly permission: WritePermission;
  readonly read: Guard;
  /** It is an element of a list, which an update names by its `_id`. */
  readonly isElement?: boolean;
}

/** What an input type offers for one member. */
interface Offer {
  readonly type: string;
  /** A viewer who passes any of these has a use for the input field. */
  readonly uses: readonly Guard[];
  readonly exposes?: readonly Exposed[];
}

/**
 * Makes the create or the update input of one model.
 *
 * Input fields carry no `@dtoLevel`: a value that is sent back unchanged is no write, so only the
 * write path, which has the row, can tell what is denied.
 */
export class InputTypes {
  private readonly recursive = new Map<FieldMap, Offer>();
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
    const offer = this.ofGroup({
      groups: [map.root],
      map,
      name,
      permission: TOP_PERMISSION,
      read: [],
    });
    return offer && this.registry.composer.getITC(offer.type);
  }

  private ofGroup(site: InputSite): Offer | undefined {
    const { registry } = this;
    const { groups, map, name, enumName } = site;
    const offers = new Map<string, Offer>();
    const variants = groups.map(servedMembers);
    for (const key of new Set(variants.flatMap((variant) => [...variant.keys()]))) {
      const members = variants.flatMap((variant) => variant.get(key) ?? []);
      const part = pascalCase(key);
      const inner = { ...site, name: name + part, enumName: enumName && enumName + part };
      const field = members.find((member) => member.kind === 'field');
      const isSubtypeKey =
        !map.model && field?.storedPath === map.family?.key && field !== undefined;
      let offer: Offer | undefined;
      if (isSubtypeKey)
        offers.set(isGraphQLName(key) ? key : SUBTYPE_INPUT, { type: 'String', uses: [[]] });
      else if (!isGraphQLName(key)) continue;
      else if (!field) offer = this.ofGroup({ ...inner, groups: members as Group[] });
      else offer = this.ofField(field, members, inner);
      if (offer) offers.set(key, { ...offer, exposes: field && [exposed(map, field.storedPath)] });
    }
    if (offers.size === 0) return undefined;

    const what = `the ${this.action} input of ${[map.label, groups[0]?.publicPath].filter(Boolean).join('.')}`;
    const type = registry.composer.createInputTC({
      name: registry.claim(name + this.suffix, what),
      fields: {},
    });
    for (const [key, offer] of offers) {
      type.setField(key, {
        type: registry.type(offer.type),
        extensions: bind({ guard: [], generated: [], uses: offer.uses, exposes: offer.exposes }),
      });
    }
    return { type: type.getTypeName(), uses: [...offers.values()].flatMap(({ uses }) => uses) };
  }

  private ofField(field: Field, members: GroupMember[], site: InputSite): Offer | undefined {
    const permission = permissionOf(field, site.permission);
    const read = [...site.read, ...field.read];
    const isUpdate = this.action === 'update';
    // An update may make new subdocuments, and so set what is immutable in them.
    const isWritable = isEverWritable(field, permission, !isUpdate || !site.map.model);
    const uses = [...(isWritable ? [writeGuardOf(permission)] : []), ...(isUpdate ? [read] : [])];
    const enumName = site.enumName ?? enumNameOf(this.top, field);
    const isSentBack = isUpdate && site.isElement && !isClosedToAll(read);

    // An element's automatic `_id` is never written, but an update names the element by it.
    if (field.write.automatic && field.write.rules.length === 0) {
      return isSentBack
        ? { type: this.leaf(field.type, enumName, field), uses: [read] }
        : undefined;
    }
    const inner = innermost(field.type);
    if (inner.kind === 'subdocument' && isInLists(field.type)) {
      if (field.write.when !== 'always' && !isWritable) return undefined;
      const offer = this.ofSubdocument({
        ...site,
        map: inner.map,
        enumName,
        permission,
        read,
        isElement: field.type.kind === 'list',
      });
      return offer && { type: inLists(field.type, offer.type, 'innermost'), uses: offer.uses };
    }
    // A client edits a list by sending its elements back, so their read-only members must be allowed.
    if (!isWritable && (!isSentBack || field.isVirtual || field.write.when === 'never'))
      return undefined;
    const types = new Set(
      members.map((member) =>
        member.kind === 'field' ? this.leaf(member.type, enumName, member, members.length > 1) : '',
      ),
    );
    return {
      type: types.size === 1 ? ([...types][0] as string) : this.registry.scalar('Mixed'),
      uses,
    };
  }

  private ofSubdocument(site: Omit<InputSite, 'groups'>): Offer | undefined {
    const { map } = site;
    const known = this.recursive.get(map);
    if (known) return known;
    const groups = variantsOf(map).map(({ root }) => root);
    if (!isRecursive(map)) return this.ofGroup({ ...site, groups });
    // One type serves every depth, so it offers what any depth could need.
    this.recursive.set(map, { type: site.name + this.suffix, uses: [[]] });
    return this.ofGroup({
      ...site,
      groups,
      isElement: true,
      permission: { ...site.permission, reads: [] },
      read: [],
    });
  }

  /** A field that several subtypes have (`isShared`) gets no enum, since their values may differ. */
  private leaf(type: ValueType, enumName: string, field: Field, isShared = false): string {
    const { registry } = this;
    const inner = innermost(type);
    if (!isInLists(type) || inner.kind !== 'scalar') return registry.scalar('Mixed');
    const values = isShared ? undefined : enumValuesOf(inner);
    const scalar = values
      ? enumType(registry, enumName, `the path ${field.storedPath}`, values)
      : registry.scalar(inner.name);
    if (!inner.enumerator) return inLists(type, scalar, 'none');
    const name = `Dto${scalar.replace(/^Dto/, '')}EnumeratorInput`;
    registry.once(name, () =>
      registry.composer.createInputTC({
        name: registry.claim(name, 'enumerators'),
        fields: { id: registry.type(`${scalar}!`) },
      }),
    );
    return inLists(type, name, 'none');
  }
}

/** Whether only lists, and no map, lie between a field and its innermost type. */
function isInLists(type: ValueType): boolean {
  return type.kind === 'list' ? isInLists(type.element) : type.kind !== 'map';
}
