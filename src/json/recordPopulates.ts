// `populate` chooses rows with no regard to the viewer. To show its result as if the rows outside
// their scope did not exist, `toJSON` must know what it was asked for, and which ids it did not find.
import type { SchemaType } from 'mongoose';
import type { AnyModel } from '../fields/FieldMap';
import { dataOf, elementsOf, isDocument, modelOf } from '../fields/mongoose/internals/documents';
import { loadedPathsOf } from '../fields/mongoose/LoadedPaths';
import {
  isPopulatedRow,
  keysOf,
  memberOf,
  populations,
  type Population,
} from '../fields/mongoose/populations';
import { typesWithin } from '../fields/mongoose/schemaTypes';
import { isList, isObject, isPlainObject, valueAtPath, type Data } from '../policy/values';
import { isRecord } from '../rows/records';

const SELECTIVE_OPTIONS = ['match', 'sort', 'limit', 'perDocumentLimit', 'skip', 'transform'];

/** The model's `populate`, through which its queries and documents populate too. */
export async function populate(this: AnyModel, rows: unknown, given: unknown): Promise<unknown> {
  const finishers = [given].flat().flatMap((options) => prepare(this, rows, options));
  const run = (some: unknown) => this.base.Model.populate.call(this, some, given as string);
  const groups = groupsByKind(this, rows, given);
  for (const group of groups ?? []) await run(group);
  const result: unknown = groups ? rows : await run(rows);
  for (const finish of finishers) finish();
  return result;
}

function pathsOf(given: unknown): string[] {
  return [isObject(given) ? given.path : given].flat().flatMap((path) => String(path).split(/\s+/));
}

/**
 * Mongoose matches the rows of a `refPath` by id alone, so a ref to book 1 may get film 1. Where two
 * rows use one id for different models, this parts the rows by model, to be populated apart.
 */
function groupsByKind(model: AnyModel, rows: unknown, given: unknown): object[][] | undefined {
  if (!isList(rows) || !rows.every(isRecord)) return undefined;
  const kindPaths = [given]
    .flat()
    .flatMap(pathsOf)
    .flatMap((path) => {
      const kindPath = refPathAt(model, path);
      return kindPath !== undefined && hasSharedId(rows, path, kindPath) ? kindPath : [];
    });
  if (kindPaths.length === 0) return undefined;
  const groups = new Map<string, object[]>();
  for (const row of rows) {
    const key = kindPaths.map((path) => String(valueAtPath(dataOf(row), path))).join();
    if (!groups.get(key)?.push(row)) groups.set(key, [row]);
  }
  return [...groups.values()];
}

function refPathAt({ schema }: AnyModel, path: string): string | undefined {
  const type = schema.path(path) as SchemaType | undefined;
  const holder = type && typesWithin(type).find(({ options }) => options.refPath);
  const refPath: unknown = holder?.options.refPath;
  return typeof refPath === 'string' ? refPath : undefined;
}

/** Whether two rows hold the same id at `path`, and name different models at `kindPath`. */
function hasSharedId(rows: readonly object[], path: string, kindPath: string): boolean {
  const kindById = new Map<string, string>();
  for (const data of rows.map(dataOf)) {
    const kind = String(valueAtPath(data, kindPath));
    for (const id of [valueAtPath(data, path) ?? []].flat().map(String)) {
      if ((kindById.get(id) ?? kind) !== kind) return true;
      kindById.set(id, kind);
    }
  }
  return false;
}

/** Notes the ids that `populate` is about to replace. Each function that it gives records one result. */
function prepare(model: AnyModel, rows: unknown, given: unknown): (() => void)[] {
  const options: Data = isObject(given) ? given : {};
  return pathsOf(given).flatMap((path) => {
    const type = model.schema.path(path) as SchemaType | undefined;
    const sources = [options, options.options, type?.options.populate as unknown].filter(isObject);
    const option = (name: string) => sources.find((source) => source[name] != null)?.[name];
    const asked = {
      match: option('match'),
      model: option('model'),
      isSelective: SELECTIVE_OPTIONS.some(option) || leavesOutId(option('select')),
      keepsNulls: Boolean(option('retainNullValues') ?? option('transform')),
    };
    const segments = [...path.split('.'), ...(type?.instance === 'Map' ? ['$*'] : [])];
    return [rows]
      .flat()
      .filter(isRecord)
      .flatMap((row) => slotsAlong(row, segments, row))
      .map(({ top, holder, key, read }) => {
        const [earlier, current] = [populations.get(holder)?.get(key), read()];
        // A second populate finds the rows of the first in the place of the ids.
        const ids = earlier && isSameResult(earlier.rows, current) ? earlier.ids : current;
        return () => {
          const known = populations.get(holder) ?? new Map<string, Population>();
          populations.set(holder, known.set(key, { ...asked, ids, rows: read() }));
          isPopulatedRow.set(dataOf(top), true);
        };
      });
  });
}

function isSameResult(a: unknown, b: unknown): boolean {
  if (!isList(a) || !isList(b)) return a === b;
  return a.length === b.length && a.every((row, index) => row === b[index]);
}

function leavesOutId(select: unknown): boolean {
  if (isPlainObject(select)) return '_id' in select && !select._id;
  return [select].flat().some((names) => typeof names === 'string' && /(^|\s)-_id\b/.test(names));
}

/** One place that a populate fills. `holder` and `key` are as in `populations`. */
interface RefSlot {
  readonly top: object;
  readonly holder: object;
  readonly key: string;
  readonly read: () => unknown;
}

/** The places that a dotted path leads to. Inside a row that is populated already, that row is the top. */
function slotsAlong(value: unknown, segments: string[], above: object): RefSlot[] {
  if (isList(value))
    return elementsOf(value).flatMap((element) => slotsAlong(element, segments, above));
  if (!isRecord(value)) return [];
  const top = (isDocument(value) ? modelOf(value) : loadedPathsOf(value)) ? value : above;
  const [segment = '', ...rest] = segments;
  const keys = segment === '$*' ? keysOf(value) : [segment];
  return keys.flatMap((key) => {
    if (!['', '$*'].includes(rest.join('.'))) return slotsAlong(memberOf(value, key), rest, top);
    // `populate` may put a new map in the place of the old, so each read starts above it.
    const innerKeys =
      rest.length > 0 ? keysOf(memberOf(value, key)).map((mapKey) => [mapKey]) : [[]];
    return innerKeys.map((inner: string[]) => ({
      top,
      holder: dataOf(value),
      key: [key, ...inner].join('.'),
      read: () => snapshot([key, ...inner].reduce<unknown>(memberOf, value)),
    }));
  });
}

function snapshot(value: unknown): unknown {
  return isList(value) ? [...elementsOf(value)] : value;
}
