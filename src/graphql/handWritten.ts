import { addResolversToSchema } from '@graphql-tools/schema';
import type { IResolvers } from '@graphql-tools/utils';
import {
  extendSchema,
  isObjectType,
  isScalarType,
  isTypeDefinitionNode,
  Kind,
  parse,
  visit,
  type DefinitionNode,
  type DocumentNode,
  type GraphQLSchema,
} from 'graphql';
import type { ScalarName } from '../fields/FieldMap';
import { DefinitionError } from '../policy/errors';
import { isList, isPlainObject, type Data } from '../policy/values';
import { ROOT_TYPES, type Registry } from './types/Registry';
import { CUSTOM_SCALARS } from './types/scalars';

export type TypeDefs = string | DocumentNode | readonly TypeDefs[];

export function parseTypeDefs(typeDefs: TypeDefs | undefined): DefinitionNode[] {
  if (typeDefs === undefined) return [];
  if (isList(typeDefs)) return typeDefs.flatMap(parseTypeDefs);
  return asDefinitionError('typeDefs', () =>
    (typeof typeDefs === 'string' ? parse(typeDefs) : typeDefs).definitions.slice(),
  );
}

/**
 * Makes generated types give way to those that hand-written SDL defines. A scalar is shared instead.
 * A type with `@dtoLevel` is left to clash, since its rule may have been meant for the generated one.
 */
export function reserveTypeNames(registry: Registry, definitions: readonly DefinitionNode[]): void {
  for (const { kind, name, directives = [] } of definitions.filter(isTypeDefinitionNode)) {
    const hasRule = directives.some((directive) => directive.name.value === 'dtoLevel');
    if (kind !== Kind.SCALAR_TYPE_DEFINITION && !hasRule) registry.handWritten.add(name.value);
  }
}

/** Makes our scalars available to hand-written SDL that uses one without declaring it. */
export function provideScalars(registry: Registry, definitions: readonly DefinitionNode[]): void {
  const declared = new Set(definitions.filter(isTypeDefinitionNode).map(({ name }) => name.value));
  const used = new Set<string>();
  visit(
    { kind: Kind.DOCUMENT, definitions },
    { NamedType: ({ name }) => void used.add(name.value) },
  );
  for (const [scalar, { name }] of Object.entries(CUSTOM_SCALARS)) {
    if (used.has(name) && !declared.has(name))
      registry.composer.addSchemaMustHaveType(
        registry.composer.getSTC(registry.scalar(scalar as ScalarName)),
      );
  }
}

/**
 * Adds hand-written SDL. A root type may be written with `type` or `extend type`, any number of times.
 *
 * `mergeTypeDefs` of @graphql-tools would not do. It joins what is defined twice where we report it,
 * and so turns `show: ["self"]` on one copy of a field and `show: ["manager"]` on the other into either.
 */
export function addTypeDefs(
  schema: GraphQLSchema,
  definitions: readonly DefinitionNode[],
  registry: Registry,
): GraphQLSchema {
  if (definitions.length === 0) return schema;
  const newRoots = new Set<string>();
  const additions = definitions.flatMap((node): DefinitionNode[] => {
    const name = 'name' in node ? (node.name?.value ?? '') : '';
    const existing = schema.getType(name);
    if (
      (node.kind === Kind.OBJECT_TYPE_DEFINITION || node.kind === Kind.OBJECT_TYPE_EXTENSION) &&
      ROOT_TYPES.includes(name)
    ) {
      if (!existing) newRoots.add(name);
      return [{ ...node, kind: Kind.OBJECT_TYPE_EXTENSION }];
    }
    if (node.kind === Kind.DIRECTIVE_DEFINITION && name === 'dtoLevel') return [];
    if (!existing || !isTypeDefinitionNode(node)) return [node];
    if (node.kind !== Kind.SCALAR_TYPE_DEFINITION || !isScalarType(existing)) {
      registry.report(
        `The type name ${name} is wanted by ${registry.claims.get(name) ?? 'the schema'} and by typeDefs. Write "extend type ${name}", or rename yours.`,
      );
    }
    return [];
  });
  registry.assertValid();
  const roots = [...newRoots].flatMap(
    (name) => parse(`type ${name} extend schema { ${name.toLowerCase()}: ${name} }`).definitions,
  );
  return asDefinitionError('typeDefs', () =>
    extendSchema(schema, { kind: Kind.DOCUMENT, definitions: [...roots, ...additions] }),
  );
}

/** Adds hand-written resolvers. A field's `needs` moves into its `extensions`, beside what is there. */
export function addResolvers(
  schema: GraphQLSchema,
  resolvers: IResolvers | readonly IResolvers[] | undefined,
): GraphQLSchema {
  return ([resolvers ?? []].flat() as Data[]).reduce((current: GraphQLSchema, map) => {
    const entries = Object.entries(map).map(([typeName, fields]) => {
      const type = current.getType(typeName);
      if (!isObjectType(type) || !isPlainObject(fields)) return [typeName, fields];
      const configs = Object.entries(fields).map(([name, config]) => {
        if (!isPlainObject(config)) return [name, config];
        const { needs, ...rest } = config;
        const extensions = {
          ...type.getFields()[name]?.extensions,
          ...(config.extensions as Data),
          ...('needs' in config && { needs }),
        };
        return [name, { ...rest, extensions }];
      });
      return [typeName, Object.fromEntries(configs) as Data];
    });
    return asDefinitionError('resolvers', () =>
      addResolversToSchema({
        schema: current,
        resolvers: Object.fromEntries(entries) as IResolvers,
      }),
    );
  }, schema);
}

function asDefinitionError<T>(option: string, run: () => T): T {
  try {
    return run();
  } catch (error) {
    throw new DefinitionError(
      (error as Error).message.split('\n\n').map((problem) => `${option}: ${problem}`),
    );
  }
}
