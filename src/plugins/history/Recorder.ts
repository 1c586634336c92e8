import type { mongo } from 'mongoose';
import { ConflictError } from '../../policy/errors';
import { isObject, type Data } from '../../policy/values';
import { InternalError } from '../../store/databaseErrors';
import { keyOfId } from '../../store/reads';
import {
  forbidCommit,
  hasBulkInTransactions,
  hasTransactions,
  inTransaction,
  isTransient,
} from '../../store/transactions';
import { assertStorable, DriverEncryption } from '../DriverEncryption';
import {
  idNamedBy,
  matchedCount,
  mayStopHalfway,
  onlyRows,
  rowsMatching,
  upsertedIds,
} from '../intercept/affectedRows';
import { BulkTotals, hasWriteErrors } from '../intercept/BulkTotals';
import { codecOf, unsupported } from '../intercept/calls';
import { byId, collectionNamed, findByIds, findCursor } from '../intercept/collections';
import type { OperationContext, Execution, Write } from '../intercept/Interceptor';
import { Batch, bytesAddedBy, MAX_ROWS, sizeProjection } from './Batch';
import { entryMaker, historyCollectionName, loggedPaths } from './entries';
import { ensureLogIndex } from './logIndex';
import type { HistoryOptions } from './options';
import { documentsOf } from './parts';

/** Workers that race for the rows of a queue miss many of them, but each only once. */
const MAX_MISSES = 10_000;
const MAX_MISSES_OF_A_ROW = 25;

/**
 * Carries out one call's writes and logs them. It reads the rows before and after each batch, so it
 * needs to understand no operator, and holds one batch at a time.
 */
export class Recorder {
  private readonly toEntry: ReturnType<typeof entryMaker>;
  private readonly logName: string;
  private readonly session?: mongo.ClientSession;
  private readonly writeConcern?: mongo.WriteConcernSettings;
  private readonly label: string;
  private driverEncryption?: DriverEncryption;

  constructor(
    private readonly options: HistoryOptions,
    private readonly execution: Execution,
    private readonly call: OperationContext,
  ) {
    this.toEntry = entryMaker(options, call);
    this.logName = historyCollectionName(options, call);
    this.session = (execution.options.session ?? undefined) as mongo.ClientSession | undefined;
    this.writeConcern = execution.options.writeConcern as mongo.WriteConcernSettings | undefined;
    this.label = `The history of ${call.model.modelName}`;
  }

  async run(): Promise<unknown> {
    const { method, writes, options } = this.execution;
    if (options.explain) return this.execution.run(writes, options);
    if (this.writeConcern?.w === 0)
      throw unsupported('An unacknowledged write cannot be logged, so it is refused.');
    const { model } = this.call;
    this.driverEncryption = await DriverEncryption.of(model, this.execution.collection);
    await this.driverEncryption?.assertWritable(
      this.execution,
      loggedPaths(this.options, model),
      this.label,
    );
    await ensureLogIndex(model, this.logName, this.session);

    if (method === 'insertMany' || method === 'bulkWrite') return this.bulk();
    const [write] = writes as [Write];
    if (!write.kind.endsWith('Many')) return this.writeOne(write);
    const totals = new BulkTotals();
    await this.writeMany(write, (result) => totals.add(result));
    return totals.finish();
  }

  /**
   * A write of one row at most. The row is found first, so that the same row is written and logged.
   */
  private async writeOne(write: Write): Promise<unknown> {
    if (write.kind === 'insertOne') return this.logged([write], [write.document?._id]);
    const missesByRow = new Map<string, number>();
    for (let misses = 0; misses < MAX_MISSES; misses++) {
      const outcome = await this.atomically(async (session) => {
        const { sort, hint } = write.options;
        const first = { sort, hint, session, limit: 1 };
        const [found] = await rowsMatching(this.execution, write, first);
        const ids = found ? [found._id] : [];
        const pinned = found || !write.options.upsert ? onlyRows(write, ids) : write;
        const result = await this.logAround([pinned], ids, session, found ? [found] : []);
        // With no transaction, another writer may have taken the row from under the filter.
        return found && matchedCount(result) === 0 ? { missed: keyOfId(found._id) } : { result };
      });
      if (outcome.missed !== undefined) {
        const count = (missesByRow.get(outcome.missed) ?? 0) + 1;
        if (count === MAX_MISSES_OF_A_ROW) break;
        missesByRow.set(outcome.missed, count);
        continue;
      }
      const { method, options } = this.execution;
      return method.startsWith('findOneAnd') && !options.includeResultMetadata
        ? (outcome.result as Data).value
        : outcome.result;
    }
    throw new ConflictError(
      'The rows that match kept changing while one was being written. Try again.',
    );
  }

  /** Runs an `updateMany` or `deleteMany` in batches, and gives each batch's result to `add`. */
  private async writeMany(write: Write, add: (result: unknown) => void): Promise<void> {
    const { model } = this.call;
    const { collation } = write.options;
    const options = {
      collation,
      let: this.execution.options.let,
      projection: sizeProjection(model),
      sort: { _id: 1 },
      allowDiskUse: true,
      session: this.session,
    };
    const added = bytesAddedBy(write, model);
    let batch = new Batch();
    const cursor = await findCursor(this.execution.collection, write.filter, options);
    for await (const { _id, bytes = 0 } of cursor) {
      if (batch.add(_id, Number(bytes) + added)) continue;
      add(await this.logged([onlyRows(write, batch.ids)], batch.ids));
      batch = new Batch();
      batch.add(_id, Number(bytes) + added);
    }
    const { ids } = batch;
    const isUpsert = ids.length === 0 && write.options.upsert;
    add(await this.logged([isUpsert ? write : onlyRows(write, ids)], ids));
  }

  /** Consecutive writes that each name a row by its id share a batch. Any other write runs alone. */
  private async bulk(): Promise<unknown> {
    const { writes, options } = this.execution;
    const totals = new BulkTotals();
    for (let start = 0; start < writes.length && !(totals.error && options.ordered !== false);) {
      const offset = start;
      const callerIndex = (index: number) => offset + index;
      const add = (result: unknown) => totals.add(result, callerIndex);
      const write = writes[offset] as Write;
      const { ids } = await this.batchOf(writes.slice(offset, offset + MAX_ROWS));
      start += Math.max(ids.length, 1);
      try {
        if (ids.length > 0) add(await this.logged(writes.slice(offset, start), ids));
        else if (write.kind.endsWith('Many')) await this.writeMany(write, add);
        else add(await this.writeOne(write));
      } catch (error) {
        if (!hasWriteErrors(error)) throw error;
        totals.fail(error, callerIndex);
      }
    }
    return totals.finish();
  }

  /** The rows of as many of these writes, from the first on, as can go together. */
  private async batchOf(writes: readonly Write[]): Promise<Batch> {
    const { model } = this.call;
    const candidates = new Batch();
    for (const write of writes) {
      const id = idNamedBy(write);
      if (id === undefined || !candidates.add(id, bytesAddedBy(write, model))) break;
    }
    const stored = candidates.ids.filter((_, index) => writes[index]?.kind !== 'insertOne');
    if (stored.length < 2) return candidates;

    const options = { projection: sizeProjection(model), session: this.session };
    const rows = await findByIds(this.execution.collection, stored, options);
    const sizes = new Map(rows.map(({ _id, bytes = 0 }) => [keyOfId(_id), Number(bytes)]));
    const batch = new Batch();
    for (const [index, id] of candidates.ids.entries()) {
      const bytes = (sizes.get(keyOfId(id)) ?? 0) + bytesAddedBy(writes[index] as Write, model);
      if (!batch.add(id, bytes)) break;
    }
    return batch;
  }

  private async logged(writes: readonly Write[], ids: readonly unknown[]): Promise<unknown> {
    const work = (session?: mongo.ClientSession) => this.logAround(writes, ids, session);
    try {
      return await this.atomically(work);
    } catch (error) {
      // Our transaction has undone the whole batch, and the caller expects the writes before the bad one.
      const wasOurs = await this.opensTransactions();
      if (writes.length > 1 && wasOurs && isObject(error) && 'writeErrors' in error)
        return work(this.session);
      throw error;
    }
  }

  private async logAround(
    writes: readonly Write[],
    ids: readonly unknown[],
    session?: mongo.ClientSession,
    known?: Data[],
  ): Promise<unknown> {
    const { driverEncryption } = this;
    const read = (wanted: readonly unknown[]) =>
      driverEncryption?.read(wanted, { session }) ??
      findByIds(this.execution.collection, wanted, { session });
    const before = known && !driverEncryption ? known : await read(ids);
    this.assertNotDecrypted(before);
    const { method, options } = this.execution;
    const given = {
      ...options,
      ...(writes[0]?.options !== options &&
        method !== 'bulkWrite' && { upsert: writes[0]?.options.upsert }),
      ...(method.startsWith('findOneAnd') && { includeResultMetadata: true }),
      ...(session !== this.session && { writeConcern: undefined }),
      session,
    };
    let result: unknown;
    try {
      result = await this.execution.run(writes, given);
    } catch (error) {
      // Outside a transaction, a write of many rows may have changed some before it failed.
      if (mayStopHalfway(writes) && !session?.inTransaction())
        await this.log(before, await read(ids), session);
      throw error;
    }
    if (matchedCount(result) !== 0)
      await this.log(before, await read([...ids, ...upsertedIds(result)]), session);
    return result;
  }

  private async log(
    before: readonly Data[],
    after: readonly Data[],
    session?: mongo.ClientSession,
  ): Promise<void> {
    for (const [path, values] of this.execution.standIns)
      for (const row of [...before, ...after])
        if (values.has(row[path])) Reflect.deleteProperty(row, path);
    // A row from before its fields were encrypted must not bring plain text into the log.
    await codecOf(this.call.model)?.protect([...before, ...after], this.call.model);
    const [old, now] = [byId(before), byId(after)];
    const entries = [...new Set([...old.keys(), ...now.keys()])].flatMap(
      (key) => this.toEntry(old.get(key), now.get(key)) ?? [],
    );
    if (entries.length === 0) return;
    try {
      this.assertNotDecrypted(after);
      const log = collectionNamed(this.call.model, this.logName);
      const rows = entries.flatMap((entry) => documentsOf(entry, this.call.model));
      if (hasBulkInTransactions(this.call.model)) await log.insertMany(rows, { session });
      else for (const row of rows) await log.insertOne(row, { session });
    } catch (error) {
      if (isTransient(error)) throw error;
      const outcome = session?.inTransaction() ? 'so the write was undone' : 'but the write stands';
      const failure = new InternalError(
        `The history of a write could not be stored, ${outcome}.`,
        error,
      );
      // A caller who goes on after the error must not commit the write without its entry.
      if (session?.inTransaction()) forbidCommit(session, failure);
      throw failure;
    }
  }

  /** Another writer, or an operator such as `$rename`, may have brought ciphertext since the first check. */
  private assertNotDecrypted(rows: readonly Data[]): void {
    if (!this.driverEncryption) return;
    const paths = loggedPaths(this.options, this.call.model);
    for (const row of rows) assertStorable(row, paths, this.label);
  }

  /** In the caller's transaction, else in one of ours where the deployment has them. */
  private async atomically<T>(work: (session?: mongo.ClientSession) => Promise<T>): Promise<T> {
    if (!(await this.opensTransactions())) return work(this.session);
    return inTransaction(this.call.model, work, this.writeConcern);
  }

  private async opensTransactions(): Promise<boolean> {
    return !this.session?.inTransaction() && hasTransactions(this.call.model);
  }
}
