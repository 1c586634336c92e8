import {
  getNamedType,
  getNullableType,
  isAbstractType,
  isEnumType,
  isLeafType,
  isListType,
} from 'graphql';
import { idOf } from '../generators';

const INPUTS = {
  String: ['a', 'b', '', 'A', 'B', 'id1'],
  Float: [0, 1, 2, 139],
  Boolean: [true, false],
  Date: ['2024-01-31', 1e12],
  MongoID: [String(idOf(1)), String(idOf(99))],
  BSONDecimal: ['1.5'],
  Buffer: ['YWI='],
  JSON: [1, 'a', [1], [{ a: 1 }], { x: 'a' }, { x: null }, {}],
};

/**
 * Every field of a type, and of related rows just the `_id`. `isRow` tells the types of rows. Subtypes
 * may give one field two types, which GraphQL refuses in one response, so each has an alias.
 */
export function selectAll(schema, type, isRow, isTop = true) {
  const named = getNamedType(type);
  if (isLeafType(named)) return '';
  if (!isTop && isRow(named)) return '{ _id }';
  const select = (object, prefix) =>
    Object.values(object.getFields())
      .map(
        ({ name, type: inner }) =>
          `${prefix}${name}: ${name} ${selectAll(schema, inner, isRow, false)}`,
      )
      .join(' ');
  if (!isAbstractType(named)) return `{ ${select(named, '')} }`;
  const fragments = schema
    .getPossibleTypes(named)
    .map((object) => `... on ${object} { ${select(object, `${object}__`)} }`);
  return `{ ${fragments.join(' ')} }`;
}

/** A row from `selectAll` as a client sends it back: without aliases, and with only what the input offers. */
export function asRecord(value, type) {
  const nullable = getNullableType(type);
  if (value == null) return value;
  if (isListType(nullable))
    return [value].flat().map((element) => asRecord(element, nullable.ofType));
  // A relation is written as its id.
  if (isLeafType(nullable)) return nullable.name.endsWith('JSON') ? value : (value._id ?? value);
  const fields = nullable.getFields();
  const entries = Object.entries(value).map(([alias, inner]) => [
    alias.replace(/^[A-Z]\w*?__/, ''),
    inner,
  ]);
  return Object.fromEntries(
    entries
      .filter(([name]) => fields[name])
      .map(([name, inner]) => [name, asRecord(inner, fields[name].type)]),
  );
}

/** Any value of an input type: a record or a filter. */
export function inputOf(random, type, depth = 4) {
  const nullable = getNullableType(type);
  if (isListType(nullable)) return random.list(0, 2, () => inputOf(random, nullable.ofType, depth));
  if (isEnumType(nullable)) return random.pick(nullable.getValues()).name;
  if (isLeafType(nullable)) return random.pick(INPUTS[nullable.name.replace(/^Dto|\d$/g, '')]);
  const fields = Object.values(nullable.getFields());
  const chosen = new Set([
    ...fields.filter((field) => field.type !== getNullableType(field.type)),
    ...(depth > 0 ? random.shuffled(fields).slice(0, random.integer(1, 3)) : []),
  ]);
  return Object.fromEntries(
    [...chosen].map((field) => [
      field.name,
      field.type === getNullableType(field.type) && random.chance(0.1)
        ? null
        : inputOf(random, field.type, depth - 1),
    ]),
  );
}
