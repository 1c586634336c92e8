import {
  innermost,
  subdocumentsOf,
  subtypeFor,
  type Field,
  type FieldMap,
  type Group,
  type ListType,
  type ScalarType,
  type SubdocumentType,
  type UnionType,
  type ValueType,
} from '../fields/FieldMap';
import { graphQLEnumOf, publicKeysFor } from '../fields/graphQLNames';
import { idGuardOf } from '../fields/guards/relationGuards';
import { permissionOf, writeGuardOf, type WritePermission } from '../fields/guards/writePermission';
import { Refusal } from '../fields/parseScalar';
import { joinPath } from '../fields/paths';
import { plainScalar, tryCast } from '../fields/publicScalar';
import { compareValues } from '../policy/compareValues';
import { DtoError, type FieldProblem } from '../policy/errors';
import { hasConditions, isClosedToAll, type Guard } from '../policy/guard';
import { isList, isPlainObject, type Data } from '../policy/values';
import { isRecord } from '../rows/records';
import type { Row } from '../rows/Row';
import { Serializer } from '../rows/Serializer';
import { put, toStored, type FieldChange, type Edit } from './Edit';
import { editList, editMap } from './editCollections';
import { markLocations } from './markLocations';
import { readFormValue } from './formValues';
import { escapeHtml, isAsShown, isAsStored, parseValue } from './inputValues';
import { isContent, type StoredValue, type WriteRights } from './WriteRights';

/** GraphQL cannot name `__t`, so input may call the key of an embedded discriminator this. */
export const SUBTYPE_INPUT = '_t';

const NOT_LOADED_WHOLE =
  'was not loaded whole, so this change would erase the rest. Select all its paths';

const NO_OBJECT_ABOVE =
  'cannot be written, since this row stores something else in place of the object that holds it';

/** Where an input value goes. */
export interface InputPosition {
  /** The public path, with list indexes, for errors: `cards.0.label`. */
  readonly path: string;
  readonly field?: Field;
  readonly permission: WritePermission;
  /** The viewer may read what is here. */
  readonly isVisible: boolean;
  readonly sanitize: boolean;
  /** Inside a new row or list element, where Mongoose lets immutable paths be set. */
  readonly isNew: boolean;
}

export interface PlannerOptions {
  /** Drops unknown and unwritable keys. */
  readonly ignoreDenied?: boolean;
  /** Fields whose conditions have turned out not to hold after the change. */
  readonly denied?: ReadonlySet<Field>;
  /** From a GraphQL client: it cannot choose an automatic `_id`, and null stores nothing. */
  readonly isMutation?: boolean;
}

export interface PlanFindings {
  readonly invalid: FieldProblem[];
  readonly forbidden: FieldProblem[];
  /** Write rules with conditions, to be tested again on the changed row. */
  readonly conditional: { field: Field; path: string; guard: Guard }[];
}

/**
 * Walks the input and works out the edits: see planWrite.ts for an example. It notes a problem in
 * `findings` and goes on, so that one error can list them all. `undefined` means no change.
 */
export class Planner {
  findings: PlanFindings = { invalid: [], forbidden: [], conditional: [] };

  constructor(
    private readonly top: FieldMap,
    readonly rights: WriteRights,
    readonly options: PlannerOptions,
  ) {}

  /** `row` is absent where the row or subdocument is being made. */
  record(map: FieldMap, input: Data, row: Row | undefined, at: InputPosition): FieldChange[] {
    const sanitize = at.sanitize || map.sanitize;
    const changes = this.group(map.root, input, map, row, { ...at, sanitize });
    return markLocations(changes, { top: this.top, map, row }, this.rights);
  }

  /** `stored` is absent where nothing is stored, or the viewer cannot see what is. */
  value(
    type: ValueType,
    input: unknown,
    stored: StoredValue | undefined,
    at: InputPosition,
  ): Edit | undefined {
    // Subdocuments are compared member by member instead, unless a getter or a union is in the way.
    const isComparedWhole = subdocumentsOf(type).length === 0 || type.get || type.kind === 'union';
    if (stored && isComparedWhole && isAsShown(input, this.shown(type, stored))) return undefined;
    if (input === null && type.kind !== 'subdocument') return this.clear(type, stored, at);
    if (type.publicType) return this.forSetter(type, type.publicType, input, at);
    switch (type.kind) {
      case 'scalar':
        return this.scalar(type, input, stored, at);
      case 'subdocument':
        return this.subdocument(type, input, stored, at);
      case 'list':
        return editList(this, type, input, stored, at);
      case 'map':
        return editMap(this, type, input, stored, at);
      case 'union':
        return this.union(type, input, stored, at);
      case 'reverse':
        return put(input);
    }
  }

  /** Tries a step, such as one member of a union. Its findings count only if passed to `keep`. */
  attempt<T>(step: () => T): PlanFindings & { result: T; isClean: boolean } {
    const outer = this.findings;
    const found: PlanFindings = { invalid: [], forbidden: [], conditional: [] };
    this.findings = found;
    const result = step();
    this.findings = outer;
    return { ...found, result, isClean: found.invalid.length + found.forbidden.length === 0 };
  }

  keep<T>(attempt: PlanFindings & { result: T }): T {
    for (const kind of ['invalid', 'forbidden', 'conditional'] as const) {
      for (const finding of attempt[kind]) (this.findings[kind] as unknown[]).push(finding);
    }
    return attempt.result;
  }

  invalid({ path, field }: InputPosition, reason: string): undefined {
    this.findings.invalid.push({
      path,
      message: `${field && field.title !== field.publicPath ? field.title : path} ${reason}.`,
    });
  }

  forbid({ path }: Pick<InputPosition, 'path'>, reason: string): undefined {
    if (!this.options.ignoreDenied)
      this.findings.forbidden.push({ path, message: `You may not write ${path}: ${reason}.` });
  }

  wouldErase(at: InputPosition): undefined {
    return this.forbid(
      at,
      'that would erase values inside it that you may not write. Keep each element, with its _id if it has one',
    );
  }

  /** A stored value as this viewer reads it. */
  shown(type: ValueType, { row, field, trail, value }: StoredValue): unknown {
    const virtuals = this.options.isMutation ? 'listed' : true;
    try {
      const json = new Serializer({ wire: true, virtuals }).value(type, value, {
        row,
        field,
        trail,
      });
      return this.options.isMutation ? withinEnum(type, json) : json;
    } catch (error) {
      // A getter may fail on an old value. The viewer then read nothing, and may still replace it.
      if (field.needsDocument && !(error instanceof DtoError)) return undefined;
      throw error;
    }
  }

  private group(
    group: Group,
    input: Data,
    map: FieldMap,
    row: Row | undefined,
    at: InputPosition,
  ): FieldChange[] {
    return Object.entries(input).flatMap(([name, value]): FieldChange[] => {
      // Where subtypes disagree, GraphQL's input is `JSON`, and only here is it known whose names it has.
      const [renamed] = this.options.isMutation ? publicKeysFor([{ map, group }], name) : [];
      const key = renamed !== undefined && !Object.hasOwn(input, renamed) ? renamed : name;
      const path = joinPath(at.path, joinPath(group.publicPath, key));
      const isSubtypeKey = key === SUBTYPE_INPUT && group === map.root && !map.model;
      const member =
        group.members.get(key) ??
        (isSubtypeKey ? map.byStoredPath.get(map.family?.key ?? '') : undefined);
      if (value === undefined) return [];
      if (!member) {
        if (!this.options.ignoreDenied)
          this.invalid({ ...at, path, field: undefined }, 'is not a field');
        return [];
      }
      if (member.kind === 'field') return this.field(member, value, map, row, { ...at, path });
      if (isPlainObject(value) || value === null)
        return this.group(member, value ?? nulls(member), map, row, at);
      return this.invalid({ ...at, path, field: undefined }, 'must be an object') ?? [];
    });
  }

  private field(
    field: Field,
    sent: unknown,
    map: FieldMap,
    row: Row | undefined,
    above: InputPosition,
  ): FieldChange[] {
    const { rights, options } = this;
    const input = options.isMutation ? sent : readFormValue(field.type, sent);
    // In a copy, conditions test the source, and not the row that is being written.
    const isVisible = above.isVisible && (row?.isInCopy ? row : rights).allows(field.read);
    // A hidden field reads as null, so a client that sends the record back does not mean to clear it.
    if (input === null && (!isVisible || field.storedPath === '_id')) return [];
    // So does a value that does not fit its type.
    const misfit = row && rights.facts.misfitAt?.(row, field);
    if (input === null && misfit && misfit !== 'part') return [];
    if (field.storedPath === map.family?.key && compareValues(input, map.subtype?.value) === 0)
      return [];
    // An edited element without an `_id` counts as new, but still has the virtuals that JSON showed.
    if (field.isJsonOnly && !row && !map.model) return [];

    const permission = permissionOf(field, above.permission);
    // `sanitize` leaves ids alone, and values that nobody reads: it would change a password.
    const isVerbatim = isClosedToAll(field.read) || field.storedPath === '_id';
    const at: InputPosition = {
      path: above.path,
      field,
      permission,
      isVisible,
      isNew: above.isNew,
      sanitize: above.sanitize && !isVerbatim,
    };
    const storedPath = joinPath(row?.prefix ?? '', field.storedPath);
    const isLoaded = field.isVirtual || row?.loadedPaths?.hasAny(storedPath) !== false;
    // A hidden subdocument is patched all the same, since its members decide for themselves.
    const isCompared = row && isLoaded && (isVisible || field.type.kind === 'subdocument');
    // In place of a misfit the document has its default, which the viewer saw only as a list or through a getter.
    const { kind } = field.type;
    const hidesMisfit =
      misfit === 'whole' && kind !== 'list' && (kind !== 'scalar' || !field.needsDocument);
    const stored = isCompared
      ? { row, field, trail: [], value: hidesMisfit ? undefined : row.value(field) }
      : undefined;
    // An old row may hold the very '' that a form sends for nothing.
    if (stored && input !== sent && isAsShown(sent, this.shown(field.type, stored))) return [];
    // Mongoose drops an empty list of coordinates, so to send one changes nothing.
    const dropsEmpty = field.type.kind === 'list' && field.type.dropsEmpty;
    if (dropsEmpty && stored && stored.value === undefined && isEmptyList(input)) return [];
    const attempt = this.attempt(() => this.value(field.type, input, stored, at));
    const edit = attempt.result;
    if (!edit && attempt.isClean) return [];

    const isNew = above.isNew || (!row && field.storedPath === '_id');
    const holdsSubdocuments = subdocumentsOf(field.type).length > 0;
    // To change `cards.0.label` takes the right to write `label`. To add a card takes that of `cards`.
    const isForMembers =
      holdsSubdocuments &&
      field.write.when === 'always' &&
      (!edit || touchesOnlyMembers(field.type, edit));
    if (!isForMembers) {
      let refusal = rights.refusal(field, permission, isNew);
      if (row && !isNew && field.write.isLocked?.call(row.document(), row.document()))
        refusal ??= 'it is immutable now';
      if (options.denied?.has(field)) refusal ??= 'its write rule does not match';
      if (options.isMutation && field.write.automatic && field.write.rules.length === 0)
        refusal ??= 'it is automatic, and names no existing element';
      if (refusal && field.storedPath === '_id' && field.default && !row && !map.model)
        refusal += ', and it names no existing element. Leave it out of a new one';
      if (refusal) return this.forbid(at, refusal) ?? [];
      const guard = writeGuardOf(permission);
      if (hasConditions(guard)) attempt.conditional.push({ field, path: at.path, guard });
    }
    const isReplaced = edit && edit.op !== 'patch' && !(edit.op === 'list' && edit.isInPlace);
    if (row && isReplaced && holdsSubdocuments) {
      const isSingle = field.type.kind === 'subdocument';
      const isUnread = misfit === 'whole' || (!stored && !isSingle);
      if (isUnread && rights.mayHoldProtected(field.type, permission, false))
        return this.wouldErase(at) ?? [];
      if (row.loadedPaths?.hasWhole(storedPath) === false && (stored ?? isSingle))
        return this.invalid(at, NOT_LOADED_WHOLE) ?? [];
    }
    this.keep(attempt);
    if (!edit) return [];
    if (misfit === 'above') return this.invalid(at, NO_OBJECT_ABOVE) ?? [];
    const isUnseen = !!row && (!isVisible || !isLoaded || field.needsDocument || hidesMisfit);
    const isCleared = edit.op === 'put' && edit.value === undefined;
    return [{ field, edit: isCleared ? put(this.emptyValue(field, !row)) : edit, isUnseen }];
  }

  /** What null is stored as. The path is removed, unless loading would then fill in its default. */
  private emptyValue(field: Field, isNew: boolean): unknown {
    if (field.isVirtual) return null;
    if (field.type.kind === 'list') return emptyListOf(field);
    if (field.default) return null;
    return isNew && !this.options.isMutation ? null : undefined;
  }

  private clear(
    type: ValueType,
    stored: StoredValue | undefined,
    at: InputPosition,
  ): Edit | undefined {
    if (!stored) return put(undefined);
    if (stored.value == null || this.rights.isConcealed(type, stored)) return undefined;
    if (type.kind === 'list') return this.clearList(type, stored, at);
    return this.rights.holdsProtected(type, stored, at.permission)
      ? this.wouldErase(at)
      : put(undefined);
  }

  /** Under `publicType`, input is read as that type, and the path's setter makes the stored value of it. */
  private forSetter(stored: ValueType, publicType: ValueType, input: unknown, at: InputPosition) {
    const [given, kept] = [publicType, stored.kind === 'list' ? stored.element : stored].map(
      (type) => (type.kind === 'scalar' ? type.name : undefined),
    );
    // Keys such as `$ref` or `a.b` do no harm in JSON that ends up as text or bytes.
    return given === 'Mixed' && (kept === 'String' || kept === 'Buffer')
      ? put(at.sanitize ? escapeHtml(input) : input)
      : this.value(publicType, input, undefined, at);
  }

  /** Null drops each element as `[]` does, and then the list itself if it can be absent. */
  private clearList(type: ListType, stored: StoredValue, at: InputPosition): Edit | undefined {
    const attempt = this.attempt(() => editList(this, type, [], stored, at));
    const edit = this.keep(attempt);
    const { field } = stored;
    if (field.type !== type || field.isVirtual || isList(emptyListOf(field))) return edit;
    // A ref that the viewer was not shown stays, and the outcome must not tell whether there is one.
    const inner = innermost(type);
    const ref = inner.kind === 'scalar' ? inner.ref : undefined;
    const target = ref?.by === 'ref' ? ref.model() : undefined;
    const mayHideIds = target
      ? !this.rights.access.allows(idGuardOf(target))
      : ref && ref.by !== 'ref';
    const isEmptied = edit
      ? edit.op !== 'list' || edit.items.length === 0
      : isEmptyList(stored.value);
    return attempt.isClean && isEmptied && !mayHideIds ? put(undefined) : edit;
  }

  private scalar(
    type: ScalarType,
    input: unknown,
    stored: StoredValue | undefined,
    at: InputPosition,
  ): Edit | undefined {
    let value: unknown;
    try {
      value = parseValue(type, input, at.sanitize);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      return this.invalid(at, error.message);
    }
    const target = type.ref?.by === 'ref' ? type.ref.model() : undefined;
    if (target && !this.rights.access.allows(idGuardOf(target), { _id: tryCast(type, value) })) {
      return this.forbid(at, 'you may not read the ids of the rows that it points to');
    }
    return stored && this.shown(type, stored) !== undefined && isAsStored(type, value, stored.value)
      ? undefined
      : put(value);
  }

  private subdocument(
    type: SubdocumentType,
    input: unknown,
    stored: StoredValue | undefined,
    at: InputPosition,
  ): Edit | undefined {
    const child =
      stored && isRecord(stored.value)
        ? stored.row.child(stored.field, type.map, stored.value, stored.trail)
        : undefined;
    if (input === null) {
      if (!stored) return put(undefined);
      if (!child || this.shown(type, stored) === undefined) return undefined;
      // If some member must stay, null clears the others one by one.
      if (!this.rights.holdsProtected(type, stored, at.permission, true)) return put(undefined);
    } else if (!isPlainObject(input)) {
      return this.invalid(at, 'must be an object');
    }
    if (child) {
      const changes = this.record(child.map, input ?? nulls(child.map.root), child, at);
      return changes.length > 0 ? { op: 'patch', changes } : undefined;
    }

    const map = this.variantFor(type.map, input as Data, at);
    if (!map) return undefined;
    const changes = this.record(map, input as Data, undefined, at);
    const values = toStored(changes);
    const isElement = at.field?.type !== type;
    if (!isElement && Object.values(values).every((value) => value === null) && !map.subtype)
      return undefined;
    return put(
      map.subtype ? { ...values, [map.family?.key as string]: map.subtype.value } : values,
    );
  }

  private variantFor(map: FieldMap, input: Data, at: InputPosition): FieldMap | undefined {
    const key = map.family && map.byStoredPath.get(map.family.key);
    const value = key && (input[key.publicPath] ?? input[SUBTYPE_INPUT]);
    if (value == null) return map;
    const names = map.family?.subtypes.map(({ subtype }) => String(subtype?.value));
    return (
      subtypeFor(map, value) ??
      this.invalid(at, `must be of one of these subtypes: ${names?.join(', ')}`)
    );
  }

  /** An object is planned as the first subdocument member that it fits. Mongoose casts anything else. */
  private union(
    type: UnionType,
    input: unknown,
    stored: StoredValue | undefined,
    at: InputPosition,
  ): Edit | undefined {
    if (stored?.value != null && this.rights.mayHoldProtected(type, at.permission, true))
      return this.wouldErase(at);
    const structured =
      typeof input === 'object'
        ? type.members.filter((member) => innermost(member).kind === 'subdocument')
        : [];
    const attempts = structured.map((member) =>
      this.attempt(() => this.value(member, input, undefined, at)),
    );
    const chosen = attempts.find(({ isClean }) => isClean) ?? attempts[0];
    if (chosen) return this.keep(chosen);
    const edit = this.scalar(plainScalar('Mixed'), input, undefined, at);
    return edit?.op === 'put' && tryCast(type, edit.value) === undefined
      ? this.invalid(at, 'is of none of its types')
      : edit;
  }
}

/** What null is stored as in a list: nothing under `default: undefined`, and null under `default: null`. */
function emptyListOf({ default: fallback }: Field): unknown {
  return fallback === 'computed' || isList(fallback?.value) ? [] : fallback?.value;
}

function isEmptyList(value: unknown): boolean {
  return isList(value) && value.length === 0;
}

/** GraphQL gives null for an old value that its enum lacks. */
function withinEnum(type: ValueType, json: unknown): unknown {
  if (type.kind === 'list' && !type.get && isList(json))
    return json.map((element) => withinEnum(type.element, element));
  const values = type.kind === 'scalar' && !type.publicType && graphQLEnumOf(type);
  return values && typeof json === 'string' && !values.includes(json) ? null : json;
}

/** What null on a group means: null on each member that holds content. */
function nulls({ members }: Group): Data {
  const cleared = [...members].filter(([, member]) => member.kind === 'group' || isContent(member));
  return Object.fromEntries(cleared.map(([key]) => [key, null]));
}

/** Whether an edit adds, removes and moves no element, so that only the members' rules count. */
function touchesOnlyMembers(type: ValueType, edit: Edit): boolean {
  if (edit.op === 'put') return type.kind === 'subdocument' && edit.value !== undefined;
  if (edit.op === 'map') return edit.entries.every(([, inner]) => inner.op === 'patch');
  return edit.op === 'patch' || edit.isInPlace;
}
