import { GraphQLError, type GraphQLResolveInfo } from 'graphql';
import { bareScalarOf, type Field, type ValueType } from '../../fields/FieldMap';
import { dataOf, elementsOf } from '../../fields/mongoose/internals/documents';
import { wireScalar } from '../../fields/publicScalar';
import { storedValue } from '../../fields/storedPaths';
import { bsonTypeOf, isList, type Data } from '../../policy/values';
import { mayRead } from '../../rows/mayRead';
import { isRecord } from '../../rows/records';
import type { Row, Trail } from '../../rows/Row';
import { Serializer } from '../../rows/Serializer';
import { asJSON } from '../../writePlan/inputValues';
import { settingsOf, type Owner, type Resolver } from '../directive/binding';
import { failField } from '../fail';
import { Request } from '../Request';
import { isCountedWithRow } from '../selection/Meter';
import type { GraphQLSettings } from '../settings';

/** Where a generated field is. */
export interface FieldSite {
  readonly owner: Owner;
  readonly field: Field;
  readonly settings: GraphQLSettings;
  /** No subtype can add a rule here, and no init hook can change the value. */
  readonly isPlain: boolean;
}

/** One run of a generated field's resolver. */
export interface FieldReading {
  readonly request: Request;
  readonly settings: GraphQLSettings;
  readonly row: Row;
  /** The field of the row's concrete schema. */
  readonly field: Field;
  readonly args: Record<string, unknown>;
  readonly info: GraphQLResolveInfo;
}

/** A resolver that works on the row behind its source, which may be a document or a lean row. */
export function rowResolver(
  { owner, field, settings }: FieldSite,
  read: (reading: FieldReading) => unknown,
): Resolver {
  // The settings are looked up again only when the resolver runs in another copy of the schema.
  let parent: unknown;
  let current = settings;
  return (source, args, context, info) => {
    if (info.parentType !== parent)
      [parent, current] = [info.parentType, settingsOf(info, settings)];
    const request = Request.of(current, context, info);
    try {
      const row = request.row(owner.map, source as object);
      const concrete = row.map === owner.map ? field : row.map.byStoredPath.get(field.storedPath);
      // The directive has checked this type's rule. The row may be of a stricter or an unknown subtype.
      if (!concrete || (concrete !== field && !mayRead(row, concrete))) return null;
      return read({ request, settings: current, row, field: concrete, args, info });
    } catch (error) {
      // A relation's resolver has counted and converted its error already.
      if (error instanceof GraphQLError) throw error;
      return failField(request, info, current.limits, error);
    }
  };
}

/** Gives the very value that `toJSON` gives, as JSON. */
export function valueResolver(site: FieldSite): Resolver {
  const { field } = site;
  const isCounted = isCountedWithRow(field);
  const general = rowResolver(site, ({ request, settings, row, field: concrete }) => {
    // The response is refused already, so no more of it need be made.
    if (request.sizeError && !isCounted) return null;
    const value = new Serializer({
      wire: true,
      depopulate: !concrete.isVirtual,
      virtuals: 'listed',
    }).field(row, concrete);
    if (!isCounted || concrete.needsDocument)
      request.budget.response.addValue(value, 1, settings.limits);
    return value;
  });
  const name = site.isPlain ? bareScalarOf(field) : undefined;
  const key = field.storedPath;
  const isTop = field.segments.length === 1;
  // A stored value of the right type needs no row. A document's getter gives the same one.
  const read = (source: unknown) =>
    isTop ? (source as Data)[key] : storedValue(dataOf(source as object), field);
  if (name === 'String') {
    return (source, args, context, info) => {
      const value = read(source);
      return typeof value === 'string' ? value : general(source, args, context, info);
    };
  }
  const isReady = name && READY[name];
  if (!isReady) return general;
  return (source, args, context, info) => {
    const value = read(source);
    return isReady(value) ? wireScalar(value) : general(source, args, context, info);
  };
}

const READY: Record<string, (value: unknown) => boolean> = {
  Number: Number.isFinite,
  Boolean: (value) => typeof value === 'boolean',
  Date: (value) => value instanceof Date,
  ObjectId: (value) => bsonTypeOf(value) === 'ObjectId',
};

/** For a row's `_id` under `nullable`. An old one of another type is given as text, so that its row is served. */
export function anyIdResolver(site: FieldSite): Resolver {
  const resolve = valueResolver(site);
  return (source, args, context, info) => {
    const id = resolve(source, args, context, info);
    const stored = id == null ? dataOf(source as object)._id : undefined;
    if (stored === undefined) return id;
    const json = asJSON(stored);
    return typeof json === 'string' ? json : JSON.stringify(json);
  };
}

/** Gives the subdocuments themselves, so that hand-written fields on their type can read them. */
export function subdocumentResolver(site: FieldSite): Resolver {
  return rowResolver(site, ({ request, row, field }) => {
    const present = (type: ValueType, value: unknown, trail: Trail): unknown => {
      if (value == null) return null;
      if (type.kind === 'list') {
        const items = (isList(value) ? elementsOf(value) : [value]).map((inner, index) =>
          present(type.element, inner, [...trail, index]),
        );
        return type.element.kind === 'list' ? items : items.filter((item) => item !== null);
      }
      if (type.kind !== 'subdocument' || !isRecord(value)) return null;
      const child = row.child(field, type.map, value, trail);
      // Outside a list, one that stores nothing readable is null, or it would betray its hidden values.
      return trail.length > 0 || new Serializer({ transform: false }).hasReadableContent(child)
        ? request.sourceOf(child)
        : null;
    };
    return present(field.type, row.value(field), []);
  });
}
