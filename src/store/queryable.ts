import {
  commonOf,
  innermost,
  type Field,
  type FieldMap,
  type Group,
  type ScalarType,
  type ValueType,
} from '../fields/FieldMap';
import { graphQLFormOf } from '../fields/graphQLNames';
import { idGuardOf, modelsOfRefPath, modelsOfTarget } from '../fields/guards/relationGuards';
import { joinPath } from '../fields/paths';
import { isClosedToAll, joinGuards, onEveryRow, type Guard } from '../policy/guard';

/** A scalar, or a list (`values`) or a map (`entries`) of scalars. */
export interface ScalarContent {
  readonly kind: 'value' | 'values' | 'entries';
  readonly type: ScalarType;
  /** Only a blind index can find it. */
  readonly hasBlindIndex?: boolean;
}

/** What a field holds, as a filter sees it. */
type FilterableContent =
  ScalarContent | { readonly kind: 'subdocument' | 'subdocuments'; readonly map: FieldMap };

interface Queryable {
  readonly content: FilterableContent;
  /** To filter or sort by the field, the viewer must pass this guard on every row. */
  readonly guard: Guard;
}

/**
 * How a field can be filtered, or `undefined` if it cannot be by anyone. `map` must be a common
 * map, so that the guard holds in every subtype, and `top` is the model's.
 */
export function queryableOf(field: Field, map: FieldMap, top: FieldMap): Queryable | undefined {
  const content = field.queryable ? contentOf(field.type) : undefined;
  if (!content || !field.publicPath.split('.').every(graphQLFormOf)) return undefined;
  const borrowed = [...refIdGuard(field, map, top), ...(field.copy?.sourceGuard ?? [])];
  const guard = joinGuards(field.read, onEveryRow(borrowed));
  if (isClosedToAll(guard)) return undefined;
  return {
    content: field.encrypted && 'type' in content ? { ...content, hasBlindIndex: true } : content,
    guard,
  };
}

function contentOf(type: ValueType): FilterableContent | undefined {
  if (type.kind === 'scalar') return { kind: 'value', type };
  if (type.kind === 'subdocument') return { kind: 'subdocument', map: commonOf(type.map) };
  if (type.kind !== 'list' && type.kind !== 'map') return undefined;
  const { element } = type;
  if (element.kind === 'scalar')
    return { kind: type.kind === 'list' ? 'values' : 'entries', type: element };
  const isListOfSubdocuments = type.kind === 'list' && element.kind === 'subdocument';
  return isListOfSubdocuments ? { kind: 'subdocuments', map: commonOf(element.map) } : undefined;
}

function refIdGuard(field: Field, map: FieldMap, top: FieldMap): Guard {
  const type = innermost(field.type);
  if (type.kind !== 'scalar' || !type.ref) return [];
  const pathField = type.ref.by === 'refPath' ? map.byStoredPath.get(type.ref.path) : undefined;
  const models =
    type.ref.by === 'ref' ? modelsOfTarget(type.ref) : modelsOfRefPath(pathField, top.model);
  return models.flatMap(idGuardOf);
}

export interface SortKey {
  readonly publicPath: string;
  readonly storedPath: string;
  readonly type: ScalarType;
  readonly guard: Guard;
  /** The fields on the way to it, and itself. */
  readonly steps: readonly { map: FieldMap; field: Field }[];
}

/** The single values of a model that anyone may sort by: none in a list, a map or a Mixed value. */
export function sortKeysOf(top: FieldMap): SortKey[] {
  const visit = (map: FieldMap, at: Omit<SortKey, 'type'>, above: readonly FieldMap[]): SortKey[] =>
    map.fields.flatMap((field) => {
      const queryable = queryableOf(field, map, top);
      if (!queryable || field.encrypted) return [];
      const { content, guard } = queryable;
      const here = {
        publicPath: joinPath(at.publicPath, field.publicPath),
        storedPath: joinPath(at.storedPath, field.storedPath),
        guard: joinGuards(at.guard, guard),
        steps: [...at.steps, { map, field }],
      };
      // JavaScript moves a key such as '2020' to the front of the sort object.
      if (content.kind === 'value')
        return content.type.name === 'Mixed' || /^\d+$/.test(here.storedPath)
          ? []
          : [{ ...here, type: content.type }];
      return content.kind === 'subdocument' && !above.includes(content.map)
        ? visit(content.map, here, [...above, content.map])
        : [];
    });
  return visit(commonOf(top), { publicPath: '', storedPath: '', guard: [], steps: [] }, []);
}

/** The `_id` of a model, if it is one value that somebody may read. */
export function idKeyOf(top: FieldMap): SortKey | undefined {
  const field = commonOf(top).byStoredPath.get('_id');
  if (field?.type.kind !== 'scalar' || field.type.name === 'Mixed' || isClosedToAll(field.read))
    return undefined;
  return {
    publicPath: field.publicPath,
    storedPath: '_id',
    type: field.type,
    guard: field.read,
    steps: [{ map: top, field }],
  };
}

/** Whether a filter on this group has anything to offer. */
export function hasQueryable(
  group: Group,
  map: FieldMap,
  top: FieldMap,
  above: readonly Group[] = [],
): boolean {
  if (above.includes(group)) return false;
  return [...group.members.values()].some((member) => {
    if (member.kind === 'group') return hasQueryable(member, map, top, above);
    const content = queryableOf(member, map, top)?.content;
    return (
      content &&
      (!('map' in content) || hasQueryable(content.map.root, content.map, top, [...above, group]))
    );
  });
}
