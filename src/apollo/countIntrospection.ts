import { collectFields, collectSubFields } from '@graphql-tools/utils';
import {
  getNamedType,
  isObjectType,
  SchemaMetaFieldDef,
  TypeMetaFieldDef,
  TypeNameMetaFieldDef,
  type DocumentNode,
  type FieldNode,
  type GraphQLObjectType,
  type GraphQLSchema,
  type OperationDefinitionNode,
} from 'graphql';
import { introspectionInfo } from '../graphql/internals/graphqlJs';
import { argumentValuesOf } from '../graphql/versions';
import { isList, type Data } from '../policy/values';
import type { Limits } from '../store/limits';
import type { Tally } from '../store/Tally';
import { fragmentsOf } from './introspection';

/** One selected field of an introspection type. */
interface IntrospectionField {
  readonly key: string;
  resolve(source: unknown): unknown;
  /** Absent for a leaf. */
  readonly below?: () => readonly IntrospectionField[];
}

const META_FIELDS = [SchemaMetaFieldDef, TypeMetaFieldDef, TypeNameMetaFieldDef];

/**
 * Counts what an operation's introspection fields will give, by calling their resolvers and keeping
 * nothing. It stops at the limit, however often fragments and aliases would multiply the answer.
 */
export function countIntrospection(
  schema: GraphQLSchema,
  document: DocumentNode,
  operation: OperationDefinitionNode,
  variables: Data,
  tally: Tally,
  limits: Limits,
): void {
  const fragments = Object.fromEntries(fragmentsOf(document));

  const fieldsOf = (
    parent: GraphQLObjectType,
    fields: Map<string, readonly FieldNode[]>,
  ): IntrospectionField[] =>
    [...fields].flatMap(([key, nodes]) => {
      const node = nodes[0] as FieldNode;
      const name = node.name.value;
      const field =
        META_FIELDS.find((meta) => meta.name === name) ??
        (parent.name.startsWith('__') ? parent.getFields()[name] : undefined);
      if (!field) return [];
      const type = getNamedType(field.type);
      const args = argumentValuesOf(field, node, variables);
      const info = introspectionInfo(schema, parent);
      let below: IntrospectionField[] | undefined;
      return {
        key,
        resolve: (source) => field.resolve?.(source, args, undefined, info),
        below: isObjectType(type)
          ? () =>
              (below ??= fieldsOf(
                type,
                collectSubFields(schema, fragments, variables, type, nodes as FieldNode[]).fields,
              ))
          : undefined,
      };
    });

  const count = (selected: readonly IntrospectionField[], source: unknown): void => {
    for (const field of selected) {
      tally.add(1, field.key.length, limits);
      const value = field.resolve(source);
      if (!field.below) tally.addValue(value, 1, limits);
      else if (isList(value)) {
        tally.add(value.length, 0, limits);
        for (const element of value) count(field.below(), element);
      } else if (value != null) count(field.below(), value);
    }
  };

  const root = schema.getRootType(operation.operation) as GraphQLObjectType;
  const { fields } = collectFields(schema, fragments, variables, root, operation.selectionSet);
  count(fieldsOf(root, fields), undefined);
}
