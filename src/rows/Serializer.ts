import { types } from 'node:util';
import type { Document } from 'mongoose';
import {
  memberForNested,
  type Field,
  type FieldMap,
  type Group,
  type ReverseType,
  type ScalarType,
  type UnionType,
  type ValueType,
} from '../fields/FieldMap';
import { fieldMapOf } from '../fields/fieldMapOf';
import { joinGuardOf } from '../fields/guards/relationGuards';
import { rowGuard } from '../fields/guards/rowScope';
import {
  dataOf,
  elementsOf,
  isDocument,
  isNestedView,
  isSpreadDocument,
  viewedBy,
} from '../fields/mongoose/internals/documents';
import { joinPath } from '../fields/paths';
import { plainScalar, publicBson, publicScalar, tryCast, wireScalar } from '../fields/publicScalar';
import type { Access } from '../policy/Access';
import { bracketOf } from '../policy/compareValues';
import { isList, isObject, isPlainObject, isThenable, type Data } from '../policy/values';
import { compiledSerializerOf, type CompiledSerializer, type Host } from './compileSerializer';
import { mayRead } from './mayRead';
import { Overrides, type Verdict } from './Overrides';
import { asMissing, countInScope, withMissingIds } from './populatedRows';
import { hasReadableContent } from './presence';
import { isPopulated, isRecord, memberFor, modelOfRow } from './records';
import { canSeeId, refTargetOf, type RefTarget } from './refs';
import { Row, type Trail, type ValueSite } from './Row';
import { rowOfDocument } from './subdocumentRow';

export interface SerializerOptions {
  /** Gives Dates and ObjectIds as text, as `JSON.stringify` would. */
  wire?: boolean;
  depopulate?: boolean;
  flattenObjectIds?: boolean;
  /** `false` leaves virtuals out. `'listed'` leaves out only those that are not in GraphQL. */
  virtuals?: unknown;
  /** `false` skips the schemas' transforms. A function takes the place of the top-level one. */
  transform?: unknown;
}

const NO_TRAIL: Trail = [];
const MIXED = plainScalar('Mixed');

/** Turns rows into their public shape. `undefined` stands for a value that is absent or denied. */
export class Serializer implements Host {
  /** The rows that we are inside of. A populated row that leads back to one is shown as its id. */
  private readonly entered: object[] = [];
  private access?: Access;

  /** `withholds` denies fields that the rules would allow. */
  constructor(
    private readonly options: SerializerOptions,
    private readonly transformOptions: object = options,
    private readonly withholds?: (row: Row, field: Field) => boolean,
  ) {}

  /** Gives a function for the top-level rows of one model. Most of them never need a `Row`. */
  rows(map: FieldMap, access: Access, overrides?: Overrides): (source: object) => unknown {
    const general = (source: object) => this.row(Row.of(map, source, access), overrides);
    const isPlain = !map.family && !map.hasInitHooks && !map.transform && !this.options.transform;
    const compiled = isPlain ? this.compiledFor(map, access, overrides) : undefined;
    if (!compiled) return general;
    this.access = access;
    return (source) => {
      const isOfThisModel = !isDocument(source) || source.constructor === map.model;
      if (!isOfThisModel) return general(source);
      const result = compiled(dataOf(source), source, undefined, this);
      if (this.entered.length > 0) this.entered.pop();
      return result;
    };
  }

  /** Makes the `Row` once a compiled serializer needs one. `rows` takes it off `entered` again. */
  open(map: FieldMap, source: object): Row {
    this.entered.push(source);
    return Row.of(map, source, this.access as Access);
  }

  row(row: Row, overrides?: Overrides): unknown {
    const compiled = this.compiledFor(row.map, row.access, overrides);
    this.entered.push(row.source);
    const result = compiled
      ? compiled(row.data, row.source, row, this)
      : (this.group(row, row.map.root, overrides) ?? {});
    this.entered.pop();
    return this.transformed(row, result);
  }

  /** A row's public shape, after the `toJSON` transform that applies to it. */
  transformed(row: Row, shape: Data): unknown {
    const { transform: option } = this.options;
    const replaces = typeof option === 'function' && this.entered.length === 0;
    const transform = replaces ? (option as FieldMap['transform']) : row.map.transform;
    if (!transform || option === false) return shape;
    const result = transform(row.document(), shape, this.transformOptions);
    return result === undefined ? shape : result;
  }

  private compiledFor(
    map: FieldMap,
    { level }: Access,
    overrides: Overrides | undefined,
  ): CompiledSerializer | undefined {
    return overrides || this.withholds || this.options.wire || this.options.flattenObjectIds
      ? undefined
      : compiledSerializerOf(map, level);
  }

  /** A field's value. The caller has checked the field's rule. */
  field(row: Row, field: Field, overrides?: Overrides): unknown {
    return this.value(field.type, row.value(field), { row, field, trail: NO_TRAIL, overrides });
  }

  value(type: ValueType, given: unknown, site: ValueSite): unknown {
    const stored = withMissingIds(type, given, site);
    const runsGetter =
      type.get !== undefined && !(type.kind === 'scalar' && isPopulated(type, stored));
    const value = runsGetter ? runGetter(type.get, stored, site) : stored;
    // A null would reveal that no row is joined, so it too must pass the rules of the join.
    const isNoRow = type.kind === 'reverse' && foundNoRow(type, value, site);
    if (isNoRow && !site.overrides?.onlyShown) return this.reverse(type, null, site);
    if (value == null) return site.overrides?.onlyShown ? undefined : value;

    switch (type.kind) {
      case 'scalar':
        return this.scalar(type, value, site, runsGetter, stored);
      case 'reverse':
        return this.reverse(type, value, site);
      case 'union':
        return this.union(type, value, site);
      case 'list':
        if (runsGetter && !isList(value)) return this.untyped(value, site);
        // A getter that walked the list has run the element getters on its way.
        if (runsGetter) return this.list(afterGetters(type.element), value, site, true);
        return this.list(type.element, value, site);
      case 'map':
        if (types.isMap(value) || isPlainObject(value))
          return this.entries(type.element, value, site);
        return runsGetter ? this.untyped(value, site) : undefined;
      case 'subdocument': {
        if (!isRecord(value)) return runsGetter ? this.untyped(value, site) : undefined;
        const child = site.row.child(site.field, type.map, value, site.trail);
        if (site.trail.length > 0) return this.row(child, site.overrides);
        if (!this.hasReadableContent(child, site.overrides)) return undefined;
        const result = this.row(child, site.overrides);
        return isPlainObject(result) && Object.keys(result).length === 0 ? undefined : result;
      }
    }
  }

  hasReadableContent(row: Row, overrides?: Overrides): boolean {
    return hasReadableContent(row, (field) => {
      const { type } = field;
      const value = type.kind === 'subdocument' && !type.get && !overrides && row.value(field);
      // To build a subdocument here as well would double the work at every depth.
      if (type.kind !== 'subdocument' || !isRecord(value))
        return this.member(row, field, overrides) !== undefined;
      return (
        this.allows(row, field) &&
        this.hasReadableContent(row.child(field, type.map, value, NO_TRAIL))
      );
    });
  }

  group(row: Row, group: Group, overrides?: Overrides): Data | undefined {
    let result: Data | undefined;
    for (const [name, member] of group.members) {
      const value =
        member.kind === 'group'
          ? this.group(row, member, overrides)
          : this.member(row, member, overrides);
      if (value !== undefined) (result ??= {})[name] = value;
    }
    return result;
  }

  allows(row: Row, field: Field): boolean {
    return mayRead(row, field) && !this.withholds?.(row, field);
  }

  member(row: Row, field: Field, overrides?: Overrides): unknown {
    if (field.isVirtual && this.options.virtuals === false) return undefined;
    if (field.isJsonOnly && this.options.virtuals === 'listed') return undefined;
    if (!overrides) return this.allows(row, field) ? this.field(row, field) : undefined;
    const verdict = overrides.onField(row.map, field);
    const { lifted } = verdict;
    const isReadable =
      (!overrides.onlyShown || lifted.length > 0) &&
      mayRead(row, { read: field.read.filter((gate) => !lifted.includes(gate)) });
    return applyVerdict(verdict, isReadable, (inner) => this.field(row, field, inner));
  }

  private list(element: ValueType, value: unknown, site: ValueSite, isPlain = false): unknown[] {
    let elements: readonly unknown[] = [value];
    if (isList(value)) elements = isPlain ? value : elementsOf(value);
    const result: unknown[] = [];
    elements.forEach((inner, index) => {
      const item = this.value(element, inner, { ...site, trail: [...site.trail, index] });
      // MongoDB drops null from a list of subdocuments when it projects into them.
      if (item !== undefined && (item !== null || element.kind !== 'subdocument'))
        result.push(item);
    });
    return result;
  }

  private entries(element: ValueType, value: object, site: ValueSite): Data {
    const result: Data = {};
    const { overrides } = site;
    const entries = types.isMap(value) ? Map.prototype.entries.call(value) : Object.entries(value);
    for (const [rawKey, inner] of entries) {
      const key = String(rawKey);
      const serialize = (inside?: Overrides) =>
        this.value(element, inner, { ...site, trail: [...site.trail, key], overrides: inside });
      const item = overrides
        ? applyVerdict(overrides.onKey(key), !overrides.onlyShown, serialize)
        : serialize();
      if (item === undefined) continue;
      // Assigning to a stored key `__proto__` would set the prototype.
      Object.defineProperty(result, key, {
        value: item,
        enumerable: true,
        writable: true,
        configurable: true,
      });
    }
    return result;
  }

  private scalar(
    type: ScalarType,
    value: unknown,
    site: ValueSite,
    isComputed: boolean,
    stored: unknown,
  ): unknown {
    if (type.ref || isPopulated(type, value)) {
      const target = type.ref ? refTargetOf(site.row, site.field, type.ref, site.trail) : {};
      if (isPopulated(type, value)) return this.populated(value, target, site, true);
      if (!canSeeId(site.row, target, stored)) return undefined;
    }
    const plain = isComputed ? value : publicScalar(type, value);
    const result =
      isComputed || type.name === 'Mixed' ? this.untyped(plain, site) : this.leaf(plain, site);
    return type.enumerator && result != null ? { id: result } : result;
  }

  private leaf(value: unknown, { overrides }: ValueSite): unknown {
    if (overrides?.onlyShown) return undefined;
    const { wire, flattenObjectIds } = this.options;
    return wire || (flattenObjectIds && bracketOf(value) === 'objectId')
      ? wireScalar(value)
      : value;
  }

  /** A row that `populate` put here. With `orId`, one that may not be shown gives its id. */
  private populated(source: object, target: RefTarget, site: ValueSite, orId: boolean): unknown {
    const model = modelOfRow(source) ?? target.model;
    const row = model && Row.of(fieldMapOf(model), source, site.row.access);
    const isReadable = row && !target.concealedAmong && row.allows(rowGuard(row.map, 'read') ?? []);
    if (isReadable && !this.options.depopulate && !this.entered.includes(source))
      return this.row(row, site.overrides);

    const missing = row && !isReadable && orId ? asMissing(site) : undefined;
    if (missing && !missing.isId) return missing.value;
    const _id = missing ? missing.value : dataOf(source)._id;
    if (!orId || _id == null || !canSeeId(site.row, { ...target, model }, _id)) return undefined;
    const idType = row?.map.byStoredPath.get('_id')?.type;
    return this.untyped(idType?.kind === 'scalar' ? publicScalar(idType, _id) : _id, site);
  }

  private reverse(type: ReverseType, value: unknown, site: ValueSite): unknown {
    const target = refTargetOf(site.row, site.field, type.target);
    if (type.join && target.model) {
      const guard = joinGuardOf(type.join, site.row.map, fieldMapOf(target.model));
      if (!guard || !site.row.allows(guard)) return undefined;
    }
    if (target.concealedAmong) return undefined;
    if (type.result === 'count') return countInScope(value, target.model, type.join, site);
    // A ref stores its target's id, but a reverse relation does not, so a row out of scope shows no id.
    const serialize = (inner: unknown) =>
      isRecord(inner) ? this.populated(inner, target, site, false) : this.untyped(inner, site);
    if (!isList(value)) return serialize(value) ?? null;
    return Array.from(value, serialize).filter((item) => item !== undefined);
  }

  private union({ members, cast }: UnionType, value: unknown, site: ValueSite): unknown {
    const member = memberFor(members, value);
    if (member) return this.value(member, value, site);
    const isContainer = isPlainObject(value) || isList(value);
    return this.untyped(isContainer ? value : tryCast({ cast }, value), site);
  }

  private nestedObject(view: Document, site: ValueSite): unknown {
    const { doc, path } = viewedBy(view);
    const row = rowOfDocument(doc, site.row.access);
    const member = row && memberForNested(row.map, path);
    return row && member?.kind === 'group' ? this.group(row, member) : undefined;
  }

  /** A value that no schema describes. The rows that turn up in it still follow their rules. */
  private untyped(value: unknown, site: ValueSite): unknown {
    if (typeof value === 'function' || typeof value === 'symbol') return undefined;
    if (!isObject(value)) return this.leaf(typeof value === 'bigint' ? String(value) : value, site);
    if (isList(value) || types.isSet(value)) return this.list(MIXED, [...value], site);
    if (types.isDate(value)) return this.leaf(new Date(+value), site);
    if (modelOfRow(value)) return this.populated(value, {}, site, true);
    if (isDocument(value)) {
      const row = rowOfDocument(value, site.row.access);
      return row && this.row(row, site.overrides);
    }
    if (isNestedView(value)) return this.nestedObject(value, site);
    if (isThenable(value) || isSpreadDocument(value)) {
      throw new TypeError(
        `The value of ${site.field.publicPath} holds a promise or a spread document, which rules cannot be applied to.`,
      );
    }
    if (isPlainObject(value) || types.isMap(value)) return this.entries(MIXED, value, site);
    const bson = publicBson(value);
    if (bson !== undefined) return this.leaf(bson, site);
    const { toJSON } = value as { toJSON?: () => unknown };
    const json = typeof toJSON === 'function' ? toJSON.call(value) : value;
    return json === value ? this.entries(MIXED, value, site) : this.untyped(json, site);
  }
}

/** For a join on several fields, Mongoose leaves a lean row without the path if only the first matched. */
function foundNoRow({ result }: ReverseType, value: unknown, { row, field }: ValueSite): boolean {
  if (value !== undefined) return value === null;
  return result === 'one' && !!row.loadedPaths?.isPopulated(joinPath(row.prefix, field.storedPath));
}

/** A getter may supply a value for a path that is not stored, but not for one that was not loaded. */
function runGetter(
  get: NonNullable<ValueType['get']>,
  stored: unknown,
  { row, field }: ValueSite,
): unknown {
  if (stored != null) return get(stored, row.document());
  if (stored === undefined && !row.loadedPaths?.hasAny(joinPath(row.prefix, field.storedPath)))
    return undefined;
  try {
    return get(stored, row.document());
  } catch {
    // Most getters are written for a value that is there.
    return stored;
  }
}

/** A denied value is still entered if `show` names something in it, as `card.pin` does in `card`. */
function applyVerdict(
  verdict: Verdict,
  isReadable: boolean,
  serialize: (inner?: Overrides) => unknown,
): unknown {
  const visible = verdict.shown || isReadable;
  if (verdict.hidden || (!visible && verdict.showInside.length === 0)) return undefined;
  return serialize(Overrides.inside(verdict, visible));
}

/** The type of a list element whose getter has already run, and may have returned anything. */
function afterGetters(type: ValueType): ValueType {
  if (type.kind !== 'scalar' || type.ref) return { ...type, get: undefined };
  return { ...MIXED, enumerator: type.enumerator };
}
