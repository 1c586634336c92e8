import type { Document } from 'mongoose';
import { isList, isObject, isPlainObject, type Data } from '../../policy/values';
import {
  innermost,
  type AnyModel,
  type Field,
  type Join,
  type ModelLookup,
  type ReverseType,
  type Target,
} from '../FieldMap';
import { toNames } from '../options';
import { hasOwnLookup } from './neighbours';
import { usesDocument } from './schemaTypes';

type RefFunction = (this: Document | undefined, doc?: Document, path?: string) => unknown;

/** Finds a model as `populate` would: on the owner's connection. */
export function modelLookup(owner: AnyModel | undefined): ModelLookup {
  return (name) => {
    if (typeof name === 'function') return 'modelName' in name ? (name as AnyModel) : undefined;
    const models = owner?.db.models ?? {};
    if (!owner || typeof name !== 'string' || !Object.hasOwn(models, name)) return undefined;
    return hasOwnLookup(owner) ? owner.db.model(name) : models[name];
  };
}

/** The model that a path's `ref` or `refPath` leads to. Gives `undefined` if it has neither. */
export function targetOf(
  sources: readonly Data[],
  owner: AnyModel | undefined,
): Target | undefined {
  const { ref, refPath } = sources.find((source) => source.ref ?? source.refPath) ?? {};
  const lookup = modelLookup(owner);
  if (typeof refPath === 'string') return { by: 'refPath', path: refPath, model: lookup };
  if (typeof refPath === 'function') {
    const pick = refPath as RefFunction;
    const model = (doc: Document, path: string) => {
      const found = String(pick.call(doc, doc, path));
      return lookup(doc.get(found) ?? doc.$parent()?.get(found));
    };
    return { by: 'function', model };
  }
  if (typeof ref !== 'function' || 'modelName' in ref) {
    return ref ? { by: 'ref', model: () => lookup(ref) } : undefined;
  }
  const pick = ref as RefFunction;
  return usesDocument(pick)
    ? { by: 'function', model: (doc) => lookup(pick.call(doc, doc)) }
    : { by: 'ref', model: () => lookup(pick.call(undefined)) };
}

/** The names that the enum of a `refPath` allows, if it has one. */
export function namesOfRefPath(pathField: Field | undefined): readonly unknown[] | undefined {
  const type = pathField && innermost(pathField.type);
  return type?.kind === 'scalar' ? (type.enum ?? type.enumerator) : undefined;
}

/** The type of a populate virtual. Any other virtual gives `undefined`. */
export function reverseTypeOf(options: Data, owner: AnyModel | undefined): ReverseType | undefined {
  const target = targetOf([options], owner);
  if (!target) return undefined;
  const result = options.count ? 'count' : options.justOne ? 'one' : 'many';
  const join = joinOf(options);
  return {
    kind: 'reverse',
    target,
    result,
    ...(typeof join === 'string' ? { whyNoJoin: join } : { join }),
  };
}

/** For a virtual that we cannot query ourselves, it gives the reason. */
function joinOf(options: Data): Join | string {
  const [localFields, foreignFields] = [toNames(options.localField), toNames(options.foreignField)];
  const query = isObject(options.options) ? options.options : {};
  const match = options.match ?? query.match;
  const sort = sortOf(query.sort ?? options.sort);
  const matched = match === undefined ? [] : matchedPaths(match);
  const limit = options.perDocumentLimit ?? options.limit ?? query.perDocumentLimit ?? query.limit;
  if (!localFields?.length || !foreignFields)
    return 'its localField or foreignField is not a path or a list of paths';
  if (localFields.length !== foreignFields.length)
    return 'its localField and foreignField have different numbers of paths';
  if (!matched)
    return 'its match is a function, or has an operator such as $expr that may read any path';
  if (!sort) return 'its sort is not by plain paths';
  if (query.onlyDeleted) return 'it asks for deleted rows, which no relation gives';
  if (options.skip ?? query.skip) return 'it has a skip';
  return {
    localFields,
    foreignFields,
    match: match as Data | undefined,
    sort,
    limit: typeof limit === 'number' && limit > 0 ? limit : undefined,
    reads: [...foreignFields, ...matched, ...sort.map(([path]) => path)],
  };
}

/** The paths that a `match` tests, or `undefined` if it may test any: a function, or an `$expr`. */
export function matchedPaths(match: unknown): string[] | undefined {
  if (!isPlainObject(match)) return undefined;
  const paths = Object.entries(match).flatMap(([key, value]) => {
    if (!key.startsWith('$')) return [[key]];
    return ['$and', '$or', '$nor'].includes(key) && isList(value)
      ? value.map(matchedPaths)
      : [undefined];
  });
  return paths.includes(undefined) ? undefined : (paths.flat() as string[]);
}

function sortOf(sort: unknown): Join['sort'] | undefined {
  if (sort == null) return [];
  if (typeof sort === 'string') {
    const keys = sort.split(/\s+/).filter(Boolean);
    return keys.map((key) => (key.startsWith('-') ? [key.slice(1), -1] : [key, 1]));
  }
  const entries = isList(sort) ? (sort as [string, unknown][]) : Object.entries(sort);
  if (!entries.every((entry) => isList(entry) && !isObject(entry[1]))) return undefined;
  return entries.map(([path, order]) => [path, /^(-1|desc)/i.test(String(order)) ? -1 : 1]);
}
