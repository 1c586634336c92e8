import type { Document, IndexDefinition, IndexOptions, mongo } from 'mongoose';
import type { Extension, DecryptOptions } from '../../fields/extensions/Extension';
import type { AnyModel, AnySchema } from '../../fields/FieldMap';
import type { Data } from '../../policy/values';
import type { Viewer } from '../../policy/viewer';

/** What a model or a query is tied to, as by `byTenant(id)`. It overrides the enclosing `withViewer`. */
export interface ModelBinding {
  readonly tenant?: unknown;
  readonly deleted?: 'with' | 'only';
  readonly viewer?: Viewer;
  readonly decryptOptions?: DecryptOptions;
  /** The document that is being saved. */
  readonly document?: Document;
}

/** The model that an operation runs on, and for whom. Variables of this type are named `call`. */
export interface OperationContext extends ModelBinding {
  readonly model: AnyModel;
  readonly viewer: Viewer;
  /** The operation comes from `save` or `bulkSave`, and not from a query. */
  readonly isSave?: boolean;
}

/** A write, already cast, in the terms of `bulkWrite`. */
export interface Write {
  readonly kind:
    'insertOne' | 'updateOne' | 'updateMany' | 'replaceOne' | 'deleteOne' | 'deleteMany';
  filter: Data;
  /** What is inserted, or takes a row's place. */
  document?: Data;
  update?: Data | Data[];
  /** Such as `upsert`, `sort` and `collation`. */
  readonly options: Data;
}

/** A call of the driver that writes. */
export interface Execution {
  readonly method: string;
  readonly writes: readonly Write[];
  readonly options: Data;
  /** The collection itself, which nothing intercepts. */
  readonly collection: mongo.Collection;
  /** A plugin adds the derived paths that it has set by an update, so that they are read back. */
  readonly amended: Set<string>;
  /** By path, placeholders that new rows hold until `amend` gives them their values. History skips them. */
  readonly standIns: Map<string, ReadonlySet<unknown>>;
  /** Sends and logs the updates that give rows their derived values afterwards, in any order. */
  amend(updates: readonly Write[], options?: { isLogged: boolean }): Promise<unknown>;
  /** Makes the call, with other writes or options if need be. */
  run(writes: readonly Write[], options: Data): Promise<unknown>;
}

/**
 * The order in which the plugins' `execute` methods wrap a write, outermost first. A sequence number
 * may be made of a copy, and a slug of either, so they come in that order. Encryption needs the final
 * values, and history must log what is stored. `follow` updates the copies in other rows, which it
 * does on the way out, when all the rest is done.
 */
export const STAGES = ['follow', 'copy', 'number', 'slug', 'encode', 'log'] as const;

/** How the `tenant` plugin divides a model's rows. */
export interface Partition {
  readonly path: string;
  /** The tenant that a call is for, or `undefined` under `allTenants()`. */
  of(call: OperationContext): unknown;
  /** The tenants to bind to, one after another, to reach every row that the call is for. */
  each(call: OperationContext): Promise<unknown[]>;
  /** The tenant whose copy of `collection` is called `name`, such as `acme` for `acme__notes`. */
  ownerOf?(name: string, collection: string): string | undefined;
}

/** A collection in which a plugin keeps records about a model's rows, such as their history. */
interface SideCollection {
  readonly name: string;
  /** The path at which a record names its tenant. */
  readonly tenantPath: string;
}

/** Stands between the values that Mongoose works with and those that are stored. */
export interface Codec {
  /** Encodes the arguments of a read. `finish` decodes its result. */
  read(
    method: string,
    args: unknown[],
    call: OperationContext,
  ): { args: unknown[]; finish(result: unknown): unknown };
  /** Encodes what a write picks its rows by, such as its filter. Its values are encoded in `execute`. */
  aim(write: Write, call: OperationContext): void;
  /** Decodes rows, or parts of rows, in place. */
  open(rows: readonly Data[], model: AnyModel, options: DecryptOptions): Promise<void>;
  /** Encodes, in place, what is not yet encoded. Equal values get equal forms. */
  protect(rows: readonly Data[], model: AnyModel): Promise<void>;
}

/** A model's history entries, as `reencrypt` needs them in order to rewrite the values that they hold. */
export interface Archive {
  readonly collection: mongo.Collection;
  readonly filter: Data;
  /** Hands an entry's values to `convert` as partial rows. Gives the changed values, or nothing if the entry is gone. */
  convert(entry: Data, convert: (rows: Data[]) => Promise<unknown>): Promise<Data | undefined>;
  /** The update that stores what `convert` gave. Without `values`, there is nothing new to store. */
  replace(entry: Data, values: Data | undefined): Promise<Replacement | undefined>;
}

/** An update of one document. `finish` runs after it, whether it has matched or not. */
export interface Replacement {
  readonly filter: Data;
  readonly update: Data;
  finish?(): Promise<void>;
}

export type Index = [IndexDefinition, IndexOptions];

/**
 * How a plugin changes what Mongoose sends to the driver. It runs after casting and all middleware,
 * so the order of plugins does not matter, and no kind of operation goes around it.
 */
export interface Interceptor extends Extension {
  /** The rows that the call may reach. */
  scope?(call: OperationContext): Data | undefined;
  /** Which tenant's data this is, for what is stored beside the rows. */
  readonly partition?: Partition;
  /** The collection that takes the place of this one. */
  route?(name: string, call: OperationContext): string;
  /** Changes or refuses a write. `existing` reads the row that a replacement is for. */
  rewrite?(write: Write, call: OperationContext, existing: () => Promise<Data | null>): unknown;
  /** Wraps the writes, once all are scoped and rewritten. `execution.run` goes on to the next `stage`. */
  execute?(execution: Execution, call: OperationContext): Promise<unknown>;
  readonly stage?: (typeof STAGES)[number];
  readonly codec?: Codec;
  /** What the plugin stores of the rows' values, outside the rows. */
  archive?(call: OperationContext): Archive;
  /** Where it stores records of its own, so that a join into them stays inside the tenant. */
  sideCollection?(model: AnyModel): SideCollection;
  /** Rewrites one of the schema's indexes, as when `tenant` puts its path in front. */
  index?(index: Index, schema: AnySchema): Index;
  /** Indexes to add, given the schema's as every plugin has rewritten them. */
  moreIndexes?(indexes: readonly Index[]): Index[];
  /** Runs on a schema that `extendSchema` has made from one with the plugin. */
  extend?(schema: AnySchema): void;
  /** Runs once for each model of the schema. */
  prepare?(model: AnyModel): void;
}
