import type { Document, Query } from 'mongoose';
import { valueAtPath } from '../../policy/values';
import { dataOf, schemaOf } from './internals/documents';

/**
 * Deletes a loaded document's row, on its shard, if it still matches `doc.$where`. Early releases of
 * Mongoose 8 add the shard key and `$where` only to a save, and delete by `_id` alone.
 */
export function deleteInScope(doc: Document): PromiseLike<unknown> {
  const query = doc.deleteOne() as Query<unknown, unknown>;
  // A schema may have a `deleteOne` method of its own, which gives no query.
  if (typeof query?.where !== 'function') return query;
  for (const path of Object.keys(schemaOf(doc).get('shardKey') ?? {})) {
    const value = valueAtPath(dataOf(doc), path);
    if (value !== undefined) query.where({ [path]: value });
  }
  return query.where(doc.$where ?? {});
}
