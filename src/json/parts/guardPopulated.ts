import type { Document } from 'mongoose';
import type { AnySchema } from '../../fields/FieldMap';
import {
  dataOf,
  isDocument,
  modelOf,
  populatedVirtualsOf,
  schemaOf,
} from '../../fields/mongoose/internals/documents';
import { defineMethod } from '../../fields/mongoose/internals/replacedMethods';
import { virtualsOf } from '../../fields/mongoose/internals/schemas';
import { hasPlugin } from '../../fields/mongoose/pluginCalls';
import { valuesOf } from '../../fields/mongoose/populations';
import {
  optionSourcesOf,
  pathsOfSchema,
  subtypeSchemasOf,
  typesWithin,
} from '../../fields/mongoose/schemaTypes';
import { memoize } from '../../policy/memoize';
import { isObject } from '../../policy/values';
import { toJSON } from '../toJSON';
import { redirectToObject } from './redirectToObject';

const kindOf = memoize((schema: AnySchema) =>
  hasPlugin(schema) ? 'plugin' : hasRules(schema) ? 'rules' : 'open',
);

/**
 * Gives our `toJSON` to the populated rows within a value whose model has `show` or `hide` rules but no
 * plugin. Such an author follows its rules inside a post's JSON, so `post.author.toJSON()` must too.
 */
export function guardPopulated(value: unknown, seen = new Set<object>()): void {
  if (!isObject(value) || seen.has(value)) return;
  if (isDocument(value) && modelOf(value)) {
    const kind = kindOf(schemaOf(value));
    if (kind === 'rules') guard(value);
    if (kind !== 'open') return;
  }
  seen.add(value);
  const values = isDocument(value)
    ? [dataOf(value), ...populatedVirtualsOf(value)]
    : valuesOf(value);
  for (const inner of values) guardPopulated(inner, seen);
}

function guard(doc: Document): void {
  if (Object.hasOwn(doc, 'toJSON')) return;
  defineMethod(doc, 'toJSON', toJSON);
  redirectToObject(doc);
}

/** It compiles nothing, because a definition error must not surface where a property is read. */
function hasRules(top: AnySchema): boolean {
  const schemas = new Set([top]);
  for (const schema of schemas) {
    const paths = pathsOfSchema(schema);
    const sources = [
      ...paths.flatMap(([path, type]) => optionSourcesOf(schema, path, type)),
      ...Object.values(virtualsOf(schema)).map(({ options }) => options),
    ];
    if (sources.some(({ show, hide }) => show !== undefined || hide !== undefined)) return true;
    for (const type of paths.flatMap(([, outer]) => typesWithin(outer))) {
      if (type.schema) schemas.add(type.schema);
      for (const subtype of Object.values(subtypeSchemasOf(type))) schemas.add(subtype);
    }
  }
  return false;
}
