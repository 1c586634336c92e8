import type { Document } from 'mongoose';
import type { AnyModel } from '../../fields/FieldMap';
import { concreteMap, fieldMapOf } from '../../fields/fieldMapOf';
import { badInput, DefinitionError } from '../../policy/errors';
import { escapeRegExp, isPlainObject, textOf, type Data } from '../../policy/values';
import { keyOf, keyOfId } from '../../store/reads';
import { getOrInsert } from '../caches';
import { assertStorable, DriverEncryption } from '../DriverEncryption';
import { fencedDocument } from '../fencedDocument';
import { bringsValue, rowsMatching, rowToBe, runThen } from '../intercept/affectedRows';
import { partitionOf, setInUpdate, setInWrite, tenantOfCall } from '../intercept/calls';
import { byId, findRows, rawCollection } from '../intercept/collections';
import type { OperationContext, Execution, Write } from '../intercept/Interceptor';
import { maySeed } from '../intercept/shardKey';
import { Parents } from '../parents/Parents';
import type { Move } from '../parents/runMoves';
import { Counter } from './Counter';
import type { SequenceSettings } from './options';

export interface SequenceParts {
  prefix: string;
  counter: number;
  suffix: string;
  /** Under `hasVersion`. */
  version?: number;
}

/** One numbered field of a schema. */
export class Numbering {
  readonly path: string;
  /** The path that stores a prefix or suffix made by a function. `parse` could not find them otherwise. */
  readonly affixPath?: string;
  readonly parents: Parents;
  /** What each document has taken before its save, and from which parent's counter. */
  private readonly taken = new WeakMap<Document, { parent: string; values: Data }>();

  constructor(readonly settings: SequenceSettings) {
    this.path = settings.fieldName;
    this.parents = new Parents(this.path, settings.scope);
    if ([settings.prefix, settings.suffix].some((affix) => typeof affix === 'function'))
      this.affixPath = `${this.path}Affixes`;
  }

  get paths(): string[] {
    return this.affixPath ? [this.path, this.affixPath] : [this.path];
  }

  /** Gives each row that a call makes its value, unless it brings one. */
  async number(execution: Execution, call: OperationContext): Promise<unknown> {
    const { writes, options } = execution;
    const waiting: Write[] = [];
    for (const write of options.explain ? [] : writes)
      if (await this.needsValue(write, execution, call)) waiting.push(write);
    const values = await this.next(waiting.map(rowToBe), call, options.session);
    for (const [index, write] of waiting.entries()) {
      if (write.document) Object.assign(write.document, values[index]);
      else setInUpdate(write, values[index] as Data, '$setOnInsert');
    }
    if (!writes.some((write) => write.options.upsert)) return execution.run(writes, options);
    return runThen(execution, (upserted) => this.numberLate(upserted, execution, call));
  }

  /** Gives a row that moves the next value of its new parent, unless the write brings one. */
  async renumber(execution: Execution, call: OperationContext, move: Move): Promise<unknown> {
    const { writes, options, amended } = execution;
    const { write, after, isSetByHand } = move;
    const { document } = call;
    if (!isSetByHand || this.isOfAnotherParent(document, after)) {
      const taken = this.takenFor(document, after);
      const [values = {}] = taken ? [taken] : await this.next([after], call, options.session);
      setInWrite(write, values);
      for (const path of this.paths) amended.add(path);
    }
    if (document) this.taken.delete(document);
    return execution.run(writes, options);
  }

  /** Takes the next values for a document before it is saved. `row` is its stored form. */
  async takeFor(doc: Document, row: Data, call: OperationContext): Promise<Data> {
    const [values = {}] = await this.next([row], call, doc.$session() ?? undefined);
    this.taken.set(doc, { parent: this.parents.keyOf(row), values });
    return values;
  }

  /** The values that the document has taken from the parent which it has now. */
  takenFor(doc: Document | undefined, row: Data): Data | undefined {
    const taken = doc && this.taken.get(doc);
    return taken?.parent === this.parents.keyOf(row) ? taken.values : undefined;
  }

  /** Whether the document took its value and then got another parent, as from a `save` hook. */
  isOfAnotherParent(doc: Document | undefined, row: Data): boolean {
    const taken = doc && this.taken.get(doc);
    return !!taken && taken.values[this.path] === row[this.path] && !this.takenFor(doc, row);
  }

  /**
   * An upsert can make a row after all, if the one that it would have found is gone by then. And the
   * parent that it takes from a filter such as `$and` is known only now.
   */
  private async numberLate(
    ids: readonly unknown[],
    execution: Execution,
    call: OperationContext,
  ): Promise<void> {
    const { collection, options, amended } = execution;
    const { session } = options;
    if (ids.length === 0) return;
    const rows = await findRows(collection, { _id: { $in: ids }, [this.path]: null }, { session });
    if (rows.length === 0) return;
    const updates = (await this.next(rows, call, session)).map(($set, index): Write => ({
      kind: 'updateOne',
      filter: { _id: rows[index]?._id, [this.path]: null },
      update: { $set },
      options: {},
    }));
    await execution.amend(updates);
    for (const path of this.paths) amended.add(path);
  }

  /** The stored values for these rows, in order. */
  async next(rows: readonly Data[], call: OperationContext, session: unknown): Promise<Data[]> {
    const { parents } = this;
    if ((this.affixPath ?? parents.isScoped) && rows.length > 0)
      await markEncrypted(rows, call, session);
    const { hasVersion, startVersion } = this.settings;
    const byCounter = new Map<
      string,
      { tenant: unknown; row: Data; members: { index: number; affixes: Affixes }[] }
    >();
    // All affixes come first, so that a function that throws uses up no number.
    for (const [index, row] of rows.entries()) {
      const tenantPath = partitionOf(call.model)?.path;
      const tenant = tenantOfCall(call) ?? (tenantPath && row[tenantPath]);
      if (tenantPath && tenant == null)
        throw badInput(tenantPath, 'A number is taken for one tenant. Use byTenant(id).');
      assertStorable(row, parents.paths, `The counter of ${this.path}`);
      const key = parents.keyOf(row) + keyOf(tenant);
      const group = getOrInsert(byCounter, key, () => ({ tenant, row, members: [] }));
      group.members.push({ index, affixes: await this.affixesOf(row, call.model) });
    }
    const values: Data[] = [];
    for (const { tenant, row, members } of byCounter.values()) {
      const counter = new Counter(call.model, this.settings, tenant, parents.entriesOf(row));
      const numbers = await counter.take(members.length);
      for (const [at, { index, affixes }] of members.entries()) {
        const parts = {
          ...affixes,
          counter: numbers[at] as number,
          ...(hasVersion && { version: startVersion }),
        };
        values[index] = {
          [this.path]: this.format(parts),
          ...(this.affixPath && { [this.affixPath]: affixes }),
        };
      }
    }
    return values;
  }

  format({ prefix, counter, version, suffix }: SequenceParts): string | number {
    const { type, delimiterVersion } = this.settings;
    return type === Number
      ? counter
      : `${prefix}${counter}${version === undefined ? '' : delimiterVersion + version}${suffix}`;
  }

  parse(row: Data): SequenceParts {
    const { hasVersion, delimiterVersion } = this.settings;
    const stored = this.affixPath && row[this.affixPath];
    const patternFor = (side: keyof Affixes) => {
      const known = isPlainObject(stored) ? stored[side] : this.settings[side];
      return typeof known === 'string' ? escapeRegExp(known) : '\\D*';
    };
    const pattern = `^(${patternFor('prefix')})(\\d+)(?:${hasVersion ? `${escapeRegExp(delimiterVersion)}(\\d+)` : '()'})(${patternFor('suffix')})$`;
    const [, prefix = '', counter, version, suffix = ''] =
      new RegExp(pattern).exec(textOf(row[this.path] ?? '')) ?? [];
    if (counter === undefined)
      throw badInput(this.path, `${this.path} has no value of this sequence's form.`);
    return {
      prefix,
      counter: Number(counter),
      suffix,
      ...(hasVersion && { version: Number(version) }),
    };
  }

  private async needsValue(
    write: Write,
    execution: Execution,
    call: OperationContext,
  ): Promise<boolean> {
    const { kind, document, update } = write;
    if (kind === 'insertOne' && document)
      return document[this.path] == null || this.isOfAnotherParent(call.document, document);
    if (!write.options.upsert || document?.[this.path] != null) return false;
    if (update && bringsValue(write, this.path)) return false;
    const isUnknown = ([path, value]: [string, unknown]) =>
      value === null && write.filter[path] !== null && maySeed(write.filter, path);
    if (update && this.parents.entriesOf(rowToBe(write)).some(isUnknown)) return false;
    // An upsert that will find its row must use up no number.
    const found = await rowsMatching(execution, write, { projection: { _id: 1 }, limit: 1 });
    return found.length === 0;
  }

  private async affixesOf(row: Data, model: AnyModel): Promise<Affixes> {
    const map = concreteMap(fieldMapOf(model), row);
    const doc =
      this.affixPath &&
      fencedDocument(map, row, this.path, map.byStoredPath.get(this.path)?.read ?? []);
    const textFor = async (side: keyof Affixes): Promise<string> => {
      const affix = this.settings[side];
      const text: unknown = typeof affix === 'string' ? affix : await affix.call(doc, doc);
      if (typeof text === 'string' || Number.isFinite(text)) return String(text);
      throw new DefinitionError([
        `${map.label}.${this.path}: the ${side} function must give text or a number.`,
      ]);
    };
    return { prefix: await textFor('prefix'), suffix: await textFor('suffix') };
  }
}

type Affixes = Pick<SequenceParts, 'prefix' | 'suffix'>;

/** Keeps affix functions and counters from the values that the driver encrypts. A row may have been read, and so decrypted. */
async function markEncrypted(
  rows: readonly Data[],
  call: OperationContext,
  session: unknown,
): Promise<void> {
  const driverEncryption = await DriverEncryption.of(call.model, rawCollection(call));
  if (!driverEncryption) return;
  const ids = rows.map(({ _id }) => _id).filter((id) => id != null);
  const stored = byId(await driverEncryption.read(ids, { session }));
  for (const row of rows) driverEncryption.mark(row, stored.get(keyOfId(row._id)));
}
