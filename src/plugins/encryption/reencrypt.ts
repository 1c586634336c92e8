import type { mongo } from 'mongoose';
import type { AnyModel } from '../../fields/FieldMap';
import { isModel } from '../../fields/mongoose/models';
import { is, orUndefined } from '../../policy/checkOptions';
import { badInput, DtoError } from '../../policy/errors';
import { isObject, type Data } from '../../policy/values';
import { countOf } from '../../store/reads';
import { duplicateKeyError } from '../../store/write/duplicateKeys';
import { EXACT } from '../intercept/bsonOptions';
import { findRows } from '../intercept/collections';
import type { Replacement } from '../intercept/Interceptor';
import { scan } from '../intercept/scan';
import { assertPluginOptions } from '../options';
import { compareKeys, importingVault, ImportTally } from './keyCheck';
import type { SecretTree } from './SecretTree';
import { targetsOf, type ReencryptTarget } from './targets';
import { keyIdsOf, treeOf } from './treeOf';

export interface ReencryptOptions {
  /** Rows in memory at a time. The default is 200. */
  batchSize?: number;
  /** Called, and awaited, after each batch. */
  onProgress?: (progress: ReencryptProgress) => unknown;
  /** The `checkpoint` of an earlier run, to go on from. */
  resumeFrom?: string;
  /** Stops the run after the batch at hand. */
  signal?: AbortSignal;
}

/** The counts are of rows and history entries together. */
export interface ReencryptProgress {
  scanned: number;
  changed: number;
  failed: number;
  /** Everything up to here is done. It does not pass a failure. */
  checkpoint?: string;
}

interface Failure {
  readonly collection: string;
  readonly id: unknown;
  readonly message: string;
}

const MAX_ATTEMPTS = 20;
const MAX_FAILURES = 100;
/** If a key in `imports` fails on this many values, it is taken to be wrong, and they not to be damaged. */
const MAX_DAMAGED = 20;

/** Brings every stored value of a model's encrypted fields under the active key. */
export async function reencrypt(
  model: AnyModel,
  options: ReencryptOptions = {},
): Promise<ReencryptProgress> {
  assertPluginOptions('reencrypt', options, {
    batchSize: is.given,
    onProgress: is.callback,
    resumeFrom: orUndefined({ ...is.text, expected: 'a checkpoint' }),
    signal: is.given,
  });
  const tree = isModel(model) ? treeOf(model) : undefined;
  if (!tree)
    throw badInput(
      'model',
      'reencrypt takes a model with the encryption plugin and an encrypted field.',
    );
  const size = countOf(options.batchSize ?? 200, 'batchSize', 1);
  const { BSON } = model.base.mongo;
  const targets = await targetsOf(model, tree);
  const { resumeFrom } = options;
  const keys = keyIdsOf(model);
  const start =
    resumeFrom === undefined ? undefined : parseCheckpoint(resumeFrom, keys, targets, BSON);
  // Every collection is checked before any write: what a wrong key seals, no other process can
  // open.
  for (const { collection, hasRows } of targets) if (hasRows) await compareKeys(tree, collection);
  if (importingVault(tree)) await assertImportKeysFit(targets, tree, size, options);
  const progress: ReencryptProgress = { scanned: 0, changed: 0, failed: 0, checkpoint: resumeFrom };
  const failures: Failure[] = [];

  for (const target of targets.slice(start?.index)) {
    const name = target.collection.collectionName;
    const fail = ({ _id: id }: Data, message: string) => {
      if (++progress.failed <= MAX_FAILURES) failures.push({ collection: name, id, message });
    };
    const after = target === targets[start?.index ?? -1] ? start?.after : undefined;
    for await (const rows of scan(target.collection, target.filter, {
      size,
      after,
      options: EXACT,
    })) {
      options.signal?.throwIfAborted();
      progress.scanned += rows.length;
      progress.changed += await renewBatch(target, rows, fail);
      if (progress.failed === 0)
        progress.checkpoint = Buffer.from(
          BSON.serialize({ keys, name, after: rows.at(-1)?._id }),
        ).toString('base64url');
      await options.onProgress?.({ ...progress });
    }
  }
  const [first] = failures;
  if (!first) return progress;
  const message = `reencrypt left ${progress.failed} of ${progress.scanned} rows as they were, so keep the old keys. The first is ${JSON.stringify(first.id)} in ${first.collection}: ${first.message}`;
  throw Object.assign(new DtoError('REENCRYPT_INCOMPLETE', message), { progress, failures });
}

/**
 * Tries the keys in `imports` on every value before any is replaced. A wrong key opens a value now
 * and then, and its garbage would be sealed in the place of the only copy.
 */
async function assertImportKeysFit(
  targets: readonly ReencryptTarget[],
  tree: SecretTree,
  size: number,
  { signal, resumeFrom }: ReencryptOptions,
): Promise<void> {
  const tally = new ImportTally(tree);
  const failures: Failure[] = [];
  let scanned = 0;
  const stopIf = (isWrong: Parameters<ImportTally['optionsWhere']>[0]) => {
    const [option] = tally.optionsWhere(isWrong);
    if (!option) return;
    const message = `reencrypt has written nothing, since imports.${option} fails on too many values. Correct that key. If it is right, set or unset the rows in this error's failures, and run it again.`;
    throw Object.assign(new DtoError('REENCRYPT_INCOMPLETE', message), {
      progress: { scanned, changed: 0, failed: failures.length, checkpoint: resumeFrom },
      failures,
    });
  };
  for (const target of targets) {
    const collection = target.collection.collectionName;
    for await (const rows of scan(target.collection, target.filter, { size })) {
      signal?.throwIfAborted();
      for (const row of rows) {
        scanned++;
        const option = tally.add(await target.rowsIn(row).catch(skipUnreadable));
        if (option)
          failures.push({
            collection,
            id: row._id,
            message: `imports.${option} does not open it.`,
          });
        stopIf(({ failed }) => failed >= MAX_DAMAGED);
      }
    }
  }
  stopIf(({ opened, failed }) => failed >= opened);
}

/** An unreadable history entry is skipped here, and is reported when its turn comes to be renewed. */
function skipUnreadable(error: unknown): Data[] {
  if (error instanceof DtoError) return [];
  throw error;
}

/** Gives the number of rows changed. A row that changed under us is read again. */
async function renewBatch(
  target: ReencryptTarget,
  batch: Data[],
  fail: (row: Data, message: string) => void,
): Promise<number> {
  let [rows, count] = [batch, 0];
  for (let attempt = 1; ; attempt++) {
    const plans = [];
    for (const row of rows) {
      try {
        const plan = await target.plan(row);
        if (plan && attempt > MAX_ATTEMPTS) fail(row, 'The row kept changing.');
        else if (plan) plans.push({ row, plan });
      } catch (error) {
        if (!(error instanceof DtoError)) throw error;
        fail(row, error.message);
      }
    }
    if (plans.length === 0) return count;
    const { matched, refused } = await apply(
      target,
      plans.map(({ plan }) => plan),
    );
    for (const { plan } of plans) await plan.finish?.();
    count += matched;
    for (const index of refused)
      fail(plans[index]?.row as Data, 'A unique index holds its value for another row.');
    if (matched + refused.length === plans.length) return count;
    const ids = plans.filter((_, index) => !refused.includes(index)).map(({ row }) => row._id);
    rows = await findRows(target.collection, { _id: { $in: ids } }, EXACT);
  }
}

async function apply(
  { collection }: ReencryptTarget,
  plans: readonly Replacement[],
): Promise<{ matched: number; refused: number[] }> {
  try {
    const { matchedCount } = await collection.bulkWrite(
      plans.map(({ filter, update }) => ({ updateOne: { filter, update } })),
      { ordered: false },
    );
    return { matched: matchedCount, refused: [] };
  } catch (error) {
    const { writeErrors = [], result } = error as mongo.MongoBulkWriteError;
    const errors = [writeErrors].flat();
    if (errors.length > 0 && errors.every(duplicateKeyError))
      return { matched: result.matchedCount, refused: errors.map(({ index }) => index) };
    // The driver's error holds the operation, whose filter may hold a value that is not yet encrypted.
    throw new DtoError(
      'REENCRYPT_INCOMPLETE',
      `reencrypt could not write: ${isObject(error) ? String(error.message) : ''}`,
    );
  }
}

function parseCheckpoint(
  text: string,
  keys: string,
  targets: readonly ReencryptTarget[],
  bson: typeof mongo.BSON,
): { index: number; after: unknown } {
  try {
    const { keys: known, name, after } = bson.deserialize(Buffer.from(text, 'base64url'), EXACT);
    const index = targets.findIndex(({ collection }) => collection.collectionName === name);
    if (index >= 0 && known === keys) return { index, after };
  } catch {
    // The answer is the same as for the checkpoint of another model.
  }
  throw badInput('resumeFrom', 'resumeFrom is not a checkpoint of this model under these keys.');
}
