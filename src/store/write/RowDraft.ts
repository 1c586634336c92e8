import type { Document } from 'mongoose';
import { AsStored, capabilityOf } from '../../fields/extensions/Extension';
import {
  holdsEncrypted,
  subdocumentsOf,
  type Action,
  type AnyModel,
  type Field,
} from '../../fields/FieldMap';
import { allOf, rowScope, toFilter } from '../../fields/guards/rowScope';
import { hydrateFitting } from '../../fields/misfits';
import { copyData } from '../../fields/mongoose/hydrate';
import { beforeNextSend } from '../../fields/mongoose/internals/collections';
import { initializeTimestamps, modelOf } from '../../fields/mongoose/internals/documents';
import { isMiscast, madeOf } from '../../fields/mongoose/loadedData';
import { storedValue } from '../../fields/storedPaths';
import { badInput, type FieldProblem } from '../../policy/errors';
import { isList, isPlainObject, type Data } from '../../policy/values';
import { Row } from '../../rows/Row';
import { applyChanges, isInPlace, toStored, type Edit } from '../../writePlan/Edit';
import { planWrite } from '../../writePlan/planWrite';
import type { AbsenceInRelation } from '../../writePlan/WriteRights';
import { canPin, fittingFilter } from '../pins';
import { sealFilter } from '../sealFilter';
import type { Store } from '../Store';
import { addedRefs, storedRefsOf, type StoredRef } from './storedRefs';
import { StoredMisfits } from './StoredMisfits';
import { ResultCheck } from './ResultCheck';
import { ignoreUntouched, missingId, validate } from './validation';

/** The row changed between our reading and our writing it. */
export class Stale extends Error {}

/** One row on its way into the database: planned and applied, but not yet validated or saved. */
export class RowDraft {
  private constructor(
    private readonly store: Store,
    readonly doc: Document,
    private readonly resultCheck: ResultCheck,
    /** The refs that it sets. */
    readonly refs: readonly StoredRef[],
    /** Goes before the paths in its errors. */
    readonly prefix: string,
    private readonly misfits?: StoredMisfits,
  ) {}

  static create(store: Store, input: Data, path: string): RowDraft {
    const plan = planWrite(store.map, input, undefined, store.access, { isMutation: true, path });
    const doc = new store.model(toStored(plan.changes)) as Document;
    doc.$session(store.session ?? null);
    // Mongoose would set them only after the conditions are tested.
    initializeTimestamps(doc);
    const prefix = path && `${path}.`;
    const given = new Set(plan.changes.map(({ field }) => field.publicPath));
    // A ref that a default has filled in is not the viewer's doing.
    const isGiven = (ref: StoredRef) =>
      [...given].some((top) => `${ref.path}.`.startsWith(`${prefix}${top}.`));
    const row = Row.of(store.map, doc, store.access);
    const refs = storedRefsOf(row, prefix).filter(isGiven);
    return new RowDraft(store, doc, new ResultCheck(row, plan), refs, prefix);
  }

  static update(
    store: Store,
    { doc, stored, refs, misfits }: Loaded,
    input: Data,
    absenceInRelation: AbsenceInRelation,
  ): RowDraft {
    const { map, access } = store;
    const plan = planWrite(map, input, doc, access, {
      isMutation: true,
      absenceInRelation,
      misfitAt: misfits.at,
    });
    // Errors from loading are filed by index, so they must go before any element moves.
    ignoreUntouched(Row.of(map, doc, access), new Set());
    applyChanges(doc, plan.changes);
    const row = Row.of(map, doc, access);
    const written = new Set(plan.changes.flatMap(({ field, edit }) => writtenFields(field, edit)));
    ignoreUntouched(row, written);

    const resultCheck = new ResultCheck(row, plan, stored);
    const { testedFields } = resultCheck;
    // Two concurrent patches may each satisfy a rule through a value that the other changes. So the
    // values that the rules test are pinned too.
    const restsOnTested =
      plan.conditional.length > 0 || plan.changes.some(({ field }) => testedFields.includes(field));
    const isWrittenWhole = (field: Field) => {
      // Mongoose saves a default that was never stored along with any change, and writes it whole.
      const isAbsent = storedValue(stored, field) === undefined;
      if (isAbsent && field.default && subdocumentsOf(field.type).length > 0) return true;
      const change = plan.changes.find((candidate) => candidate.field === field);
      return change && field.type.kind !== 'scalar' && (isAbsent || !isInPlace(change));
    };
    const pinned = row.map.fields.filter(
      (field) => isWrittenWhole(field) || (restsOnTested && testedFields.includes(field)),
    );
    const pins = pinned.flatMap((field) => unchanged(field, stored, store.model));
    limitTo(doc, store, 'update', pins);
    return new RowDraft(store, doc, resultCheck, addedRefs(refs, row), '', misfits);
  }

  /** Runs the validate hooks and validators, then tests the conditions on the row that results. */
  async check(): Promise<FieldProblem[]> {
    const { doc, store } = this;
    const row = Row.of(store.map, doc, store.access);
    const problems = await validate(doc, row, this.prefix);
    const id = row.map.byStoredPath.get('_id');
    if (id && row.data._id == null) problems.push(missingId(row, id, this.prefix));
    if (problems.length === 0) await this.resultCheck.assertAllowed();
    return problems;
  }

  /** A `pre('save')` hook may change the row, so the conditions are tested once more after those. */
  save(): Promise<void> {
    const { doc, resultCheck, store } = this;
    const isTested = resultCheck.testedFields.length > 0;
    // The encryption plugin refuses a hash of the row from us, and fits the filter itself.
    const mayBeLarge = !!doc.$where?.$and && !capabilityOf(store.map.schema, 'decryption');
    const restoreMisfits = this.misfits?.restorer();
    if (isTested || mayBeLarge || restoreMisfits) {
      beforeNextSend(doc, async (args, collection) => {
        if (isTested) await resultCheck.assertAllowed();
        restoreMisfits?.(args[1] as Data);
        if (mayBeLarge) args[0] = await fittingFilter(collection, args, store.model);
      });
    }
    return orStale(doc.save({ validateBeforeSave: false }));
  }
}

export async function orStale(saving: Promise<unknown>): Promise<void> {
  try {
    await saving;
  } catch (error) {
    const { name } = error as Error;
    throw name === 'DocumentNotFoundError' || name === 'VersionError' ? new Stale() : error;
  }
}

/** A row that is about to be changed, with every path. */
export interface Loaded {
  readonly doc: Document;
  readonly stored: Data;
  readonly refs: readonly StoredRef[];
  readonly misfits: StoredMisfits;
}

export function loadedFrom(store: Store, stored: Data): Loaded {
  const hydrate = (data: Data) => store.model.hydrate(copyData(data)) as Document;
  const doc = madeOf(stored, hydrateFitting(store.map, stored, hydrate));
  doc.$session(store.session ?? null);
  const row = Row.of(store.map, doc, store.access);
  // Mongoose writes by the id as it has cast it, which may be that of another row.
  const id = row.map.byStoredPath.get('_id');
  if (id?.type.kind === 'scalar' && !id.type.custom && isMiscast(doc, [id]))
    throw badInput('', 'A row whose id is not of its declared type cannot be changed.');
  return { doc, stored, refs: storedRefsOf(row), misfits: new StoredMisfits(row, stored) };
}

/** Puts the row scope into the filter of the document's own write. */
export function limitTo(
  doc: Document,
  { map, access }: Store,
  action: Action,
  more: Data[] = [],
): void {
  const filter = toFilter(allOf([rowScope(map, access, action), ...more]));
  if (Object.keys(filter).length > 0)
    doc.$where = { ...doc.$where, $and: [sealFilter(modelOf(doc) as AnyModel, filter)] };
}

/**
 * A filter that the stored value is still the one we read. A list or a new subdocument is written
 * whole, and would otherwise undo what somebody has changed in it since.
 */
function unchanged(field: Field, opened: Data, model: AnyModel): Data[] {
  const decryption = capabilityOf(model.schema, 'decryption');
  const isSealed = decryption && holdsEncrypted(field);
  const stored = isSealed ? decryption.storedFormOf(opened) : opened;
  const value = stored && (storedValue(stored, field) ?? null);
  if (!stored || !canPin(value, model)) return [];
  return [{ [field.storedPath]: { $eq: isSealed ? new AsStored(value) : value } }];
}

/** The fields that an edit gives a value, at any depth. */
function writtenFields(field: Field, edit: Edit | undefined): Field[] {
  if (!edit) return [];
  if (edit.op === 'patch')
    return edit.changes.flatMap((change) => writtenFields(change.field, change.edit));
  if (edit.op === 'map') return edit.entries.flatMap(([, inner]) => writtenFields(field, inner));
  if (edit.op === 'list')
    return edit.items.flatMap((item) =>
      'from' in item ? writtenFields(field, item.edit) : fieldsIn(field, item.value),
    );
  return fieldsIn(field, edit.value);
}

function fieldsIn(field: Field, value: unknown): Field[] {
  if (isList(value)) return [field, ...value.flatMap((inner) => fieldsIn(field, inner))];
  const members = isPlainObject(value)
    ? subdocumentsOf(field.type).flatMap((map) => map.fields)
    : [];
  const given = members.filter((member) => storedValue(value as Data, member) !== undefined);
  return [
    field,
    ...given.flatMap((member) => fieldsIn(member, storedValue(value as Data, member))),
  ];
}
