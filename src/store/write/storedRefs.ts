import {
  innermost,
  isSelectable,
  subdocumentsOf,
  targetOfType,
  type AnyModel,
  type Field,
  type ScalarType,
} from '../../fields/FieldMap';
import { fieldMapOf } from '../../fields/fieldMapOf';
import { findRefPath, modelsOfTarget } from '../../fields/guards/relationGuards';
import { rowScope } from '../../fields/guards/rowScope';
import { dataOf, holdsDefault } from '../../fields/mongoose/internals/documents';
import { hasMiddleware } from '../../fields/mongoose/internals/hooks';
import { namesOfRefPath } from '../../fields/mongoose/targets';
import { isWithin } from '../../fields/paths';
import { storedValue } from '../../fields/storedPaths';
import { BadInputError, ForbiddenError } from '../../policy/errors';
import { memoize } from '../../policy/memoize';
import { isList, type Data } from '../../policy/values';
import { isRecord } from '../../rows/records';
import { canSeeId, refTargetOf } from '../../rows/refs';
import type { Row, Trail } from '../../rows/Row';
import type { AbsenceInRelation } from '../../writePlan/WriteRights';
import { keyOf } from '../reads';
import { castFor } from '../reverseRelations';
import type { Store } from '../Store';
import { leavesOf, placesIn, placesReadBy, type FieldInRow } from './places';

/** One id in a ref. */
export interface StoredRef {
  readonly place: FieldInRow;
  /** Public, with the id's own index or key. */
  readonly path: string;
  readonly trail: Trail;
  readonly model?: AnyModel;
  readonly id: unknown;
  /** The viewer may read the ref, and the id in it. */
  readonly isVisible: boolean;
  readonly isIdReadable: boolean;
}

export function storedRefsOf(row: Row, prefix = ''): StoredRef[] {
  return refPlacesIn(row, prefix).flatMap(refsAt);
}

/** Leaves out the refs inside a denormalized copy, which belong to the row that was copied. */
function refPlacesIn(row: Row, prefix = ''): FieldInRow[] {
  return [...placesIn(row, prefix)].filter((place) => {
    const type = innermost(place.field.type);
    return type.kind === 'scalar' && type.ref && !place.row.isInCopy;
  });
}

function refsAt(place: FieldInRow): StoredRef[] {
  return leavesOf(place).flatMap(({ type, value, trail }) => {
    if (type.kind !== 'scalar' || !type.ref) return [];
    const target = refTargetOf(place.row, place.field, type.ref, trail);
    const id = isRecord(value) ? dataOf(value)._id : value;
    const isIdReadable = canSeeId(place.row, target, id);
    return {
      place,
      path: [place.path, ...trail].join('.'),
      trail,
      model: target.model,
      id,
      isIdReadable,
      isVisible: place.isVisible && isIdReadable,
    };
  });
}

/**
 * The refs that a patch has added, whose targets must be checked. No hidden value may decide which
 * they are, or the answer would give it away. So a ref that the viewer wrote but cannot read counts
 * even if it was there before, and one that they can neither read nor have written never counts.
 */
export function addedRefs(before: readonly StoredRef[], row: Row): StoredRef[] {
  const nameOf = ({ model, id }: StoredRef) => `${model?.modelName} ${keyOf(id)}`;
  const known = new Map<Field, Set<string>>();
  for (const ref of before.filter(({ isVisible }) => isVisible)) {
    const { field } = ref.place;
    known.set(field, (known.get(field) ?? new Set<string>()).add(nameOf(ref)));
  }

  return refPlacesIn(row).flatMap((place) => {
    const isRefWritten = isWritten(place);
    if (!isRefWritten && !place.isVisible) return [];
    const refs = refsAt(place).filter(({ isVisible }) => isRefWritten || isVisible);
    if (refs.length === 0) return [];
    const deciders = placesThatPickModel(place, row);
    const hidden = deciders.filter(({ isVisible }) => !isVisible);
    if (hidden.some((decider) => !isWritten(decider) && !isInNewElement(decider.row))) {
      if (!isRefWritten) return [];
      throw new ForbiddenError(
        `You may not write ${place.path}: the kind of row that it points to is decided by a value that you may not read.`,
      );
    }
    if (!isRefWritten && !deciders.some(isWritten)) return [];
    return hidden.length > 0
      ? refs
      : refs.filter((ref) => !ref.isVisible || !known.get(place.field)?.has(nameOf(ref)));
  });
}

/** Everything in a list that is written whole counts as modified, but not directly. */
function isWritten({ row, field }: FieldInRow): boolean {
  const [doc, path] = [row.document(), field.storedPath];
  if (doc.isNew) return storedValue(row.data, field) !== undefined && !holdsDefault(doc, path);
  return doc.directModifiedPaths().some((modified) => isWithin(modified, path));
}

/** Whether a subdocument is in a new element, all of whose values came from the viewer or defaults. */
function isInNewElement(row: Row): boolean {
  const { parent } = row;
  return (
    !!parent && row.document().isNew && (parent.trail.length > 0 || isInNewElement(parent.row))
  );
}

/** The `refPath` of a ref, or what its `ref` function reads of the row. */
function placesThatPickModel(place: FieldInRow, top: Row): FieldInRow[] {
  const { ref } = innermost(place.field.type) as ScalarType;
  if (!ref || ref.by === 'ref') return [];
  const values = [...placesIn(top)].filter(({ field }) => subdocumentsOf(field.type).length === 0);
  if (ref.by === 'refPath') {
    const found = findRefPath(place.row.withParents(), ref.path);
    return values.filter(
      ({ row, field }) => field === found?.field && row.source === found.scope.source,
    );
  }
  return placesReadBy(values, () => refTargetOf(place.row, place.field, ref));
}

/**
 * Gives a test for the refs that lead to no row which the viewer may read. One query serves each
 * model.
 */
async function lookUpTargets(
  store: Store,
  refs: readonly StoredRef[],
): Promise<(model: AnyModel, id: unknown) => boolean> {
  const found = new Map<AnyModel, { keys: Set<string>; cast: (id: unknown) => unknown[] }>();
  for (const model of new Set(refs.flatMap((ref) => ref.model ?? []))) {
    const map = fieldMapOf(model);
    const cast = castFor(map, '_id');
    const ids = refs.filter((ref) => ref.model === model).flatMap(({ id }) => cast(id));
    const rows = await store.with(map).find({
      where: { _id: { $in: ids } },
      projection: { _id: 1 },
      limit: ids.length,
      isForWrite: true,
    });
    found.set(model, { keys: new Set(rows.map(({ _id }) => keyOf(_id))), cast });
  }
  return (model, id) => {
    const target = found.get(model);
    return !!target && !target.cast(id).some((cast) => target.keys.has(keyOf(cast)));
  };
}

/** A missing row and one out of scope get the same answer. */
export async function assertReachable(store: Store, refs: readonly StoredRef[]): Promise<void> {
  const isOutOfSight = await lookUpTargets(store, refs);
  const bad = refs.filter((ref) =>
    ref.model ? !ref.isIdReadable || isOutOfSight(ref.model, ref.id) : !namesUnregisteredModel(ref),
  );
  if (bad.length === 0) return;
  throw new BadInputError(
    bad.map(({ path, place }) => ({
      path,
      message: `${place.field.title} must be the id of a row that you may read.`,
    })),
  );
}

/**
 * Such a ref is written as a plain id. The schema itself must give the model's name, in `ref` or in the
 * enum of a `refPath`. A name that a client has made up leads nowhere.
 */
function namesUnregisteredModel({
  place: { row, field },
  trail,
  isIdReadable,
}: StoredRef): boolean {
  const target = targetOfType(innermost(field.type));
  const kind = target?.by === 'refPath' ? findRefPath(row.withParents(), target.path) : undefined;
  if (!kind) return target?.by === 'ref';
  const name = kind.scope.value(kind.field);
  return (
    isIdReadable &&
    !!namesOfRefPath(kind.field)?.includes(isList(name) ? name[Number(trail[0])] : name)
  );
}

/** Looks up the refs that a patch can reach, to tell which of them a relation did not show. */
export async function absencesOf(
  store: Store,
  refs: readonly StoredRef[],
  record: Data,
  isServed: (model: AnyModel) => boolean,
): Promise<AbsenceInRelation> {
  const isRelation = ({ row, field }: Pick<FieldInRow, 'row' | 'field'>) => {
    const target = targetOfType(field.type);
    const rows = row.withParents();
    return (
      !!target &&
      !field.isNeverRelation &&
      rows.every(({ parent }) => !parent || isSelectable(parent.field.type)) &&
      modelsOfTarget(target, rows, row.top.map.model).some(isServed)
    );
  };
  const isOutOfSight = await lookUpTargets(
    store,
    refs.filter(
      ({ path, isVisible, model, place }) =>
        Object.hasOwn(record, path.split('.')[0] as string) &&
        isVisible &&
        model &&
        isServed(model) &&
        isRelation(place),
    ),
  );
  const canHideRows = memoize(
    (model: AnyModel) =>
      rowScope(fieldMapOf(model), store.access, 'read') !== true ||
      hasMiddleware(model.schema, 'find') ||
      'find' in model.schema.statics,
  );
  return (site, model, id) => {
    if (!isRelation(site)) return undefined;
    if (!model || !isServed(model)) return 'dangling';
    if (!isOutOfSight(model, id)) return undefined;
    return canHideRows(model) ? 'hidden' : 'dangling';
  };
}
