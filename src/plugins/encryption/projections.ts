import { joinPath } from '../../fields/paths';
import { isList, isPlainObject, type Data } from '../../policy/values';
import { refusal } from './errors';
import { assertNoSecretsIn } from './expressions';
import { encodeElementTest } from './filters';
import { markerPathsOf } from './imports';
import { elementOf, secretsAt, type SecretTree } from './SecretTree';
import { slotsIn } from './slots';

export interface EncodedProjection {
  readonly projection: unknown;
  /** Applies, to an opened row, what the projection said about the inside of encrypted values. */
  readonly trim: (row: unknown) => void;
}

type Paths = readonly (readonly string[])[];

export function isFlag(value: unknown): boolean {
  return typeof value === 'number' || typeof value === 'boolean';
}

/** `{ a: { b: 1 } }` gives `{ 'a.b': 1 }`. */
export function flatten(projection: Data, prefix = ''): Data {
  const entries = Object.entries(projection).flatMap(([key, value]) => {
    const isNested = isPlainObject(value) && /^[^$]/.test(Object.keys(value)[0] ?? '');
    return isNested
      ? Object.entries(flatten(value, joinPath(prefix, key)))
      : [[joinPath(prefix, key), value] as const];
  });
  return Object.fromEntries(entries);
}

/** The database can only give an encrypted value whole, so parts of one are picked here. */
export function encodeProjection(given: unknown, tree: SecretTree | undefined): EncodedProjection {
  if (!tree || !isPlainObject(given)) return { projection: given, trim: () => undefined };
  const projection: Data = {};
  const parts = new Map<SecretTree, { paths: Paths; isKept: boolean }>();
  for (const [key, value] of Object.entries(flatten(given))) {
    const found = secretsAt(tree, key);
    assertNoSecretsIn(value, tree, 'An expression in a projection');
    if (found?.tree.kind !== 'secret') {
      const test = found && isPlainObject(value) && value.$elemMatch;
      projection[key] = test
        ? { $elemMatch: encodeElementTest(test, elementOf(found.tree), key) }
        : value;
      continue;
    }
    if (!isFlag(value) || found.rest.includes('$'))
      throw refusal('This projection', found.tree.label, 'Select the whole value.');
    if (found.rest.length > 0)
      parts.set(found.tree, {
        paths: [...(parts.get(found.tree)?.paths ?? []), found.rest],
        isKept: Boolean(value),
      });
    if (found.rest.length > 0 && !value) continue;
    for (const path of [found.path, ...markerPathsOf(found.path)]) projection[path] = value;
  }
  return {
    projection,
    trim(row) {
      for (const { holder, key, secret } of parts.size > 0 ? slotsIn(row, tree) : []) {
        const picked = parts.get(secret);
        if (picked && key in holder)
          holder[key] = trimmed(holder[key], picked.paths, picked.isKept);
      }
    },
  };
}

function trimmed(value: unknown, paths: Paths, isKept: boolean): unknown {
  if (isList(value)) return value.map((element) => trimmed(element, paths, isKept));
  if (!isPlainObject(value)) return value;
  const entries = Object.entries(value).flatMap(([key, inner]) => {
    const underKey = paths.filter(([first]) => first === key).map((path) => path.slice(1));
    const isNamed = underKey.some((path) => path.length === 0);
    if (underKey.length > 0 && !isNamed) return [[key, trimmed(inner, underKey, isKept)]];
    return isNamed === isKept ? [[key, inner]] : [];
  });
  return Object.fromEntries(entries);
}
