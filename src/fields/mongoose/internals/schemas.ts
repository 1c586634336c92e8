import { isObject, type Data } from '../../../policy/values';
import type { AnyModel, AnySchema } from '../../FieldMap';

interface SchemaInternals {
  aliases: Record<string, string>;
  tree: Data;
  options: Data;
  plugins: unknown[];
  nested: Data;
  base?: AnyModel['base'];
  discriminatorMapping?: { value: unknown };
  _baseSchema?: AnySchema;
}

const schemaInternals = (schema: AnySchema) => schema as unknown as SchemaInternals;

/** Each alias and its path. `schema.alias()` leaves no trace in the path's options. */
export function aliasesOf(schema: AnySchema): Record<string, string> {
  return schemaInternals(schema).aliases;
}

/** The definitions of a schema's paths, nested as they were written. */
export const definitionsOf = (schema: AnySchema) => schemaInternals(schema).tree;

/** A path's definition as written. Mongoose drops the options beside `type: someSchemaType`. */
export function definitionOf(schema: AnySchema, path: string): unknown {
  const step = (node: unknown, key: string) => (isObject(node) ? node[key] : node);
  return path.split('.').reduce(step, definitionsOf(schema));
}

export function optionsOf(schema: AnySchema): Data {
  return schemaInternals(schema).options;
}

/** A schema's indexes as its author wrote them. The plugins replace `schema.indexes` to rewrite them. */
export function declaredIndexesOf(schema: AnySchema): ReturnType<AnySchema['indexes']> {
  return (Object.getPrototypeOf(schema) as AnySchema).indexes.call(schema);
}

/** A schema's indexes, without those of a subdocument whose schema has `autoIndex: false`. */
export function automaticIndexesOf(schema: AnySchema): unknown[] {
  return schema.indexes().filter(([, options]) => (options as Data)._autoIndex !== false);
}

export function virtualsOf(
  schema: AnySchema,
): Record<string, { options: Data; setters: unknown[] }> {
  return schema.virtuals as ReturnType<typeof virtualsOf>;
}

/** There is no public way to tell a virtual with a getter from one with only a setter. */
export function gettersOfVirtual(schema: AnySchema, path: string): { name: string }[] {
  return (schema.virtualpath(path) as { getters?: { name: string }[] } | null)?.getters ?? [];
}

/** Whether the virtual `id` is the one that Mongoose adds, with no getter of the user's. */
export function hasBuiltInId(schema: AnySchema): boolean {
  const getters = gettersOfVirtual(schema, 'id');
  return getters.length > 0 && getters.every(({ name }) => name === 'idGetter');
}

/**
 * The schema's `toJSON` transform, or the one from `mongoose.set('toJSON')`. As in Mongoose, it is given
 * the options beside it too, such as a list of paths to delete, and the call's take their place.
 */
export function transformOf(schema: AnySchema): unknown {
  const { base, options } = schemaInternals(schema);
  const { transform, ...defaults }: Data = { ...base?.get('toJSON'), ...(options.toJSON as Data) };
  if (typeof transform !== 'function' || Object.keys(defaults).length === 0) return transform;
  return (doc: unknown, shape: unknown, given: object): unknown =>
    (transform as (...args: unknown[]) => unknown)(doc, shape, { ...defaults, ...given });
}

/** The stored value that marks a subtype's rows. */
export function subtypeValueOf(schema: AnySchema): unknown {
  return schemaInternals(schema).discriminatorMapping?.value;
}

/** The schema of a subtype's base. The subtype's model learns its `baseModelName` only after `init`. */
export function baseSchemaOf(schema: AnySchema): AnySchema | undefined {
  return schemaInternals(schema)._baseSchema;
}

/** Grows whenever a path, a plugin or a discriminator is added. */
export function revisionOf(schema: AnySchema): number {
  const subtypes = schema.discriminators ? Object.keys(schema.discriminators).length : 0;
  return Object.keys(schema.paths).length + schemaInternals(schema).plugins.length + subtypes;
}

/** The copy of Mongoose that made a schema. */
export function mongooseOf(schema: AnySchema): AnyModel['base'] {
  return schemaInternals(schema).base as AnyModel['base'];
}

/** Whether a path is a plain nested object. `schema.pathType` is too slow to ask on every read. */
export function isNestedPath(schema: AnySchema, path: string): boolean {
  return Object.hasOwn(schemaInternals(schema).nested, path);
}

/** The keys of the nested objects directly under a path. `''` is the top of the schema. */
export function nestedKeysUnder(schema: AnySchema, path: string): string[] {
  const prefix = path && `${path}.`;
  return Object.keys(schemaInternals(schema).nested)
    .filter((nested) => nested.startsWith(prefix) && !nested.includes('.', prefix.length))
    .map((nested) => nested.slice(prefix.length));
}
