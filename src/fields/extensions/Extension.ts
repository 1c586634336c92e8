import type { Document, Query } from 'mongoose';
import type { Access } from '../../policy/Access';
import type { Report } from '../../policy/errors';
import type { Guard } from '../../policy/guard';
import type { Data } from '../../policy/values';
import type { AnyModel, AnySchema, Field, FieldMap } from '../FieldMap';
import { attachedTo, attachToSchema } from '../mongoose/internals/hooks';
import type { CopyOptions } from './copyOptions';

/** What a plugin tells the core, through `addExtension`. The core never imports a plugin. */
export interface Extension {
  readonly name: string;
  /** Stored paths that the plugin keeps, and that no input may write. */
  readonly keptPaths?: readonly string[];
  /** The kept path that history records all the same, such as a slug. The others are bookkeeping. */
  readonly contentPath?: string;
  /** The paths of the option `scope`. A write that changes one of them changes `contentPath` too. */
  readonly parentPaths?: readonly string[];
  /** Makes the remove mutations soft, and adds `xRestoreById` and the `deleted` argument. */
  readonly softDeletion?: SoftDeletion;
  /** Adds `xHistory`. */
  readonly history?: HistoryReader;
  /** Adds `xBySlug`. All are stored paths, and those in `scope` name the parent that a slug is unique in. */
  readonly slug?: {
    readonly path: string;
    readonly history?: string;
    readonly scope: readonly string[];
  };
  /** Turns the field option `encrypted` on. */
  readonly decryption?: Decryption;
  /** Gives a kept path the fields and the rules of the row that it copies. */
  readonly copy?: Pick<CopyOptions, 'ref' | 'to'>;
  /** A kept path that would reveal another gets its read rules too: old slugs get those of the slug. */
  readonly readRulesFrom?: Readonly<Record<string, string>>;
  /** Tells the rules what a path will hold once its row is written. */
  readonly derivation?: Derivation;
  /** Reports what is wrong with a model, along with the compiler's own problems. */
  check?(map: FieldMap, reportAt: (where: string) => Report): void;
}

export interface Derivation {
  /** Stored paths. The first is the one that `nextValue` gives. */
  readonly paths: readonly [string, ...string[]];
  /** Whether saving the document may give the paths other values than it has. */
  isStale(doc: Document): boolean;
  /** `row` has the document's values and those derived before this one. A new row has no `before`. */
  nextValue(doc: Document, row: Data, before: Data | undefined): Promise<unknown>;
}

export interface Decryption {
  /** Tells a query which values of its rows to decrypt. */
  setOptions(query: Query<unknown, unknown>, options: DecryptOptions): void;
  /** A row that was read with `keepsStored`, as the database has it. */
  storedFormOf(row: Data): Data | undefined;
}

export interface DecryptOptions {
  /**
   * A value that is not wanted is left out, and never decrypted. `guards` has the value's read guard
   * in each subtype. If it is empty, the question is whether the value is wanted on every row.
   */
  readonly isWanted?: (path: string, guards: readonly Guard[], row: Data) => boolean;
  /** Keeps each row's ciphertext for `storedFormOf`. */
  readonly keepsStored?: boolean;
}

/** An operand that is in its stored form already, which no plugin may change or refuse. */
export class AsStored {
  readonly #value: unknown;

  constructor(value: unknown) {
    this.#value = value;
  }

  toBSON(): unknown {
    return this.#value;
  }
}

export interface SoftDeletion {
  /** The stored path that is `true` on a deleted row. */
  readonly flag: string;
  /** The stored path that tells who deleted it. */
  readonly by?: string;
  withDeleted(model: AnyModel): AnyModel;
  remove(doc: Document): Promise<unknown>;
  restore(doc: Document): Promise<unknown>;
}

/** The rules that hand-written SDL has added to a field of a generated type. */
export type AddedRules = (map: FieldMap, field: Field) => Guard;

type HistoryReader = (
  model: AnyModel,
  id: unknown,
  access: Access,
  page: {
    skip: number;
    limit: number;
    maxTimeMS?: number;
    wire?: boolean;
    addedRules?: AddedRules;
    /** Gives what to keep of each entry, as it is read. It may throw. */
    keep: (entry: object) => object;
  },
) => Promise<object[]>;

const KEY = 'dtoExtension';

export function addExtension(schema: AnySchema, extension: Extension): void {
  attachToSchema(schema, KEY, extension);
}

/** The first extension of each name, so a schema's own options win over a global plugin's. */
export function extensionsOf<E extends Extension = Extension>(schema: AnySchema): E[] {
  const all = attachedTo<E>(schema, KEY);
  const names = all.map(({ name }) => name);
  return all.filter(({ name }, index) => names.indexOf(name) === index);
}

export function capabilityOf<K extends 'softDeletion' | 'history' | 'slug' | 'decryption'>(
  schema: AnySchema,
  key: K,
): Extension[K] {
  return extensionsOf(schema).find((extension) => extension[key])?.[key];
}

export function keptPaths(schema: AnySchema): string[] {
  return extensionsOf(schema).flatMap((extension) => extension.keptPaths ?? []);
}

/** On a bound model such as `Note.byTenant('a')`, the key of the plain model, `Note`. */
export const UNBOUND = Symbol('unbound model');

export function unbound(model: AnyModel): AnyModel {
  return (model as AnyModel & { [UNBOUND]?: AnyModel })[UNBOUND] ?? model;
}
