import type { SchemaType } from 'mongoose';
import { isList, isObject, isPlainObject, type Data } from '../../policy/values';
import type { AnySchema } from '../FieldMap';
import type { DocumentClass } from './internals/documents';
import {
  documentArrayOptionsOf,
  documentClassOf,
  embeddedTypeOf,
  unionMembersOf,
} from './internals/pathSettings';
import { definitionOf, optionsOf } from './internals/schemas';

/** A schema's paths, without the `map.$*` entries that stand for a map's values. */
export function pathsOfSchema(schema: AnySchema): [string, SchemaType][] {
  return Object.entries(schema.paths).filter(([path]) => !path.includes('$*'));
}

export function pathOfSchema(schema: AnySchema | undefined, path: string): SchemaType | undefined {
  return schema && Object.hasOwn(schema.paths, path) ? schema.paths[path] : undefined;
}

/** Whether the schema has a path, a nested object or a virtual of this name. */
export function hasPath(schema: AnySchema | undefined, path: string): boolean {
  return !!schema && (schema.pathType(path) !== 'adhocOrUndefined' || path in schema.virtuals);
}

/** The type of an array's elements or a map's values. A document array has its `schema` instead. */
export function elementTypeOf(type: SchemaType): SchemaType | undefined {
  const holdsElements = type.instance === 'Map' || (type.instance === 'Array' && !type.schema);
  return holdsElements ? embeddedTypeOf(type) : undefined;
}

/** The type itself, then those of its elements and union members, down to any subdocument. */
export function typesWithin(type: SchemaType): SchemaType[] {
  const element = elementTypeOf(type);
  const inner = element ? [element] : (unionMembersOf(type) ?? []);
  return [type, ...inner.flatMap(typesWithin)];
}

/** `typesWithin` for a path of a schema. A cloned schema has two types for the values of a map. */
export function typesAtPath(schema: AnySchema, path: string, type: SchemaType): SchemaType[] {
  const values = pathOfSchema(schema, `${path}.$*`);
  return [...new Set([...typesWithin(type), ...(values ? typesWithin(values) : [])])];
}

export function holdsSubdocuments(type: SchemaType | undefined): boolean {
  return !!type && typesWithin(type).some(({ schema }) => schema);
}

/** The embedded discriminators of a subdocument path, by name. */
export function subtypeSchemasOf(type: SchemaType): Record<string, AnySchema> {
  const classes = Object.entries(documentClassOf(type)?.discriminators ?? {});
  return {
    ...type.schema?.discriminators,
    ...Object.fromEntries(classes.map(([name, { schema }]) => [name, schema])),
  };
}

/**
 * Every object that may hold a path's options, outermost first. Mongoose keeps an element's
 * options in a different place for each way of writing an array, and for some in none but the
 * definition, so a rule is looked for in all of them.
 */
export function optionSourcesOf(schema: AnySchema, path: string, type: SchemaType): Data[] {
  const typeKey = optionsOf(schema).typeKey as string;
  const written = (definition: unknown): Data[] => {
    if (isList(definition)) return written(definition[0]);
    if (!isPlainObject(definition) || !definition[typeKey]) return [];
    const inner = definition[typeKey];
    // `{ type: { type: String } }` declares a field that is called `type`.
    if (isPlainObject(inner) && inner[typeKey]) return [];
    return [definition, ...written(inner), ...written(definition.of)];
  };
  const sources = typesAtPath(schema, path, type).flatMap((inner) => [
    inner.options,
    ...written(inner.options[typeKey]),
    ...written(inner.options.of),
    ...[documentArrayOptionsOf(inner) ?? []].flat(),
  ]);
  const definition = definitionOf(schema, path);
  const wrapsSchemaType =
    isPlainObject(definition) && isObject(definition[typeKey]) && 'instance' in definition[typeKey];
  return wrapsSchemaType ? [definition, ...sources] : sources;
}

/** Whether a getter may read its document, which it can reach only through `this`. */
export function usesThis(fn: unknown): boolean {
  return /\bthis\b/.test(String(fn));
}

/** The same for a default or a `ref` function, which also gets the document as an argument. */
export function usesDocument(fn: unknown): boolean {
  const source = String(fn);
  return /\b(this|arguments)\b/.test(source) || !/^[^(=]*\(\s*\)/.test(source);
}

/** The class itself, and those of its subdocuments and their subtypes at any depth. */
export function classesWithin(top: DocumentClass): Set<DocumentClass> {
  const classes = new Set([top]);
  for (const { schema } of classes) {
    for (const type of pathsOfSchema(schema).flatMap(([, outer]) => typesWithin(outer))) {
      const base = documentClassOf(type);
      for (const inner of base ? [base, ...Object.values(base.discriminators ?? {})] : [])
        classes.add(inner);
    }
  }
  return classes;
}
