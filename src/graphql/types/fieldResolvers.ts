import type { GraphQLResolveInfo } from 'graphql';
import type { Field, ValueType } from '../../fields/FieldMap';
import { dataOf, elementsOf } from '../../fields/mongooseInternals';
import { storedValue } from '../../fields/storedPaths';
import type { Row, Trail } from '../../json/Row';
import { isRecord, Serializer } from '../../json/Serializer';
import { isList } from '../../policy/values';
import { settingsOf, type Owner, type Resolver } from '../directive/binding';
import { rethrow } from '../errors';
import { Request } from '../Request';
import type { Settings } from '../settings';

/** Where a generated field is. */
export interface FieldSite {
  readonly owner: Owner;
  readonly field: Field;
  readonly settings: Settings;
  /** No subtype can add a rule here, and no init hook can change the value. */
  readonly isPlain: boolean;
}

export interface Reading {
  readonly request: Request;
  readonly row: Row;
  /** The field of the row's concrete schema. */
  readonly field: Field;
  readonly args: Record<string, unknown>;
  readonly context: unknown;
  readonly info: GraphQLResolveInfo;
}

/** A resolver that works on the row behind its source, which may be a document or a lean row. */
export function rowResolver(
  { owner, field, settings }: FieldSite,
  read: (reading: Reading) => unknown,
): Resolver {
  return (source, args, context, info) => {
    try {
      const request = Request.of(settingsOf(info, settings), context, info);
      const row = request.row(owner.map, source as object);
      const own = row.map === owner.map ? field : row.map.byStoredPath.get(field.storedPath);
      // The directive has checked this type's rule. The row may be of a stricter or an unknown subtype.
      if (!own || (own !== field && !row.allows(own.read))) return null;
      return read({ request, row, field: own, args, context, info });
    } catch (error) {
      return rethrow(error);
    }
  };
}

const PRIMITIVES: Record<string, string> = {
  String: 'string',
  Boolean: 'boolean',
  Number: 'number',
};

/** Gives the very value that `toJSON` gives, as JSON. */
export function valueResolver(site: FieldSite): Resolver {
  const general = rowResolver(site, ({ row, field }) =>
    new Serializer({ wire: true, depopulate: !field.isVirtual }).field(row, field),
  );
  const { field } = site;
  const { type } = field;
  const isBare =
    type.kind === 'scalar' && !type.custom && !type.ref && !type.enumerator && !field.needsDocument;
  const primitive = isBare && site.isPlain ? PRIMITIVES[type.name] : undefined;
  if (!primitive) return general;
  return (source, args, context, info) => {
    const value = storedValue(dataOf(source as object), field);
    const isReady =
      typeof value === primitive && (typeof value !== 'number' || Number.isFinite(value));
    return isReady ? value : general(source, args, context, info);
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
      return trail.length > 0 || new Serializer({ transform: false }).isEvident(child)
        ? request.sourceOf(child)
        : null;
    };
    return present(field.type, row.value(field), []);
  });
}
