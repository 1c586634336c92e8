import type { Document } from 'mongoose';
import { hasPlugin } from '../fields/applications';
import { isWithin, subdocumentsOf } from '../fields/FieldMap';
import { fieldMapOfDocument } from '../fields/fieldMapOf';
import { placeOf, schemaOf } from '../fields/mongooseInternals';
import type { Access } from '../policy/Access';
import { Row } from './Row';

/** The outermost of a document and its parents whose schema has the plugin. Its rules govern. */
export function governorOf(doc: Document): Document | undefined {
  const parent = placeOf(doc)?.parent;
  return (parent && governorOf(parent)) ?? (hasPlugin(schemaOf(doc)) ? doc : undefined);
}

/**
 * The row of any document, with its parents behind it if it is a subdocument. Gives `undefined`
 * when a rule on a path above it denies it.
 */
export function rowOfDocument(doc: Document, access: Access): Row | undefined {
  const top = governorOf(doc);
  const descend = (current: Document): Row | undefined => {
    const place = current === top ? undefined : placeOf(current);
    if (!place) return Row.of(fieldMapOfDocument(current), current, access);
    const parent = descend(place.parent);
    const field = parent?.map.fields.find(({ storedPath }) => isWithin(place.path, storedPath));
    if (!parent || !field || !parent.allows(field.read)) return undefined;
    const maps = subdocumentsOf(field.type);
    const map = maps.find(({ schema }) => schema === schemaOf(current)) ?? maps[0];
    return map && parent.child(field, map, current, []);
  };
  return descend(doc);
}
