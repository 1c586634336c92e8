// Two upserts of one unique key may both find no row, and then one fails to insert. MongoDB repeats
// the loser by itself, but only if its filter is nothing but equalities on that key, and a scope adds
// more. So we repeat it, once. The second try finds the winner's row, or shows a true duplicate.
import { isObject, type Data } from '../../policy/values';
import { duplicateKeyError } from '../../store/write/duplicateKeys';
import { isInTransaction } from './affectedRows';
import { BulkTotals, hasWriteErrors } from './BulkTotals';
import type { Interceptor } from './Interceptor';

/** Runs a method from the caller's arguments, so that each plugin decides anew what to add. */
type Attempt = (args: unknown[]) => Promise<unknown>;

const SINGLE_ROW = ['updateOne', 'replaceOne', 'findOneAndUpdate', 'findOneAndReplace'];

const refusals = new WeakSet<object>();

/**
 * The last step before the driver, which notes the errors of the caller's own write. Only those may be
 * retried. If a plugin's follow-up write fails, the caller's is stored, and an `$inc` would apply twice.
 */
export const refusalRecorder: Interceptor = {
  name: 'refusal recorder',
  async execute(execution) {
    try {
      return await execution.run(execution.writes, execution.options);
    } catch (error) {
      if (isObject(error)) refusals.add(error);
      throw error;
    }
  },
};

/** `updateMany` is left out, since it may have changed some rows before it failed. */
export async function retryUpserts(
  method: string,
  args: unknown[],
  options: Data,
  attempt: Attempt,
): Promise<unknown> {
  // A duplicate key has ended the caller's transaction.
  if (isInTransaction({ options })) return attempt(args);
  if (method === 'bulkWrite') return retryInBulk(args[0] as Data[], options, attempt);
  if (!options.upsert || !SINGLE_ROW.includes(method)) return attempt(args);
  try {
    return await attempt(args);
  } catch (error) {
    if (!isObject(error) || !refusals.has(error) || !duplicateKeyError(error)) throw error;
    return attempt(args);
  }
}

/** Sends the upserts that lost again and, in an ordered bulk, the writes that they held up. */
async function retryInBulk(operations: Data[], options: Data, attempt: Attempt): Promise<unknown> {
  const isOrdered = options.ordered !== false;
  const retried = new Set<number>();
  const totals = new BulkTotals();
  let result: object;
  let indexes = [...operations.keys()];
  do {
    const sent = indexes;
    const callerIndex = (index: number) => sent[index] as number;
    try {
      result = (await attempt([sent.map((index) => operations[index]), options])) as object;
      if (retried.size === 0) return result;
      totals.add(result, callerIndex);
      break;
    } catch (error) {
      if (!hasWriteErrors(error) || !refusals.has(error) || error.result.getWriteConcernError())
        throw error;
      const losers = error.writeErrors.filter(
        (failure) =>
          duplicateKeyError(failure) &&
          isSingleRowUpsert(operations[callerIndex(failure.index)]) &&
          !retried.has(callerIndex(failure.index)),
      );
      if (losers.length === 0 && retried.size === 0) throw error;
      const lost = losers.map(({ index }) => callerIndex(index));
      for (const index of lost) retried.add(index);
      indexes = isOrdered && losers[0] ? sent.slice(losers[0].index) : lost;
      // The latest try stands for all.
      result = error.result;
      totals.error = error;
      totals.fail(error, callerIndex, new Set(losers));
    }
  } while (indexes.length > 0);
  // The error must tell of the first write that has failed for good, and not of a loser.
  const [first] = totals.writeErrors.sort((a, b) => a.index - b.index);
  if (first) Object.assign(totals.error as Error, { code: first.code, message: first.errmsg });
  return totals.finish(result);
}

function isSingleRowUpsert(operation: Data = {}): boolean {
  return SINGLE_ROW.some((kind) => (operation[kind] as Data | undefined)?.upsert);
}
