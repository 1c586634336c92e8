import { types } from 'node:util';
import type { Document } from 'mongoose';
import { subdocumentsOf } from '../fields/FieldMap';
import { fieldMapOfDocument } from '../fields/fieldMapOf';
import { elementsOf, parentLinkOf, schemaOf } from '../fields/mongoose/internals/documents';
import { hasPlugin } from '../fields/mongoose/pluginCalls';
import { isWithin } from '../fields/paths';
import { storedValue } from '../fields/storedPaths';
import type { Access } from '../policy/Access';
import { isList } from '../policy/values';
import { mayRead } from './mayRead';
import { Row, type Trail } from './Row';

/** The outermost of a document and its parents whose schema has the plugin. Its rules govern. */
export function governorOf(doc: Document): Document | undefined {
  const parent = parentLinkOf(doc)?.parent;
  return (parent && governorOf(parent)) ?? (hasPlugin(schemaOf(doc)) ? doc : undefined);
}

/**
 * The row of any document, with its parents behind it if it is a subdocument. Gives `undefined`
 * when a rule on a path above it denies it.
 */
export function rowOfDocument(doc: Document, access: Access): Row | undefined {
  const top = governorOf(doc);
  const descend = (current: Document): Row | undefined => {
    const place = current === top ? undefined : parentLinkOf(current);
    if (!place) return Row.of(fieldMapOfDocument(current), current, access);
    const parent = descend(place.parent);
    const field = parent?.map.fields.find(({ storedPath }) => isWithin(place.path, storedPath));
    if (!parent || !field || !mayRead(parent, field)) return undefined;
    const maps = subdocumentsOf(field.type);
    const map = maps.find(({ schema }) => schema === schemaOf(current)) ?? maps[0];
    const key = place.path.slice(field.storedPath.length + 1);
    const trail = trailTo(current, storedValue(parent.data, field), key) ?? [];
    return map && parent.child(field, map, current, trail);
  };
  return descend(doc);
}

/** Where a subdocument is in its parent's lists and maps. `likelyKey` saves searching a map. */
function trailTo(doc: Document, value: unknown, likelyKey = ''): Trail | undefined {
  if (value === doc) return [];
  let entries: Iterable<[number | string, unknown]> = [];
  if (isList(value)) {
    const index = elementsOf(value).indexOf(doc);
    if (index >= 0) return [index];
    entries = elementsOf(value).entries();
  } else if (types.isMap(value)) {
    if (Map.prototype.get.call(value, likelyKey) === doc) return [likelyKey];
    entries = (value as Map<string, unknown>).entries();
  }
  for (const [step, inner] of entries) {
    const rest = trailTo(doc, inner);
    if (rest) return [step, ...rest];
  }
  return undefined;
}
