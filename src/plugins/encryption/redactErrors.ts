// Calls `redact` wherever an error leaves Mongoose: in a hook if there is one, else in a wrapped
// method.
import type { Document, Query } from 'mongoose';
import { baseOf, type AnyModel, type AnySchema } from '../../fields/FieldMap';
import { fieldMapOf } from '../../fields/fieldMapOf';
import { isDocument, modelOf, parentLinkOf } from '../../fields/mongoose/internals/documents';
import { unskippable } from '../../fields/mongoose/internals/hooks';
import { queryPrototypeOf } from '../../fields/mongoose/internals/queries';
import { wrapMethod, type ReplacedMethod } from '../../fields/mongoose/internals/replacedMethods';
import { classesWithin } from '../../fields/mongoose/schemaTypes';
import { joinPath } from '../../fields/paths';
import { DefinitionError } from '../../policy/errors';
import { isObject, isThenable } from '../../policy/values';
import { hideCastValue, redact, redactAt } from './redact';
import { encryptedElementTypes } from './schemaPaths';
import { treeOf } from './treeOf';

const OPERATIONS = /^(count|distinct|find|replace|update|delete|validate)/;

export function addRedactingHooks(schema: AnySchema): void {
  // Mongoose knows an error handler by its three parameters.
  function onError(
    this: Document | Query<unknown, unknown> | AnyModel,
    error: Error,
    _result: unknown,
    next: (error: Error) => void,
  ): void {
    const model = typeof this === 'function' ? this : isDocument(this) ? modelOf(this) : this.model;
    next(model ? redacted(error, model) : error);
  }
  schema.post(OPERATIONS, { query: true, document: false }, unskippable(onError) as never);
  for (const name of ['validate', 'save'])
    schema.post(name as 'save', unskippable(onError) as never);
}

export function redactWithoutHooks(model: AnyModel): void {
  const hide = <T>(error: T) => redacted(error, model);
  for (const name of ['validate', 'castObject', 'insertMany', 'bulkWrite', 'bulkSave'] as const)
    onThrow(model, name, hide);
  onThrow(queryPrototypeOf(model), 'cast', hide);
  // `doc.pins.push(value)` throws a cast error at once, which passes through no hook.
  for (const type of encryptedElementTypes(model.schema))
    if (!Object.hasOwn(type, 'cast')) onThrow(type, 'cast', hideCastValue);

  const prototype = model.prototype as object;
  wrapMethod(prototype, 'validateSync', (validate, doc, args) => hide(validate.apply(doc, args)));
  for (const name of ['set', '$set'] as const) onThrow(prototype, name, hide);
  for (const documentClass of classesWithin(model))
    redactOnInvalidate(documentClass.prototype as object);
}

/** No hook runs before `doc.errors` can be read, nor for a subdocument that is validated by itself. */
function redactOnInvalidate(prototype: object): void {
  if (Object.hasOwn(prototype, 'invalidate')) return;
  wrapMethod<Document>(prototype, 'invalidate', (invalidate, doc, args) => {
    const { top, prefix } = ownerOf(doc);
    const model = modelOf(top);
    const tree = model && treeOf(model);
    if (!tree) return invalidate.apply(doc, args);
    const [path, map] = [String(args[0]), baseOf(fieldMapOf(model))];
    redactAt(joinPath(prefix, path), args[1], tree, map);
    const whole = invalidate.apply(doc, args);
    // Given only a message, Mongoose makes the error itself.
    if (!isObject(args[1])) {
      redactAt(joinPath(prefix, path), doc.errors?.[path as never], tree, map);
      redact(whole, tree, map);
    }
    return whole;
  });
}

/** The top-level document, and the path from it without list indexes. */
export function ownerOf(doc: Document): { top: Document; prefix: string } {
  const place = parentLinkOf(doc);
  if (!place) return { top: doc, prefix: '' };
  const { top, prefix } = ownerOf(place.parent);
  return { top, prefix: joinPath(prefix, place.path) };
}

function onThrow(holder: object, name: ReplacedMethod, change: (error: unknown) => unknown): void {
  const rethrow = (error: unknown) => {
    throw change(error);
  };
  wrapMethod(holder, name, (original, self, args) => {
    try {
      const result = original.apply(self, args);
      return typeof holder === 'function' && isThenable(result)
        ? result.then(undefined, rethrow)
        : result;
    } catch (error) {
      return rethrow(error);
    }
  });
}

function redacted<T>(error: T, model: AnyModel): T {
  const tree = error && !(error instanceof DefinitionError) ? treeOf(model) : undefined;
  if (tree) redact(error, tree, baseOf(fieldMapOf(model)));
  return error;
}
