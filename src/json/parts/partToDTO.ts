import type { Document } from 'mongoose';
import { memberForNested, type Field, type ValueType } from '../../fields/FieldMap';
import { fieldMapOfDocument } from '../../fields/fieldMapOf';
import { storedValue } from '../../fields/storedPaths';
import { badInput } from '../../policy/errors';
import { ownValueAt } from '../../policy/values';
import type { Row, Trail } from '../../rows/Row';
import { Serializer, type SerializerOptions } from '../../rows/Serializer';
import { governorOf, rowOfDocument } from '../../rows/subdocumentRow';
import { accessFor } from '../../rows/viewerOptions';
import { assertToDTOOptions, type ToDTOOptions } from '../toDTO';
import { publicSteps } from './publicSteps';

/** A nested object, a list, a map or a copy, and where it was taken from. */
export interface Part {
  /** The document or subdocument that has the path. */
  readonly doc: Document;
  readonly path: string;
  /** What is stored, before any getter. */
  readonly stored: object;
  /** It lies deeper than the path, as one list in a list of lists does. */
  readonly isInner: boolean;
}

/** A transform or a getter may itself stringify a part, which must not start the same work again. */
let isInsideWhole = false;
const entered = new Set<object>();

/** Gives what the document's `toJSON` has at the part's place. `raw` gives the part unfiltered. */
export function partToDTO(part: Part, options: ToDTOOptions, raw: () => unknown): unknown {
  // Only the part's own getter gets here, and its result is filtered afterwards.
  if (entered.has(part.stored)) return raw();
  const top = fieldMapOfDocument(governorOf(part.doc) ?? part.doc);
  assertToDTOOptions(top, options);
  const { transform } = options as SerializerOptions;
  if (options.show !== undefined || options.hide !== undefined || typeof transform === 'function') {
    throw badInput(
      'options',
      `${part.path} takes no show, hide or transform. Give those to its document's toJSON.`,
    );
  }
  const row = rowOfDocument(part.doc, accessFor(options, top.defaultLevel));
  if (!row) return undefined;
  const serializer = new Serializer(options as SerializerOptions);
  const rows = row.withParents();
  const isRewritten = rows.some(
    ({ map, parent }) => (map.transform && transform !== false) || hasGetter(parent?.field.type),
  );
  if (isRewritten && !isInsideWhole) return fromWhole(row, stepsInRow(row, part), serializer);

  entered.add(part.stored);
  try {
    // With this, a populated row that leads back to the document is shown as its id.
    serializer.open(row.top.map, row.top.source);
    const isAbsent = (outer: Row) =>
      outer.parent?.field.type.kind === 'subdocument' && !serializer.hasReadableContent(outer);
    return rows.some(isAbsent) ? undefined : byItself(part, row, serializer);
  } finally {
    entered.delete(part.stored);
  }
}

/**
 * A subdocument knows nothing of the getters and transforms above it, which may mask it. Where there
 * are some, this gives what the document's `toJSON` has in its place, and otherwise `undefined`.
 */
export function maskedSubdocument(doc: Document, governor: Document): unknown {
  const row = rowOfDocument(doc, accessFor({}, fieldMapOfDocument(governor).defaultLevel));
  const isMasked = row
    ?.withParents()
    .some(({ parent }) => parent && (parent.row.map.transform ?? hasGetter(parent.field.type)));
  if (!row || !isMasked || isInsideWhole) return undefined;
  return fromWhole(row, [], new Serializer({})) ?? {};
}

/** Code above the part may hide or change anything in it, so the whole document is serialised. */
function fromWhole(row: Row, stepsFromRow: Trail | undefined, serializer: Serializer): unknown {
  const stepsToRow = row
    .withParents()
    .reverse()
    .map(({ parent, source }) => (parent ? stepsInField(parent.row, parent.field, source) : []));
  const ways = [...stepsToRow, stepsFromRow];
  if (!ways.every((steps) => steps !== undefined)) return undefined;
  isInsideWhole = true;
  try {
    return ownValueAt(serializer.row(row.top), ways.flat());
  } finally {
    isInsideWhole = false;
  }
}

function byItself(part: Part, row: Row, serializer: Serializer): unknown {
  const field = row.map.byStoredPath.get(part.path);
  if (!field) {
    const member = memberForNested(row.map, part.path);
    if (member?.kind === 'group') return serializer.group(row, member);
    return member && serializer.member(row, member);
  }
  const steps = stepsInValue(row, field, part.stored);
  if (steps && (!part.isInner || field.copy || hasGetter(field.type)))
    return ownValueAt(serializer.member(row, field), steps);
  // What remains is an inner list, such as `grid[0]`, or a list that the document no longer holds.
  if (field.copy || (part.isInner && !steps) || !serializer.allows(row, field)) return undefined;
  const trail = steps ?? [];
  const type = trail.reduce((outer) => ('element' in outer ? outer.element : outer), field.type);
  return serializer.value(type, part.stored, { row, field, trail });
}

function stepsInRow(row: Row, { path, stored }: Part) {
  const field = row.map.byStoredPath.get(path);
  if (field) return stepsInField(row, field, stored);
  return row.map.nestedObjects.find(({ storedPath }) => storedPath === path)?.publicPath.split('.');
}

function stepsInField(row: Row, field: Field, target: object) {
  const steps = stepsInValue(row, field, target);
  return steps && [...field.publicPath.split('.'), ...steps];
}

/** `row.value` gives a new list of only the copies in scope, so the stored one is tested first. */
function stepsInValue(row: Row, field: Field, target: object) {
  if (storedValue(row.data, field) === target) return [];
  return publicSteps(field.type, row.value(field), target);
}

function hasGetter(type: ValueType | undefined): boolean {
  return !!type && (type.get !== undefined || ('element' in type && hasGetter(type.element)));
}
