import type { mongo } from 'mongoose';
import type { Data } from '../../policy/values';
import { getOrInsert, once } from '../caches';
import { routed } from '../intercept/calls';
import { byId, findRows, rawCollection } from '../intercept/collections';
import type { OperationContext } from '../intercept/Interceptor';
import { unreadable } from './errors';
import { tryImports } from './imports';
import type { ImportName } from './options';
import type { SecretTree } from './SecretTree';
import { slotsIn } from './slots';
import { isEnvelope, type Envelope, type Vault } from './Vault';

const SAMPLE = 20;

/** The checks that have run, by the name of the collection, since each tenant may have its own. */
const keyChecks = new WeakMap<SecretTree, Map<string, Promise<unknown>>>();
const importChecks = new WeakMap<Vault, Map<string, Promise<unknown>>>();

/**
 * A write or a search decrypts nothing, so under a wrong key it would overwrite values or find
 * none. Before the first of those, the keys are compared with the oldest and the newest rows.
 */
export function assertKeysFit(tree: SecretTree, call: OperationContext): Promise<unknown> {
  const checks = getOrInsert(keyChecks, tree, () => new Map());
  const name = routed(call.model.collection.name, call);
  return once(checks, name, () => compareKeys(tree, rawCollection(call)));
}

/** The oldest and the newest rows, each once. */
async function sampleOf(collection: mongo.Collection<Data>): Promise<Data[]> {
  const ends = [1, -1].map((_id) => findRows(collection, {}, { sort: { _id }, limit: SAMPLE }));
  return [...byId((await Promise.all(ends)).flat()).values()];
}

export async function compareKeys(
  tree: SecretTree,
  collection: mongo.Collection<Data>,
): Promise<void> {
  const values = (await sampleOf(collection))
    .flatMap((row) => slotsIn(row, tree))
    .filter(({ holder, key }) => isEnvelope(holder[key]))
    .map(({ holder, key, secret }) => ({ envelope: holder[key] as Envelope, secret }));
  // If a key fits one value, it is right, and the values that it does not fit are damaged.
  const fitting = new Set(
    values
      .filter(({ envelope, secret }) => secret.vault.fits(envelope))
      .map(({ envelope }) => envelope._key),
  );
  // A retired key may be missing from `keys`. That is an error only if no value is under a known
  // key.
  const known = values.filter(({ envelope, secret }) => secret.vault.knows(envelope));
  const wrong = (known.length > 0 ? known : values).find(
    ({ envelope, secret }) => secret.vault.fits(envelope) === false && !fitting.has(envelope._key),
  );
  if (wrong)
    throw unreadable(
      wrong.secret,
      `${wrong.secret.vault.misfit(wrong.envelope._key)}, so nothing is written or searched in ${collection.collectionName}`,
    );
}

/**
 * AES-256-CBC cannot tell a wrong key from a right one. Now and then a value opens under a wrong key,
 * and gives garbage. So a key in `imports` is judged by how many values it opens, and how many it fails on.
 */
export class ImportTally {
  private readonly counts = new Map<ImportName, { opened: number; failed: number }>();

  constructor(private readonly tree: SecretTree) {}

  /** Gives the option whose key has failed on these rows, if one has. */
  add(rows: readonly Data[]): ImportName | undefined {
    const trials = rows
      .flatMap((row) => slotsIn(row, this.tree))
      .filter(({ holder, key }) => !isEnvelope(holder[key]))
      .flatMap(tryImports);
    for (const { option, opens } of trials) {
      const count = this.counts.get(option) ?? { opened: 0, failed: 0 };
      count[opens ? 'opened' : 'failed']++;
      this.counts.set(option, count);
    }
    return trials.find(({ opens }) => !opens)?.option;
  }

  optionsWhere(test: (count: { opened: number; failed: number }) => boolean): ImportName[] {
    return [...this.counts].filter(([, count]) => test(count)).map(([option]) => option);
  }
}

/** The vault of a model's rows, if it has a key in `imports`. */
export function importingVault(tree: SecretTree): Vault | undefined {
  const vault = 'vault' in tree ? tree.vault : undefined;
  return Object.values(vault?.options.imports ?? {}).some(Boolean) ? vault : undefined;
}

/**
 * Tries the keys in `imports` on the oldest and the newest rows, before any value is imported. A key
 * that fails there opens nothing, and is tried again by the next operation.
 */
export async function checkImportKeys(
  tree: SecretTree | undefined,
  call: OperationContext,
): Promise<void> {
  const vault = tree && importingVault(tree);
  if (!vault) return;
  const collection = rawCollection(call);
  const name = collection.collectionName;
  const checks = getOrInsert(importChecks, vault, () => new Map());
  await once(checks, name, async () => {
    const tally = new ImportTally(tree);
    tally.add(await sampleOf(collection));
    // One damaged value that `reencrypt` has left behind must not stop the reads of the others.
    const wrong = tally.optionsWhere(({ opened, failed }) => failed > Math.max(opened, 1));
    vault.setWrongImports(name, wrong);
    if (wrong.length > 0) checks.delete(name);
  });
}
