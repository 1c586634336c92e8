import { types } from 'node:util';
import {
  baseOf,
  subdocumentsOf,
  variantsOf,
  type AnyModel,
  type Field,
  type FieldMap,
  type ValueType,
} from '../fields/FieldMap';
import {
  isUnruled,
  isWritableNow,
  permissionOf,
  writeGuardOf,
  type WritePermission,
} from '../fields/guards/writePermission';
import { dataOf, elementsOf } from '../fields/mongoose/internals/documents';
import type { Access } from '../policy/Access';
import type { Guard } from '../policy/guard';
import { isList } from '../policy/values';
import { mayRead } from '../rows/mayRead';
import { isRecord } from '../rows/records';
import { canSeeId, refTargetOf } from '../rows/refs';
import type { Row, ValueSite } from '../rows/Row';

/** A stored value, and where it is. */
export interface StoredValue extends ValueSite {
  readonly value: unknown;
}

/**
 * Why the viewer was shown nothing for a ref that holds an id. `hidden`: its row may exist out of their
 * sight. `dangling`: it leads to no row, or to a model that GraphQL does not serve.
 */
export type Absence = 'hidden' | 'dangling';

/** Tells which refs a relation showed as null, or left out of its list. */
export type AbsenceInRelation = (
  site: ValueSite,
  model: AnyModel | undefined,
  id: unknown,
) => Absence | undefined;

/** Whether an old row stores a misfit: as a field's whole value, as a part of it, or in place of a nested object above it. */
export type MisfitAt = (row: Row, field: Field) => 'whole' | 'part' | 'above' | undefined;

/** What a mutation has learned of the stored row, and its document does not tell. */
export interface StoredFacts {
  readonly absenceInRelation?: AbsenceInRelation;
  readonly misfitAt?: MisfitAt;
}

/**
 * What one viewer may write on one row. A hidden member counts as set, whether it is or not.
 * Otherwise a refusal would tell the viewer that it holds a value.
 */
export class WriteRights {
  private readonly action: 'create' | 'update';
  private readonly isAdmittedByCondition: boolean;

  /** `subject` is absent for a new row, whose conditions can be tested only once it is made. */
  constructor(
    map: FieldMap,
    readonly access: Access,
    private readonly subject: object | undefined,
    isNew: boolean,
    readonly facts: StoredFacts = {},
  ) {
    this.action = isNew ? 'create' : 'update';
    this.isAdmittedByCondition = map.rowRules[this.action].some(
      (rule) => rule.conditional.length > 0 && !rule.matchesLevel(access.level),
    );
  }

  allows(guard: Guard): boolean {
    return this.subject
      ? this.access.allows(guard, this.subject)
      : this.access.allowsSomeRow(guard);
  }

  /** Why the field may not be written, as the end of a sentence. `undefined` if it may. */
  refusal(field: Field, permission: WritePermission, isNew: boolean): string | undefined {
    if (!isWritableNow(field, isNew))
      return field.write.when === 'never' ? 'it is never writable' : 'it can be set only on create';
    if (!this.allows(writeGuardOf(permission))) {
      if (!this.allows(permission.reads)) return 'it has no write rule, and you may not read it';
      return permission.rules.length > 0
        ? 'its write rule does not match'
        : "the plugin's write rule does not match";
    }
    // A viewer who gets in through `update: 'self'` could otherwise raise their own level.
    if (!this.isAdmittedByCondition || !isUnruled(permission)) return undefined;
    return `access.${this.action} admits you only through a condition, so the field or the plugin needs a write rule`;
  }

  /** Whether a ref holds an id for which the viewer was shown nothing. Input that lacks it leaves it alone. */
  isConcealed(type: ValueType, stored: StoredValue): boolean {
    return this.absenceOf(type, stored) !== undefined;
  }

  private absenceOf(type: ValueType, stored: StoredValue): Absence | undefined {
    const { row, field, trail, value } = stored;
    if (type.kind !== 'scalar' || !type.ref || value == null) return undefined;
    const target = refTargetOf(row, field, type.ref, trail);
    const id = isRecord(value) ? dataOf(value)._id : value;
    if (!canSeeId(row, target, id)) return 'hidden';
    if (this.facts.absenceInRelation && target.concealedAmong) return 'hidden';
    return this.facts.absenceInRelation?.(stored, target.model, id);
  }

  /**
   * Whether to remove this value would erase something inside it that the viewer may not write.
   * With `keepHidden`, what they may write but not read counts too.
   */
  holdsProtected(
    type: ValueType,
    stored: StoredValue,
    permission: WritePermission,
    keepHidden = false,
  ): boolean {
    const { row, field, trail, value } = stored;
    if (type.kind === 'list' || type.kind === 'map') {
      return storedEntries(stored).some(
        ([, inner]) =>
          inner.value != null && this.holdsProtected(type.element, inner, permission, keepHidden),
      );
    }
    if (type.kind !== 'subdocument' || !isRecord(value)) {
      // A comment whose author is gone can still be removed.
      return (
        this.absenceOf(type, stored) === 'hidden' ||
        this.mayHoldProtected(type, permission, keepHidden)
      );
    }
    const child = row.child(field, type.map, value, trail);
    return child.map.fields.filter(isContent).some((member) => {
      const needed = permissionOf(member, permission);
      if (!mayRead(child, member))
        return (
          keepHidden ||
          this.isProtected(member, needed) ||
          this.mayHoldProtected(member.type, needed, false)
        );
      const inner = child.value(member);
      const hasValue =
        (isList(inner) ? inner.length > 0 : inner != null) || this.facts.misfitAt?.(child, member);
      if (hasValue && this.isProtected(member, needed)) return true;
      const storedMember = { row: child, field: member, trail: [], value: inner };
      return this.holdsProtected(member.type, storedMember, needed, keepHidden);
    });
  }

  /** `holdsProtected` for a value that the viewer cannot see, so it is judged by its type alone. */
  mayHoldProtected(
    type: ValueType,
    permission: WritePermission,
    keepHidden: boolean,
    above: readonly FieldMap[] = [],
  ): boolean {
    return subdocumentsOf(type)
      .filter((map) => !above.includes(map))
      .flatMap(variantsOf)
      .some((map) =>
        map.fields.filter(isContent).some((member) => {
          const needed = permissionOf(member, permission);
          return (
            (keepHidden && !this.allows(member.read)) ||
            this.isProtected(member, needed) ||
            this.mayHoldProtected(member.type, needed, keepHidden, [...above, baseOf(map)])
          );
        }),
      );
  }

  /** A single subdocument is judged by its members alone. */
  private isProtected(member: Field, permission: WritePermission): boolean {
    return (
      member.type.kind !== 'subdocument' && this.refusal(member, permission, true) !== undefined
    );
  }
}

/** False for virtuals, `_id`, timestamps and the like, which may go when their subdocument does. */
export function isContent({ isVirtual, storedPath, write }: Field): boolean {
  return !isVirtual && storedPath !== '_id' && write.when !== 'never';
}

export function storedEntries(stored: StoredValue | undefined): [number | string, StoredValue][] {
  if (!stored) return [];
  return entriesOf(stored.value).map(([key, value]) => [
    key,
    { ...stored, trail: [...stored.trail, key], value },
  ]);
}

/** The elements of a stored list or map, each with its index or key. */
export function entriesOf(value: unknown): [number | string, unknown][] {
  if (isList(value)) return [...elementsOf(value).entries()];
  if (types.isMap(value))
    return [...(Map.prototype.entries.call(value) as Iterable<[string, unknown]>)];
  return isRecord(value) ? Object.entries(value) : [];
}
