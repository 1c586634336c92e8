import type { GraphQLObjectType, GraphQLSchema } from 'graphql';
import { objectTypesOf } from '../schemaParts';
import type { GraphQLSettings } from '../settings';
import { bindingOf } from './binding';

export function settingsIn(type: GraphQLObjectType): GraphQLSettings[] {
  return Object.values(type.getFields()).flatMap((field) => bindingOf(field)?.settings ?? []);
}

/** The settings that the schema's fields were guarded with. A merged schema may have several. */
export function settingsInSchema(schema: GraphQLSchema): GraphQLSettings[] {
  return [...new Set(objectTypesOf(schema).flatMap(settingsIn))];
}

export function conditionsIn(settings: readonly GraphQLSettings[]): GraphQLSettings['conditions'] {
  return Object.fromEntries(settings.flatMap(({ conditions }) => Object.entries(conditions)));
}

/** Compares the `viewer` functions by their text, since each `composeDto` call may have its own copy. */
export function hasOneViewer(settings: readonly GraphQLSettings[]): boolean {
  return new Set(settings.map(({ viewer }) => String(viewer))).size <= 1;
}
