// How a populated value is shown, so that the rows outside the viewer's scope leave no trace in it.
import type { AnyModel, Join, Target, ValueType } from '../fields/FieldMap';
import { fieldMapOf } from '../fields/fieldMapOf';
import { findRefPath, modelsOfRefPath, modelsOfTarget } from '../fields/guards/relationGuards';
import { rowScope } from '../fields/guards/rowScope';
import {
  dataOf,
  elementsOf,
  isDocument,
  isSetDirectly,
} from '../fields/mongoose/internals/documents';
import { baseModelOf } from '../fields/mongoose/models';
import { hasPlugin } from '../fields/mongoose/pluginCalls';
import { isPopulatedRow, populationOf, type Population } from '../fields/mongoose/populations';
import { modelLookup } from '../fields/mongoose/targets';
import { compareValues } from '../policy/compareValues';
import { isList, isObject } from '../policy/values';
import { mayRead } from './mayRead';
import { isRecord, modelOfRow } from './records';
import { refTargetOf } from './refs';
import type { Row, ValueSite } from './Row';

/** The populate that filled this place, or the list that it is an element of. */
function populationAt({ row, field, trail }: ValueSite): Population | undefined {
  if (!isPopulatedRow.get(row.top.data)) return undefined;
  const mapKeys = trail.filter((step) => typeof step === 'string');
  return populationOf(row.data, field, mapKeys);
}

/**
 * A populated ref, or list of refs, with the ids put back whose rows were not found. A row outside
 * the viewer's scope is shown as its id, so a missing row must be too, or the two could be told apart.
 */
export function withMissingIds(type: ValueType, given: unknown, site: ValueSite): unknown {
  const idType = type.kind === 'list' ? type.element : type;
  const isElement = typeof site.trail.at(-1) === 'number';
  if (idType.kind !== 'scalar' || !idType.ref || isElement) return given;
  const recorded = populationAt(site);
  if (!recorded) return given;
  if (isMadeUp(given, recorded)) return recorded.ids;
  const named = recorded.model ? undefined : modelNamedBy(idType.ref, site);
  const value = named ? onlyRowsOf(named, given) : given;
  const population = named ? { ...recorded, rows: onlyRowsOf(named, recorded.rows) } : recorded;
  if (population.isSelective || !mayHideRows(idType.ref, site.row)) return value;
  if (isList(value)) return mergeIds(population, elementsOf(value)) ?? value;
  return value == null && population.rows == null && !wasSetSince(site) ? population.ids : value;
}

/** The one model that a `refPath` or a function names for this whole value. */
function modelNamedBy(target: Target, { row, field }: ValueSite): AnyModel | undefined {
  if (target.by === 'ref') return undefined;
  const refPath = target.by === 'refPath' ? findRefPath(row.withParents(), target.path) : undefined;
  return refPath?.field.type.kind === 'list' ? undefined : refTargetOf(row, field, target).model;
}

/**
 * Where refs lead to several models, Mongoose matches their rows by id alone. So a ref to the missing
 * book 1 gets film 1, if another element of the same list has loaded that.
 */
function onlyRowsOf(model: AnyModel, value: unknown): unknown {
  const isStray = (row: unknown) => {
    const actual = isRecord(row) ? modelOfRow(row) : undefined;
    return !!actual && baseModelOf(actual).modelName !== baseModelOf(model).modelName;
  };
  if (!isList(value)) return isStray(value) ? null : value;
  return elementsOf(value).some(isStray) ? elementsOf(value).filter((row) => !isStray(row)) : value;
}

/** Mongoose marks a ref as populated until it is set, but in a subdocument only if its row was found. */
function wasSetSince({ row, field, trail }: ValueSite): boolean {
  const { source, parent } = row;
  if (!isDocument(source) || trail.length > 0) return false;
  return parent ? isSetDirectly(source, field.storedPath) : !source.populated(field.storedPath);
}

/** For a missing row in a map, Mongoose makes a new document with another id. */
function isMadeUp(value: unknown, { ids, rows }: Population): boolean {
  return isDocument(value) && value.isNew && isSame(value, rows) && !isSame(value, ids);
}

/**
 * What to show for a row that the viewer may not read, after a populate with `match` or `sort`. Its id
 * would reveal that the row matched, or where its values sort, so it is shown as a missing row is.
 */
export function asMissing(site: ValueSite): { value: unknown; isId: boolean } | undefined {
  const population = populationAt(site);
  if (!population?.isSelective) return undefined;
  const step = site.trail.at(-1);
  if (typeof step === 'string') return { value: population.ids, isId: true };
  return { value: step === undefined || population.keepsNulls ? null : undefined, isId: false };
}

function idOf(value: unknown): unknown {
  return isRecord(value) ? dataOf(value)._id : value;
}

function isSame(a: unknown, b: unknown): boolean {
  return compareValues(idOf(a), idOf(b)) === 0;
}

/**
 * Puts the ids of missing rows back: the ids `[1, 2]` and the rows `[row2]` give `[1, row2]`. Gives
 * `undefined` for a list that was changed after the populate, other than by adding to its end.
 */
function mergeIds({ ids, rows }: Population, elements: readonly unknown[]): unknown[] | undefined {
  if (!isList(ids) || !isList(rows) || rows.length > elements.length) return undefined;
  const [loaded, added] = [elements.slice(0, rows.length), elements.slice(rows.length)];
  if (loaded.some((element, at) => element != null && !isSame(element, rows[at]))) return undefined;
  // With no row found, nothing shows whether the list was added to or replaced.
  if (loaded.length === 0 && added.length > 0) return undefined;
  const found = loaded.filter((element) => element != null);
  const merged = ids
    .filter((id) => id != null)
    .map((id) => (isSame(found[0], id) ? found.shift() : idOf(id)));
  return found.length === 0 ? [...merged, ...added] : undefined;
}

function mayHideRows(target: Target, row: Row): boolean {
  const refPath = target.by === 'refPath' ? findRefPath(row.withParents(), target.path) : undefined;
  if (refPath && !mayRead(refPath.scope, refPath.field)) return true;
  const models =
    target.by === 'ref'
      ? modelsOfTarget(target)
      : modelsOfRefPath(refPath?.field, row.top.map.model);
  return models.some(
    (model) => hasPlugin(model.schema) && rowScope(fieldMapOf(model), row.access, 'read') !== true,
  );
}

/**
 * A populated count, if it counts only rows that the viewer may read. There are no rows to test, so
 * that is known only if the viewer may read all rows or none, or the `match` included their row scope.
 */
export function countInScope(
  count: unknown,
  declared: AnyModel | undefined,
  join: Join | undefined,
  site: ValueSite,
): unknown {
  const population = populationAt(site);
  const model = modelLookup(site.row.top.map.model)(population?.model) ?? declared;
  if (!model) return undefined;
  const scope = rowScope(fieldMapOf(model), site.row.access, 'read');
  if (typeof scope === 'boolean') return scope ? count : 0;
  const { BSON } = model.base.mongo;
  const wanted = Buffer.from(BSON.serialize(scope));
  const holdsScope = (filter: unknown): boolean =>
    isObject(filter) &&
    (wanted.equals(BSON.serialize(filter)) ||
      (isList(filter.$and) && filter.$and.some(holdsScope)));
  return population && holdsScope(population.match ?? join?.match) ? count : undefined;
}
