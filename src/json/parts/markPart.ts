// A part is a list, a map, a nested object or a copy inside a document. Under `strict`, the rules must
// hold for `res.json(user.cards)` too, so a part is marked with its place, and gets a `toJSON`, when it
// is first read. Doing that as a document is loaded would slow every query.
import { types } from 'node:util';
import type { Document } from 'mongoose';
import type { AnySchema } from '../../fields/FieldMap';
import { isTracked, parentLinkOf, schemaOf } from '../../fields/mongoose/internals/documents';
import { defineMethod } from '../../fields/mongoose/internals/replacedMethods';
import { isNestedPath } from '../../fields/mongoose/internals/schemas';
import { pluginCallsOf } from '../../fields/mongoose/pluginCalls';
import { valuesOf } from '../../fields/mongoose/populations';
import { joinPath } from '../../fields/paths';
import { memoize } from '../../policy/memoize';
import { privateSlot } from '../../policy/privateSlot';
import { isList, isObject, isPlainObject } from '../../policy/values';
import { optionsOfCall } from '../toDTO';
import { partToDTO, type Part } from './partToDTO';
import { identityOf } from './publicSteps';
import { isStoring } from './storing';

const parts = privateSlot<Part>();

/** It reads the options and compiles nothing, so that reading a property never throws. */
export const isStrictSchema = memoize((schema: AnySchema) => {
  const given = pluginCallsOf(schema).map(({ options }) => isObject(options) && options.strict);
  return given.findLast((flag) => flag !== undefined) === true;
});

/** Whether the document, or one that it is a subdocument of, has the option `strict`. */
export function isStrict(doc: Document): boolean {
  if (isStrictSchema(schemaOf(doc))) return true;
  const parent = parentLinkOf(doc)?.parent;
  return parent !== undefined && isStrict(parent);
}

export function partOf(value: object): Part | undefined {
  return parts.get(identityOf(value));
}

/** Marks a stored value, and the lists and maps within it. In a copy, plain data is marked too. */
export function markPart(part: Part, isCopy = false): void {
  const { stored, doc, path } = part;
  const known = partOf(stored);
  if (known?.doc === doc && known.path === path) return;
  mark(stored, part);
  for (const inner of valuesOf(stored)) {
    if (isTracked(inner) || (isCopy && isPlainData(inner)))
      markPart({ doc, path, stored: inner, isInner: true }, isCopy);
  }
}

/** Marks a part as it is read. A getter may give the same object for every row, so we copy that. */
export function markResult(result: unknown, part: Part, isCopy = false): unknown {
  if (result === part.stored) {
    markPart(part, isCopy);
    return result;
  }
  if (isTracked(result)) return partOf(result) ? result : mark(result, part);
  if (isList(result)) return mark([...result], part);
  if (types.isMap(result)) return mark(new Map(result), part);
  return isPlainObject(result) ? mark({ ...result }, part) : result;
}

/** Marks the plain data of a nested object, as `doc.get('home')` gives it. */
export function markNestedData(doc: Document, path: string, stored: object): void {
  mark(stored, { doc, path, stored, isInner: false });
  for (const [key, inner] of Object.entries(stored) as [string, unknown][]) {
    const innerPath = joinPath(path, key);
    if (isTracked(inner)) markPart({ doc, path: innerPath, stored: inner, isInner: false });
    else if (isPlainObject(inner) && isNestedPath(schemaOf(doc), innerPath))
      markNestedData(doc, innerPath, inner);
  }
}

export function isPlainData(value: unknown): value is object {
  return isList(value) || isPlainObject(value);
}

function mark(value: object, part: Part): object {
  const target = identityOf(value);
  parts.set(target, part);
  // Mongoose's maps need no method here: `watchMaps` has wrapped the one on their class.
  const hasToJSON = (types.isMap(value) && isTracked(value)) || Object.hasOwn(target, 'toJSON');
  if (!hasToJSON && Object.isExtensible(target)) defineMethod(target, 'toJSON', markedToJSON);
  return value;
}

function markedToJSON(this: object, given: unknown): unknown {
  const part = partOf(this);
  return part && !isStoring() ? partToDTO(part, optionsOfCall(given), () => this) : this;
}
