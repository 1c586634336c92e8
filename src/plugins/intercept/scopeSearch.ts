// Atlas picks, limits and counts rows inside a search stage, so a `$match` after it comes too late.
import { bracketOf } from '../../policy/compareValues';
import { bsonTypeOf, isPlainObject, subtypeOf, type Data } from '../../policy/values';
import { unsupported } from './calls';
import type { Source } from './joinTarget';
import { fieldsOf } from './stages';

/** The keys of `$search` that are neither an operator nor a collector. */
const SEARCH_OPTIONS =
  /^(index|highlight|concurrent|count|searchAfter|searchBefore|scoreDetails|sort|returnStoredSource|tracking|searchNodePreference)$/;
/** Operators that may stand inside `compound`. */
const OPERATORS =
  /^(autocomplete|compound|embeddedDocument|equals|exists|geoShape|geoWithin|in|moreLikeThis|near|phrase|queryString|range|regex|span|text|wildcard)$/;
/** These must stay at the top of the stage, and take another operator under this key. */
const INNER_KEYS = new Map([
  ['facet', 'operator'],
  ['vectorSearch', 'filter'],
  ['knnBeta', 'filter'],
]);
/** Atlas compares numbers of more digits only roughly. */
const EXACT_NUMBERS = 1e15;
const UUID_SUBTYPE = 4;

interface Test {
  readonly path: string;
  readonly operator: '$eq' | '$ne';
  readonly value: unknown;
}

export function scopeVectorSearch(spec: Data, source: Source): Data {
  const tests = testsOf('$vectorSearch', source).map(({ path, operator, value }) => ({
    [path]: { [operator]: value },
  }));
  if (tests.length === 0) return spec;
  const hasFilter = Object.keys(fieldsOf(spec.filter)).length > 0;
  return { ...spec, filter: { $and: hasFilter ? [spec.filter, ...tests] : tests } };
}

export function scopeSearch(spec: Data, source: Source): Data {
  const tests = testsOf('$search', source);
  if (tests.length === 0) return spec;
  const keys = Object.keys(spec).filter((key) => !SEARCH_OPTIONS.test(key));
  const [name = ''] = keys;
  const innerKey = INNER_KEYS.get(name);
  if (keys.length !== 1 || !(innerKey ?? OPERATORS.test(name))) {
    throw unsupported(
      `A $search with ${keys.join(' and ') || 'no operator'} cannot be scoped, so ${source.label} refuses it.`,
    );
  }
  const { [name]: given, ...options } = spec;
  if (!innerKey) return { ...options, ...compound({ [name]: given }, tests) };
  const outer = fieldsOf(given);
  return { ...options, [name]: { ...outer, [innerKey]: compound(outer[innerKey], tests) } };
}

/** `filter` and `mustNot` leave the score as the caller's operator gives it. */
function compound(operator: unknown, tests: readonly Test[]): Data {
  const equalities = (wanted: Test['operator']) =>
    tests
      .filter((test) => test.operator === wanted)
      .map(({ path, value }) => ({ equals: { path, value } }));
  const clauses = {
    must: operator ? [operator] : [],
    filter: equalities('$eq'),
    mustNot: equalities('$ne'),
  };
  return {
    compound: Object.fromEntries(Object.entries(clauses).filter(([, list]) => list.length > 0)),
  };
}

/** The scopes as the plain equalities that a search index can test. */
function testsOf(stage: string, { label, scopes, impliedPaths }: Source): Test[] {
  return scopes
    .flatMap((scope) => Object.entries(scope))
    .filter(([path]) => !impliedPaths.includes(path))
    .flatMap(([path, test]) => {
      const operators = isPlainObject(test) ? test : { $eq: test };
      // A tenant's `$regex` only keeps a collation from widening its `$eq`. A search has no collation.
      const entries = Object.entries(operators).filter(
        ([operator]) => operator !== '$regex' || !('$eq' in operators),
      );
      return entries.map(([operator, value]): Test => {
        if ((operator === '$eq' || operator === '$ne') && isSearchable(value))
          return { path, operator, value };
        throw unsupported(
          `${stage} cannot be scoped by the value of ${path}, so ${label} refuses it.`,
        );
      });
    });
}

function isSearchable(value: unknown): boolean {
  const bracket = bracketOf(value);
  if (bracket === 'number')
    return bsonTypeOf(value) !== 'Decimal128' && Math.abs(Number(value)) < EXACT_NUMBERS;
  return bracket === 'binary' ? subtypeOf(value) === UUID_SUBTYPE : bracket !== undefined;
}
