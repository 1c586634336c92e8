import {
  getNamedType,
  isEnumType,
  isInputObjectType,
  Kind,
  type FieldNode,
  type GraphQLArgument,
  type GraphQLInputType,
  type GraphQLNamedType,
  type GraphQLSchema,
  type ValueNode,
} from 'graphql';
import type { Guard } from '../../policy/guard';
import { isList, isObject, type Data } from '../../policy/values';
import { isAsShown } from '../../writePlan/inputValues';
import { inputFieldsOf, inputMembersOf, type InputMember, type OutputField } from '../schemaParts';
import { defaultOf } from '../versions';

/** An argument, an input field or an enum value that has a rule. */
export interface GuardedInput {
  readonly guard: Guard;
  /** The gates of `guard` that came from a model. */
  readonly generated?: Guard;
  /** Such as `PersonFilter.ssn`. */
  readonly name: string;
}

/** The guarded arguments, input fields and enum values that a field in a query uses. */
export type UsedInputs = (node: FieldNode, variables: Data) => GuardedInput[];

/** The rules on a schema's inputs. */
export class InputGuards {
  /** Input and enum types that have a rule, in themselves or at any depth. */
  private readonly guardedTypes = new Set<GraphQLNamedType>();

  constructor(
    schema: GraphQLSchema,
    private readonly guards: ReadonlyMap<InputMember, GuardedInput>,
  ) {
    // For each type, the input types that have a field of it.
    const users = new Map<GraphQLNamedType, GraphQLNamedType[]>();
    for (const type of Object.values(schema.getTypeMap())) {
      if (inputMembersOf(type).some((member) => guards.has(member))) this.guardedTypes.add(type);
      for (const inner of inputFieldsOf(type).map((field) => getNamedType(field.type))) {
        if (!users.get(inner)?.push(type)) users.set(inner, [type]);
      }
    }
    for (const type of this.guardedTypes)
      for (const user of users.get(type) ?? []) this.guardedTypes.add(user);
  }

  /** The guards of an enum's values, by internal value. Gives `undefined` if the type has none. */
  ofResults(type: GraphQLNamedType): Map<unknown, Guard> | undefined {
    if (!isEnumType(type) || !this.guardedTypes.has(type)) return undefined;
    const byValue = new Map<unknown, Guard>();
    for (const member of type.getValues()) {
      const guard = this.guards.get(member)?.guard ?? [];
      byValue.set(member.value, [...(byValue.get(member.value) ?? []), ...guard]);
    }
    return byValue;
  }

  /** Gives `undefined` if no argument has a rule, on itself or anywhere inside its type. */
  ofArguments(
    args: readonly GraphQLArgument[],
    argGuards: ReadonlyMap<string, GuardedInput>,
  ): UsedInputs | undefined {
    if (argGuards.size === 0 && !args.some((arg) => this.guardedTypes.has(getNamedType(arg.type))))
      return undefined;
    return (node, variables) => {
      const used = new Set<GuardedInput | undefined>();
      for (const { name, value } of node.arguments ?? []) {
        const arg = args.find((candidate) => candidate.name === name.value);
        if (!arg || !isGiven(value, variables)) continue;
        used.add(argGuards.get(arg.name));
        this.collect(value, arg.type, variables, used);
      }
      return [...used].filter((input) => input !== undefined);
    };
  }

  /** Every guarded input that a field can be given, and every guarded enum value that it can return. */
  reachedFrom(field: OutputField, argGuards: ReadonlyMap<string, GuardedInput>): GuardedInput[] {
    const found = [...argGuards.values()];
    const types = new Set([field, ...field.args].map(({ type }) => getNamedType(type)));
    for (const type of types) {
      if (!this.guardedTypes.has(type)) continue;
      found.push(...inputMembersOf(type).flatMap((member) => this.guards.get(member) ?? []));
      for (const inner of inputFieldsOf(type)) types.add(getNamedType(inner.type));
    }
    return found;
  }

  /** Adds an argument's guarded inputs to `used`. It must not recurse: the client chooses the depth. */
  private collect(
    root: ValueNode,
    rootType: GraphQLInputType,
    variables: Data,
    used: Set<GuardedInput | undefined>,
  ): void {
    type Item = { type: GraphQLInputType } & ({ node: ValueNode } | { value: unknown });
    const pending: Item[] = [{ type: rootType, node: root }];
    for (let item = pending.pop(); item; item = pending.pop()) {
      const type = getNamedType(item.type);
      if (!this.guardedTypes.has(type)) continue;
      const fields = isInputObjectType(type) ? type.getFields() : {};

      if ('node' in item) {
        const { node } = item;
        if (node.kind === Kind.VARIABLE) pending.push({ type, value: variables[node.name.value] });
        else if (node.kind === Kind.LIST)
          for (const inner of node.values) pending.push({ type, node: inner });
        else if (node.kind === Kind.ENUM && isEnumType(type))
          used.add(this.guards.get(type.getValue(node.value) as InputMember));
        for (const { name, value } of node.kind === Kind.OBJECT ? node.fields : []) {
          const field = fields[name.value];
          if (!field || !isGiven(value, variables)) continue;
          used.add(this.guards.get(field));
          pending.push({ type: field.type, node: value });
        }
        continue;
      }

      const { value } = item;
      if (isEnumType(type)) {
        for (const member of type.getValues())
          if (Object.is(member.value, value)) used.add(this.guards.get(member));
      }
      if (isList(value)) for (const inner of value) pending.push({ type, value: inner });
      else if (isObject(value)) {
        for (const [name, inner] of Object.entries(value)) {
          const field = fields[name];
          if (!field || inner === undefined) continue;
          // graphql-js has filled the defaults into variables, so a default value does not count as sent.
          const fallback = defaultOf(field);
          if (fallback !== undefined && isAsShown(inner, fallback)) continue;
          used.add(this.guards.get(field));
          pending.push({ type: field.type, value: inner });
        }
      }
    }
  }
}

function isGiven(node: ValueNode, variables: Data): boolean {
  return (
    node.kind !== Kind.VARIABLE ||
    (Object.hasOwn(variables, node.name.value) && variables[node.name.value] !== undefined)
  );
}
