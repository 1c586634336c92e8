import type { Document } from 'mongoose';
import type { Access } from '../policy/Access';
import type { AnyModel, AnySchema } from './FieldMap';
import { hooksOf } from './mongooseInternals';

/** All that the core knows of a plugin. The core never imports one. */
export interface Extension {
  readonly name: string;
  /** Stored paths that the plugin keeps, and that no input may write. */
  readonly keeps?: readonly string[];
  /** Makes the remove mutations soft, and adds `xRestoreById` and the `deleted` argument. */
  readonly trash?: Trash;
  /** Adds `xHistory`. */
  readonly history?: HistoryReader;
}

export interface Trash {
  /** The stored path that is `true` on a deleted row. */
  readonly flag: string;
  /** The stored path that tells who deleted it. */
  readonly by?: string;
  withDeleted(model: AnyModel): AnyModel;
  remove(doc: Document): Promise<unknown>;
  restore(doc: Document): Promise<unknown>;
}

export type HistoryReader = (
  model: AnyModel,
  id: unknown,
  access: Access,
  page: { skip: number; limit: number; maxTimeMS?: number; wire?: boolean },
) => Promise<object[]>;

/** As with the `dto` plugin's options, a hook that never fires carries them through clones. */
const CARRIER = 'dtoExtension';

export function addExtension(schema: AnySchema, extension: Extension): void {
  schema.pre(
    CARRIER as 'validate',
    Object.assign(() => undefined, { extension }),
  );
}

/** One for each name. The first wins, so a schema's own options win over a global plugin's. */
export function extensionsOf<E extends Extension = Extension>(schema: AnySchema): E[] {
  const all = (hooksOf(schema, CARRIER) as unknown as { extension: E }[]).map(
    ({ extension }) => extension,
  );
  return all.filter((own, index) => all.findIndex(({ name }) => name === own.name) === index);
}

export function capabilityOf<K extends 'trash' | 'history'>(
  schema: AnySchema,
  key: K,
): Extension[K] {
  return extensionsOf(schema).find((extension) => extension[key])?.[key];
}

export function keptPaths(schema: AnySchema): string[] {
  return extensionsOf(schema).flatMap(({ keeps = [] }) => keeps);
}

/** On a model that a plugin has bound to a tenant or the like: the model that it stands for. */
export const UNBOUND = Symbol('unbound model');

export function unbound(model: AnyModel): AnyModel {
  return (model as AnyModel & { [UNBOUND]?: AnyModel })[UNBOUND] ?? model;
}
