import fc from 'fast-check';
import { SCALARS } from './generators';

/** A stored value as a client sends it. */
export const sent = (value) =>
  value instanceof Date
    ? value.toISOString()
    : typeof value === 'bigint' || value?._bsontype
      ? String(value)
      : value;

const nest = (path, inner) => path.reduceRight((value, key) => ({ [key]: value }), inner);

/** Whether the field is in the filter type. */
export const isOffered = (field) =>
  field.rule.hide !== true && (!field.fields || field.hasId || field.fields.some(isOffered));

function operatorsOn({ scalar }) {
  const value = fc.constantFrom(...SCALARS[scalar].values);
  const choices = [
    fc.tuple(fc.constantFrom('eq', 'ne'), value),
    fc.tuple(fc.constantFrom('in', 'nin'), fc.array(value, { maxLength: 3 })),
    fc.tuple(fc.constant('exists'), fc.boolean()),
  ];
  if (scalar !== 'Boolean')
    choices.push(fc.tuple(fc.constantFrom('gt', 'gte', 'lt', 'lte'), value));
  if (scalar === 'String')
    choices.push(
      fc.tuple(
        fc.constantFrom('contains', 'startsWith', 'endsWith'),
        fc.constantFrom('a', 'b', '.', ''),
      ),
    );
  const any = fc
    .array(fc.oneof(...choices), { minLength: 1, maxLength: 2 })
    .map(Object.fromEntries);
  return scalar === 'Boolean' ? any : fc.oneof(any, any, fc.record({ gt: value, lt: value }));
}

/** A filter as a tree: `{ field, operators }`, `{ field, inner }` or `{ logic, parts }`. */
export function filtersOn(fields, depth = 2) {
  const offered = fields.filter(isOffered);
  if (offered.length === 0) return fc.constant({ logic: 'AND', parts: [] });
  const test = fc
    .constantFrom(...offered)
    .chain((field) =>
      field.fields
        ? filtersOn(field.fields, 1).map((inner) => ({ field, inner }))
        : operatorsOn(field).map((operators) => ({ field, operators })),
    );
  if (depth === 0) return test;
  const parts = fc.array(filtersOn(fields, depth - 1), { minLength: 1, maxLength: 2 });
  return fc.oneof(test, test, fc.record({ logic: fc.constantFrom('AND', 'OR', 'NOT'), parts }));
}

export function filterInput({ field, operators, inner, logic, parts }) {
  if (logic)
    return logic === 'NOT'
      ? { NOT: { AND: parts.map(filterInput) } }
      : { [logic]: parts.map(filterInput) };
  if (inner) return nest(field.path, filterInput(inner));
  const values = Object.entries(operators).map(([name, value]) => [
    name,
    Array.isArray(value) ? value.map(sent) : sent(value),
  ]);
  return nest(field.path, {
    ...Object.fromEntries(values),
    ...(field.kind === 'map' && { key: 'y' }),
  });
}

/** The fields that can be sorted by, each with the fields that lead to it. */
function sortable(fields, above = []) {
  return fields.filter(isOffered).flatMap((field) => {
    if (field.kind === 'sub') return sortable(field.fields, [...above, field]);
    return field.kind === 'value' ? [[...above, field]] : [];
  });
}

export function sortsOn(fields) {
  return fc
    .shuffledSubarray(sortable(fields))
    .chain((keys) =>
      fc.tuple(
        ...keys
          .slice(0, 3)
          .map((chain) => fc.constantFrom(1, -1).map((direction) => ({ chain, direction }))),
      ),
    );
}

export function sortInput(sort) {
  return sort.map(({ chain, direction }) =>
    [...chain.flatMap(({ path }) => path), direction === 1 ? 'ASC' : 'DESC']
      .join('_')
      .toUpperCase(),
  );
}
