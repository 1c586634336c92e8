// What happens to a list, a map, a copy or a populated row as it is read from a document.
import type { Document, SchemaType } from 'mongoose';
import { extensionsOf } from '../../fields/extensions/Extension';
import { mapsWithin, type AnySchema } from '../../fields/FieldMap';
import { fieldMapOfDocument } from '../../fields/fieldMapOf';
import {
  dataOf,
  elementsOf,
  holderOf,
  isDocument,
  isTracked,
  populatedPathsOf,
  populatedVirtualsOf,
  schemaOf,
} from '../../fields/mongoose/internals/documents';
import { declaredGettersOf } from '../../fields/mongoose/internals/pathSettings';
import { defineMethod, onCast, onRead } from '../../fields/mongoose/internals/replacedMethods';
import { virtualsOf } from '../../fields/mongoose/internals/schemas';
import { pathOfSchema, pathsOfSchema, typesAtPath } from '../../fields/mongoose/schemaTypes';
import { privateSlot } from '../../policy/privateSlot';
import { isList, isObject, valueAtPath } from '../../policy/values';
import { governorOf } from '../../rows/subdocumentRow';
import { optionsOfCall, viewerOptionsOf } from '../toDTO';
import { toJSON } from '../toJSON';
import { guardPopulated } from './guardPopulated';
import { isPlainData, isStrict, markPart, markResult, partOf } from './markPart';
import { partToDTO } from './partToDTO';
import { populatedToDTO } from './populatedToDTO';
import { exemptValidatorsAndSetters, isStoring } from './storing';

const watched = new WeakSet<object>();
/** How long a list was when it was last searched for rows, so that a loop over it searches once. */
const searchedLengths = privateSlot<number>();

/** Watches the reads of each path. A model without the plugin may share the schema, so each read checks its document. */
export function watchPaths(schema: AnySchema, isUnderStrict: boolean): void {
  const copies = extensionsOf(schema).map(({ copy }) => copy?.to);
  for (const [path, outer] of pathsOfSchema(schema)) {
    for (const type of typesAtPath(schema, path, outer)) {
      const isContainer = type.instance === 'Array' || type.instance === 'Map';
      if (isContainer && isUnderStrict) exemptValidatorsAndSetters(type);
      if (watched.has(type) || (type.schema && !isContainer)) continue;
      watched.add(type);
      if (isContainer) watchContainer(path, outer, type);
      else watchValue(path, type, copies.includes(path));
    }
  }
  for (const [path, virtual] of Object.entries(virtualsOf(schema))) {
    if (watched.has(virtual) || !virtual.options.localField) continue;
    watched.add(virtual);
    watchVirtual(path, virtual);
  }
}

function watchContainer(path: string, outer: SchemaType, type: SchemaType): void {
  const isInner = type !== outer;
  onRead(type, (stored, result, scope) => {
    // `toObject({ getters: true })` reads its plain copies this way, and those stay as they are.
    if (!isTracked(stored)) return result;
    // After `doc.get('items.0.tags')` the scope is the top document, and not the item.
    const isHolder = isDocument(scope) && pathOfSchema(schemaOf(scope), path) === outer;
    // On Mongoose 8.24.0, the lists of a `$clone()` take the original for their document.
    const marked = isInner ? partOf(stored)?.doc : undefined;
    const doc = marked ?? (isHolder ? scope : holderOf(stored));
    if (!doc) return result;
    if (isList(stored) && !type.schema) guardList(stored, doc);
    return isStrict(doc) ? markResult(result, { doc, path, stored, isInner }) : result;
  });
  // A list that is put into a map can be reached through `values()`, which runs no getter.
  if (isInner) {
    const hasGetters = declaredGettersOf(type).length > 0;
    onCast(type, (stored, doc) => {
      if (isTracked(stored) && isDocument(doc) && isStrict(doc) && !hasGetters)
        markPart({ doc, path, stored, isInner });
    });
  }
}

function watchValue(path: string, type: SchemaType, isCopy: boolean): void {
  const isMixed = type.instance === 'Mixed';
  onRead(type, (stored, result, doc) => {
    if (!isObject(stored) || !isDocument(doc)) return result;
    const mayHoldRows = isDocument(stored) || (isMixed && hasPopulated(doc));
    if (mayHoldRows && governorOf(doc)) guardPopulated(stored);
    if (!isCopy || !isPlainData(stored) || !isStrict(doc)) return result;
    if (stored !== valueAtPath(dataOf(doc), path)) return result;
    return markResult(result, { doc, path, stored, isInner: false }, true);
  });
}

function watchVirtual(path: string, virtual: object): void {
  onRead(virtual, (_, result, doc) => {
    if (!isObject(result) || !isDocument(doc) || !governorOf(doc)) return result;
    if (!isList(result)) guardPopulated(result);
    else if (guardList(result, doc) && populatedVirtualsOf(doc).includes(result)) {
      defineMethod(elementsOf(result), 'toJSON', (given: unknown) =>
        virtualToJSON(doc, path, result, given),
      );
    }
    return result;
  });
}

/** A virtual with no option of ours has no place in the document's JSON, so its rows are just listed. */
function virtualToJSON(doc: Document, path: string, rows: readonly unknown[], given: unknown) {
  if (isStoring()) return rows;
  const isListed = () =>
    [...mapsWithin(fieldMapOfDocument(governorOf(doc) ?? doc))].some(
      ({ schema, byStoredPath }) => schema === schemaOf(doc) && byStoredPath.has(path),
    );
  if (isStrict(doc) && isListed())
    return partToDTO({ doc, path, stored: rows, isInner: false }, optionsOfCall(given), () => rows);
  const options = viewerOptionsOf(given);
  return rows
    .map((row) =>
      isDocument(row) && Reflect.get(row, 'toJSON') === toJSON ? populatedToDTO(row, options) : row,
    )
    .filter((json) => json !== undefined);
}

/** Runs `guardPopulated` on a list that is new or has changed its length, and gives whether it was. */
function guardList(list: readonly unknown[], doc: Document): boolean {
  const elements = elementsOf(list);
  if (searchedLengths.get(elements) === elements.length) return false;
  searchedLengths.set(elements, elements.length);
  if (elements.some(isObject) && governorOf(doc)) guardPopulated(elements);
  return true;
}

function hasPopulated(doc: Document): boolean {
  return [doc, governorOf(doc) ?? doc].some((holder) => populatedPathsOf(holder).length > 0);
}
