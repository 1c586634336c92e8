import type { InterfaceTypeComposer, ObjectTypeComposer } from 'graphql-compose';
import {
  baseOf,
  innermost,
  isSelectable,
  targetOfType,
  variantsOf,
  type Field,
  type FieldMap,
  type Group,
  type SubdocumentType,
  type ValueType,
} from '../../fields/FieldMap';
import { joinPath } from '../../fields/paths';
import { graphQLNameOf } from '../../fields/graphQLNames';
import { idGuardOf, modelsOfTarget } from '../../fields/guards/relationGuards';
import { isIdType } from '../../fields/publicScalar';
import { raiseWarnings, virtualNotServed } from '../../fields/warnings/warningsOf';
import { quote } from '../../policy/errors';
import { hasConditions, isClosedToAll, joinGuards, type Guard } from '../../policy/guard';
import type { Scopes } from '../../store/Projection';
import { bind, bindingOf, exposed, settingsOf, type Owner } from '../directive/binding';
import { toDirectives } from '../directive/directives';
import { guardResolver } from '../directive/guardResolver';
import { rethrow } from '../errors';
import { Request } from '../Request';
import type { GraphQLSettings, TypeOptions } from '../settings';
import {
  anyIdResolver,
  subdocumentResolver,
  valueResolver,
  type FieldSite,
} from './fieldResolvers';
import { inLists, leafType, withoutEnum } from './leafTypes';
import type { Registry } from './Registry';
import { relationField, type FieldDraft } from './relationFields';
import {
  describedAs,
  isOffered,
  isRecursive,
  isSameMember,
  isSameType,
  servedMembers,
  type GroupMember,
} from './members';
import { objectNameOf, pascalCase, typeNameOf } from './typeNames';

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
  /** Its public name in the parent. */
  readonly key: string;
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
    private readonly options: TypeOptions,
  ) {}

  addModel(base: FieldMap): void {
    const drafts = variantsOf(base).map((map): ObjectDraft => ({
      name: objectNameOf(this.registry, map),
      group: map.root,
      scopes: [{ map, prefix: '' }],
      top: map,
      above: [],
    }));
    const name = typeNameOf(this.registry, base);
    if (base.family) this.familyOf(name, drafts);
    else this.objectsOf(name, drafts);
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
    // The types of rows have their names already.
    const claim = (wanted: string, draft: ObjectDraft) =>
      draft.group === draft.top.root ? wanted : registry.claim(wanted, describe(draft));
    const commonName = differ && claim(name, first);
    const objects = drafts.map((draft) =>
      registry.composer
        .createObjectTC({ name: claim(draft.name, draft) })
        .setDirectives(toDirectives(ownerOf(draft).guard)),
    );
    const common = commonName
      ? registry.composer.createInterfaceTC({ name: commonName })
      : undefined;

    for (const key of new Set(drafts.flatMap(({ group }) => [...group.members.keys()]))) {
      this.addMember(name, key, drafts, objects, common);
    }
    const each = objects.map((object) => object.getTypeName());
    // GraphQL has no empty types. If the interface needs a stand-in field, so do its implementers.
    const isBare = common?.getFieldNames().every((key) => key === '_empty');
    for (const holder of common ? [common, ...objects] : objects) {
      if (!isBare && holder.getFieldNames().length > 0) continue;
      holder.setField('_empty', {
        type: 'Boolean',
        description: 'Always null.',
        resolve: () => null,
        extensions: { needs: [] },
      });
    }
    if (!common) return { shared: each[0] as string, each: variants.map(() => each[0] as string) };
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
        ? [{ parent, member, key, name: parent.name + pascalCase(key) }]
        : [];
    });
    const [first] = uses;
    if (!first) return;
    const nameless = uses.find((use) => !fieldNameOf(use));
    if (nameless) {
      const { parent, member } = nameless;
      const path = member.kind === 'field' ? member.storedPath : member.publicPath;
      this.registry.report(
        `${parent.scopes[0].map.label}.${path}: ${quote(key)} has no valid GraphQL form. Give the path a key.`,
      );
      return;
    }

    const isCommon =
      isInherited &&
      uses.length === drafts.length &&
      uses.every((use) => fieldNameOf(use) === fieldNameOf(first));
    const name = isCommon ? typeName + pascalCase(key) : first.name;
    const holderOf = ({ parent }: Use) => objects[drafts.indexOf(parent)] as Holder;
    const fields = uses.filter((use): use is Use<Field> => use.member.kind === 'field');
    const isRelation = ({ member }: Use) =>
      member.kind === 'field' && targetOfType(member.type) !== undefined;
    const isAlwaysThere = (use: Use) => isNonNull(use, this.options.nullable);
    const isAlike =
      fields.length === uses.length &&
      fields.every(
        ({ member }) =>
          isSameType(member.type, (first.member as Field).type) &&
          member.isNeverRelation === (first.member as Field).isNeverRelation,
      );

    for (const use of fields.filter(isRelation)) {
      const holders =
        use === first && common && isCommon && isAlike ? [holderOf(use), common] : [holderOf(use)];
      const mark = use.member.isNeverRelation && uses.every(isAlwaysThere) ? '!' : '';
      this.addRelation(holders, use, isCommon && isAlike ? name : use.name, mark);
    }
    const plain = uses.filter((use) => !isRelation(use));
    const types =
      isCommon && plain.length === uses.length ? this.typesOf(name, plain) : this.apart(plain);
    const mark = plain.every(isAlwaysThere) ? '!' : '';
    plain.forEach((use, index) => {
      const draft = { ...this.resolverOf(use), type: `${types.each[index]}${mark}` };
      this.setField(holderOf(use), use, draft);
      if (use === first && common && types.shared)
        this.setField(common, use, { ...draft, type: types.shared + mark });
    });
  }

  /**
   * A ref is an id until its target is served, which with `composeDto` may be later. The field is then
   * defined anew as a relation, unless the application has given it another resolver meanwhile.
   */
  private addRelation(
    holders: readonly Holder[],
    use: Use<Field>,
    name: string,
    mark: string,
  ): void {
    const [object] = holders as [Holder];
    const { scopes, top } = use.parent;
    const key = fieldNameOf(use) as string;
    const leaveOut = (reason: string) => {
      const warning = virtualNotServed(baseOf(top), scopes[0].map, use.member, reason);
      for (const problem of raiseWarnings([warning], this.options.strict))
        this.registry.report(problem);
    };
    let installed: unknown;
    const define = () => {
      const current = object.hasField(key) ? object.getField(key) : undefined;
      if (installed && current?.resolve !== installed) return;
      const draft = relationField(this.registry, this.siteOf(use), scopes, name, leaveOut);
      if (!draft || isClosedToAll(draft.guard ?? [])) return;
      for (const holder of holders)
        this.setField(holder, use, { ...draft, type: draft.type + mark });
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
    if (!isSelectable(type)) {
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
      const map = isSelectable(variant) && (innermost(variant) as SubdocumentType).map;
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
    if (isRecursive(map)) this.recursive.set(map, this.registry.freeName(name));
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
    if (this.options.nullable && isRowId(use) && isNonNull(use, true))
      return { resolve: anyIdResolver(site), reads: { kind: 'value', field: member } };
    return isSelectable(member.type)
      ? { resolve: subdocumentResolver(site), reads: { kind: 'subdocument', field: member } }
      : { resolve: valueResolver(site), reads: { kind: 'value', field: member } };
  }

  private siteOf({ parent, member }: Use<Field>): FieldSite {
    const isPlain = !parent.top.hasInitHooks && parent.scopes.every(({ map }) => !map.family);
    return { owner: ownerOf(parent), field: member, settings: this.settings, isPlain };
  }

  private setField(holder: Holder, use: Use, draft: FieldDraft): void {
    const { parent, member } = use;
    const { settings } = this;
    const owner = ownerOf(parent);
    const generated = joinGuards(member.read, draft.guard ?? []);
    const guard = joinGuards(owner.guard, generated);
    const guarded = guardResolver(draft.resolve, { guard, settings, owner });
    const { reads, resolve: inner } = draft;
    holder.setField(fieldNameOf(use) as string, {
      type: this.registry.type(draft.type),
      args: draft.args,
      ...describedAs(member),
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

function fieldNameOf({ parent, key }: Use): string | undefined {
  return graphQLNameOf({ map: parent.scopes[0].map, group: parent.group }, key);
}

function isRowId({ parent, member }: Use): boolean {
  return member.kind === 'field' && member.storedPath === '_id' && parent.scopes.length === 1;
}

/** If a non-null field is denied or missing, its whole object is null. `nullable` is the option. */
function isNonNull(use: Use, nullable = false): boolean {
  const { parent, member } = use;
  if (member.read.length > 0 || parent.above.length > 0) return false;
  if (member.kind === 'group') return true;
  const { type, needsDocument } = member;
  const ref = targetOfType(type);
  // The id in a ref is as secret as its target's `_id`.
  if (ref && (ref.by !== 'ref' || modelsOfTarget(ref).flatMap(idGuardOf).length > 0)) return false;
  const isPlain = type.kind === 'scalar' && !needsDocument;
  if (!nullable)
    return (
      isRowId(use) || (member.required && isPlain && !parent.scopes.some(({ map }) => map.family))
    );
  // `anyIdResolver` needs a type that can carry any text, and the row as it is stored.
  const isText =
    isPlain && (isIdType(type.name) || type.name === 'String') && !type.enum && !type.enumerator;
  return isRowId(use) && isText && !ref && !parent.top.hasInitHooks;
}

function describe({ scopes, group }: ObjectDraft, member: GroupMember = group): string {
  const { label } = scopes[0].map;
  if (member.kind === 'field') return `the path ${label}.${member.storedPath}`;
  if (member.publicPath) return `the group ${member.publicPath} of ${label}`;
  return scopes.length > 1 ? `the path ${label}` : `the model ${label}`;
}
