import type { IndexDefinition, IndexOptions, mongo } from 'mongoose';
import type { Extension } from '../../fields/extensions';
import type { AnyModel, AnySchema } from '../../fields/FieldMap';
import type { Data } from '../../policy/values';
import type { Viewer } from '../../policy/viewer';

/** What a model or a query has been tied to. It goes before the enclosing `withViewer`. */
export interface Binding {
  readonly tenant?: unknown;
  readonly deleted?: 'with' | 'only';
  readonly viewer?: Viewer;
}

/** One operation's circumstances. */
export interface Call extends Binding {
  readonly model: AnyModel;
  readonly viewer: Viewer;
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
  /** Makes the call, with other writes or options if need be. */
  run(writes: readonly Write[], options: Data): Promise<unknown>;
}

export type Index = [IndexDefinition, IndexOptions];

/**
 * A plugin's say in what Mongoose sends to the driver. It comes after casting and all middleware,
 * so the order of plugins does not matter, and no kind of operation goes around it.
 */
export interface Interceptor extends Extension {
  /** The rows that the call may reach. */
  scope?(call: Call): Data | undefined;
  /** Which tenant's data this is, for what is stored beside the rows. */
  readonly partition?: { readonly path: string; of(call: Call): unknown };
  /** The collection that takes the place of this one. */
  route?(name: string, call: Call): string;
  /** Changes or refuses a write. `existing` reads the row that a replacement is for. */
  rewrite?(write: Write, call: Call, existing: () => Promise<Data | null>): unknown;
  /** Carries out the writes, once all are scoped and rewritten. */
  execute?(execution: Execution, call: Call): Promise<unknown>;
  index?(index: Index, schema: AnySchema): Index;
  /** Runs once for each model of the schema. */
  prepare?(model: AnyModel): void;
}
