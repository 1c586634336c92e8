import { DefinitionError, quote } from './errors';
import { bracketOf } from './compareValues';
import { isList, isPlainObject, textOf, type Data } from './values';

/** What a row holds at a path. */
export interface Reading {
  /** One entry for each place where the path exists. A list is one entry. */
  values: unknown[];
  /** False when the stored row may hold more than `values`: the path may not have been loaded. */
  complete: boolean;
  /** Defaults that stand in for the path where it is not stored. */
  defaults: unknown[];
}

export interface RowPath {
  /** Brings a value to the stored type, or throws. */
  cast(value: unknown): unknown;
  /** In an `$elemMatch`, `row` is one element of a list in `topRow`. Otherwise they are the same. */
  read(row: unknown, topRow: unknown): Reading;
  /** The paths of one element, for `$elemMatch`. The path `''` is the element itself. */
  readonly element?: RowPaths;
  /** No schema gives the type, so whether the stored `'1'` matches `1` is unknown rather than false. */
  readonly untyped?: boolean;
  /** The database holds ciphertext here, which differs from every value. */
  readonly isOpaque?: boolean;
  /** How the database orders text, where that is not by its bytes. */
  readonly collator?: Intl.Collator;
}

/** Looks up a stored path. Gives `undefined` for an unknown one. */
export type RowPaths = (path: string) => RowPath | undefined;

export interface Comparison {
  readonly operator: '$eq' | '$ne' | '$in' | '$nin' | '$gt' | '$gte' | '$lt' | '$lte' | '$exists';
  readonly name: string;
  readonly path: RowPath;
  readonly operands: readonly unknown[];
}

/** A condition's filter, checked and cast. It serves the test in memory and the query alike. */
export type RowFilter =
  | { readonly operator: '$and' | '$or'; readonly parts: readonly RowFilter[] }
  | {
      readonly operator: '$elemMatch';
      readonly name: string;
      readonly path: RowPath;
      readonly filter: RowFilter;
    }
  | Comparison;

interface FilterContext {
  /** True for an object that the viewer supplied, which must never act as a filter or an operator. */
  isViewerData(object: object): boolean;
  /** Throws for a mistake in the condition itself. */
  fail(problem: string): never;
}

const ONE_VALUE_OPERATORS = ['$eq', '$ne', '$gt', '$gte', '$lt', '$lte'];
const OPERATORS = `${ONE_VALUE_OPERATORS.join(' ')} $in $nin $exists $elemMatch $and $or`;

/** Gives `undefined` for a filter that must grant nothing, such as `{ owner: viewer.id }` with no id. */
export function parseRowFilter(
  filter: unknown,
  paths: RowPaths,
  context: FilterContext,
): RowFilter | undefined {
  if (!isPlainObject(filter) || context.isViewerData(filter)) return undefined;
  const parts = Object.entries(filter).map(([key, value]) => {
    if (key === '$and' || key === '$or') {
      if (!isList(value)) return undefined;
      const branches = Array.from(value, (branch) => parseRowFilter(branch, paths, context));
      return join(key, branches);
    }
    if (key.startsWith('$')) return unknownOperator(key, context);
    return parseTest(key, value, paths, context);
  });
  return join('$and', parts);
}

function parseTest(name: string, test: unknown, paths: RowPaths, context: FilterContext) {
  const path = paths(name);
  if (!path) context.fail(`${quote(name)} is not a stored path. Conditions use stored paths.`);
  if (!isPlainObject(test)) return parseOperator(name, path, '$eq', test, context);
  if (context.isViewerData(test) || !hasOnlyOperators(test)) return undefined;
  const parts = Object.entries(test).map(([operator, operand]) =>
    parseOperator(name, path, operator, operand, context),
  );
  return join('$and', parts);
}

function parseOperator(
  name: string,
  path: RowPath,
  key: string,
  operand: unknown,
  context: FilterContext,
): RowFilter | undefined {
  const operator = key as Comparison['operator'];
  if (key === '$elemMatch') {
    if (!path.element) context.fail(`$elemMatch needs a list, and ${quote(name)} is none.`);
    const testsElementItself =
      isPlainObject(operand) && hasOnlyOperators(operand) && !operand.$and && !operand.$or;
    const filter = testsElementItself
      ? parseTest('', operand, path.element, context)
      : parseRowFilter(operand, path.element, context);
    return filter && { operator: key, name, path, filter };
  }
  if (key === '$exists') {
    return typeof operand === 'boolean' ? { operator, name, path, operands: [operand] } : undefined;
  }
  const takesList = key === '$in' || key === '$nin';
  if (!takesList && !ONE_VALUE_OPERATORS.includes(key)) return unknownOperator(key, context);
  const given = takesList ? operand : [operand];
  if (!isList(given)) return undefined;
  const operands = Array.from(given, (value) => castOperand(path, value));
  return operands.includes(undefined) ? undefined : { operator, name, path, operands };
}

function castOperand(path: RowPath, value: unknown): unknown {
  if (!isOneValue(value)) return undefined;
  try {
    const cast = path.cast(value);
    return isOneValue(cast) ? cast : undefined;
  } catch {
    return undefined;
  }
}

function isOneValue(value: unknown): boolean {
  const bracket = bracketOf(value);
  if (bracket === 'number') return textOf(value) !== 'NaN';
  return bracket !== undefined && !(bracket === 'date' && Number.isNaN(Number(value)));
}

function hasOnlyOperators(test: Data): boolean {
  return Object.keys(test).every((key) => key.startsWith('$'));
}

function join(operator: '$and' | '$or', parts: (RowFilter | undefined)[]): RowFilter | undefined {
  if (parts.length === 0 || parts.includes(undefined)) return undefined;
  return parts.length === 1 ? parts[0] : { operator, parts: parts as RowFilter[] };
}

function unknownOperator(operator: string, context: FilterContext): never {
  return context.fail(`${operator} is not supported. Use equality or ${OPERATORS}.`);
}

/** The filter as MongoDB takes it. Every call gives new objects. */
export function toQuery(filter: RowFilter): Data {
  if ('parts' in filter) {
    const parts = filter.parts.map(toQuery);
    const isOnElement = filter.parts.every((part) => 'name' in part && part.name === '');
    return isOnElement ? (Object.assign({}, ...parts) as Data) : { [filter.operator]: parts };
  }
  const { operator, name } = filter;
  if (filter.path.isOpaque && !['$eq', '$in', '$elemMatch'].includes(operator))
    throw new DefinitionError([
      `A row scope cannot test ${quote(name)} with ${operator}: the database holds it encrypted.`,
    ]);
  let operand: unknown;
  if ('filter' in filter) operand = toQuery(filter.filter);
  else if (operator === '$in' || operator === '$nin') operand = [...filter.operands];
  else operand = filter.operands[0];
  if (name === '') return { [operator]: operand };
  return { [name]: operator === '$eq' ? operand : { [operator]: operand } };
}

/** The stored paths that must be loaded to test the filter in memory. */
export function pathsOf(filter: RowFilter): string[] {
  if ('parts' in filter) return filter.parts.flatMap(pathsOf);
  if (!('filter' in filter)) return [filter.name];
  return pathsOf(filter.filter).map((inner) => [filter.name, inner].filter(Boolean).join('.'));
}
