import type { Schema, SchemaOptions, SchemaType } from 'mongoose';
import { extensionsOf } from '../../fields/extensions/Extension';
import type { AnySchema } from '../../fields/FieldMap';
import { carrySettings } from '../../fields/mongoose/internals/pathSettings';
import { definitionOf, optionsOf } from '../../fields/mongoose/internals/schemas';
import {
  elementTypeOf,
  pathOfSchema,
  pathsOfSchema,
  subtypeSchemasOf,
  typesWithin,
} from '../../fields/mongoose/schemaTypes';
import { FIELD_OPTIONS, GRAPHQL_OPTION_CHECKS } from '../../fields/options';
import { isWithin, joinPath } from '../../fields/paths';
import { assertNoProblems, badInput, quote, type Report } from '../../policy/errors';
import { isList, isObject, isPlainObject, type Data } from '../../policy/values';
import type { Interceptor } from '../intercept/Interceptor';
import { mergeOptions } from './mergeOptions';

/** When a subdocument's path is extended, these keys are its options. Other keys may declare members. */
const OPTIONS = [
  // `description` is more often a member than an option.
  ...FIELD_OPTIONS.filter((option) => !(option in GRAPHQL_OPTION_CHECKS)),
  'required',
  'default',
  'validate',
  'get',
  'set',
  'immutable',
  'index',
  'transform',
  'cast',
  'alias',
];
/** `schema.set` would pass these on to the schemas of subdocuments, which the base has too. */
const INHERITED = ['strict', 'strictQuery', 'toObject', 'toJSON'];
const FIXED = ['typeKey', 'discriminatorKey', 'versionKey', 'id'];

type ReportAt = (path: string) => Report;

/** A new schema: the base with paths added, or with more options on those that it has. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- as `new Schema` without a type
export function extendSchema<Doc = any>(
  base: AnySchema,
  definition: object = {},
  options: SchemaOptions = {},
): Schema<Doc> {
  if (!isObject(base) || (base as Data).instanceOfSchema !== true)
    throw badInput('base', 'extendSchema takes a schema. For a model, pass Model.schema.');
  if (!isPlainObject(definition) || !isPlainObject(options))
    throw badInput('definition', "extendSchema's definition and options must be plain objects.");
  const problems: string[] = [];
  const reportAt: ReportAt = (path) => (problem) =>
    problems.push(`extendSchema, ${path}: ${problem}`);
  const schema = extended(base, definition, reportAt);
  for (const [name, value] of Object.entries(options))
    setOption(schema, name, value, reportAt(`option ${name}`));
  assertNoProblems(problems);
  for (const extension of extensionsOf<Interceptor>(schema)) extension.extend?.(schema);
  return schema as Schema<Doc>;
}

function extended(base: AnySchema, definition: Data, reportAt: ReportAt): AnySchema {
  const schema = base.clone();
  for (const [path, type] of pathsOfSchema(base)) carrySettings(type, schema.path(path));
  extend(schema, definition, '', reportAt);
  return schema;
}

function extend(schema: AnySchema, definition: Data, prefix: string, reportAt: ReportAt): void {
  for (const [key, given] of Object.entries(definition)) {
    const path = joinPath(prefix, key);
    const [basePath, type] =
      pathsOfSchema(schema).find(([declared]) => isWithin(path, declared)) ?? [];
    if (basePath === path) mergePath(schema, path, given, reportAt);
    else if (basePath && type?.schema)
      retype(schema, basePath, { [path.slice(basePath.length + 1)]: given }, reportAt);
    else if (basePath) reportAt(path)(`${basePath} has no schema to add it to.`);
    else if (schema.pathType(path) === 'virtual')
      reportAt(path)('the base has a virtual of this name.');
    else if (schema.pathType(path) !== 'nested') add(schema, path, given, reportAt(path));
    else if (isPlainObject(given) && !declaresType(schema, given))
      extend(schema, given, path, reportAt);
    else reportAt(path)('the base has a nested object here, whose type cannot change.');
  }
}

function add(schema: AnySchema, path: string, given: unknown, report: Report): void {
  try {
    schema.add({ [path]: given } as never);
  } catch (error) {
    report(`the base has no such path, and this does not declare one. ${(error as Error).message}`);
  }
}

function mergePath(schema: AnySchema, path: string, given: unknown, reportAt: ReportAt): void {
  const type = schema.path(path);
  const typeKey = optionsOf(schema).typeKey as string;
  const hasOptions = isPlainObject(given) && (declaresType(schema, given) || !(typeKey in given));
  const { [typeKey]: restated, ...rest } = hasOptions
    ? given
    : { [typeKey]: isPlainObject(given) ? undefined : given };
  const entries = Object.entries(isPlainObject(given) && !hasOptions ? given : rest);
  const isMember = ([key, value]: [string, unknown]) =>
    restated === undefined && !!type.schema && isMemberOf(type.schema as AnySchema, key, value);

  // `[{ ... }]` and `type: { ... }` extend the elements or the members, and do not restate the
  // type.
  const inner: unknown = isList(restated) && type.instance === 'Array' ? restated[0] : restated;
  const speaksOfInside =
    isPlainObject(inner) &&
    Object.keys(inner).length > 0 &&
    (isList(restated) || type.instance === 'Embedded');
  if (restated !== undefined && !speaksOfInside && !isSameType(schema, type, restated))
    return reportAt(path)(
      `the type cannot change from ${type.instance} to ${quote(restated)}, since the base's rules and options are for that.`,
    );
  const inside = speaksOfInside ? inner : Object.fromEntries(entries.filter(isMember));
  // On a list, `enum` is about the elements.
  const forElements = type.instance === 'Array' &&
    !type.schema &&
    'enum' in rest && { enum: rest.enum };
  if (Object.keys(inside).length > 0 || forElements)
    retype(schema, path, { ...inside, ...forElements }, reportAt);
  mergeOptions(
    schema,
    path,
    Object.fromEntries(entries.filter((entry) => !isMember(entry))),
    reportAt(path),
  );
}

/** Gives a list's elements more options, or a subdocument an extended schema. The base keeps its own. */
function retype(schema: AnySchema, path: string, inside: Data, reportAt: ReportAt): void {
  const old = schema.path(path);
  const typeKey = optionsOf(schema).typeKey as string;
  const written = definitionOf(schema, path);
  const declared =
    isPlainObject(written) && declaresType(schema, written) ? written[typeKey] : written;
  const [element] = isList(declared) ? declared : [];
  const elementOptions = isPlainObject(element) && declaresType(schema, element) ? element : {};
  const elementType = elementTypeOf(old);
  if (
    Object.keys(subtypeSchemasOf(old)).length > 0 ||
    typesWithin(old)
      .slice(1)
      .some((inner) => inner.schema ?? elementTypeOf(inner))
  )
    return reportAt(path)(
      'what is inside it cannot be extended. Extend its own schema, and declare a path with that.',
    );
  if (
    !old.schema &&
    typeKey in inside &&
    !isSameType(schema, elementType as SchemaType, inside[typeKey])
  )
    return reportAt(path)('the type of its elements cannot change.');

  const child =
    old.schema &&
    extended(old.schema as AnySchema, inside, (inner) => reportAt(`${path}.${inner}`));
  const newElement = {
    ...elementOptions,
    ...(child ? { [typeKey]: child } : { [typeKey]: elementType?.constructor, ...inside }),
  };
  const list = [child && Object.keys(newElement).length === 1 ? child : newElement];
  schema.path(path, { ...old.options, [typeKey]: old.instance === 'Array' ? list : child });
  carrySettings(old, schema.path(path));
}

function isMemberOf(child: AnySchema, key: string, value: unknown): boolean {
  if (isType(value)) return true;
  if (!OPTIONS.includes(key)) return isObject(value) || typeof value === 'function';
  if (key === 'name' || key === 'key') return typeof value !== 'string';
  return isPlainObject(value) && pathOfSchema(child, key) !== undefined;
}

function isType(value: unknown): boolean {
  const builtIn: unknown[] = [String, Number, Boolean, Date, Buffer, BigInt, Map, Object, Array];
  return builtIn.includes(value) || (typeof value === 'function' && 'schemaName' in value);
}

/** `{ type: { type: String } }` declares a path that is called `type`. */
function declaresType(schema: AnySchema, definition: Data): boolean {
  const typeKey = optionsOf(schema).typeKey as string;
  const type = definition[typeKey];
  return (
    type !== undefined &&
    !(isPlainObject(type) && (typeKey in type || schema.pathType(typeKey) !== 'adhocOrUndefined'))
  );
}

function isSameType(schema: AnySchema, type: SchemaType, restated: unknown): boolean {
  const outline = (outer: SchemaType) =>
    (outer.instance === 'Map' ? [outer] : typesWithin(outer)).map(
      (inner) => inner.schema ?? inner.instance,
    );
  try {
    const probe = new (schema.constructor as typeof Schema)({
      probe: restated,
    } as never) as AnySchema;
    const [given, known] = [outline(probe.path('probe')), outline(type)];
    return (
      probe.path('probe').instance === type.instance &&
      given.length === known.length &&
      given.every((part, at) => part === known[at])
    );
  } catch {
    return false;
  }
}

function setOption(schema: AnySchema, name: string, value: unknown, report: Report): void {
  const options = optionsOf(schema);
  const isFixed = FIXED.includes(name) || (name === 'timestamps' && options.timestamps);
  if (isFixed && value !== options[name])
    report('the paths of the base rest on it, so it cannot change.');
  else if (name === 'methods' || name === 'statics' || name === 'query')
    Object.assign(schema[name], value);
  else if (name === 'virtuals') report('add virtuals to the result, with schema.virtual().');
  else if (!INHERITED.includes(name)) schema.set(name as 'strict', value as boolean);
  // A transform of the base may hide something, so it stays unless another is given.
  else options[name] = isPlainObject(value) ? { ...(options[name] as Data), ...value } : value;
}
