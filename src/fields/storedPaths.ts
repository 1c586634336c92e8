import { isList, isObject, valueAtPath, type Data } from '../policy/values';
import { variantsOf, type Field, type FieldMap, type ValueType } from './FieldMap';
import { ancestorsOf, isWithin } from './paths';

/** One move along a stored path: to a field of a schema, or to a key of a map or a Mixed value. */
export type Step = Field | string;

export interface ResolvedPath {
  readonly steps: readonly Step[];
  readonly type: ValueType;
}

/** Follows a dotted stored path through subdocuments, lists, maps and Mixed values. */
export function resolveStoredPath(map: FieldMap, path: string): ResolvedPath | undefined {
  const isOnPath = ({ isVirtual, storedPath }: Field) => !isVirtual && isWithin(path, storedPath);
  for (const variant of variantsOf(map)) {
    const field = variant.fields.find(isOnPath);
    const inner = field && resolveInside(field.type, path.slice(field.storedPath.length + 1));
    if (inner) return { steps: [field, ...inner.steps], type: inner.type };
  }
  return undefined;
}

export function resolveInside(type: ValueType, path: string): ResolvedPath | undefined {
  if (path === '') return { steps: [], type };
  if (type.kind === 'list') return resolveInside(type.element, path);
  if (type.kind === 'subdocument') return resolveStoredPath(type.map, path);
  const [key = '', ...rest] = path.split('.');
  if (key === '' || key.startsWith('$')) return undefined;
  const isMixed = type.kind === 'scalar' && type.name === 'Mixed';
  const next = type.kind === 'map' ? type.element : isMixed && type;
  const inner = next ? resolveInside(next, rest.join('.')) : undefined;
  return inner && { steps: [key, ...inner.steps], type: inner.type };
}

/** The value of a field in one schema's stored data. */
export function storedValue(data: Data, { segments }: Pick<Field, 'segments'>): unknown {
  let value: unknown = data;
  for (const segment of segments) {
    if (!isObject(value) || isList(value)) return undefined;
    value = value[segment];
  }
  // A path called `toString` or `valueOf` that is not stored finds the inherited method.
  return typeof value === 'function' ? undefined : value;
}

/** Whether a list stands in the place of a nested object above the field. MongoDB would look into its elements. */
export function hasListAbove(data: Data, { storedPath }: Field): boolean {
  return ancestorsOf(storedPath).some((path) => isList(valueAtPath(data, path)));
}

export function setStored(data: Data, { segments }: Pick<Field, 'segments'>, value: unknown): void {
  ensureHolder(data, segments)[segments.at(-1) as string] = value;
}

export function unsetStored(data: Data, { segments }: Pick<Field, 'segments'>): void {
  const holder = segments.length > 1 ? valueAtPath(data, segments.slice(0, -1).join('.')) : data;
  if (isObject(holder)) Reflect.deleteProperty(holder, segments.at(-1) as string);
}

/** The object that holds the last segment. It is made where it is missing. */
export function ensureHolder(data: Data, segments: readonly string[]): Data {
  let holder = data;
  for (const segment of segments.slice(0, -1)) {
    if (!isObject(holder[segment])) holder[segment] = {};
    holder = holder[segment] as Data;
  }
  return holder;
}
