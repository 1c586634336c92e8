import { variantsOf, type FieldMap, type ValueType } from '../FieldMap';
import { hasPath } from '../mongoose/schemaTypes';
import type { PathDraft } from './Compilation';
import { hasShow } from './pathDrafts';

/** Whether `show`, on the path or on a nested object above it, takes the place of one layer's `defaultShow`. */
export function isOpened(chain: readonly PathDraft[], layerIndex: number): boolean {
  const { declarations, storedPath } = chain.at(-1) as PathDraft;
  const schema = declarations[layerIndex]?.layer.schema;
  return chain.some((step) =>
    step.declarations.some((declaration, index) => {
      if (!hasShow(declaration)) return false;
      if (index === layerIndex) return true;
      // A subtype can open the paths that it adds, and never one of its base.
      return !declaration.layer.rulesOnly && (index < layerIndex || !hasPath(schema, storedPath));
    }),
  );
}

/** Whether `defaultShow` guards a value as a whole. If not, it is left to the members of its subdocuments. */
export function isLeaf(type: ValueType): boolean {
  // A getter may return anything, and so may a union's plain member.
  if (type.get) return true;
  if (type.kind === 'list') return isLeaf(type.element);
  // The keys of a map are data too. They show only once a member has been opened.
  if (type.kind === 'map') return isLeaf(type.element) || !opensAnything(type.element, new Set());
  return type.kind !== 'subdocument';
}

function opensAnything(type: ValueType, seen: Set<FieldMap>): boolean {
  if ('element' in type) return opensAnything(type.element, seen);
  if (type.kind !== 'subdocument' || seen.has(type.map)) return false;
  seen.add(type.map);
  // A schema that contains itself has no fields yet.
  return variantsOf(type.map).some(({ fields = [] }: Partial<FieldMap>) =>
    fields.some((field) => field.authored.hasShow || opensAnything(field.type, seen)),
  );
}
