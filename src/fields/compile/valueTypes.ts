import type { Document, SchemaType } from 'mongoose';
import { quote, type Report } from '../../policy/errors';
import type { Data } from '../../policy/values';
import {
  innermost,
  type AnyModel,
  type FieldMap,
  type ScalarName,
  type ScalarType,
  type ValueType,
} from '../FieldMap';
import {
  castForQuery,
  declaredGettersOf,
  enumValuesOf,
  hasSetters,
  unionMembersOf,
  type Getter,
} from '../mongoose/internals/pathSettings';
import { elementTypeOf } from '../mongoose/schemaTypes';
import { targetOf } from '../mongoose/targets';
import { isScalarName } from '../parseScalar';
import { plainScalar } from '../publicScalar';

interface TypeContext {
  readonly model?: AnyModel;
  /** The field's option sources, in which `ref` and `enum` may sit at any level. */
  readonly sources: readonly Data[];
  readonly enumerator?: readonly unknown[];
  /** The discriminator key's setter throws for every subtype but its own. */
  readonly skipSetters: boolean;
  readonly subdocument: (type: SchemaType) => FieldMap;
}

export function valueTypeOf(type: SchemaType, context: TypeContext): ValueType {
  const get = getterOf(type);
  const hasSetter = hasSetters(type);
  if (type.schema) {
    const map = context.subdocument(type);
    return type.instance === 'Array'
      ? { kind: 'list', element: { kind: 'subdocument', map }, get, hasSetter }
      : { kind: 'subdocument', map, get };
  }
  const schemaTypes = unionMembersOf(type);
  if (schemaTypes) {
    const members = schemaTypes.map((member) =>
      valueTypeOf(member, { ...context, sources: [member.options], enumerator: undefined }),
    );
    return { kind: 'union', members, get, cast: (value): unknown => type.cast(value) };
  }
  if (type.instance === 'Array' || type.instance === 'Map') {
    const inner = elementTypeOf(type);
    const element = inner ? valueTypeOf(inner, context) : plainScalar('Mixed');
    return type.instance === 'Map'
      ? { kind: 'map', element, get }
      : { kind: 'list', element, get, hasSetter };
  }
  return { ...scalarOf(type, context), get };
}

function scalarOf(type: SchemaType, context: TypeContext): ScalarType {
  const { name, custom } = builtInOf(type);
  const cast = (value: unknown): unknown => type.cast(value);
  const values = enumValuesOf(type)?.filter((value) => typeof value === 'string');
  return {
    kind: 'scalar',
    name,
    custom,
    cast,
    castForQuery: context.skipSetters ? cast : (value) => castForQuery(type, value),
    enum: name === 'String' && values?.length ? [...new Set(values)] : undefined,
    enumerator: context.enumerator,
    ref: targetOf(context.sources, context.model),
  };
}

/** A custom schema type counts as the built-in one that it extends, else as Mixed. */
function builtInOf(type: SchemaType): { name: ScalarName; custom: boolean } {
  let prototype = Object.getPrototypeOf(type) as object | null;
  for (let custom = false; prototype; custom = true) {
    const typeClass = Object.hasOwn(prototype, 'constructor') ? prototype.constructor : undefined;
    const schemaName: unknown =
      typeClass && Object.getOwnPropertyDescriptor(typeClass, 'schemaName')?.value;
    const name = schemaName === 'Double' ? 'Number' : schemaName;
    if (isScalarName(name)) return { name, custom };
    prototype = Object.getPrototypeOf(prototype) as object | null;
  }
  return { name: 'Mixed', custom: true };
}

/** A path's getters, then its `transform`, which Mongoose's own `toJSON` would have applied. */
export function gettersOf(type: SchemaType): Getter[] {
  const { transform } = type.options;
  const getters = declaredGettersOf(type);
  return typeof transform === 'function' ? [...getters, transform as () => unknown] : getters;
}

function getterOf(type: SchemaType): ValueType['get'] {
  const getters = gettersOf(type);
  if (getters.length === 0) return undefined;
  const getterCount = declaredGettersOf(type).length;
  // As in Mongoose, getters run on a missing value, and `transform` does not.
  const get = (stored: unknown, doc: Document) =>
    getters.reduce(
      (value, getter, index) =>
        value === undefined && index >= getterCount ? value : getter.call(doc, value, type),
      stored,
    );
  return Object.assign(get, {
    hasGetter: getterCount > 0,
    hasTransform: getters.length > getterCount,
  });
}

export function checkEnumerator(type: ValueType, report: Report): void {
  const inner = innermost(type);
  if (inner.kind !== 'scalar' || inner.ref) {
    report('enums: only a plain value can be an enumerator. Remove the option.');
    return;
  }
  for (const value of inner.enumerator ?? []) {
    try {
      inner.cast(value);
    } catch {
      report(`enums: ${quote(value)} is not a ${inner.name}. List values of the path's type.`);
    }
  }
}
