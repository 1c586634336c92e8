import {
  holdsEncrypted,
  subdocumentsOf,
  variantsOf,
  type Field,
  type FieldMap,
  type ValueType,
} from '../../fields/FieldMap';
import { ancestorsOf, joinPath } from '../../fields/paths';
import type { Guard } from '../../policy/guard';
import type { SecretPath, Vault } from './Vault';

/**
 * Where a stored value holds encrypted ones. For `{ cards: [{ pin }] }` it is an object whose
 * member `cards` is a list of objects, whose member `pin` is a secret. A value with none has no
 * tree.
 */
export type SecretTree = Secret | Members | Elements;

export interface Secret extends SecretPath {
  readonly kind: 'secret';
  /** The field map that declares `field`: the model's, or a subdocument's. */
  readonly map: FieldMap;
  readonly field: Field;
  /** For each subtype, the read rules on the field and on the subdocuments around it. */
  readonly guards: readonly Guard[];
  readonly vault: Vault;
}

export interface Members {
  readonly kind: 'object';
  /** Worked out on demand, since a schema may contain itself. */
  members(): ReadonlyMap<string, SecretTree>;
  /** Only on the tree of a model's whole rows. */
  readonly vault?: Vault;
}

export interface Elements {
  readonly kind: 'list' | 'map';
  readonly element: SecretTree;
}

/** One field as one subtype has it, with what is left of its stored path. */
interface SubtypeField {
  readonly map: FieldMap;
  readonly field: Field;
  readonly segments: readonly string[];
  readonly guard: Guard;
}

/** The tree of a model's rows, for all its subtypes at once, since an update may reach any. */
export function secretTreeOfRows(base: FieldMap, vault: Vault): SecretTree | undefined {
  const variantsIn = (map: FieldMap, above: Guard): SubtypeField[] =>
    variantsOf(map).flatMap((subtypeMap) =>
      subtypeMap.fields.filter(holdsEncrypted).map((field) => ({
        map: subtypeMap,
        field,
        segments: field.segments,
        guard: [...above, ...field.read],
      })),
    );

  function object(variants: readonly SubtypeField[], path: string): Members {
    let members: Map<string, SecretTree> | undefined;
    const member = (key: string): [string, SecretTree] => {
      const underKey = variants
        .filter(({ segments }) => segments[0] === key)
        .map((variant) => ({ ...variant, segments: variant.segments.slice(1) }));
      return [key, (underKey[0]?.segments.length ? object : value)(underKey, joinPath(path, key))];
    };
    const keys = () => [...new Set(variants.map(({ segments }) => segments[0] as string))];
    return { kind: 'object', members: () => (members ??= new Map(keys().map(member))) };
  }

  function value(variants: readonly SubtypeField[], path: string): SecretTree {
    const { map, field } = variants[0] as SubtypeField;
    if (field.encrypted) {
      const isSearchable = field.encrypted === 'searchable';
      const guards = variants.map(({ guard }) => guard);
      return {
        kind: 'secret',
        path,
        label: `${base.label}.${path}`,
        isSearchable,
        map,
        field,
        guards,
        vault,
      };
    }
    const inner = variants.flatMap((variant) =>
      subdocumentsOf(variant.field.type).flatMap((child) => variantsIn(child, variant.guard)),
    );
    const within = (type: ValueType, at: string): SecretTree => {
      if (type.kind !== 'list' && type.kind !== 'map') return object(inner, at);
      return {
        kind: type.kind,
        element: within(type.element, type.kind === 'map' ? `${at}.$*` : at),
      };
    };
    return within(field.type, path);
  }

  const top = variantsIn(base, []);
  return top.length > 0 ? { ...object(top, ''), vault } : undefined;
}

export function objectOf(
  members: Iterable<readonly [string, SecretTree | undefined]>,
): SecretTree | undefined {
  const map = new Map(
    [...members].filter((member): member is [string, SecretTree] => member[1] !== undefined),
  );
  return map.size > 0 ? { kind: 'object', members: () => map } : undefined;
}

export function membersOf(tree: SecretTree | undefined): ReadonlyMap<string, SecretTree> {
  return tree?.kind === 'object' ? tree.members() : new Map();
}

export function elementOf(tree: SecretTree): SecretTree {
  return tree.kind === 'list' ? tree.element : tree;
}

/** What a path of a filter or an update leads to, such as `cards.0.pin` or `cards.$.pin`. */
export interface SecretsAtPath {
  readonly tree: SecretTree;
  /** The part of the path that leads to `tree`. */
  readonly path: string;
  /** The segments that reach inside an encrypted value: `['zip']` of `home.zip`, if `home` is one. */
  readonly rest: readonly string[];
}

export function secretsAt(top: SecretTree | undefined, path: string): SecretsAtPath | undefined {
  const segments = path.split('.');
  let tree = top;
  for (const [index, key] of segments.entries()) {
    if (tree?.kind === 'secret')
      return { tree, path: segments.slice(0, index).join('.'), rest: segments.slice(index) };
    tree = tree && step(tree, key);
  }
  return tree && { tree, path, rest: [] };
}

export function isInList(tree: SecretTree | undefined, path: string): boolean {
  return ancestorsOf(path).some((ancestor) => secretsAt(tree, ancestor)?.tree.kind === 'list');
}

function step(tree: SecretTree, key: string): SecretTree | undefined {
  if (tree.kind === 'secret') return tree;
  if (tree.kind === 'object') {
    // Data that was never cast may hold a list where the schema has none.
    return tree.members().get(key) ?? (key.startsWith('$') ? tree : undefined);
  }
  if (tree.kind === 'map') return tree.element;
  const isPosition = /^(\d+|\$.*)$/.test(key) && !membersOf(tree.element).has(key);
  return isPosition ? tree.element : step(tree.element, key);
}
