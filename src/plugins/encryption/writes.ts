import { isList, isPlainObject, type Data } from '../../policy/values';
import { rowsMatching } from '../intercept/affectedRows';
import { changesIn, mayChange, setInUpdate, type Change } from '../intercept/calls';
import type { OperationContext, Execution, Write } from '../intercept/Interceptor';
import { refusal } from './errors';
import { listOf } from './expressions';
import { assertSortable, encodeElementTest, encodeFilter, searchesIn, seedsOf } from './filters';
import { markerPathsOf } from './imports';
import { assertKeysFit, checkImportKeys } from './keyCheck';
import { rowOpener } from './reads';
import { savingWhole, wholeFor } from './saves';
import { elementOf, secretsAt, membersOf, objectOf, type SecretTree } from './SecretTree';
import { copyAlong, fill, slotsIn, type SecretSlot } from './slots';
import { treeOf } from './treeOf';

const WHOLE = 'Set the whole value, or change a document and save it.';

/** Encodes a write's filter, `arrayFilters` and `$pull`, and refuses operators that need the plain value. */
export function aim(write: Write, { model, isSave }: OperationContext): void {
  const tree = treeOf(model);
  if (!tree) return;
  const { update, options } = write;
  if (isList(update))
    throw refusal(
      'An update pipeline',
      [...membersOf(tree).keys()].join(', '),
      'Use update operators.',
    );
  assertSortable(options.sort, tree);
  if (update) {
    for (const [path, value] of options.upsert ? seedsOf(write.filter, tree) : [])
      if (!mayChange(write, path)) setInUpdate(write, { [path]: value }, '$setOnInsert');
    for (const change of changesIn(update)) {
      const whole = isSave ? wholeFor(change, tree) : undefined;
      if (whole) unsetMarkers(whole, update, tree);
      else aimOperand(change, update, tree);
    }
    const elements = elementsNamedIn(update, tree);
    if (isList(options.arrayFilters))
      options.arrayFilters = options.arrayFilters.map((filter) => encodeFilter(filter, elements));
  }
  write.filter = encodeFilter(write.filter, tree);
}

export async function execute(execution: Execution, call: OperationContext): Promise<unknown> {
  const { method, writes, options } = execution;
  const tree = treeOf(call.model);
  if (!tree) return execution.run(writes, options);
  const run = async (plainWrites: readonly Write[], given = options) =>
    execution.run(await sealedWrites(plainWrites, tree, call), given);
  if (writes.some(({ filter }) => searchesIn(filter))) await assertKeysFit(tree, call);
  // A save that changes a part of a value imports it, and so does the history of any write.
  await checkImportKeys(tree, call);
  if (call.isSave) return savingWhole(execution, tree, call, run);
  if (!method.startsWith('findOneAnd') || options.explain) return run(writes);

  const { encodedOptions, open } = rowOpener(options, tree, call);
  // Once the row is changed or gone, it is too late to find that it cannot be opened.
  const { projection, sort } = encodedOptions;
  await open(await rowsMatching(execution, writes[0] as Write, { projection, sort, limit: 1 }));
  const result = await run(
    writes.map((write) => ({ ...write, options: encodedOptions })),
    encodedOptions,
  );
  await open([options.includeResultMetadata ? (result as Data).value : result]);
  return result;
}

/** Copies of the writes, with all that is secret in them sealed. Null stays null. */
async function sealedWrites(
  writes: readonly Write[],
  row: SecretTree,
  call: OperationContext,
): Promise<Write[]> {
  const slots: SecretSlot[] = [];
  const copy = <T>(value: T, tree: SecretTree | undefined): T => {
    const copied = copyAlong(value, tree) as T;
    for (const slot of slotsIn(copied, tree)) if (slot.holder[slot.key] != null) slots.push(slot);
    return copied;
  };
  const copies = writes.map(({ document, update, ...write }) => ({
    ...write,
    document: copy(document, row),
    update: update && copy(update, treeOfUpdate(update as Data, row)),
  }));
  if (slots.length > 0) await assertKeysFit(row, call);
  await fill(slots, ({ holder, key, secret }) => secret.vault.seal(holder[key], secret));
  return copies;
}

function aimOperand([operator, key, value]: Change, update: Data, tree: SecretTree): void {
  if (operator === '$rename' && secretsAt(tree, String(value)))
    throw refusal(operator, String(value));
  const found = secretsAt(tree, key);
  if (!found) return;
  if (found.rest.length > 0) throw refusal(`${operator} of a part`, found.path, WHOLE);
  if (operator === '$setOnInsert') return;
  if (operator === '$set' || operator === '$unset') {
    unsetMarkers(key, update, tree);
  } else if (found.tree.kind === 'secret' || !['$push', '$pull', '$pop'].includes(operator)) {
    throw refusal(operator, key, WHOLE);
  } else if (operator === '$pull') {
    (update.$pull as Data)[key] = encodeElementTest(value, elementOf(found.tree), key);
  } else if (isPlainObject(value) && value.$sort !== undefined) {
    if (!isPlainObject(value.$sort)) throw refusal('A sort', key);
    assertSortable(value.$sort, found.tree);
  }
}

/** mongoose-field-encryption's markers hold the old value, and would bring it back after this write. */
function unsetMarkers(path: string, update: Data, row: SecretTree): void {
  const tree = secretsAt(row, path)?.tree;
  if (tree?.kind !== 'secret' || !tree.vault.options.imports?.fieldEncryption) return;
  for (const marker of markerPathsOf(path))
    update.$unset = { ...(update.$unset as Data), [marker]: 1 };
}

/** What each name in `arrayFilters` stands for: with `cards.$[card].pin`, `card` is an element of `cards`. */
function elementsNamedIn(update: Data, tree: SecretTree): SecretTree | undefined {
  return objectOf(
    changesIn(update).flatMap(([, key]) =>
      [...key.matchAll(/\.\$\[(\w+)\]/g)].map(
        ({ 0: text, 1: name = '', index }) =>
          [name, secretsAt(tree, key.slice(0, index + text.length))?.tree] as const,
      ),
    ),
  );
}

function treeOfUpdate(update: Data, row: SecretTree): SecretTree | undefined {
  const under = (
    operator: string,
    treeOfOperand: (target: SecretTree, value: unknown) => SecretTree | undefined,
  ) => {
    const members = Object.entries(update[operator] ?? {}).map(([key, value]) => {
      const atKey = secretsAt(row, key)?.tree;
      return [key, atKey && treeOfOperand(atKey, value)] as const;
    });
    return [operator, objectOf(members)] as const;
  };
  return objectOf([
    under('$set', (target) => target),
    under('$setOnInsert', (target) => target),
    under('$push', (target, value) =>
      isPlainObject(value) && '$each' in value
        ? objectOf([['$each', listOf(elementOf(target))]])
        : elementOf(target),
    ),
  ]);
}
