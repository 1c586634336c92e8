import { BLIND_INDEX } from '../../fields/extensions/encrypted';
import { AsStored } from '../../fields/extensions/Extension';
import { isList, isPlainObject, type Data } from '../../policy/values';
import { unwrapped } from '../intercept/bsonOptions';
import { narrowed } from '../intercept/calls';
import { refusal } from './errors';
import { assertNoSecretsIn } from './expressions';
import {
  elementOf,
  secretsAt,
  isInList,
  membersOf,
  type SecretsAtPath,
  type Secret,
  type SecretTree,
} from './SecretTree';

const LOGICAL = ['$and', '$or', '$nor'];
/** These test the structure around the encrypted values, so they work on the stored form as it is. */
const STRUCTURAL = ['$exists', '$size', '$type'];

/** Turns tests of encrypted values into tests of their blind index, and refuses the rest. */
export function encodeFilter(given: unknown, tree: SecretTree | undefined): Data {
  const filter = tree && unwrapped(given);
  if (!isPlainObject(filter)) return given as Data;
  const result: Data = {};
  const more: Data[] = [];
  for (const [key, test] of Object.entries(filter)) {
    const found = key.startsWith('$') ? undefined : secretsAt(tree, key);
    if (key === '$expr') assertNoSecretsIn(test, tree, key);
    if (key === '$where' || key === '$jsonSchema') assertNotNamed(key, test, tree);
    if (LOGICAL.includes(key) && isList(test))
      result[key] = test.map((branch) => encodeFilter(branch, tree));
    else if (!found || (isPlainObject(test) && test.$eq instanceof AsStored)) result[key] = test;
    else if (found.tree.kind === 'secret')
      more.push(...secretTests(found, found.tree, test, isInList(tree, found.path)));
    else result[key] = holderTest(key, found.tree, test);
  }
  return narrowed(result, more);
}

/** The encrypted paths that an upsert would copy from this filter into its new row. */
export function seedsOf(given: unknown, tree: SecretTree | undefined): [string, unknown][] {
  const filter = unwrapped(given);
  return Object.entries(isPlainObject(filter) ? filter : {}).flatMap(
    ([key, test]): [string, unknown][] => {
      const isAlways = isList(test) && (key === '$and' || (key === '$or' && test.length === 1));
      if (isAlways) return test.flatMap((branch) => seedsOf(branch, tree));
      const { $eq, $in } = operatorsOf(test);
      const value = $eq ?? (isList($in) && $in.length === 1 ? $in[0] : undefined);
      const { tree: atKey, rest = [] } = secretsAt(tree, key) ?? {};
      const isSeed =
        atKey?.kind === 'secret' &&
        rest.length === 0 &&
        value != null &&
        !(value instanceof AsStored);
      return isSeed ? [[key, atKey.field.type.kind === 'list' ? [value] : value]] : [];
    },
  );
}

export function assertSortable(sort: unknown, tree: SecretTree | undefined): void {
  const pairs =
    isList(sort) || sort instanceof Map
      ? [...(sort as Iterable<unknown>)]
      : Object.keys(sort ?? {});
  for (const key of typeof sort === 'string'
    ? [sort]
    : pairs.map((pair) => String([pair].flat()[0])))
    if (secretsAt(tree, key)) throw refusal('A sort', key);
}

function operatorsOf(test: unknown): Data {
  return isPlainObject(test) && Object.keys(test)[0]?.startsWith('$') ? test : { $eq: test };
}

/** Whether an encoded filter or pipeline uses a blind index. */
export function searchesIn(encoded: unknown): boolean {
  if (!isList(encoded) && !isPlainObject(encoded)) return false;
  return Object.entries(encoded).some(
    ([key, inner]) => key.endsWith(`.${BLIND_INDEX}`) || searchesIn(inner),
  );
}

function secretTests(
  { path, rest }: SecretsAtPath,
  secret: Secret,
  test: unknown,
  isPositional = false,
): Data[] {
  const indexPath = `${path}.${BLIND_INDEX}`;
  const oneOf = (given: unknown): Data => {
    const all = (isList(given) ? given : [given]).map(unwrapped);
    const values = all.filter((value) => value != null);
    if (values.length > 0 && !secret.isSearchable)
      throw refusal('A search', secret.label, "Declare the field with encrypted: 'searchable'.");
    // Unlike an equality, `$elemMatch` is not copied into the row that an upsert makes.
    const holding = ($in: string[]) => ({ [indexPath]: { $elemMatch: { $in } } });
    const found = holding(values.flatMap((value) => secret.vault.indexOf([value], secret)));
    // The blind index is a list, so MongoDB would take the position of a match in it for the `$` of
    // an update. Inside `$or` it does not. The second branch matches nothing, and only keeps the
    // `$or`.
    const indexed = isPositional ? found : { $or: [found, holding([''])] };
    const unsealed =
      secret.vault.options.plain === 'search' ? all : all.filter((value) => value == null);
    if (unsealed.length === 0) return indexed;
    const direct = { [path]: { $in: unsealed } };
    return values.length > 0 ? { $or: [indexed, direct] } : direct;
  };

  return Object.entries(operatorsOf(test)).flatMap<Data>(([operator, operand]): Data | Data[] => {
    if (rest.length > 0) {
      if (rest.join() === '0' && operator === '$exists' && secret.isSearchable)
        return { [indexPath]: { $exists: operand } };
      throw refusal('A test of a part', secret.label, 'The value is encrypted whole.');
    }
    if (operator === '$exists') return { [path]: { $exists: operand } };
    if (operator === '$eq') return oneOf([operand]);
    if (operator === '$in') return oneOf(operand);
    if (operator === '$ne') return { $nor: [oneOf([operand])] };
    if (operator === '$nin') return { $nor: [oneOf(operand)] };
    if (operator === '$all' && isList(operand))
      return operand.length > 0 ? operand.map((value): Data => oneOf([value])) : oneOf([]);
    if (operator === '$not')
      return { $nor: [{ $and: secretTests({ path, rest, tree: secret }, secret, operand) }] };
    if (operator === '$elemMatch' && isPlainObject(operand)) {
      const { $eq, $in = [$eq], ...others } = operand;
      const isEqual = (value: unknown) =>
        $eq === undefined ||
        String(secret.vault.indexOf([value], secret)) ===
          String(secret.vault.indexOf([$eq], secret));
      if (Object.keys(others).length === 0 && isList($in)) return oneOf($in.filter(isEqual));
    }
    throw refusal(operator, secret.label, 'Only equality can be tested.');
  });
}

/** A test of a subdocument, a list or a map that holds encrypted values. */
function holderTest(path: string, tree: SecretTree, test: unknown): unknown {
  const holdsNothing = (value: unknown): boolean =>
    value == null ||
    ((isList(value) || isPlainObject(value)) &&
      Object.values(value).every((element) => isList(value) && holdsNothing(element)));
  const entries = Object.entries(operatorsOf(test)).map(([operator, operand]) => {
    if (operator === '$elemMatch')
      return [operator, encodeElementTest(operand, elementOf(tree), path)];
    if (operator === '$not') return [operator, holderTest(path, tree, operand)];
    if (
      operator === '$all' &&
      isList(operand) &&
      operand.every((part) => isPlainObject(part) && part.$elemMatch)
    )
      return [operator, operand.map((part) => holderTest(path, tree, part))];
    if (STRUCTURAL.includes(operator) || holdsNothing(unwrapped(operand)))
      return [operator, operand];
    throw refusal('A comparison of a whole subdocument', path, 'Test its fields instead.');
  });
  return Object.fromEntries(entries);
}

/** What `$elemMatch` and `$pull` take: a filter on an element, or operators on it as a whole. */
export function encodeElementTest(given: unknown, element: SecretTree, path: string): unknown {
  const test = unwrapped(given);
  const keys = isPlainObject(test) ? Object.keys(test) : [];
  const isFilter =
    isPlainObject(test) && keys.every((key) => !key.startsWith('$') || LOGICAL.includes(key));
  return isFilter ? encodeFilter(test, element) : holderTest(path, element, test);
}

/** Code and JSON schemas cannot be rewritten, and may hold the plain text that they look for. */
function assertNotNamed(operator: string, test: unknown, tree: SecretTree | undefined): void {
  const text = typeof test === 'function' ? String(test) : JSON.stringify(test);
  const named = [...membersOf(tree).keys()].find((key) => text.includes(key));
  if (named) throw refusal(operator, named);
}
