import { types } from 'node:util';
import { joinPath } from '../../fields/paths';
import { bracketOf } from '../../policy/compareValues';
import { isList, isObject, isThenable, type Data } from '../../policy/values';
import { unwrapped } from '../intercept/bsonOptions';
import { refusal } from './errors';
import { elementOf, secretsAt, type Secret, type SecretTree } from './SecretTree';

/** How many calls of a custom cipher one operation has under way at a time. */
const CONCURRENCY = 32;

/** `holder[key]` is where a row keeps one encrypted value. It may be empty. */
export interface SecretSlot {
  readonly holder: Data;
  readonly key: string;
  readonly secret: Secret;
  /** With list indexes and map keys, such as `cards.0.pin`. */
  readonly path: string;
}

/** Every slot of a row. Uncast data may have a list where the schema has none, or the reverse. */
export function slotsIn(top: unknown, tree: SecretTree | undefined): SecretSlot[] {
  const slots: SecretSlot[] = [];
  const visit = (holder: Data, key: string, node: SecretTree, path: string): void => {
    const value = holder[key];
    if (node.kind === 'secret') slots.push({ holder, key, secret: node, path });
    else if (node.kind === 'list' && !isList(value)) visit(holder, key, node.element, path);
    else descend(value, node, path);
  };
  const descend = (value: unknown, node: SecretTree, path: string): void => {
    if (!isObject(value) || bracketOf(value)) return;
    if (node.kind === 'object' && !isList(value)) {
      for (const [key, member] of node.members()) visit(value, key, member, joinPath(path, key));
    } else {
      const inner = isList(value) || node.kind !== 'map' ? elementOf(node) : node.element;
      for (const key of Object.keys(value)) visit(value, key, inner, joinPath(path, key));
    }
  };
  if (tree) descend(top, tree, '');
  return slots;
}

/** Copies the objects and lists that lead to encrypted values, so that sealing leaves the caller's alone. */
export function copyAlong(given: unknown, tree: SecretTree | undefined): unknown {
  if (!tree || tree.kind === 'secret') return given;
  const value = unwrapped(given);
  if (isList(value)) return Array.from(value, (element) => copyAlong(element, elementOf(tree)));
  if (!isObject(value) || bracketOf(value)) return value;
  const entries = types.isMap(value) ? ([...value] as [string, unknown][]) : Object.entries(value);
  let node = tree as SecretTree;
  while (node.kind === 'list') node = node.element;
  return Object.fromEntries(
    entries.map(([key, inner]) => {
      const member =
        node.kind === 'object'
          ? node.members().get(key)
          : node.kind === 'map'
            ? node.element
            : node;
      if (!member && key.includes('.') && secretsAt(node, key))
        throw refusal('A dotted key in a document', key);
      return [key, copyAlong(inner, member)];
    }),
  );
}

/** Puts what `convert` gives into each slot. `undefined` empties it. */
export async function fill<S extends SecretSlot>(
  slots: readonly S[],
  convert: (slot: S) => unknown,
): Promise<void> {
  const put = ({ holder, key }: SecretSlot, value: unknown) => {
    if (value === undefined) Reflect.deleteProperty(holder, key);
    else holder[key] = value;
  };
  let next = 0;
  const work = async (): Promise<void> => {
    try {
      while (next < slots.length) {
        const slot = slots[next++] as S;
        const value = convert(slot);
        put(slot, isThenable(value) ? await value : value);
      }
    } catch (error) {
      next = slots.length;
      throw error;
    }
  };
  await Promise.all(Array.from({ length: Math.min(CONCURRENCY, slots.length) }, work));
}
