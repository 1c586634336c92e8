// A row that moves to another parent needs a new number or slug in that same write, or the unique
// index would refuse the old one there. So a call that moves rows is split, and each moves by itself.
import type { mongo } from 'mongoose';
import type { AnyModel } from '../../fields/FieldMap';
import { copyData } from '../../fields/mongoose/hydrate';
import { flags, overlaps } from '../../fields/paths';
import { setStored, unsetStored } from '../../fields/storedPaths';
import { ConflictError } from '../../policy/errors';
import { isList, valueAtPath, type Data } from '../../policy/values';
import { keyOfId } from '../../store/reads';
import { hasMatched, inBatches, onlyRows, rowsMatching } from '../intercept/affectedRows';
import { BulkTotals, hasWriteErrors } from '../intercept/BulkTotals';
import { changesIn, changesTo, mayChange, narrowed, unsupported } from '../intercept/calls';
import type { Execution, Write } from '../intercept/Interceptor';
import type { Parents } from './Parents';

/** Workers that race for the rows of a queue miss many of them. */
const MAX_MISSES = 1_000;
const PLAIN_OPERATORS = ['$set', '$unset', '$setOnInsert'];
const PLAIN_STAGES = ['$set', '$addFields', '$unset'];

/** A write that takes one row to another parent. The plugin adds the row's new values to it. */
export interface Move {
  readonly write: Write;
  readonly before: Data;
  /** The row as the write's `$set` and `$unset` will leave it. */
  readonly after: Data;
  /** The write gives the row another number or slug itself. */
  readonly isSetByHand: boolean;
}

/** Carries out a part of the call: writes that move no row, or the one write of `move`. */
type RunPart = (part: Execution, move?: Move) => Promise<unknown>;

export async function runMoves(
  execution: Execution,
  model: AnyModel,
  parents: Parents,
  runPart: RunPart,
): Promise<unknown> {
  const { method, writes, options } = execution;
  if (!parents.isScoped || options.explain) return runPart(execution);
  parents.assertRefsAreShown(model);
  const moving = new Set(writes.filter((write) => mayMove(write, parents)));
  if (moving.size === 0) return runPart(execution);
  const mover = new Mover(execution, model, parents, runPart);
  return method === 'bulkWrite' ? mover.runBulk(moving) : mover.run(writes[0] as Write);
}

/** Refuses a write of which nobody can tell beforehand to which parent it leads. */
function mayMove(write: Write, { paths, target }: Parents): boolean {
  const { kind, update = {} } = write;
  if (kind === 'replaceOne') return true;
  const touches = (path: string, part: Data) => mayChange({ ...write, update: part }, path);
  const isPlainStage = (stage: Data, path: string) =>
    PLAIN_STAGES.includes(Object.keys(stage)[0] ?? '') &&
    changesTo(path.split('.')[0] as string, [stage]).length === 0;
  const unclear = paths.find((path) =>
    isList(update)
      ? !update.every((stage) => isPlainStage(stage, path))
      : Object.entries(update).some(
          ([operator, operands]) =>
            !PLAIN_OPERATORS.includes(operator) && touches(path, { [operator]: operands }),
        ),
  );
  if (unclear !== undefined)
    throw unsupported(
      `${unclear} is the scope of ${target}, so only a replacement or the operators $set and $unset may change it. This update might in another way.`,
    );
  return (
    !isList(update) &&
    changesIn(update).some(
      ([operator, key]) => operator !== '$setOnInsert' && paths.some((path) => overlaps(key, path)),
    )
  );
}

function rowAfter({ document, update }: Write, before: Data): Data {
  if (document) return { _id: before._id, ...document };
  const row = copyData(before);
  for (const [operator, key, value] of changesIn(update as Data)) {
    if (operator === '$set') setStored(row, { segments: key.split('.') }, copyData(value));
    if (operator === '$unset') unsetStored(row, { segments: key.split('.') });
  }
  return row;
}

class Mover {
  constructor(
    private readonly execution: Execution,
    private readonly model: AnyModel,
    private readonly parents: Parents,
    private readonly runPart: RunPart,
  ) {}

  run(write: Write): Promise<unknown> {
    return write.kind === 'updateMany' ? this.runMany(write) : this.runOne(write);
  }

  /** A write that may move rows runs alone, since the writes before it decide which rows it finds. */
  async runBulk(moving: ReadonlySet<Write>): Promise<unknown> {
    const { writes, options } = this.execution;
    const totals = new BulkTotals();
    for (let end = 0; end < writes.length && !(totals.error && options.ordered !== false);) {
      const start = end++;
      const first = writes[start] as Write;
      while (!moving.has(first) && end < writes.length && !moving.has(writes[end] as Write)) end++;
      const callerIndex = (index: number) => start + index;
      try {
        const result = moving.has(first)
          ? await this.run(first)
          : await this.runPart({ ...this.execution, writes: writes.slice(start, end) });
        totals.add(result, callerIndex);
      } catch (error) {
        if (!hasWriteErrors(error)) throw error;
        totals.fail(error, callerIndex);
      }
    }
    return totals.finish();
  }

  private async runMany(write: Write): Promise<unknown> {
    const { execution, parents } = this;
    const projection = flags(parents.paths, 1);
    const rows = await rowsMatching(execution, write, { projection, sort: { _id: 1 } });
    if (rows.length === 0) return this.sendForNoRow(write);
    const moving = new Set(rows.filter((row) => parents.differ(row, rowAfter(write, row))));
    const staying = rows.filter((row) => !moving.has(row)).map(({ _id }) => _id);
    const totals = new BulkTotals();
    try {
      for (const ids of inBatches(staying)) totals.add(await this.send(onlyRows(write, ids)));
      for (const { _id } of moving) totals.add(await this.runOne(onlyRows(write, [_id])));
    } catch (error) {
      // In a bulk, the error counts the rows that were written before it.
      if (!hasWriteErrors(error)) throw error;
      totals.fail(error, () => 0);
    }
    return totals.finish();
  }

  /** Reads the row first, and keeps the write to it. If another writer changes it meanwhile, it starts again. */
  private async runOne(given: Write): Promise<unknown> {
    const { execution, parents } = this;
    const { sort, hint } = given.options;
    for (let misses = 0; misses < MAX_MISSES; misses++) {
      const [before] = await rowsMatching(execution, given, { sort, hint, limit: 1 });
      if (!before) return this.sendForNoRow(given);
      const write = onlyRows(given, [before._id]);
      write.filter = narrowed(write.filter, [parents.filterOf(before)]);
      const result = await this.send(write, before);
      if (this.isUnacknowledged() || hasMatched(result, execution)) return result;
    }
    throw new ConflictError(
      'The rows that match kept changing while one was being written. Try again.',
    );
  }

  /** A row that has come to match since we looked must not be moved unseen. */
  private sendForNoRow(write: Write): Promise<unknown> {
    return this.send(write.options.upsert ? write : onlyRows(write, []));
  }

  /** `before` is the one row that the write is kept to. */
  private send(given: Write, before?: Data): Promise<unknown> {
    const { execution, parents } = this;
    // The later stages change a write in place, and this one may be sent again.
    const write = { ...given, update: copyData(given.update), document: copyData(given.document) };
    // Outside a bulk, the options of the write are those of the call.
    const options = execution.method === 'bulkWrite' ? execution.options : write.options;
    const part = { ...execution, writes: [write], options };
    const after = before && rowAfter(write, before);
    if (!after || !parents.differ(before, after)) return this.runPart(part);
    // A client that sends a whole row back sends its old number or slug too, and does not mean it.
    const [old, now] = [before, after].map((row) => valueAtPath(row, parents.target));
    const isSetByHand =
      (now != null && keyOfId(now) !== keyOfId(old)) ||
      changesTo(parents.target, write.update).some(([name]) => !PLAIN_OPERATORS.includes(name));
    return this.runPart(part, { write, before, after, isSetByHand });
  }

  /** Such a write does not say whether it has found its row. */
  private isUnacknowledged(): boolean {
    const { writeConcern = this.model.db.getClient().writeConcern } = this.execution
      .options as mongo.UpdateOptions;
    return writeConcern?.w === 0;
  }
}
