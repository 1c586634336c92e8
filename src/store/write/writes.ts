import { setTimeout } from 'node:timers/promises';
import type { Document } from 'mongoose';
import { capabilityOf, type SoftDeletion } from '../../fields/extensions/Extension';
import type { Action, AnyModel } from '../../fields/FieldMap';
import type { RowSet } from '../../fields/guards/rowScope';
import { deleteInScope } from '../../fields/mongoose/deleteInScope';
import { beforeNextSend, wasSent } from '../../fields/mongoose/internals/collections';
import { schemaOf } from '../../fields/mongoose/internals/documents';
import { decryptSaved, deleteSoftly, hasMongooseDelete } from '../../fields/mongoose/neighbours';
import { saveTrial } from '../../fields/mongooseCheck/saveTrial';
import {
  badInput,
  ConflictError,
  DtoError,
  NotFoundError,
  type FieldProblem,
} from '../../policy/errors';
import { isObject, type Data } from '../../policy/values';
import { runAsIfWanted } from '../../policy/viewer';
import { Row } from '../../rows/Row';
import { assertShallow } from '../../writePlan/inputValues';
import { assertWritable } from '../../writePlan/planWrite';
import { assertFitsInQuery, InternalError, safeError } from '../databaseErrors';
import { expiryOf } from '../expiry';
import { countLoadedRow, countRecord } from '../heldSize';
import { assertWithin } from '../limits';
import { whereId } from '../reads';
import type { Store } from '../Store';
import { Tally } from '../Tally';
import {
  enclosingTransaction,
  forbidCommit,
  hasTransactions,
  inTransaction,
  isTransient,
  noteRefusal,
  whenIndexed,
} from '../transactions';
import { translateFilter } from '../translateFilter';
import { duplicateKeyError, toConflict } from './duplicateKeys';
import { absencesOf, assertReachable } from './storedRefs';
import { toRefusedValue } from './refusedValues';
import { limitTo, loadedFrom, orStale, RowDraft, Stale, type Loaded } from './RowDraft';
import { ignoreUntouched, isValidationError, problemsOf, toBadInput } from './validation';

const MAX_ATTEMPTS = 25;
/** With this many found, a bulk write is refused without checking its other rows. */
const MAX_PROBLEMS = 5000;

/** The rows to change: one by its id, or all that match a filter. */
export type RowSelector = { readonly id: unknown } | { readonly filter: unknown };

/** One row's write, once all rows have passed their checks. */
type RowWrite = Pick<RowDraft, 'doc' | 'prefix' | 'save'>;

export function createRows(
  store: Store,
  records: readonly Data[],
  isBulk: boolean,
): Promise<Document[]> {
  assertWithin(store.limits, 'maxPageSize', records.length, 'The number of records');
  store.budget.chargeWrites(records.length, store.limits);
  for (const record of records) {
    assertShallow(record);
    countRecord(record, 1, store.budget.records, store.limits);
  }
  return write(store, isBulk, (attemptStore) =>
    checkedWrites(
      attemptStore,
      records.map((record, index) =>
        RowDraft.create(attemptStore, record, isBulk ? String(index) : ''),
      ),
    ),
  );
}

/** `isServed` says which models are shown as relations, which leave out rows that are out of scope or gone. */
export function updateRows(
  store: Store,
  selector: RowSelector,
  record: Data,
  isServed: (model: AnyModel) => boolean,
): Promise<Document[]> {
  const where = whereFor(store, selector);
  assertShallow(record);
  assertWritable(store.map, record, store.access);
  const load = loader(where, 'update', selector, record);
  return write(store, 'filter' in selector, async (attemptStore, done) => {
    const rows = await load(attemptStore, done);
    const refs = rows.flatMap((row) => row.refs);
    const absenceInRelation = await absencesOf(attemptStore, refs, record, isServed);
    const drafts = rows.map((row) => RowDraft.update(attemptStore, row, record, absenceInRelation));
    return checkedWrites(attemptStore, drafts);
  });
}

export function removeRows(store: Store, selector: RowSelector): Promise<Document[]> {
  const softDeletion = capabilityOf(store.map.schema, 'softDeletion');
  return changeState(store, selector, 'remove', async (doc) => {
    if (softDeletion) return orStale(softDeletion.remove(doc));
    if (hasMongooseDelete(schemaOf(doc))) return orStale(deleteSoftly(doc, store.access.viewer.id));
    const { deletedCount } = (await deleteInScope(doc)) as { deletedCount: unknown };
    if (Number(deletedCount) === 0) throw new Stale();
  });
}

export function restoreRow(
  store: Store,
  id: unknown,
  softDeletion: SoftDeletion,
): Promise<Document[]> {
  return changeState(store.reaching('ONLY'), { id }, 'restore', (doc) =>
    orStale(softDeletion.restore(doc)),
  );
}

function changeState(
  store: Store,
  selector: RowSelector,
  action: 'remove' | 'restore',
  change: (doc: Document) => Promise<void>,
): Promise<Document[]> {
  const load = loader(whereFor(store, selector), action, selector);
  return write(store, 'filter' in selector, async (attemptStore, done) =>
    (await load(attemptStore, done)).map(({ doc, misfits }) => ({
      doc,
      prefix: '',
      save() {
        ignoreUntouched(Row.of(attemptStore.map, doc, attemptStore.access), new Set());
        limitTo(doc, attemptStore, action);
        const restoreMisfits = misfits.restorer();
        if (restoreMisfits)
          beforeNextSend(doc, ([, update]) => Promise.resolve(restoreMisfits(update as Data)));
        return change(doc);
      },
    })),
  );
}

function whereFor(store: Store, selector: RowSelector): RowSet {
  if ('id' in selector) return whereId(store, selector.id);
  const where = translateFilter(store, selector.filter);
  if (typeof where === 'object') return where;
  throw badInput(
    'filter',
    'The filter of a bulk write must test a field. This one is empty, or comes to nothing.',
  );
}

/** Gives a function that loads the rows for each attempt, within the request's limits. */
function loader(where: RowSet, action: Action, selector: RowSelector, record?: Data) {
  let charged = 0;
  return async (store: Store, done: readonly Document[]): Promise<Loaded[]> => {
    const { map, access, limits, budget } = store;
    const size = new Tally('The size of the rows that the mutation loads');
    const count = (row: Data) => countLoadedRow(Row.stored(map, row, access), size, limits);
    let rows: Data[];
    if ('id' in selector) {
      const row = await store.findOne({ where, action, projection: {} });
      if (!row) throw new NotFoundError(`No ${map.label} that you may ${action} has this id.`);
      count(row);
      rows = [row];
    } else {
      const notDone = { _id: { $nin: done.map(({ _id }) => _id) } };
      rows = await store.find({
        where: done.length === 0 ? where : { $and: [where, notDone] },
        action,
        projection: {},
        order: [['_id', 1]],
        limit: limits.maxPageSize + 1,
        onRow: count,
      });
      const matched = rows.length + done.length;
      assertWithin(limits, 'maxPageSize', matched, 'The number of rows that the filter matches');
    }
    // An attempt that starts again is not charged again.
    const added = Math.max(0, done.length + rows.length - charged);
    charged += added;
    budget.chargeWrites(added, limits);
    countRecord(record, added, budget.records, limits);
    return rows.map((row) => loadedFrom(store, row));
  };
}

/** Checks every row before any is written. */
async function checkedWrites(store: Store, drafts: RowDraft[]): Promise<RowWrite[]> {
  const refs = drafts.flatMap((draft) => draft.refs);
  const queried = { bytes: 0 };
  for (const { id, path } of refs) assertFitsInQuery(store.model, id, path, queried);
  await assertReachable(store, refs);
  const problems: FieldProblem[] = [];
  for (const draft of drafts) {
    problems.push(...(await draft.check()));
    if (problems.length >= MAX_PROBLEMS) break;
  }
  if (problems.length > 0) throw toBadInput(problems);
  return drafts;
}

/**
 * Prepares and runs the writes, again from the start if a row has changed under us. A bulk write is
 * one transaction if the database has transactions. If not, `done` holds the rows that are already
 * written, so that the next attempt skips them.
 */
async function write(
  store: Store,
  isBulk: boolean,
  prepare: (store: Store, done: readonly Document[]) => Promise<RowWrite[]>,
): Promise<Document[]> {
  const { model, map, access, limits } = store;
  const done: Document[] = [];
  let current: RowWrite | undefined;
  const attempt = (attemptStore: Store) =>
    runAsIfWanted(access.viewer, async () => {
      current = undefined;
      for (const rowWrite of await prepare(attemptStore, done)) {
        current = rowWrite;
        // This lets `toRefusedValue` tell a failure of the row's own write from that of a hook's.
        beforeNextSend(rowWrite.doc, () => Promise.resolve());
        await rowWrite.save();
        done.push(rowWrite.doc);
      }
    });

  let isAtomic = true;
  const started = performance.now();
  const enclosing = enclosingTransaction(model);
  try {
    await saveTrial.pending(model.base);
    await whenIndexed(model);
    isAtomic = !isBulk || (await hasTransactions(model));
    for (let attempts = 1; ; attempts++) {
      try {
        if (!isBulk || !isAtomic || enclosing)
          await attempt(enclosing ? store.with(map, enclosing) : store);
        else
          await inTransaction(
            model,
            (session) => ((done.length = 0), attempt(store.with(map, session))),
          );
        for (const doc of done) doc.$session(null);
        if (map.hasInitHooks) done.forEach(decryptSaved);
        return done;
      } catch (error) {
        if (!(error instanceof Stale)) throw error;
        if (attempts === MAX_ATTEMPTS)
          throw new ConflictError('The row kept changing while it was being written. Try again.');
        await setTimeout(Math.random() * attempts * 4);
      }
    }
  } catch (error) {
    const expiry = enclosing && (await expiryOf(model, error, started));
    if (enclosing && expiry) {
      forbidCommit(enclosing, expiry);
      throw expiry;
    }
    const duplicate = duplicateKeyError(error);
    const row = current && Row.of(map, current.doc, access);
    const prefix = current?.prefix ?? '';
    let safe = safeError(error, model, limits);
    if (duplicate) safe = toConflict(duplicate, row?.map ?? map, store, prefix);
    else if (row && isValidationError(error) && !wasSent(row.document()))
      safe = toBadInput(problemsOf(error, row, prefix));
    else if (row) safe = (await toRefusedValue(error, row, store, prefix)) ?? safe;
    const isHalfway = isBulk && isAtomic && (current !== undefined || done.length > 0);
    if (enclosing && isHalfway)
      forbidCommit(
        enclosing,
        isTransient(error)
          ? error
          : new InternalError('A mutation failed halfway, so its transaction is undone.', safe),
      );
    noteRefusal(model, duplicate ?? error, safe);
    throw isAtomic ? safe : withWritten(safe, done.length);
  }
}

function withWritten(error: unknown, written: number): DtoError {
  const reported =
    error instanceof DtoError
      ? error
      : new InternalError(isObject(error) ? String(error.message) : 'The write failed.', error);
  reported.message += ` ${written} ${written === 1 ? 'row was' : 'rows were'} written before this, and the database has no transactions to undo that.`;
  return Object.assign(reported, { written });
}
