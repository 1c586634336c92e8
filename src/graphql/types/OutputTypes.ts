import type { InterfaceTypeComposer, ObjectTypeComposer } from 'graphql-compose';
import {
  innermost,
  variantsOf,
  type Field,
  type FieldMap,
  type Group,
  type SubdocumentType,
  type ValueType,
} from '../../fields/FieldMap';
import { joinPath } from '../../fields/paths';
import { isGraphQLName } from '../../fields/publicNames';
import { quote } from '../../policy/errors';
import { hasConditions, isClosedToAll, joinGuards, type Guard } from '../../policy/guard';
import type { Scopes } from '../../store/Projection';
import { bind, bindingOf, exposed, settingsOf, type Owner } from '../directive/binding';
import { toDirectives } from '../directive/directives';
import { guardResolver } from '../directive/guardResolver';
import { rethrow } from '../errors';
import { Request } from '../Request';
import type { GraphQLSettings } from '../settings';
import { subdocumentResolver, valueResolver, type FieldSite } from './fieldResolvers';
import { holdsSubdocuments, inLists, leafType, withoutEnum } from './leafTypes';
import { objectNameOf, pascalCase, typeNameOf, type Registry } from './Registry';
import { relationField, targetOfType, type FieldDraft } from './relationFields';
import {
  isOffered,
  isRecursive,
  isSameMember,
  isSameType,
  servedMembers,
  type GroupMember,
} from './members';

/** One object type to be made: a row, a subdocument or a group, as one subtype has it. */
interface ObjectDraft {
  readonly name: string;
  readonly group: Group;
  readonly scopes: Scopes;
  readonly top: FieldMap;
  /** The rules on the paths above a subdocument. */
  readonly above: Guard;
}

/** One member, as one variant has it. */
interface Use<M = GroupMember> {
  readonly parent: ObjectDraft;
  readonly member: M;
  /** What the member's type is called if this variant needs one of its own. */
  readonly name: string;
}

/** The type of each variant, in SDL, and the one that covers them all, if there is one. */
interface Types {
  readonly each: readonly string[];
  readonly shared?: string;
}

type Holder = ObjectTypeComposer<unknown, unknown> | InterfaceTypeComposer<unknown, unknown>;

/**
 * Makes the output types of one model and its subtypes.
 *
 * It works on variants: the same place in the base and in each subtype. Where they agree, one
 * object type serves all. Where they differ, each gets its own, under an interface: if only the
 * subtype `Admin` has `contact.pager`, then `AdminContact` and `PersonBaseContact` both implement
 * `PersonContact`.
 */
export class OutputTypes {
  private readonly recursive = new Map<FieldMap, string>();

  constructor(
    private readonly registry: Registry,
    private readonly settings: GraphQLSettings,
  ) {}

  addModel(base: FieldMap): void {
    const drafts = variantsOf(base).map((map): ObjectDraft => ({
      name: objectNameOf(map),
      group: map.root,
      scopes: [{ map, prefix: '' }],
      top: map,
      above: [],
    }));
    if (base.family) this.familyOf(typeNameOf(base), drafts);
    else this.objectsOf(typeNameOf(base), drafts);
  }

  /** An interface over a base (the first draft) and its subtypes. An unknown one is served as the base. */
  private familyOf(name: string, drafts: readonly ObjectDraft[]): string {
    const { shared, each } = this.objectsOf(name, drafts, true);
    const maps = drafts.map(({ scopes }) => scopes[0].map);
    this.registry.composer.getIFTC(shared).setResolveType((source: unknown, context, info) => {
      try {
        const request = Request.of(settingsOf(info, this.settings), context, info);
        const { map } = request.row(maps[0] as FieldMap, source as object);
        const index = maps.findIndex(({ subtype }) => subtype?.name === map.subtype?.name);
        return each[Math.max(0, index)];
      } catch (error) {
        return rethrow(error);
      }
    });
    return shared;
  }

  private objectsOf(
    name: string,
    variants: readonly ObjectDraft[],
    isFamily = false,
  ): Required<Types> {
    const { registry } = this;
    const first = variants[0] as ObjectDraft;
    const differ = isFamily || variants.some(({ group }) => !isSameMember(first.group, group));
    const drafts = differ ? variants : [{ ...first, name }];
    const objects = drafts.map((draft) =>
      registry.composer
        .createObjectTC({ name: registry.claim(draft.name, describe(draft)) })
        .setDirectives(toDirectives(ownerOf(draft).guard)),
    );
    const common = differ
      ? registry.composer.createInterfaceTC({ name: registry.claim(name, describe(first)) })
      : undefined;

    for (const key of new Set(drafts.flatMap(({ group }) => [...group.members.keys()]))) {
      this.addMember(name, key, drafts, objects, common);
    }
    const each = objects.map((object) => object.getTypeName());
    if (!common) return { shared: each[0] as string, each: variants.map(() => each[0] as string) };
    // GraphQL has no empty types. If the interface needs a stand-in field, so do its implementers.
    const isBare = common.getFieldNames().every((key) => key === '_empty');
    for (const holder of [common, ...objects]) {
      if (!isBare && holder.getFieldNames().length > 0) continue;
      holder.setField('_empty', {
        type: 'Boolean',
        description: 'Always null.',
        resolve: () => null,
        extensions: { needs: [] },
      });
    }
    for (const object of objects)
      registry.composer.addSchemaMustHaveType(object.addInterface(common));
    return { shared: common.getTypeName(), each };
  }

  private addMember(
    typeName: string,
    key: string,
    drafts: readonly ObjectDraft[],
    objects: readonly Holder[],
    common?: Holder,
  ): void {
    const inBase = drafts[0]?.group.members.get(key);
    const isInherited = inBase !== undefined && isOffered(key, inBase);
    const uses = drafts.flatMap((parent): Use[] => {
      const member = parent.group.members.get(key);
      // An interface's field must be on every implementer, even one where nobody can read it.
      return member && (isInherited || isOffered(key, member))
        ? [{ parent, member, name: parent.name + pascalCase(key) }]
        : [];
    });
    const [first] = uses;
    if (!first) return;
    if (!isGraphQLName(key)) {
      const path =
        first.member.kind === 'field' ? first.member.storedPath : first.member.publicPath;
      this.registry.report(
        `${first.parent.scopes[0].map.label}.${path}: ${quote(key)} is not a GraphQL name. Give the path a name or a key.`,
      );
      return;
    }

    const isCommon = isInherited && uses.length === drafts.length;
    const name = isCommon ? typeName + pascalCase(key) : first.name;
    const holderOf = ({ parent }: Use) => objects[drafts.indexOf(parent)] as Holder;
    const fields = uses.filter((use): use is Use<Field> => use.member.kind === 'field');
    const isRelation = ({ member }: Use) =>
      member.kind === 'field' && targetOfType(member.type) !== undefined;
    const isAlike =
      fields.length === uses.length &&
      fields.every(({ member }) => isSameType(member.type, (first.member as Field).type));

    for (const use of fields.filter(isRelation)) {
      const holders =
        use === first && common && isCommon && isAlike ? [holderOf(use), common] : [holderOf(use)];
      this.addRelation(holders, key, use, isCommon && isAlike ? name : use.name);
    }
    const plain = uses.filter((use) => !isRelation(use));
    const types =
      isCommon && plain.length === uses.length ? this.typesOf(name, plain) : this.apart(plain);
    const mark = plain.every(isAlwaysThere) ? '!' : '';
    plain.forEach((use, index) => {
      const draft = { ...this.resolverOf(use), type: `${types.each[index]}${mark}` };
      this.setField(holderOf(use), key, use, draft);
      if (use === first && common && types.shared)
        this.setField(common, key, use, { ...draft, type: types.shared + mark });
    });
  }

  /**
   * A ref is an id until its target is served, which with `composeDto` may be later. The field is then
   * defined anew as a relation, unless the application has given it another resolver meanwhile.
   */
  private addRelation(
    holders: readonly Holder[],
    key: string,
    use: Use<Field>,
    name: string,
  ): void {
    const [object] = holders as [Holder];
    let installed: unknown;
    const define = () => {
      const current = object.hasField(key) ? object.getField(key) : undefined;
      if (installed && current?.resolve !== installed) return;
      const draft = relationField(this.registry, this.siteOf(use), use.parent.scopes, name);
      if (!draft || isClosedToAll(draft.guard ?? [])) return;
      for (const holder of holders) this.setField(holder, key, use, draft);
      installed = bindingOf(object.getField(key))?.resolve?.guarded;
    };
    define();
    this.registry.onServe.push(define);
  }

  private typesOf(name: string, uses: readonly Use[]): Types {
    const first = uses[0] as Use;
    if (uses.every((use): use is Use<Group> => use.member.kind === 'group')) {
      return this.objectsOf(
        name,
        uses.map((use) => ({ ...use.parent, name: use.name, group: use.member })),
      );
    }
    if (!uses.every((use): use is Use<Field> => use.member.kind === 'field'))
      return this.apart(uses);

    const { type } = first.member as Field;
    const allAre = (test: (variant: ValueType) => boolean) =>
      uses.every(({ member }) => test(member.type));
    const isAlike = allAre((variant) => isSameType(variant, type));
    const forAll = (shared: string) => ({ shared, each: uses.map(() => shared) });
    if (!holdsSubdocuments(type)) {
      const what = describe(first.parent, first.member);
      if (isAlike) return forAll(leafType(this.registry, type, name, what));
      const bare = withoutEnum(type);
      return allAre((variant) => isSameType(withoutEnum(variant), bare))
        ? forAll(leafType(this.registry, bare, name, what))
        : this.apart(uses);
    }

    const listed = (inner: string, lists = type) => inLists(lists, inner, 'innermost');
    if (isAlike) return forAll(listed(this.subdocumentOf(name, first as Use<Field>)));
    // Different schemas share an interface if each is plain, and they lie in equally many lists.
    const isSimple = (variant: ValueType) => {
      const map = holdsSubdocuments(variant) && (innermost(variant) as SubdocumentType).map;
      return map && !map.family && !isRecursive(map) && listed('', variant) === listed('');
    };
    if (!allAre(isSimple)) return this.apart(uses);
    const drafts = uses.map((use) => draftInside(use, use.name));
    const { shared, each } = this.objectsOf(name, drafts);
    return { shared: listed(shared), each: each.map((object) => listed(object)) };
  }

  /** For variants that no one type can cover. The interface then lacks the field. */
  private apart(uses: readonly Use[]): Types {
    return { each: uses.map((use) => this.typesOf(use.name, [use]).each[0] as string) };
  }

  /** A schema that contains itself gets one type, named after the first path that has it. */
  private subdocumentOf(name: string, use: Use<Field>): string {
    const inner = draftInside(use, name);
    const [{ map, prefix }, ...outer] = inner.scopes;
    const known = this.recursive.get(map);
    if (known) return known;
    if (isRecursive(map)) this.recursive.set(map, name);
    const draft = this.recursive.has(map) ? { ...inner, above: [] } : inner;
    if (!map.family) return this.objectsOf(name, [draft]).shared;
    const subtypes = map.family.subtypes.map((variant): ObjectDraft => ({
      ...draft,
      name: name + pascalCase(variant.subtype?.name ?? ''),
      group: variant.root,
      scopes: [{ map: variant, prefix }, ...outer],
    }));
    return this.familyOf(name, [{ ...draft, name: `${name}Base` }, ...subtypes]);
  }

  private resolverOf(use: Use): Omit<FieldDraft, 'type'> {
    const { member } = use;
    if (member.kind === 'group') return { resolve: (source) => source, reads: { kind: 'group' } };
    const site = this.siteOf(use as Use<Field>);
    return holdsSubdocuments(member.type)
      ? { resolve: subdocumentResolver(site), reads: { kind: 'subdocument', field: member } }
      : { resolve: valueResolver(site), reads: { kind: 'value', field: member } };
  }

  private siteOf({ parent, member }: Use<Field>): FieldSite {
    const isPlain = !parent.top.hasInitHooks && parent.scopes.every(({ map }) => !map.family);
    return { owner: ownerOf(parent), field: member, settings: this.settings, isPlain };
  }

  private setField(holder: Holder, key: string, { parent, member }: Use, draft: FieldDraft): void {
    const { settings } = this;
    const owner = ownerOf(parent);
    const generated = joinGuards(member.read, draft.guard ?? []);
    const guard = joinGuards(owner.guard, generated);
    const guarded = guardResolver(draft.resolve, { guard, settings, owner });
    const { reads, resolve: inner } = draft;
    holder.setField(key, {
      type: this.registry.type(draft.type),
      args: draft.args,
      description:
        member.kind === 'field' && member.title !== member.publicPath ? member.title : undefined,
      resolve: guarded,
      directives: toDirectives(generated),
      extensions: bind({
        guard,
        generated,
        uses: draft.uses,
        exposes: fieldsIn(member).map(({ storedPath }) => exposed(owner.map, storedPath)),
        settings,
        owner,
        reads,
        resolve: { inner, guarded },
      }),
    });
  }
}

function fieldsIn(member: GroupMember): Field[] {
  return member.kind === 'field' ? [member] : [...servedMembers(member).values()].flatMap(fieldsIn);
}

function ownerOf({ scopes, top, above, group }: ObjectDraft): Owner {
  return { map: scopes[0].map, top, guard: joinGuards(above, group.read) };
}

function draftInside({ parent, member }: Use<Field>, name: string): ObjectDraft {
  const { map } = innermost(member.type) as SubdocumentType;
  const scope = { map, prefix: joinPath(parent.scopes[0].prefix, member.storedPath) };
  const above = joinGuards(parent.above, member.read);
  return {
    name,
    group: map.root,
    scopes: [scope, ...parent.scopes],
    top: parent.top,
    // In a denormalized copy, conditions are tested on the original's row, which those above do not fit.
    above: map.original ? above.filter((gate) => !hasConditions([gate])) : above,
  };
}

/** Whether a field may be non-null. If such a field is denied or missing, its whole object is null. */
function isAlwaysThere({ parent, member }: Use): boolean {
  if (member.read.length > 0 || parent.above.length > 0) return false;
  if (member.kind === 'group') return true;
  const isRowId = member.storedPath === '_id' && parent.scopes.length === 1;
  return (
    isRowId ||
    (member.required &&
      !member.needsDocument &&
      member.type.kind === 'scalar' &&
      !parent.scopes.some(({ map }) => map.family))
  );
}

function describe({ scopes, group }: ObjectDraft, member: GroupMember = group): string {
  const { label } = scopes[0].map;
  if (member.kind === 'field') return `the path ${label}.${member.storedPath}`;
  if (member.publicPath) return `the group ${member.publicPath} of ${label}`;
  return scopes.length > 1 ? `the path ${label}` : `the model ${label}`;
}
