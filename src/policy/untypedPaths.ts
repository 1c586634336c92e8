import type { Reading, RowPath } from './rowFilter';
import { bsonTypeOf, isList, isObject, textOf } from './values';

/** The paths of objects that have no schema. An ObjectId counts as its text. */
export function untypedPaths(name: string): RowPath {
  const segments = name === '' ? [] : name.split('.');
  return {
    untyped: true,
    cast: withIdsAsText,
    element: untypedPaths,
    read(row) {
      const reading: Reading = { values: [], complete: true, defaults: [] };
      collect(row, segments, reading);
      return reading;
    },
  };
}

function collect(value: unknown, segments: string[], reading: Reading): void {
  const [head, ...rest] = segments;
  if (value === undefined) reading.complete = false;
  else if (head === undefined) reading.values.push(withIdsAsText(value));
  else if (isList(value) && !/^\d+$/.test(head)) {
    for (const element of value) collect(element, segments, reading);
  } else if (isObject(value)) collect(value[head], rest, reading);
}

function withIdsAsText(value: unknown): unknown {
  if (isList(value)) return Array.from(value, withIdsAsText);
  return bsonTypeOf(value) === 'ObjectId' ? textOf(value) : value;
}
