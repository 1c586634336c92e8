import { MapperKind, mapSchema, pruneSchema } from '@graphql-tools/utils';
import {
  defaultFieldResolver,
  defaultTypeResolver,
  getNullableType,
  GraphQLBoolean,
  GraphQLSchema,
  isAbstractType,
  isInputObjectType,
  isInterfaceType,
  isIntrospectionType,
  isObjectType,
  type GraphQLInputType,
  type GraphQLTypeResolver,
} from 'graphql';
import { isList, isObject, isThenable } from '../../policy/values';
import { forbidden } from '../errors';
import type { Resolver } from './binding';
import { hasDefaults, mentionsHidden, restoreDefaults } from './restoreDefaults';

/** A copy of the schema without the hidden names, the types that only they led to, and the rules. */
export function pruneHidden(schema: GraphQLSchema, hidden: ReadonlySet<string>): GraphQLSchema {
  // mapSchema gives new types, which are ours to change before anybody sees them.
  const copy = mapSchema(schema);
  const query = copy.getQueryType();
  for (const type of Object.values(copy.getTypeMap()).filter((own) => !isIntrospectionType(own))) {
    removeRules(type);
    if (isAbstractType(type))
      type.resolveType = concealing(type.resolveType ?? defaultTypeResolver, hidden);
    if ('getValues' in type) type.getValues().forEach(removeRules);
    const prepare = (input: { type: GraphQLInputType; defaultValue: unknown }) => {
      removeRules(input);
      if (mentionsHidden(input.defaultValue, input.type, hidden))
        Object.assign(input, { type: getNullableType(input.type), defaultValue: undefined });
    };
    if (isInputObjectType(type)) Object.values(type.getFields()).forEach(prepare);
    if (!isObjectType(type) && !isInterfaceType(type)) continue;

    for (const field of Object.values(type.getFields())) {
      removeRules(field);
      field.args = field.args.filter(
        ({ name }) => !hidden.has(`${type.name}.${field.name}(${name}:)`),
      );
      field.args.forEach(prepare);
      const whole = (schema.getType(type.name) as typeof type).getFields()[field.name]?.args ?? [];
      if (!hasDefaults(whole)) continue;
      const restoring =
        (inner: Resolver = defaultFieldResolver): Resolver =>
        (source, args, context, info) =>
          inner(source, restoreDefaults(args, whole), context, info);
      field.resolve = restoring(field.resolve);
      field.subscribe &&= restoring(field.subscribe);
    }
  }
  if (
    query &&
    Object.keys(query.getFields()).every((name) => hidden.has(`${query.name}.${name}`))
  ) {
    // GraphQL has no schema without a query.
    query.getFields()._empty = {
      name: '_empty',
      description: 'Always null.',
      type: GraphQLBoolean,
      args: [],
      deprecationReason: undefined,
      extensions: {},
      astNode: undefined,
    };
  }

  const unlessHidden = <T>(config: T, name: string, typeName: string) =>
    hidden.has(`${typeName}.${name}`) ? null : config;
  const pruned = mapSchema(copy, {
    [MapperKind.TYPE]: (type) => (hidden.has(type.name) || type.name === 'DtoRule' ? null : type),
    [MapperKind.FIELD]: unlessHidden,
    [MapperKind.ENUM_VALUE]: (config, typeName, _, name) => unlessHidden(config, name, typeName),
    [MapperKind.DIRECTIVE]: (directive) => (directive.name === 'dtoLevel' ? null : directive),
  });
  return new GraphQLSchema({ ...pruneSchema(pruned).toConfig(), assumeValid: false });
}

/** The executor's own error would name the type. */
function concealing(
  resolveType: GraphQLTypeResolver<unknown, unknown>,
  hidden: ReadonlySet<string>,
): typeof resolveType {
  const check = (name: string | undefined) => {
    if (name !== undefined && hidden.has(name)) throw forbidden('You may not read this value.');
    return name;
  };
  return (...args) => {
    const name = resolveType(...args);
    return isThenable(name) ? Promise.resolve(name).then(check) : check(name);
  };
}

function removeRules(subject: object): void {
  const own = subject as {
    astNode?: unknown;
    extensionASTNodes?: unknown[];
    extensions?: Record<string, unknown>;
  };
  const without = (node: unknown) =>
    isObject(node) && isList(node.directives)
      ? {
          ...node,
          directives: node.directives.filter(
            (directive) => (directive as { name: { value: string } }).name.value !== 'dtoLevel',
          ),
        }
      : node;
  own.astNode = without(own.astNode);
  own.extensionASTNodes &&= own.extensionASTNodes.map(without);
  const directives = own.extensions?.directives;
  if (!isObject(directives)) return;
  const rest = isList(directives)
    ? directives.filter((directive) => isObject(directive) && directive.name !== 'dtoLevel')
    : Object.fromEntries(Object.entries(directives).filter(([name]) => name !== 'dtoLevel'));
  own.extensions = { ...own.extensions, directives: rest };
}
