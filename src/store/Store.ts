import type { ClientSession, Model, mongo, Query } from 'mongoose';
import { capabilityOf, type AddedRules } from '../fields/extensions/Extension';
import type { Action, AnyModel, FieldMap } from '../fields/FieldMap';
import { fieldMapOf } from '../fields/fieldMapOf';
import { allOf, anyOf, rowScope, toFilter, type RowSet } from '../fields/guards/rowScope';
import { copyData } from '../fields/mongoose/hydrate';
import { driverCollectionOf, readInBatches } from '../fields/mongoose/internals/collections';
import { bsonOptionsOf } from '../fields/mongoose/internals/driver';
import { hasMiddleware } from '../fields/mongoose/internals/hooks';
import { defineMethod } from '../fields/mongoose/internals/replacedMethods';
import { rememberLoadedPaths } from '../fields/mongoose/LoadedPaths';
import { partialLean } from '../fields/mongoose/neighbours';
import type { Access } from '../policy/Access';
import { DefinitionError } from '../policy/errors';
import { isPlainObject, type Data } from '../policy/values';
import { runAsIfWanted } from '../policy/viewer';
import { Row } from '../rows/Row';
import type { Budget } from './Budget';
import { safeError } from './databaseErrors';
import { decodeRows } from './decodeRows';
import { countLoadedRow, wholeRowsCheck } from './heldSize';
import type { Limits } from './limits';
import type { Order } from './order';
import { codeReadsOf } from './Projection';
import { sealFilter } from './sealFilter';
import { isInclusive, selectInMiddleware } from './selectInMiddleware';
import { enclosingTransaction, isTransient, noteRefusal, sessionFor } from './transactions';
import { valuesToDecrypt } from './valuesToDecrypt';

export interface Find {
  /** Whose row scope applies. The default is `read`. */
  readonly action?: Action;
  /** Already cast. */
  readonly where: RowSet;
  /** A filter from the schema, for Mongoose to cast. */
  readonly match?: Data;
  readonly projection: Data;
  readonly order?: Order;
  readonly skip?: number;
  /**
   * A write depends on the result, so the primary is read. It is the default for any action but
   * `read`.
   */
  readonly isForWrite?: boolean;
}

export interface FindMany extends Find {
  readonly limit: number;
  /** Gets each batch but the last, of at most 16 MB. If it gives rows, only those are kept. */
  readonly onBatch?: (rows: Data[]) => unknown;
  /** Gets every row once, as soon as it has arrived. */
  readonly onRow?: (row: Data) => void;
}

/** One model's rows as one viewer reaches them. Every query here is inside the row scope. */
export class Store {
  readonly model: Model<Data>;
  readonly limits: Limits;
  readonly addedRules?: AddedRules;

  constructor(
    readonly map: FieldMap,
    readonly access: Access,
    settings: Pick<Store, 'limits' | 'addedRules'>,
    readonly budget: Budget,
    readonly session?: ClientSession,
    /** Reaches the deleted rows that the viewer may restore: as well, or alone. */
    private readonly deleted?: 'INCLUDE' | 'ONLY',
  ) {
    this.limits = settings.limits;
    this.addedRules = settings.addedRules;
    const softDeletion = deleted && capabilityOf(map.schema, 'softDeletion');
    this.model = (softDeletion?.withDeleted(map.model as AnyModel) ?? map.model) as Model<Data>;
    if (fieldMapOf(this.model).family?.subtypes.length !== map.family?.subtypes.length) {
      throw new DefinitionError([
        `${map.label}: a discriminator was added after the GraphQL schema was built. Add it before.`,
      ]);
    }
  }

  /** The same viewer on another model, or in a transaction. */
  with(map: FieldMap, session: ClientSession | undefined = this.session): Store {
    return new Store(
      map,
      this.access,
      this,
      this.budget,
      sessionFor(map.model as AnyModel, session),
      map === this.map ? this.deleted : undefined,
    );
  }

  reaching(deleted: 'INCLUDE' | 'ONLY'): Store {
    return new Store(this.map, this.access, this, this.budget, this.session, deleted);
  }

  /** The callbacks can stop a large read, or thin it out, before all of it is in memory. */
  async find(find: FindMany): Promise<Data[]> {
    // To MongoDB, a limit of 0 means no limit.
    if (find.limit === 0) return [];
    const build = (filter: Data) =>
      this.configure(this.model.find(filter), find).limit(find.limit).batchSize(find.limit);
    const { ObjectId, deserialize } = this.model.base.mongo.BSON;
    const bsonOptions = bsonOptionsOf(this.model);
    // Rows are fetched as bytes for `decodeRows`, unless middleware would be handed those bytes, or
    // the connection wants BSON's own classes.
    const isRaw =
      bsonOptions &&
      bsonOptions.promoteValues !== false &&
      !hasMiddleware(this.model.schema, 'find');
    const decoded = (rows: unknown[]): Data[] => {
      const start = isRaw ? rows.findIndex((row) => ArrayBuffer.isView(row)) : -1;
      if (start < 0) return rows as Data[];
      const rest = decodeRows(rows.slice(start) as Uint8Array[], {
        ObjectId,
        deserialize: (row) =>
          deserialize(row, {
            ...bsonOptions,
            ...(find.action && { promoteBuffers: false }),
            raw: false,
            validation: { utf8: bsonOptions?.enableUtf8Validation !== false },
          }),
      });
      return (rows.slice(0, start) as Data[]).concat(rest);
    };
    const isWhole = !find.action && !isInclusive(find.projection);
    let checkWhole: ((row: Data) => void) | undefined;
    let earlyCount = 0;
    const readBatch = (batch: Data[]) => {
      this.budget.assertOpen();
      const rows = decoded(batch);
      if (isWhole) rows.forEach((checkWhole ??= wholeRowsCheck(this)));
      if (find.onRow) rows.forEach(find.onRow);
      const kept = (find.onBatch?.(rows) as Data[] | undefined) ?? rows;
      earlyCount += kept.length;
      return kept;
    };
    const found = await this.run(find, build, async (query) => {
      readInBatches(query, readBatch);
      const rows = decoded(
        (await (isRaw ? query.setOptions({ raw: true }) : query).exec()) as unknown[],
      );
      if (checkWhole) rows.slice(earlyCount).forEach(checkWhole);
      return rows;
    });
    const all = (found ?? []) as Data[];
    if (find.onRow) all.slice(earlyCount).forEach(find.onRow);
    return all;
  }

  async findOne(find: Omit<Find, 'match'>): Promise<Data | undefined> {
    // MongoDB has a short cut for a filter that is just an `_id`, and only middleware needs the `$and`.
    const bare = (filter: Data) => {
      const [only] = (filter.$and ?? []) as unknown[];
      return isPlainObject(only) && !hasMiddleware(this.model.schema, 'findOne') ? only : filter;
    };
    const row = await this.run(find, (filter) =>
      this.configure(this.model.findOne(bare(filter)), find),
    );
    return (row ?? undefined) as Data | undefined;
  }

  /** Streams the rows, so that their number does not matter to the heap. */
  async each(find: Find, visit: (row: Data) => void): Promise<void> {
    await this.run(
      find,
      (filter) => this.configure(this.model.find(filter), find),
      async (query) => {
        for await (const row of query.cursor()) visit(row as Data);
      },
    );
  }

  /**
   * Streams what `stages` make of the rows, until `visit` gives `false`. No middleware runs,
   * so nothing from here may be let out before `find` has given the same row.
   */
  async aggregate(where: RowSet, stages: Data[], visit: (row: Data) => boolean): Promise<void> {
    const rows = this.inScope(where, 'read');
    if (rows === false) return;
    const collation = this.map.schema.get('collation');
    const readPreference = this.map.schema.get('read') as mongo.ReadPreferenceLike | undefined;
    const session = this.session ?? enclosingTransaction(this.model);
    const options = {
      allowDiskUse: true,
      maxTimeMS: this.limits.maxTimeMS,
      promoteBuffers: false,
      ...(collation && { collation }),
      ...(session ? { session } : readPreference && { readPreference }),
    };
    const stream = async () => {
      // `Model.aggregate` would run the app's hooks, which may add stages that drop or repeat rows.
      // This collection still applies our plugins, such as `tenant` and `softDelete`.
      const cursor = await Promise.resolve(
        driverCollectionOf(this.model).aggregate([{ $match: toFilter(rows) }, ...stages], options),
      );
      // To leave the loop closes the cursor.
      for await (const row of cursor) if (!visit(row)) return;
    };
    await this.inTurn(() =>
      runAsIfWanted(this.access.viewer, stream).catch((error: unknown) => {
        throw this.failure(error);
      }),
    );
  }

  async count(find: Pick<Find, 'where' | 'match'>): Promise<number> {
    return ((await this.run(find, (filter) => this.model.countDocuments(filter))) ?? 0) as number;
  }

  /** Rows stay lean, unless an init hook must see them. */
  present(row: Data): object {
    const { map, access, budget, limits } = this;
    if (!map.hasInitHooks) return row;
    countLoadedRow(Row.stored(map, row, access), budget.held, limits);
    return map.hydrate(row);
  }

  /** Runs a read within the request's budget. */
  inTurn<T>(read: () => Promise<T>): Promise<T> {
    const session = this.session ?? enclosingTransaction(this.model);
    return this.budget.run(this.limits, session !== undefined, read);
  }

  /** What to throw for a read that has failed. A caller's transaction learns of it too. */
  failure(error: unknown): unknown {
    const safe = safeError(error, this.model, this.limits);
    noteRefusal(this.model, error, safe);
    return this.session && isTransient(error) ? error : safe;
  }

  private configure(
    query: Query<unknown, unknown>,
    { projection, order, skip, action }: Find,
  ): Query<unknown, unknown> {
    // Our projection already accounts for `select`, which would add paths that are not readable.
    query
      .select({ ...projection } as Record<string, number>)
      .schemaLevelProjections(false)
      .lean(isInclusive(projection) ? partialLean(this.map.schema) : true);
    const paths = codeReadsOf(projection);
    capabilityOf(this.map.schema, 'decryption')?.setOptions(
      query,
      paths ? valuesToDecrypt(query, paths, this.access) : { keepsStored: action === 'update' },
    );
    if (hasMiddleware(this.map.schema, 'find') || hasMiddleware(this.map.schema, 'findOne'))
      selectInMiddleware(query, action);
    // A write sends values back, and as a plain Buffer a UUID has lost its subtype.
    if (action) query.setOptions({ promoteBuffers: false });
    if (order) query.sort(Object.fromEntries(order));
    // Middleware that sets a default sort would turn ours around, and cursors rest on it.
    if (order) defineMethod(query, 'sort', () => query);
    return skip ? query.skip(skip) : query;
  }

  private inScope(where: RowSet, action: Action): RowSet {
    const { map, access, deleted } = this;
    return allOf([rowScope(map, access, action), deletedScope(map, access, deleted), where]);
  }

  private async run(
    { where, match, action = 'read', isForWrite }: Omit<Find, 'projection'>,
    build: (filter: Data) => Query<unknown, unknown>,
    execute = (query: Query<unknown, unknown>): Promise<unknown> => query.exec(),
  ): Promise<unknown> {
    const rows = this.inScope(where, action);
    if (rows === false) return undefined;
    return this.inTurn(async () => {
      const filter = sealFilter(this.model, toFilter(rows));
      const query = build(match ? { $and: [filter, trustMatch(this.model, match)] } : filter);
      if (this.session) query.session(this.session);
      if (isForWrite ?? action !== 'read') query.read('primary');
      try {
        const result = await runAsIfWanted(this.access.viewer, () =>
          execute(query.maxTimeMS(this.limits.maxTimeMS)),
        );
        rememberLoadedPaths(query, result);
        return result;
      } catch (error) {
        throw this.failure(error);
      }
    });
  }
}

/** Keeps a query that reaches deleted rows to those that the viewer may restore. */
export function deletedScope(map: FieldMap, access: Access, deleted?: 'INCLUDE' | 'ONLY'): RowSet {
  const flag = deleted && capabilityOf(map.schema, 'softDeletion')?.flag;
  if (!flag) return true;
  const restorable = allOf([{ [flag]: true }, rowScope(map, access, 'restore')]);
  return deleted === 'ONLY' ? restorable : anyOf([{ [flag]: { $ne: true } }, restorable]);
}

function trustMatch(model: AnyModel, match: Data): Data {
  const cast = new model.base.Query()
    .setOptions({ strictQuery: false })
    .cast(model, copyData(match)) as Data;
  return sealFilter(model, cast);
}
