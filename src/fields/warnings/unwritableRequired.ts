import { isClosedToAll } from '../../policy/guard';
import { subdocumentsOf, type Field, type FieldMap } from '../FieldMap';
import { rowGuard } from '../guards/rowScope';
import {
  isEverWritable,
  isUnruled,
  permissionOf,
  type WritePermission,
} from '../guards/writePermission';
import type { Finding, InspectedSchema } from './inspect';

/** A required path that no input can set and nothing fills makes every create fail. */
export function unwritableRequired({ map, top, holder, permission }: InspectedSchema): Finding[] {
  const creators = rowGuard(top, 'create');
  if (!creators || isClosedToAll(creators)) return [];
  // A viewer who gets in through a condition may write only what has a write rule.
  const needsWriteRule = isClosedToAll(
    top.rowRules.create.map((rule) => ({ show: { ...rule, conditional: [] } })),
  );

  const canBeSet = (field: Field, above: WritePermission, seen: FieldMap[] = []): boolean => {
    const needed = permissionOf(field, above);
    if (isEverWritable(field, needed, true) && !(needsWriteRule && isUnruled(needed))) return true;
    // To write one member is enough to make a subdocument.
    return subdocumentsOf(field.type)
      .filter((inner) => !seen.includes(inner))
      .some((inner) => canBeMade(inner, needed, [...seen, inner]));
  };
  const canBeMade = ({ fields }: FieldMap, above: WritePermission, seen?: FieldMap[]) =>
    fields.some((field) => !field.write.automatic && canBeSet(field, above, seen));

  // No input can make this subdocument, so none can leave it incomplete.
  if (holder && !canBeMade(map, permission) && (!holder.required || holder.authored.hasWriteRule))
    return [];
  return map.fields
    .filter((field) => field.required && !isFilled(field) && !field.authored.hasWriteRule)
    .filter((field) => !canBeSet(field, permission))
    .map(({ storedPath }) => ({
      code: 'DTO_REQUIRED_NOT_WRITABLE',
      path: storedPath,
      text:
        'it is required, but nobody may write it and nothing fills it, so a create fails. ' +
        'Give it a write rule or a default, or write: false if a hook or a setter fills it.',
    }));
}

/** A path that is never writable, such as a timestamp, is filled by Mongoose or by a plugin. */
function isFilled(field: Field): boolean {
  return field.default !== undefined || field.write.automatic || field.write.when === 'never';
}
