import { getNamedType, getNullableType, isLeafType, isListType } from 'graphql';
import {
  bareScalarOf,
  baseOf,
  fieldsWithin,
  isShownAsStored,
  type Field,
  type FieldMap,
  type ValueType,
} from '../../fields/FieldMap';
import { fieldMapOf } from '../../fields/fieldMapOf';
import { elementsOf } from '../../fields/mongoose/internals/documents';
import { storedValue } from '../../fields/storedPaths';
import type { Access } from '../../policy/Access';
import { hasConditions, type Guard } from '../../policy/guard';
import { isList, isObject, isThenable, type Data } from '../../policy/values';
import { mayRead } from '../../rows/mayRead';
import { isRecord, modelOfRow } from '../../rows/records';
import { Row, type Trail } from '../../rows/Row';
import { Serializer } from '../../rows/Serializer';
import type { Limits } from '../../store/limits';
import { SCALAR_BYTES, type Tally } from '../../store/Tally';
import { ownerOf } from '../directive/SchemaRules';
import type { Selected, Selection } from './Selection';

/** Text up to this length is taken to weigh as much as a number. */
const SHORT_TEXT = 24;
const SMALL_SCALARS = ['Number', 'Int32', 'Boolean', 'Date', 'ObjectId'];

/** One selected field whose size depends on the row, with all its aliases. */
interface SizedField extends Pick<Selected, 'definition' | 'binding'> {
  /** The gates that the level alone does not decide. */
  readonly guard: Guard;
  readonly inner?: Meter;
  /** A getter or a virtual makes the value, so its resolver counts it. */
  readonly isComputed: boolean;
  times: number;
}

/** What a selection adds to the response for each object of one type. */
interface TypeSize {
  /** Absent for a type that stands for no row, such as an edge or a history entry. */
  readonly map?: FieldMap;
  /** What every object costs: its fields, their keys, and the values that are small. */
  fields: number;
  bytes: number;
  readonly parts: SizedField[];
}

/** The viewer that a count is for, and the tally that it adds to. */
export interface Count {
  readonly access: Access;
  readonly tally: Tally;
  readonly limits: Limits;
  /** Runs getters and virtuals too, to learn early that a large read would be refused. */
  readonly computes?: boolean;
  /** Is told the length of each list of subdocuments. */
  readonly onElements?: (length: number) => void;
}

/**
 * Counts what a selection will make of some rows, before the executor builds any of it. It looks only
 * at values that the viewer will get, so a hidden value's size never decides whether they are refused.
 * It stops at relations, which count their own rows, and at values that code makes, which are
 * counted when that has run. It holds nothing of a viewer but the level, so a plan can keep it.
 */
export class Meter {
  private readonly types: TypeSize[];
  /** The base models of `types`: several for the union of a `refPath`, none for an edge or a page. */
  private readonly bases: FieldMap[];

  private constructor(selection: Selection, level: Access, known: Map<Selection, Meter>) {
    const byParent = new Map<unknown, TypeSize>();
    for (const type of selection.objectTypes)
      byParent.set(type, { map: ownerOf(type)?.map, fields: 0, bytes: 0, parts: [] });
    for (const selected of selection.fields) {
      const { parent, definition, binding, inner, key } = selected;
      const size = byParent.get(parent) as TypeSize;
      size.fields++;
      size.bytes += key.length + SCALAR_BYTES;

      const gates = binding?.guard ?? [];
      const guard = gates.filter((gate) => hasConditions([gate]));
      const isOpen = level.allows(gates.filter((gate) => !guard.includes(gate)));
      const isComputed = binding?.reads?.kind === 'value' && !isCountedWithRow(binding.reads.field);
      if (!isOpen || !(isComputed || isCountedAhead(selected, size.map))) continue;
      const meter = isLeafType(getNamedType(definition.type))
        ? undefined
        : Meter.of(inner, level, known);
      const same = !meter && size.parts.find((part) => part.definition === definition);
      if (same) same.times++;
      else size.parts.push({ definition, binding, guard, inner: meter, isComputed, times: 1 });
    }
    this.types = [...byParent.values()];
    this.bases = [...new Set(this.types.flatMap(({ map }) => (map ? baseOf(map) : [])))];
  }

  /** `level` decides the rules that have no condition. */
  static of(selection: Selection, level: Access, known = new Map<Selection, Meter>()): Meter {
    const meter = known.get(selection) ?? new Meter(selection, level, known);
    known.set(selection, meter);
    return meter;
  }

  /** A resolver's result: a row, an edge or the like, or lists of them. `map` is that of its rows, if known. */
  count(result: unknown, count: Count, map?: FieldMap): void {
    if (isList(result)) {
      count.tally.add(result.length, 0, count.limits);
      for (const element of result) this.count(element, count, map);
    } else if (isObject(result) && !isThenable(result)) {
      const known = map ?? this.mapOf(result);
      if (this.bases.length === 0) this.countObject(result, count);
      else if (known?.model) this.countRow(Row.stored(known, result, count.access), count);
      else if (known) this.countRow(Row.orphan(known, result, count.access), count);
    }
  }

  /** Counts what needs no data: the fields of a page or payload outside its rows, such as `pageInfo`. */
  countFrame(count: Count): void {
    if (this.bases.length === 0) this.countObject({}, count);
  }

  private mapOf(source: object): FieldMap | undefined {
    if (this.bases.length < 2) return this.types[0]?.map;
    const model = modelOfRow(source);
    return model && fieldMapOf(model);
  }

  private countObject(source: Data, count: Count): void {
    const [size] = this.types;
    if (!size) return;
    count.tally.add(size.fields, size.bytes, count.limits);
    for (const { definition, binding, guard, inner, times } of size.parts) {
      // A resolver counts its own result.
      if (binding?.resolve?.inner || !count.access.allows(guard, source)) continue;
      const value = source[definition.name];
      // So does a lazy property, such as a page's `count`.
      if (typeof value === 'function') continue;
      if (!inner) count.tally.addValue(value, times, count.limits);
      else if (value !== undefined) inner.count(value, count);
      else if (!isListType(getNullableType(definition.type))) inner.countFrame(count);
    }
  }

  private countRow(row: Row, count: Count): void {
    const size = this.sizeFor(row);
    if (!size) return;
    count.tally.add(size.fields, size.bytes, count.limits);
    for (const { binding, guard, inner, isComputed, times } of size.parts) {
      const reads = binding?.reads;
      if (!reads || (isComputed && !count.computes)) continue;
      if (reads.kind === 'value' && isShortText(row, reads.field)) continue;
      if (!row.allows(guard)) continue;
      if (reads.kind === 'group') {
        inner?.countRow(row, count);
        continue;
      }
      const field =
        row.map === size.map ? reads.field : row.map.byStoredPath.get(reads.field.storedPath);
      if (!field || (field !== reads.field && (field.needsDocument || !mayRead(row, field))))
        continue;
      if (reads.kind === 'subdocument')
        inner?.countSubdocuments(field.type, row.value(field), { row, field, trail: [] }, count);
      else count.tally.addValue(shownValue(row, field, isComputed), times, count.limits);
    }
  }

  private countSubdocuments(
    type: ValueType,
    value: unknown,
    { row, field, trail }: { row: Row; field: Field; trail: Trail },
    count: Count,
  ): void {
    if (type.kind === 'list' && isList(value)) {
      count.onElements?.(value.length);
      for (const [index, element] of elementsOf(value).entries())
        this.countSubdocuments(
          type.element,
          element,
          { row, field, trail: [...trail, index] },
          count,
        );
    } else if (type.kind === 'subdocument' && isRecord(value)) {
      const child = row.child(field, type.map, value, trail);
      if (trail.length > 0) count.tally.add(1, 0, count.limits);
      if (trail.length > 0 || new Serializer({ transform: false }).hasReadableContent(child))
        this.countRow(child, count);
    }
  }

  /** Where subtypes differ, each has a type of its own. */
  private sizeFor(row: Row): TypeSize | undefined {
    if (this.types.length === 1) return this.types[0];
    const { model, subtype } = row.map;
    const base = baseOf(row.map).label;
    const ofFamily = this.types.filter(({ map }) => !model || (map && baseOf(map).label === base));
    return (
      ofFamily.find(({ map }) => map === row.map) ??
      ofFamily.find(({ map }) => map?.subtype?.name === subtype?.name)
    );
  }
}

/** Whether `Meter` counts a field's value. Where code makes the value, its resolver does. */
export function isCountedWithRow(field: Field): boolean {
  return !fieldsWithin(field).some(({ needsDocument, isVirtual }) => needsDocument || isVirtual);
}

/** Whether a field needs a look at each row. A small scalar does not, and a relation counts itself. */
function isCountedAhead({ binding }: Selected, map: FieldMap | undefined): boolean {
  if (!map) return true;
  const reads = binding?.reads;
  if (reads?.kind !== 'value') return reads !== undefined && reads.kind !== 'relation';
  return !SMALL_SCALARS.includes(bareScalarOf(reads.field) ?? '');
}

/** Short text is covered by the bytes that every field is charged, so its conditions need no test. */
function isShortText({ data }: Row, field: Field): boolean {
  const stored = storedValue(data, field);
  return typeof stored === 'string' && stored.length <= SHORT_TEXT;
}

function shownValue(row: Row, field: Field, isComputed: boolean): unknown {
  if (!isComputed && isShownAsStored(field.type)) {
    const fallback = typeof field.default === 'object' ? field.default.value : null;
    return storedValue(row.data, field) ?? fallback;
  }
  try {
    return new Serializer({ depopulate: true, transform: false }).field(row, field);
  } catch (error) {
    // The resolver of a computed field will meet the error again, and report it.
    if (isComputed) return undefined;
    throw error;
  }
}
