import { setTimeout } from 'node:timers/promises';
import type { FieldMap } from '../../fields/FieldMap';
import { fieldMapOf } from '../../fields/fieldMapOf';
import { flags } from '../../fields/paths';
import { badInput, ConflictError, DefinitionError } from '../../policy/errors';
import { isList, isObject, type Data } from '../../policy/values';
import { meetsList } from '../../store/findInRange';
import { keyOfId } from '../../store/reads';
import { whenIndexed } from '../../store/transactions';
import { duplicateKeyError } from '../../store/write/duplicateKeys';
import { DriverEncryption } from '../DriverEncryption';
import {
  bringsValue,
  hasMatched,
  inBatches,
  isInTransaction,
  rowsMatching,
  rowToBe,
  runThen,
  withEarlier,
} from '../intercept/affectedRows';
import { mayChange, partitionOf, setInUpdate, setInWrite } from '../intercept/calls';
import { findByIds } from '../intercept/collections';
import type { OperationContext, Execution, Write } from '../intercept/Interceptor';
import type { Move } from '../parents/runMoves';
import { FreeSlugs } from './FreeSlugs';
import type { SlugSettings } from './options';
import { isOfStem, pathsOfText, stemAfterMove, stemOfRow } from './stems';

/** The slug that each document was given. When a transaction retries, it must not pass for one set by hand. */
const made = new WeakMap<object, unknown>();

const MAX_ATTEMPTS = 100;

/** A row's slug, and the stem that it had then. */
interface SlugState {
  readonly id: unknown;
  readonly slug?: unknown;
  readonly stem?: string;
}

/**
 * Carries out one call's writes and keeps their slugs right. One new row is inserted with its slug.
 * Any other write runs as it is. Then `settle` reads the rows back and corrects their slugs, so no
 * update operator need be understood. Until then a new row has a stand-in: `title-<ObjectId>`.
 */
export class SlugWriter {
  private readonly map: FieldMap;
  private readonly free: FreeSlugs;
  private readonly projection?: Data;
  private readonly textPaths?: string[];
  private readonly before = new Map<string, SlugState>();
  /** The rows on which the call may have set a slug itself. */
  private readonly handSet = new Set<string>();
  private readonly standIns = new Set<unknown>();
  private readonly takeOvers: Write[] = [];
  private driverEncryption?: DriverEncryption;

  constructor(
    private readonly settings: SlugSettings,
    private readonly execution: Execution,
    private readonly call: OperationContext,
  ) {
    this.map = fieldMapOf(call.model);
    this.free = new FreeSlugs(settings, call, execution.options.session);
    execution.standIns.set(settings.path, this.standIns);
    this.textPaths = pathsOfText(this.map, settings);
    const bookkeeping = [
      settings.path,
      settings.history,
      partitionOf(call.model)?.path,
      this.map.family?.key,
      ...settings.parents.paths,
    ];
    const paths = this.textPaths && [
      ...this.textPaths,
      ...bookkeeping.filter((path) => path !== undefined),
    ];
    this.projection = paths && flags(paths, 1);
  }

  async run(move?: Move): Promise<unknown> {
    const { execution, settings } = this;
    const { writes, options, method } = execution;
    const relevant = move ? writes : writes.filter((write) => this.isRelevant(write));
    if (relevant.length === 0) return execution.run(writes, options);
    await whenIndexed(this.call.model);
    this.driverEncryption = await DriverEncryption.of(this.call.model, execution.collection);
    // What a function reads is known only as it runs, and is refused then.
    await this.driverEncryption?.assertWritable(
      { writes: relevant, options },
      [...(this.textPaths ?? []), ...settings.parents.paths],
      settings.path,
    );
    try {
      if (move) return await this.move(move);
      const { document } = writes[0] as Write;
      const isMade = (slug: unknown) =>
        slug == null || (this.call.document && made.get(this.call.document) === slug);
      if (method === 'insertOne' && document && isMade(document[settings.path]))
        return await this.insert(document);
      for (const write of withEarlier(execution, relevant)) await this.prepare(write);
      return await runThen(execution, async (upserted) => {
        const ids = [...[...this.before.values()].map(({ id }) => id), ...upserted];
        for (const batch of inBatches(ids)) await this.settle(batch);
        // Slugs set by hand leave other rows' old slugs last, since `settle` may have just added
        // them there.
        await execution.amend(this.takeOvers, { isLogged: false });
      });
    } finally {
      this.free.release();
    }
  }

  private isRelevant(write: Write): boolean {
    if (write.kind.startsWith('delete')) return false;
    const paths = this.textPaths && [...this.textPaths, this.settings.path];
    return (
      !write.update ||
      !!write.options.upsert ||
      !paths ||
      paths.some((path) => mayChange(write, path))
    );
  }

  private async insert(row: Data): Promise<unknown> {
    const { settings } = this;
    const stem = stemOfRow(this.map, this.marked(row), settings);
    Reflect.deleteProperty(row, settings.path);
    if (!stem && this.map.byStoredPath.get(settings.path)?.required)
      throw badInput('', 'The record has no text to make its slug of, and a slug is required.');
    return this.runWithFreeSlug(stem, row, (slug) => {
      if (slug) row[settings.path] = slug;
      if (this.call.document) made.set(this.call.document, slug);
    });
  }

  /** A row moves with a slug that is free in its new parent. Its old slugs were of the old parent, so they go. */
  private async move({ write, before, after, isSetByHand }: Move): Promise<unknown> {
    const { execution, settings } = this;
    const { path, history } = settings;
    const { _id: id } = before;
    const stem = this.stemIfAny(this.marked(after), true);
    const wanted = isSetByHand
      ? undefined
      : stemAfterMove(after[path], this.stemIfAny(before), stem, settings);
    if (isSetByHand) this.handSet.add(keyOfId(id));
    if (history) setInWrite(write, { [history]: undefined });
    const result = await this.runWithFreeSlug(wanted, after, (slug) => {
      if (slug) setInWrite(write, { [path]: slug });
      this.note({ id, slug, stem });
    });
    if (!hasMatched(result, execution)) return result;
    for (const changed of [path, history]) if (changed) execution.amended.add(changed);
    // An operator such as `$push` may have changed the text in a way that `after` does not show.
    await this.settle([id]);
    await execution.amend(this.takeOvers, { isLogged: false });
    return result;
  }

  /** Runs the one write. `put` gives it a slug, and is called again if another write has taken that first. */
  private async runWithFreeSlug(
    stem: string | undefined,
    row: Data,
    put: (slug: string | undefined) => void,
  ): Promise<unknown> {
    const { execution, settings } = this;
    for (let attempt = 1; ; attempt++) {
      put(stem && (await this.free.take([{ stem, row }]))[0]);
      try {
        return await execution.run(execution.writes, execution.options);
      } catch (error) {
        if (!stem || !isDuplicateAt(settings.path, error)) throw error;
        await this.beforeRetry(attempt, error);
      }
    }
  }

  private async prepare(write: Write): Promise<void> {
    const { kind, document, update, options } = write;
    const { path } = this.settings;
    // For a new row too, so that what the stem may not read is refused before anything is written.
    const stem = document
      ? stemOfRow(this.map, this.marked(document), this.settings)
      : options.upsert
        ? this.stemIfAny(this.marked(rowToBe(write)), true)
        : undefined;
    const standIn = `${stem ?? 'new'}-${new this.call.model.base.Types.ObjectId().toHexString()}`;
    this.standIns.add(standIn);
    if (document && document[path] == null) {
      if (stem) document[path] = standIn;
      else Reflect.deleteProperty(document, path);
    }
    const isByHand = document
      ? !!document[path] && document[path] !== standIn
      : mayChange(write, path);

    if (update && options.upsert && !bringsValue(write, path))
      setInUpdate(write, { [path]: standIn }, '$setOnInsert');

    const rows: Data[] =
      kind === 'insertOne'
        ? [{ _id: document?._id }]
        : await rowsMatching(this.execution, write, { projection: this.projection });
    for (const row of rows) {
      this.note({
        id: row._id,
        slug: row[path],
        stem: kind === 'insertOne' ? undefined : this.stemIfAny(row),
      });
      if (isByHand) this.handSet.add(keyOfId(row._id));
    }
  }

  /** The stem of an old or partial row. If `from` throws on that, the write that repairs it must still run. */
  private stemIfAny(row: Data, isNew = false): string | undefined {
    try {
      return stemOfRow(this.map, row, this.settings);
    } catch (error) {
      if (isNew && error instanceof DefinitionError) throw error;
      return undefined;
    }
  }

  private marked(row: Data): Data {
    return this.driverEncryption?.mark(row) ?? row;
  }

  private note(state: SlugState): void {
    this.before.set(keyOfId(state.id), state);
  }

  /** Reads and corrects the rows until they need nothing, which also catches a concurrent change. */
  private async settle(ids: readonly unknown[]): Promise<void> {
    const { execution, settings } = this;
    const { path, history } = settings;
    const { session } = execution.options;
    const attempted = new Map<string, SlugState>();
    for (let attempt = 1; ; attempt++) {
      const options = { session, projection: this.projection };
      const rows = await (this.driverEncryption?.read(ids, options) ??
        findByIds(execution.collection, ids, options));
      const plans = rows.flatMap((row) => {
        const last = attempted.get(keyOfId(row._id));
        if (last && last.slug === row[path]) {
          this.note(last);
          this.handSet.delete(keyOfId(row._id));
        }
        return this.planFor(row) ?? [];
      });
      if (plans.length === 0) return;
      if (attempt > 2) await this.beforeRetry(attempt);

      const wishes = plans.flatMap(({ row, stem, isRenewed }) =>
        isRenewed && stem ? { row, stem } : [],
      );
      const slugs = wishes.length > 0 ? await this.free.take(wishes) : [];
      const renewals: Write[] = [];
      // Writes that change only the list of old slugs, which `history` does not log.
      const upkeep: Write[] = [];
      for (const { row, stem, isRenewed, old } of plans) {
        const slug = isRenewed ? stem && slugs.shift() : row[path];
        attempted.set(keyOfId(row._id), { id: row._id, slug, stem });
        const known = history && isList(row[history]) ? row[history] : [];
        const olds = [...new Set([...known, old])].filter(
          (former) => former != null && former !== slug,
        );
        // Old slugs are indexed with the parent, and no index takes two lists of one row.
        const keepsOlds = !settings.parents.paths.some((parent) => meetsList(row, parent));
        const $set = {
          ...(slug !== undefined && { [path]: slug }),
          ...(history && keepsOlds && olds.length + known.length > 0 && { [history]: olds }),
        };
        const update = { $set, ...(slug === undefined && { $unset: { [path]: 1 } }) };
        const filter = {
          _id: row._id,
          [path]: row[path] ?? null,
          ...settings.parents.filterOf(row),
        };
        const write: Write = { kind: 'updateOne', filter, update, options: {} };
        if (isRenewed) renewals.push(write);
        else {
          upkeep.push(write);
          this.takeOvers.push(this.takeOver(row));
        }
      }
      for (const changed of [path, history]) if (changed) execution.amended.add(changed);
      await execution.amend(upkeep, { isLogged: false });
      try {
        await execution.amend(renewals);
        this.free.forget();
      } catch (error) {
        if (!duplicateKeyError(error) || isInTransaction(execution)) throw error;
      }
    }
  }

  private planFor(
    row: Data,
  ): { row: Data; stem?: string; isRenewed: boolean; old?: unknown } | undefined {
    const { path, history, follows } = this.settings;
    const slug = row[path];
    const before = this.before.get(keyOfId(row._id));
    const stem = stemOfRow(this.map, row, this.settings);
    const isChanged = slug != null && slug !== before?.slug && !this.standIns.has(slug);
    // A row that an upsert made is known only now.
    const isGiven = isChanged && (!before || this.handSet.has(keyOfId(row._id)));
    // Another writer has given it a slug meanwhile, which may be of an earlier text.
    const isStale = isChanged ? !isGiven && !isOfStem(slug, stem) : stem !== before?.stem;
    if (this.standIns.has(slug) || (stem !== undefined && (slug == null || (follows && isStale))))
      return { row, stem, isRenewed: true, old: isChanged ? slug : before?.slug };
    return isGiven && history ? { row, stem, isRenewed: false, old: before?.slug } : undefined;
  }

  /** Removes a slug that was set by hand from other rows' old slugs, so that it leads only to this row. */
  private takeOver(row: Data): Write {
    const { path, history = '' } = this.settings;
    const tenantPath = partitionOf(this.call.model)?.path;
    const filter = {
      _id: { $ne: row._id },
      [history]: row[path],
      ...this.settings.parents.filterOf(row),
      ...(tenantPath && { [tenantPath]: row[tenantPath] }),
    };
    return { kind: 'updateMany', filter, update: { $pull: { [history]: row[path] } }, options: {} };
  }

  /** A duplicate key has ended a transaction, so nothing more can be tried in it. */
  private async beforeRetry(attempt: number, duplicate?: unknown): Promise<void> {
    if (duplicate && isInTransaction(this.execution)) throw duplicate as Error;
    if (attempt >= MAX_ATTEMPTS)
      throw new ConflictError(
        'No free slug was found, since other writes kept taking them. Try again.',
      );
    await setTimeout(Math.random() * attempt * 2);
  }
}

/** The error of a bulk has no `keyPattern`, and names the index's paths only in its text. */
function isDuplicateAt(path: string, error: unknown): boolean {
  const { keyPattern, message = '' } = duplicateKeyError(error) ?? {};
  return isObject(keyPattern) ? path in keyPattern : String(message).includes(` ${path}: `);
}
