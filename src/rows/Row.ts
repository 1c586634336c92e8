import { types } from 'node:util';
import type { Document } from 'mongoose';
import {
  innermost,
  subtypeFor,
  type Copy,
  type Field,
  type FieldMap,
  type SubdocumentType,
} from '../fields/FieldMap';
import { fieldMapOfDocument } from '../fields/fieldMapOf';
import {
  dataOf,
  elementsOf,
  getPath,
  isDocument,
  modelOf,
} from '../fields/mongoose/internals/documents';
import { loadedPathsOf, type LoadedPaths } from '../fields/mongoose/LoadedPaths';
import { joinPath } from '../fields/paths';
import { storedValue } from '../fields/storedPaths';
import type { Access } from '../policy/Access';
import type { Guard } from '../policy/guard';
import { isList, isPlainObject, type Data } from '../policy/values';
import { Overrides } from './Overrides';

/** The list indexes and map keys between a field and a value inside it. */
export type Trail = readonly (number | string)[];

/** A document or a lean row, or a subdocument of one, as one viewer reads it. */
export class Row {
  /** The map of the row's own subtype, where the schema has discriminators. */
  readonly map: FieldMap;
  readonly data: Data;
  readonly top: Row;
  private doc?: Document;
  private loaded?: LoadedPaths | null;

  private constructor(
    declared: FieldMap,
    readonly source: object,
    readonly access: Access,
    /** Where a subdocument is held. */
    readonly parent?: ValueSite,
    /** The row that conditions test, where that is not the top-level source. `null` means none. */
    private readonly givenSubject?: object | null,
  ) {
    this.top = parent?.row.top ?? this;
    this.data = dataOf(source);
    this.doc = isDocument(source) ? source : undefined;
    this.map = declared.family ? this.concreteMap(declared) : declared;
    if (this.map.hasInitHooks && givenSubject === undefined) this.data = dataOf(this.document());
  }

  /** A top-level row. A document of another model than `map`'s follows the rules of its own model. */
  static of(map: FieldMap, source: object, access: Access): Row {
    const model = isDocument(source) ? modelOf(source) : undefined;
    const actualMap = model && model !== map.model ? fieldMapOfDocument(source as Document) : map;
    return new Row(actualMap, source, access);
  }

  /** A top-level row as it was read, on which no init hook is run. */
  static stored(map: FieldMap, source: object, access: Access): Row {
    return new Row(map, source, access, undefined, source);
  }

  /** A subdocument on its own has no row for conditions to test. */
  static orphan(map: FieldMap, source: object, access: Access): Row {
    return new Row(map, source, access, undefined, null);
  }

  /** Values that a row once had. Conditions test the row as it is now, if it still exists. */
  static past(map: FieldMap, values: object, access: Access, current: object | undefined): Row {
    return new Row(map, values, access, undefined, current ?? null);
  }

  child(field: Field, map: FieldMap, source: object, trail: Trail): Row {
    return new Row(map, source, this.access, { row: this, field, trail });
  }

  /** The row that conditions test: the top-level one or, inside a denormalized copy, the copied row. */
  get subject(): object | undefined {
    const { map, parent, givenSubject } = this;
    if (map.original) return map.original(this.data);
    if (parent) return parent.row.subject;
    return givenSubject === undefined ? this.source : (givenSubject ?? undefined);
  }

  get isInCopy(): boolean {
    return this.withParents().some(({ map }) => map.original);
  }

  /** Whether the values come from history, so that the stored row may hold others by now. */
  get isPast(): boolean {
    const { givenSubject, source, map } = this.top;
    return givenSubject !== undefined && givenSubject !== source && map.model !== undefined;
  }

  /** The stored path from the top-level row to this one, without list indexes. */
  get prefix(): string {
    if (!this.parent) return '';
    const { row, field, trail } = this.parent;
    const keys = trail.filter((step) => typeof step === 'string');
    return joinPath(row.prefix, [field.storedPath, ...keys].join('.'));
  }

  /** This row or subdocument, then each that encloses it. */
  withParents(): Row[] {
    return [this, ...(this.parent?.row.withParents() ?? [])];
  }

  allows(guard: Guard): boolean {
    return guard.length === 0 || this.access.allows(guard, this.subject);
  }

  /** A field's value before its getters: stored, else its default. It checks no rule. */
  value(field: Field): unknown {
    if (field.isVirtual) {
      const isLeanRelation = !field.needsDocument && !isDocument(this.source);
      return isLeanRelation
        ? storedValue(this.source as Data, field)
        : getPath(this.document(), field.storedPath);
    }
    if (field.isMaskedInSubtype) return undefined;
    const stored = storedValue(this.data, field);
    if (field.copy) return this.copiesInScope(stored, field, field.copy);
    if (stored === undefined) {
      if (!field.default || isDocument(this.source)) return undefined;
      // If the path was not fetched, the database may hold a value, and the default would be wrong.
      if (!this.loadedPaths?.hasAny(joinPath(this.prefix, field.storedPath))) return undefined;
      if (field.default !== 'computed') return field.default.value;
    } else if (!field.needsDocument) {
      return stored;
    }
    return storedValue(dataOf(this.document()), field);
  }

  /** Drops the denormalized copies of rows that the viewer may not read, as if those rows were deleted. */
  private copiesInScope(stored: unknown, field: Field, { sourceGuard }: Copy): unknown {
    if (sourceGuard.length === 0 || stored == null) return stored;
    const { map } = innermost(field.type) as SubdocumentType;
    const isInScope = (copy: unknown) =>
      isPlainObject(copy) && this.access.allows(sourceGuard, map.original?.(copy));
    if (isList(stored)) return stored.filter(isInScope);
    return isInScope(stored) ? stored : undefined;
  }

  /** The Mongoose document, for getters, virtuals and transforms. A lean row is hydrated once. */
  document(): Document {
    return (this.doc ??= this.findInParent() ?? this.map.hydrate(this.source as Data));
  }

  /** Lets the document of a lean row go. It is made again if it is needed. */
  release(): void {
    if (!isDocument(this.source)) this.doc = undefined;
  }

  private findInParent(): Document | undefined {
    if (!this.parent) return undefined;
    const { row, field, trail } = this.parent;
    let value = storedValue(dataOf(row.document()), field);
    for (const step of trail) {
      if (types.isMap(value)) value = Map.prototype.get.call(value, step);
      else value = isList(value) ? elementsOf(value)[Number(step)] : undefined;
    }
    return isDocument(value) ? value : undefined;
  }

  get loadedPaths(): LoadedPaths | undefined {
    const { top } = this;
    if (top.loaded === undefined) top.loaded = loadedPathsOf(top.source) ?? null;
    return top.loaded ?? undefined;
  }

  private concreteMap(declared: FieldMap): FieldMap {
    const { key, base, common } = declared.family as NonNullable<FieldMap['family']>;
    const value = this.data[key];
    const subtype = subtypeFor(base, value) ?? (declared.subtype && declared);
    if (subtype) return subtype;
    // If the discriminator key was not fetched, the row may be of any subtype, so the rules of all apply.
    const isKnown = value !== undefined || this.loadedPaths?.hasWhole(joinPath(this.prefix, key));
    return isKnown ? base : common;
  }
}

/** Where a value sits: for `user.tags[2]`, the user's row, the field `tags` and the trail `[2]`. */
export interface ValueSite {
  readonly row: Row;
  readonly field: Field;
  readonly trail: Trail;
  readonly overrides?: Overrides;
}
