import type { SchemaType } from 'mongoose';
import { isObject, isPlainObject, type Data } from '../../../policy/values';
import type { AnySchema } from '../../FieldMap';
import type { DocumentClass } from './documents';
import { definitionOf, definitionsOf, optionsOf } from './schemas';

export type Getter = (value: unknown, type: SchemaType) => unknown;

interface SchemaTypeInternals {
  getters: Getter[];
  setters: { name: string }[];
  selected?: boolean;
  _index?: unknown;
  defaultValue?: unknown;
  enumValues?: unknown[];
  schemaTypes?: SchemaType[];
  schemaOptions?: Data;
  $__schemaType?: SchemaType;
  $isMongooseDocumentArray?: boolean;
  Constructor?: DocumentClass;
  casterConstructor?: DocumentClass;
  caster?: DocumentClass;
  castForQuery(operator: null, value: unknown): unknown;
}

const typeInternals = (type: SchemaType) => type as unknown as SchemaTypeInternals;

// These six read the type itself, because `type.options` lacks what was given by a method, as in
// `schema.path('pin').select(false)`.
export const declaredGettersOf = (type: SchemaType) => typeInternals(type).getters;
export const hasSetters = (type: SchemaType) => typeInternals(type).setters.length > 0;
export const isDeselected = (type: SchemaType) => typeInternals(type).selected === false;
export const defaultValueOf = (type: SchemaType) => typeInternals(type).defaultValue;
export const enumValuesOf = (type: SchemaType) => typeInternals(type).enumValues;
export const indexOptionsOf = (type: SchemaType) => typeInternals(type)._index;

/** In early releases of Mongoose 8, `getEmbeddedSchemaType` gives nothing for a map. */
export function embeddedTypeOf(type: SchemaType): SchemaType | undefined {
  return type.getEmbeddedSchemaType() ?? typeInternals(type).$__schemaType;
}

/** The members of a `Union` path. Any other path has none. */
export const unionMembersOf = (type: SchemaType) => typeInternals(type).schemaTypes;

/** Whether an `_id` has a setter besides the one that Mongoose gives every automatic id. */
export function hasCustomIdSetter(type: SchemaType): boolean {
  return typeInternals(type).setters.some(({ name }) => name !== 'resetId');
}

/** The options beside `type` in `[{ type: childSchema, show: 'admin' }]`. */
export function documentArrayOptionsOf(type: SchemaType): Data | undefined {
  const { $isMongooseDocumentArray, schemaOptions } = typeInternals(type);
  return $isMongooseDocumentArray ? schemaOptions : undefined;
}

/** Casts a value as a filter would, which runs setters such as `lowercase`. `type.cast` runs none. */
export function castForQuery(type: SchemaType, value: unknown): unknown {
  return typeInternals(type).castForQuery(null, value);
}

/** `type.unique(false)` never removes an index. `null` means no index. */
export function setIndexOptions(type: SchemaType, options: Data | null): void {
  typeInternals(type)._index = options;
}

/** Each `type.immutable(rule)` adds a setter, and the earlier ones go on refusing changes. */
export function removeImmutableSetter(type: SchemaType): void {
  const internals = typeInternals(type);
  internals.setters = internals.setters.filter(({ name }) => name !== 'immutableSetter');
}

/** `type.enum(...values)` adds to the values that the path already allows. */
export function clearEnumValues(type: SchemaType): void {
  typeInternals(type).enumValues = [];
}

/** The class of a path's subdocuments, which alone knows the path's own discriminators. */
export function documentClassOf(type: SchemaType): DocumentClass | undefined {
  const { Constructor, casterConstructor, caster } = typeInternals(type);
  return type.schema ? (Constructor ?? casterConstructor ?? caster) : undefined;
}

/** The template behind a validator's message. A `ValidatorError` keeps only the finished text. */
export function messageTemplateOf(types: readonly SchemaType[], validator: unknown): unknown {
  const declared = types.flatMap((type) => type.validators);
  return declared.find((candidate) => candidate.validator === validator)?.message;
}

/** Copies what `.select()`, `.get()` and the like have set, which `clone()` loses on a list or a subdocument. */
export function carrySettings(from: SchemaType, to: SchemaType): void {
  const settings =
    /^(validators|getters|setters|selected|_index|enumValues|isRequired|originalRequiredValue|\w+Validator)$/;
  for (const [key, value] of Object.entries(from)) {
    if (!settings.test(key)) continue;
    const empty = Array.isArray(value) ? [] : {};
    Reflect.set(to, key, isObject(value) ? Object.assign(empty, value) : value);
  }
  // Mongoose wraps a list's default in a function that is tied to `from`, so `to` keeps its own.
  const { defaultValue } = typeInternals(from);
  const isTiedToType =
    (defaultValue as { $runBeforeSetters?: boolean } | undefined)?.$runBeforeSetters !== undefined;
  if (!isTiedToType) typeInternals(to).defaultValue = defaultValue;
}

/** Changes a path's options in each place that keeps them, none of which has a public setter. */
export function setPathOptions(schema: AnySchema, path: string, options: Data): void {
  const type = schema.path(path);
  const internals = typeInternals(type);
  Object.assign(type.options, options);
  const kept = Object.entries(options).filter(([key]) => key in (internals.schemaOptions ?? {}));
  if (kept.length > 0)
    internals.schemaOptions = { ...internals.schemaOptions, ...Object.fromEntries(kept) };
  const start = path.lastIndexOf('.');
  const holder = (
    start < 0 ? definitionsOf(schema) : definitionOf(schema, path.slice(0, start))
  ) as Data;
  const [key, typeKey] = [path.slice(start + 1), optionsOf(schema).typeKey as string];
  const written = holder[key];
  holder[key] = {
    ...(isPlainObject(written) && written[typeKey] ? written : { [typeKey]: written }),
    ...options,
  };
}
