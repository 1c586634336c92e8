// MongoDB refuses some values that Mongoose lets through. Its errors seldom say which one, so this
// file works that out from the error, the row and the collection's indexes. All paths are stored ones.
import { isGeoIndexType } from '../../fields/mongoose/geoIndexes';
import { joinPath } from '../../fields/paths';
import { isList, isObject, isPlainObject, type Data } from '../../policy/values';

/** One thing that is wrong with a row. */
export interface Fault {
  /** It is at one or more of these paths, with list indexes. With none, it is the row's as a whole. */
  readonly paths: readonly string[];
  /** The end of a sentence that starts with the field's name. */
  readonly reason: string;
}

/** An index, as `listIndexes` describes it. */
export interface Index {
  readonly key: Data;
  readonly min?: number;
  readonly max?: number;
  readonly language_override?: string;
}

interface Evidence {
  readonly error: Data;
  readonly message: string;
  /** Every value in the row at any depth, by path. */
  readonly values: ReadonlyMap<string, unknown>;
  readonly indexes: readonly Index[];
  /** The path that the write has added most bytes to. */
  readonly largestChange: () => string[];
}

type Explain = (evidence: Evidence) => Fault[];

const BAD_VALUE = 2;
/** MongoDB reads no document that is nested deeper. */
const MAX_DEPTH = 200;

const EXPLAINERS: readonly (readonly [codes: readonly unknown[], Explain])[] = [
  [[13026, 13027, 13067, 13068, 16755, 16756, 16804, 167551], badLocation],
  [[121], failedValidator],
  [[171], parallelLists],
  [[201, 16766], listInIndex],
  [[17261, 17262], unknownLanguage],
  // Above 17 MB the driver's buffer overflows first, with an error of Node's.
  [[10334, 17419, 17420, 'ERR_OUT_OF_RANGE', 'ERR_BUFFER_OUT_OF_BOUNDS'], tooLarge],
  [[15], tooDeep],
  [[52, 53, 5894900], () => [{ paths: ['_id'], reason: 'cannot be used as an id' }]],
  [[16746], () => [{ paths: [], reason: 'has a number as a key where it cannot be indexed' }]],
  [[10003], () => [{ paths: [], reason: 'cannot change its size in this collection' }]],
];

/** Gives `undefined` for an error that is not about a value. */
export function explainerOf({ code, message }: Data): Explain | undefined {
  if (code !== BAD_VALUE) return EXPLAINERS.find(([codes]) => codes.includes(code))?.[1];
  if (String(message).startsWith('object to insert too large')) return tooLarge;
  const time = /^'(.+)' must be present and contain a valid BSON UTC/.exec(String(message))?.[1];
  return time === undefined ? undefined : () => [{ paths: [time], reason: 'is required' }];
}

export function valuesByPath(row: Data): Map<string, unknown> {
  const values = new Map<string, unknown>();
  const visit = (holder: unknown, prefix: string, depth: number) => {
    if (depth > MAX_DEPTH || !(isList(holder) || isPlainObject(holder))) return;
    for (const [key, value] of Object.entries(holder)) {
      values.set(joinPath(prefix, key), value);
      visit(value, joinPath(prefix, key), depth + 1);
    }
  };
  visit(row, '', 0);
  return values;
}

/** The paths that a key of an index or a filter reaches: `stops.at` gives `stops.0.at` and `stops.1.at`. */
function pathsAt(key: string, values: Evidence['values']): string[] {
  const inside = (path: string, segment: string): string[] => {
    const holder = values.get(path);
    return isList(holder) && !/^\d+$/.test(segment)
      ? holder.map((_, index) => `${path}.${index}.${segment}`)
      : [joinPath(path, segment)];
  };
  return key
    .split('.')
    .reduce((paths, segment) => paths.flatMap((path) => inside(path, segment)), ['']);
}

function badLocation({ indexes, values }: Evidence): Fault[] {
  const paths = indexes.flatMap((index) =>
    Object.keys(index.key)
      .filter((key) => isGeoIndexType(index.key[key]))
      .flatMap((key) =>
        pathsAt(key, values).filter((path) => !isPlainlyValid(values.get(path), key, index)),
      ),
  );
  const reason =
    'is not a valid location. Give the longitude, then the latitude, each in its range';
  return [{ paths, reason }];
}

/** True for no location, and for points that are in range. Only MongoDB can judge a polygon. */
function isPlainlyValid(location: unknown, key: string, index: Index): boolean {
  if (location == null) return true;
  if (isList(location) && location.every(isObject))
    return location.every((inner) => isPlainlyValid(inner, key, index));
  const isPoint = isPlainObject(location) && location.type === 'Point';
  const [x, y] = Object.values((isPoint ? location.coordinates : location) ?? []) as unknown[];
  const { min = -180, max = 180 } = index;
  const isInRange = (value: unknown) => typeof value === 'number' && value >= min && value <= max;
  return isInRange(x) && isInRange(y) && (index.key[key] === '2d' || Math.abs(y as number) <= 90);
}

/** MongoDB describes a failed validator as a tree, whose leaves are the rules that were broken. */
function failedValidator({ error, values }: Evidence): Fault[] {
  const faultsIn = (node: unknown, above: string, isAlternative: boolean): Fault[] => {
    if (isList(node)) return node.flatMap((inner) => faultsIn(inner, above, isAlternative));
    if (!isObject(node)) return [];
    const step = (node.propertyName ?? node.failingProperty ?? node.itemIndex ?? '') as string;
    const path = joinPath(above, String(step));
    const hasChoice =
      isAlternative || ['anyOf', 'oneOf', '$or'].includes(node.operatorName as string);
    const named = (names: unknown, reason: string) =>
      (isList(names) ? names : []).map((name) => ({
        paths: [joinPath(path, String(name))],
        reason,
      }));
    const faults = [
      ...named(node.missingProperties, hasChoice ? NOT_VALID : 'is required'),
      ...named(node.additionalProperties, 'is not allowed'),
      ...BRANCHES.flatMap((branch) => faultsIn(node[branch], path, hasChoice)),
    ];
    if (faults.length > 0 || node.operatorName === undefined) return faults;
    const keys = keysTestedBy(node).flatMap((key) => pathsAt(key, values));
    return [{ paths: path ? [path] : keys, reason: NOT_VALID }];
  };
  const faults = faultsIn(error.errInfo, '', false);
  return faults.length > 0 ? faults : [{ paths: [], reason: NOT_VALID }];
}

const NOT_VALID = 'is not valid';
const BRANCHES = [
  'details',
  'schemaRulesNotSatisfied',
  'propertiesNotSatisfied',
  'schemasNotSatisfied',
  'clausesNotSatisfied',
  'failingDependencies',
];

/** The keys in a rule that is written as a filter: `{ age: { $gt: 0 } }`, or `'$age'` under `$expr`. */
function keysTestedBy({ operatorName, specifiedAs }: Data): string[] {
  if (!String(operatorName).startsWith('$') || !isPlainObject(specifiedAs)) return [];
  if (operatorName !== '$expr') return Object.keys(specifiedAs).filter((key) => key[0] !== '$');
  return [...valuesByPath(specifiedAs).values()].flatMap((value) =>
    typeof value === 'string' && /^\$[^$]/.test(value) ? value.slice(1) : [],
  );
}

/** The message has only the last segment of each list's path. */
function parallelLists({ message, indexes, values }: Evidence): Fault[] {
  const names = Array.from(message.matchAll(/\[(.*?)\]/g), ([, name]) => name);
  const listsIn = (key: string) =>
    key
      .split('.')
      .flatMap((segment, index, all) =>
        names.includes(segment) ? pathsAt(all.slice(0, index + 1).join('.'), values) : [],
      )
      .filter((path) => isList(values.get(path)));
  const paths = indexes
    .map(({ key }) => new Set(Object.keys(key).flatMap(listsIn)))
    .flatMap((lists) => (lists.size > 1 ? [...lists] : []));
  return [{ paths, reason: 'cannot be a list while another field of its index is one' }];
}

/** A hashed index takes no list, and nor do the other keys of a text index. */
function listInIndex({ message }: Evidence): Fault[] {
  const [, inText, inHashed] =
    /^Field '(.*?)' of text index|Found array at path: (.*)$/.exec(message) ?? [];
  const path = inText ?? inHashed;
  return [{ paths: path ? [path] : [], reason: 'cannot be a list, because of its index' }];
}

/** A text index takes a row's field `language`, or a subdocument's, as the language of its text. */
function unknownLanguage({ message, indexes, values }: Evidence): Fault[] {
  const names = indexes
    .filter(({ key }) => Object.values(key).includes('text'))
    .map((index) => index.language_override ?? 'language');
  const language = /unsupported: (.*)$/s.exec(message)?.[1];
  const paths = [...values]
    .filter(([, value]) =>
      language === undefined ? typeof value !== 'string' : value === language,
    )
    .map(([path]) => path)
    .filter((path) => names.includes(path.slice(path.lastIndexOf('.') + 1)));
  return [{ paths, reason: 'is not a language that the text search knows, such as en or none' }];
}

function tooLarge({ largestChange }: Evidence): Fault[] {
  return [{ paths: largestChange(), reason: 'is too large: a whole record may take 16 MB' }];
}

function tooDeep({ values }: Evidence): Fault[] {
  const depthOf = (path: string) => path.split('.').length;
  const deepest = [...values.keys()].reduce((a, b) => (depthOf(b) > depthOf(a) ? b : a), '');
  return [{ paths: deepest.split('.', 1), reason: 'is nested too deep to be stored' }];
}
