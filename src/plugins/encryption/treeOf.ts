import { extensionsOf } from '../../fields/extensions/Extension';
import { baseOf, type AnyModel, type AnySchema, type FieldMap } from '../../fields/FieldMap';
import { fieldMapOf } from '../../fields/fieldMapOf';
import type { Interceptor } from '../intercept/Interceptor';
import type { EncryptionKey } from './keys';
import type { EncryptionOptions } from './options';
import { secretTreeOfRows, type SecretTree } from './SecretTree';
import { Vault } from './Vault';

export interface EncryptionPlugin extends Interceptor {
  readonly options: EncryptionOptions;
  readonly keys: ReadonlyMap<string, EncryptionKey>;
}

export const NAME = 'encryption';
const trees = new WeakMap<FieldMap, SecretTree | undefined>();

/** Where a model's rows hold encrypted values. */
export function treeOf(model: AnyModel): SecretTree | undefined {
  const plugin = encryptionOf(model.schema);
  if (!plugin) return undefined;
  const base = baseOf(fieldMapOf(model));
  if (!trees.has(base))
    trees.set(
      base,
      secretTreeOfRows(base, new Vault(plugin.options, plugin.keys, base.model as AnyModel)),
    );
  return trees.get(base);
}

/** Such as `k2,k1,k2`: the active key's id, then all ids. A checkpoint is valid only under the same. */
export function keyIdsOf(model: AnyModel): string {
  const { options, keys } = encryptionOf(model.schema) as EncryptionPlugin;
  return [options.activeKey, ...[...keys.keys()].sort()].join();
}

export function encryptionOf(schema: AnySchema): EncryptionPlugin | undefined {
  return extensionsOf<EncryptionPlugin>(schema).find(({ name }) => name === NAME);
}
