import type { Collection, mongo } from 'mongoose';
import { keptPaths } from '../../fields/extensions/Extension';
import { noteLaterFailure } from '../../fields/mongoose/internals/collections';
import { isList, type Data } from '../../policy/values';
import { fittingFilter } from '../../store/pins';
import { hasBulkInTransactions, sessionFor } from '../../store/transactions';
import { isInTransaction } from './affectedRows';
import { asAskedFor, KEEP_SUBTYPES } from './bsonOptions';
import {
  byStage,
  carrying,
  codecOf,
  interceptorsOf,
  narrowed,
  partitionOf,
  scopesOf,
} from './calls';
import { findRows, rawCollection } from './collections';
import { showDerived } from './derived';
import type { Execution, Interceptor, OperationContext, Write } from './Interceptor';
import { refusalRecorder, retryUpserts } from './retryUpserts';
import { setUpCollection } from './setUpCollection';
import { scopeWrite, withShardKeys } from './shardKey';
import { WRITE_METHODS, type DriverMethods } from './writeMethods';

/** An option that we add to `bulkSave`. Mongoose passes it on, so we can tell that from a `bulkWrite`. */
export const BULK_SAVE = 'dtoBulkSave';

type SharedExecution = Omit<Execution, 'writes' | 'options' | 'run'>;

/** Stands in for a writing method of the driver: rewrites and scopes each write, then runs the `STAGES`. */
export async function runWrite(
  method: string,
  args: unknown[],
  call: OperationContext,
): Promise<unknown> {
  const options = { ...(args[WRITE_METHODS[method]?.arity as number] as Data) };
  // This throws on a driver whose sessions we cannot recognise. Better now than after half of the writes.
  sessionFor(call.model, options.session);
  return retryUpserts(method, args, options, (given) => runOnce(method, given, call));
}

async function runOnce(method: string, args: unknown[], given: OperationContext): Promise<unknown> {
  const spec = WRITE_METHODS[method] as (typeof WRITE_METHODS)[string];
  const { [BULK_SAVE]: isBulkSave, ...options } = { ...(args[spec.arity] as Data) };
  Object.assign(options, KEEP_SUBTYPES);
  const call = { ...given, isSave: given.document !== undefined || isBulkSave === true };
  const { model } = call;
  const scopes = scopesOf(call);
  const collection = rawCollection(call) as unknown as mongo.Collection;
  await setUpCollection(model, collection as Collection);
  const writes = spec.toWrites(args, options);
  const interceptors = interceptorsOf(model);
  const executors = byStage(interceptors.filter((interceptor) => 'execute' in interceptor));
  const codec = codecOf(model);

  for (const write of writes) {
    // Executors know a row by its id, which the driver would make only at the end.
    if (write.kind === 'insertOne' && write.document && executors.length > 0)
      write.document._id ??= new model.base.Types.ObjectId();
    codec?.aim(write, call);
    let found: Promise<Data | null> | undefined;
    const existing = () => (found ??= pin(write, collection, scopes, options.session));
    for (const interceptor of interceptors) await interceptor.rewrite?.(write, call, existing);
    if (isList(write.update))
      write.update = write.update.map((stage) => carrying(stage, keptPaths(model.schema)));
    scopeWrite(write, scopes, partitionOf(model)?.path);
  }

  const shared: SharedExecution = {
    method,
    collection,
    amended: new Set(),
    standIns: new Map(),
    async amend(byId, { isLogged } = { isLogged: true }) {
      if (byId.length === 0) return;
      const updates = await withShardKeys(byId, model, { collection, options });
      const loggers = executors.filter(({ stage }) => isLogged && stage === 'log');
      const send = (kind: string) => through(loggers, { ...shared, method: kind }, call);
      const { session } = options;
      const mayBeInTransaction = loggers.length > 0 || isInTransaction({ options });
      if (!mayBeInTransaction || hasBulkInTransactions(model))
        await send('bulkWrite')(updates, { ordered: false, session });
      else for (const update of updates) await send(update.kind)([update], { session });
    },
  };
  // Plugins go on writing once the caller's own write is through: a slug, a log entry, copies.
  const progress = { isWritten: false };
  const progressRecorder: Interceptor = {
    name: 'progress',
    async execute(execution) {
      progress.isWritten = false;
      const result = await execution.run(execution.writes, execution.options);
      progress.isWritten = true;
      return result;
    },
  };
  try {
    const run = through([...executors, refusalRecorder, progressRecorder], shared, call);
    const result = await run(writes, options);
    await showDerived({ ...shared, writes, options }, call, result);
    return asAskedFor(result, method, (args[spec.arity] ?? {}) as Data, model);
  } catch (error) {
    if (progress.isWritten) noteLaterFailure(error);
    throw error;
  } finally {
    spec.settle?.(args, writes);
  }
}

/** Each executor runs the next, and the last one the driver's method. */
function through(
  executors: readonly Interceptor[],
  shared: SharedExecution,
  call: OperationContext,
): Execution['run'] {
  const { method, collection } = shared;
  const spec = WRITE_METHODS[method] as (typeof WRITE_METHODS)[string];
  return executors.reduceRight<Execution['run']>(
    (run, executor) => (writes, options) =>
      executor.execute?.({ ...shared, writes, options, run }, call) as Promise<unknown>,
    async (writes, options) => {
      const args = [...spec.toArguments(writes), options];
      if (method === 'updateOne') args[0] = await fittingFilter(collection, args, call.model);
      return (collection as unknown as DriverMethods)[method]?.(...args);
    },
  );
}

/** Reads the row that a write is for, and keeps the write to that row. */
async function pin(
  write: Write,
  collection: mongo.Collection,
  scopes: readonly Data[],
  session: unknown,
): Promise<Data | null> {
  const { sort, collation } = write.options;
  const filter = narrowed(write.filter, scopes);
  const [found = null] = await findRows(collection, filter, { sort, collation, session, limit: 1 });
  if (found && !('_id' in write.filter)) write.filter = { ...write.filter, _id: found._id };
  return found;
}
