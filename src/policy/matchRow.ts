import { compareValues } from './compareValues';
import type { Comparison, RowFilter } from './rowFilter';
import { isList, isObject } from './values';

/** `undefined` means that it cannot be known. Then a `show` does not show, and a `hide` still hides. */
export type Truth = boolean | undefined;

/**
 * Tests a row as MongoDB would. Matching libraries answer only yes or no, and a row that was
 * loaded in part needs the third answer.
 */
export function matchRow(filter: RowFilter, row: unknown, topRow: unknown = row): Truth {
  if ('parts' in filter) {
    const truths = filter.parts.map((part) => matchRow(part, row, topRow));
    return filter.operator === '$or' ? anyOf(truths) : not(anyOf(truths.map(not)));
  }

  const { values, complete, defaults } = filter.path.read(row, topRow);
  // `grid.0` may itself be a list. Whether MongoDB looks into it depends on what holds it.
  const isListAtIndex = /\.\d+$/.test(filter.name) && values.some(isList);
  if (isListAtIndex && !('filter' in filter) && filter.operator !== '$exists') return undefined;
  const find = (found: unknown[]): Truth => {
    if (!('filter' in filter)) return findMatch(filter, found);
    const elements = found.filter(isList).flat();
    const test = (element: unknown) => matchRow(filter.filter, element, topRow);
    if (testsElementItself(filter.filter)) return anyOf(elements.map(test));
    // MongoDB takes a list inside the list for an object with the keys 0, 1 and so on.
    return anyOf(
      elements.filter(isObject).map((element) => (isList(element) ? undefined : test(element))),
    );
  };

  let found = find(values);
  // No match is certain only if the path was loaded, and no default matches either: the application
  // sees a default where the database sees nothing.
  if (found === false && (!complete || find(defaults) !== false)) found = undefined;
  return isNegation(filter) ? not(found) : found;
}

function testsElementItself(filter: RowFilter): boolean {
  return 'parts' in filter ? filter.parts.every(testsElementItself) : filter.name === '';
}

function isNegation(filter: RowFilter): boolean {
  if (filter.operator === '$exists') return filter.operands[0] === false;
  return filter.operator === '$ne' || filter.operator === '$nin';
}

/** Whether any value meets the comparison, or for a negation the comparison that it negates. */
function findMatch({ operator, operands, path, name }: Comparison, found: unknown[]): Truth {
  if (operator === '$exists') return found.length > 0;
  let truth: Truth = false;
  for (const value of name === '' ? found : found.flat()) {
    for (const operand of operands) {
      const order = compareValues(value, operand);
      const isMet = meets(operator, order);
      const isText = typeof value === 'string' && typeof operand === 'string';
      if (isText && isMet !== meets(operator, path.collator?.compare(value, operand) ?? order))
        truth = undefined;
      else if (isMet) return true;
      if (path.untyped && value !== null && Number.isNaN(order)) truth = undefined;
    }
  }
  return truth;
}

function meets(operator: string, order: number): boolean {
  if (operator === '$gt') return order > 0;
  if (operator === '$gte') return order >= 0;
  if (operator === '$lt') return order < 0;
  if (operator === '$lte') return order <= 0;
  return order === 0;
}

function anyOf(truths: Truth[]): Truth {
  if (truths.includes(true)) return true;
  return truths.includes(undefined) ? undefined : false;
}

function not(truth: Truth): Truth {
  return truth === undefined ? undefined : !truth;
}
