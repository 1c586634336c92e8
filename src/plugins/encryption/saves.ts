// A save changes a list or a subdocument in parts, which the database cannot do to ciphertext.
import { setTimeout } from 'node:timers/promises';
import { copyData } from '../../fields/mongoose/hydrate';
import { isWithin, outermost } from '../../fields/paths';
import { ConflictError } from '../../policy/errors';
import { isPlainObject, valueAtPath, type Data } from '../../policy/values';
import { canPin } from '../../store/pins';
import { DriverEncryption } from '../DriverEncryption';
import { changesIn, narrowed, type Change } from '../intercept/calls';
import { findRows } from '../intercept/collections';
import type { Execution, OperationContext, Write } from '../intercept/Interceptor';
import { applyOperator } from './operators';
import { secretsAt, type SecretTree } from './SecretTree';
import { openRows } from './values';

const MAX_ATTEMPTS = 100;
/** Whatever BSON options the client has, `$inc` must get numbers, and no value may lose anything. */
const DECODING = { useBigInt64: true, bsonRegExp: true };

/** The path that must be written whole for this change, if any: `pins` for a `$push` to encrypted `pins`. */
export function wholeFor([operator, key, value]: Change, tree: SecretTree): string | undefined {
  const found = secretsAt(tree, key);
  if (
    !found ||
    found.path.includes('$') ||
    (found.rest.length === 0 && ['$set', '$unset'].includes(operator))
  )
    return undefined;
  if (found.tree.kind === 'secret') return found.path;
  const isById = isPlainObject(value) && Object.keys(value).join() === '_id';
  return ['$addToSet', '$pullAll'].includes(operator) || (operator === '$pull' && !isById)
    ? key
    : undefined;
}

/**
 * Applies each change for which `wholeFor` gives a path to the value that is stored now, and writes
 * the result if that value is still the same. So a `$push` ends as it would on a plain list,
 * whatever the document had loaded or populated.
 */
export async function savingWhole(
  execution: Execution,
  tree: SecretTree,
  call: OperationContext,
  run: (writes: readonly Write[]) => Promise<unknown>,
): Promise<unknown> {
  for (let attempt = 1; attempt <= MAX_ATTEMPTS; attempt++) {
    const writes = [];
    let isPinned = false;
    for (const write of execution.writes) {
      const whole = await asWhole(write, execution, tree, call);
      writes.push(whole?.write ?? write);
      isPinned ||= whole?.isFound === true;
    }
    const result = await run(writes);
    // A bulk's result does not say which write missed, so it is not retried. Mongoose reports the
    // miss.
    if (
      !isPinned ||
      execution.method !== 'updateOne' ||
      Number((result as Data).matchedCount) !== 0
    )
      return result;
    await setTimeout(Math.random() * attempt * 2);
  }
  throw new ConflictError('An encrypted value kept changing while it was being saved. Try again.');
}

async function asWhole(
  write: Write,
  { collection, options }: Execution,
  tree: SecretTree,
  call: OperationContext,
): Promise<{ write: Write; isFound: boolean } | undefined> {
  const changes = changesIn((write.update ?? {}) as Data);
  const wholes = outermost(new Set(changes.flatMap((change) => wholeFor(change, tree) ?? [])));
  if (wholes.length === 0) return undefined;

  // A list of subdocuments is written back with its unencrypted members, which the driver may have
  // decrypted.
  const lists = wholes.filter((path) => secretsAt(tree, path)?.tree.kind !== 'secret');
  if (lists.length > 0) {
    const driverEncryption = await DriverEncryption.of(call.model, collection);
    const tops = lists.map((path) => path.split('.')[0] as string);
    await driverEncryption?.assertWritable({ writes: [write], options }, tops, 'The saved row');
  }
  const [stored] = await findRows(collection, write.filter, { session: options.session, limit: 1 });
  const row = copyData(stored ?? {});
  const tops = wholes.map((path) => path.split('.')[0] as string);
  await openRows(
    [row],
    tree,
    { isWanted: (path) => tops.some((top) => isWithin(path, top)) },
    DECODING,
  );
  const { BSON } = call.model.base.mongo;
  const update: Record<string, Data> = {};
  for (const [operator, key, value] of changes) {
    if (!wholes.some((path) => isWithin(key, path))) (update[operator] ??= {})[key] = value;
    else
      applyOperator(
        row,
        operator,
        key,
        BSON.deserialize(BSON.serialize({ value }), DECODING).value,
      );
  }
  for (const path of wholes) (update.$set ??= {})[path] = valueAtPath(row, path);

  const pins = wholes
    .map((path) => [path, valueAtPath(stored, path) ?? null] as const)
    .filter(([, value]) => canPin(value, call.model))
    .map(([path, value]) => ({ [path]: { $eq: value } }));
  const filter = narrowed(write.filter, stored ? pins : [{ _id: { $in: [] } }]);
  return { write: { ...write, filter, update }, isFound: stored !== undefined };
}
