import { GraphQLInputObjectType } from 'graphql';
import type { InputTypeComposer, InputTypeComposerFieldConfigMapDefinition } from 'graphql-compose';
import { baseOf, commonOf, type FieldMap, type Group } from '../../fields/FieldMap';
import { graphQLEnumOf, graphQLNameOf } from '../../fields/graphQLNames';
import { LOGICAL_KEYS } from '../../fields/publicNames';
import type { Guard } from '../../policy/guard';
import { operatorsOf } from '../../store/operators';
import { hasQueryable, queryableOf, type ScalarContent } from '../../store/queryable';
import { bind, DERIVED, exposed, type Exposed } from '../directive/binding';
import { toDirectives } from '../directive/directives';
import { enumType } from './leafTypes';
import type { Registry } from './Registry';
import { isRecursive } from './members';
import { enumNameOf, pascalCase } from './typeNames';

/** The directives and the binding of a generated argument, input field or enum value. */
export function guardedBy(guard: Guard, exposes: readonly Exposed[] = []) {
  return {
    directives: toDirectives(guard),
    extensions: bind({ guard, generated: guard, exposes }),
  };
}

/** Makes the filter types of one model. */
export class FilterTypes {
  private readonly recursive = new Map<FieldMap, InputTypeComposer<unknown>>();

  constructor(
    private readonly registry: Registry,
    private readonly top: FieldMap,
  ) {}

  /** Gives `undefined` when nothing can be filtered. */
  ofModel(name: string): InputTypeComposer<unknown> | undefined {
    const map = commonOf(this.top);
    return hasQueryable(map.root, map, this.top) ? this.ofGroup(name, map.root, map) : undefined;
  }

  /** Inside a subdocument, `enums` is what the names of its enums start with. */
  private ofGroup(
    name: string,
    group: Group,
    map: FieldMap,
    enums?: string,
  ): InputTypeComposer<unknown> {
    const { registry, top } = this;
    const isRoot = group === map.root;
    const known = isRoot ? this.recursive.get(map) : undefined;
    if (known) return known;
    const what = `the filter on ${[map.label, group.publicPath].filter(Boolean).join('.')}`;
    // Given a plain config, graphql-compose would leave the extensions off the type that it builds.
    const type = registry.composer.createInputTC(
      new GraphQLInputObjectType({
        name: registry.claim(`${name}Filter`, what),
        fields: {},
        extensions: DERIVED,
      }),
    );
    if (isRoot && !map.model && isRecursive(baseOf(map))) this.recursive.set(map, type);

    for (const [key, member] of group.members) {
      const fieldName = graphQLNameOf({ map, group }, key);
      if (!fieldName) continue;
      const innerName = name + pascalCase(key);
      const innerEnums = enums && enums + pascalCase(key);
      if (member.kind === 'group') {
        if (hasQueryable(member, map, top))
          type.setField(fieldName, {
            type: this.ofGroup(innerName, member, map, innerEnums),
            ...guardedBy(member.read),
          });
        continue;
      }
      const queryable = queryableOf(member, map, top);
      if (!queryable) continue;
      const { content, guard } = queryable;
      const enumName = innerEnums ?? enumNameOf(registry, top, member);
      if ('map' in content && !hasQueryable(content.map.root, content.map, top)) continue;
      if (isRoot && LOGICAL_KEYS.includes(key)) {
        registry.report(
          `${map.label}.${member.storedPath}: filters use the name ${key} themselves. Give the path another key.`,
        );
      }
      const fieldType =
        'map' in content
          ? this.ofGroup(innerName, content.map.root, content.map, enumName)
          : this.ofLeaf(enumName, content, `the path ${map.label}.${member.storedPath}`);
      type.setField(fieldName, {
        type: fieldType,
        ...guardedBy(guard, [exposed(map, member.storedPath)]),
      });
    }
    if (isRoot) type.addFields({ AND: type.NonNull.List, OR: type.NonNull.List, NOT: type });
    return type;
  }

  private ofLeaf(
    name: string,
    { kind, type, hasBlindIndex }: ScalarContent,
    what: string,
  ): InputTypeComposer<unknown> {
    const { registry } = this;
    const values = kind === 'entries' ? undefined : graphQLEnumOf(type);
    const value = values ? enumType(registry, name, what, values) : registry.scalar(type.name);
    const prefix =
      (values ? value : `Dto${value.replace(/^Dto/, '')}`) + (hasBlindIndex ? 'Exact' : '');
    const shared = (suffix: string, fields: () => InputTypeComposerFieldConfigMapDefinition) =>
      registry.once(`input ${prefix}${suffix}`, () =>
        registry.composer.createInputTC({
          name: registry.claim(prefix + suffix, `the operators on ${value}`),
          fields: fields(),
        }),
      );
    const operators = () =>
      Object.fromEntries(
        operatorsOf(values ? 'Boolean' : type.name, hasBlindIndex).map((operator) => {
          if (operator === 'exists') return [operator, 'Boolean'];
          const isList = operator === 'in' || operator === 'nin';
          return [operator, registry.type(isList ? `[${value}!]` : value)];
        }),
      );
    if (kind === 'entries')
      return shared('EntryFilter', () => ({ key: 'String!', ...operators() }));
    const plain = shared('Filter', operators);
    return type.enumerator ? shared('EnumeratorFilter', () => ({ id: plain })) : plain;
  }
}
