import type { mongo } from 'mongoose';
import { replaceDriverMethods } from '../../fields/mongoose/internals/driver';
import { isList, isObject, type Data } from '../../policy/values';

const COUNTS = ['insertedCount', 'matchedCount', 'modifiedCount', 'deletedCount', 'upsertedCount'];
const IDS = ['insertedIds', 'upsertedIds'];

type BulkError = mongo.MongoBulkWriteError & { writeErrors: mongo.WriteError[] };
/** Turns the index of a write in one part into its index in the caller's bulk. */
type CallerIndex = (index: number) => number;

/** Whether the server has refused some writes of a bulk, and not the call as a whole. */
export function hasWriteErrors(error: unknown): error is BulkError {
  return isObject(error) && isList(error.writeErrors) && error.writeErrors.length > 0;
}

/** Adds up the parts in which a write of many rows was sent into the result or the error of a single call. */
export class BulkTotals {
  /** The error that stands for all. By default it is the first part's. */
  error?: BulkError;
  readonly writeErrors: mongo.WriteError[] = [];
  private first?: Data;
  private readonly sums: Data = {};

  add(given: unknown, callerIndex: CallerIndex = (index) => index): void {
    const result = given as Data;
    this.first ??= result;
    for (const key of COUNTS.filter((name) => name in result))
      this.sums[key] = Number(this.sums[key] ?? 0) + Number(result[key]);
    for (const key of IDS.filter((name) => name in result)) {
      const ids = (this.sums[key] ??= {}) as Data;
      for (const [at, id] of Object.entries(result[key] ?? {})) ids[callerIndex(Number(at))] = id;
    }
  }

  /** Takes in a part of which the server refused some writes. Those in `retried` are no failures yet. */
  fail(error: BulkError, callerIndex: CallerIndex, retried?: Set<mongo.WriteError>): void {
    this.error ??= error;
    this.add(error.result, callerIndex);
    for (const writeError of error.writeErrors.filter((failure) => !retried?.has(failure))) {
      writeError.err.index = callerIndex(writeError.index);
      this.writeErrors.push(writeError);
    }
  }

  /** Puts the totals on one part's result. Throws if any write has failed. */
  finish(result: object = this.error?.result ?? this.first ?? {}): unknown {
    const { error, sums, writeErrors } = this;
    Object.assign(result, sums);
    if (!error || writeErrors.length === 0) return result;
    replaceDriverMethods(result, {
      hasWriteErrors: () => true,
      getWriteErrors: () => writeErrors,
      getWriteErrorAt: (index: number) => writeErrors[index],
      getWriteErrorCount: () => writeErrors.length,
    });
    throw Object.assign(error, { result, writeErrors });
  }
}
