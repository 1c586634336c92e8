import { isDeepStrictEqual } from 'node:util';
import {
  baseOf,
  variantsOf,
  type AnyModel,
  type Copy,
  type Field,
  type FieldMap,
} from '../../fields/FieldMap';
import { concreteMap, fieldMapOf } from '../../fields/fieldMapOf';
import { neighboursDeletedFlag } from '../../fields/mongoose/neighbours';
import { flags, outermost } from '../../fields/paths';
import { setStored } from '../../fields/storedPaths';
import { Access } from '../../policy/Access';
import { bracketOf } from '../../policy/compareValues';
import { isList, valueAtPath, type Data } from '../../policy/values';
import { Row } from '../../rows/Row';
import { Serializer } from '../../rows/Serializer';
import { keyOf } from '../../store/reads';
import { sessionFor } from '../../store/transactions';
import { getOrInsert } from '../caches';
import { assertStorable, DriverEncryption } from '../DriverEncryption';
import { fencedDocument } from '../fencedDocument';
import { inBatches } from '../intercept/affectedRows';
import { KEEP_SUBTYPES } from '../intercept/bsonOptions';
import { callOf, narrowed, partitionOf, scopesOf } from '../intercept/calls';
import { findRows, rawCollection } from '../intercept/collections';
import type { OperationContext } from '../intercept/Interceptor';
import { storable } from '../storable';

const MAX_ATTEMPTS = 25;

/** Whose rows to reach, and in which session. */
export interface TenantSession {
  readonly tenant?: unknown;
  readonly session?: unknown;
}

/** What was read of some rows of a source, by the `keyOf` of their ids. */
export interface SourceRows {
  readonly rows: readonly Data[];
  readonly copies: ReadonlyMap<string, Data>;
}

/** By field map, since a model gets a new one whenever its schema or a source's has grown. */
const copiedRefsByMap = new WeakMap<FieldMap, readonly CopiedRef[]>();

/** The refs of a model and its subtypes that have a copy. */
export function copiedRefsOf(model: AnyModel): readonly CopiedRef[] {
  const base = baseOf(fieldMapOf(model));
  const isDeclaredBy = (map: FieldMap, { storedPath }: Field) =>
    map === base || !base.byStoredPath.has(storedPath);
  return getOrInsert(copiedRefsByMap, base, () =>
    variantsOf(base).flatMap((map) =>
      map.fields
        .filter((field) => field.copy && isDeclaredBy(map, field))
        .map((field) => new CopiedRef(map, field)),
    ),
  );
}

/** One ref, the path that holds its copy, and the model that the copy is of. */
export class CopiedRef {
  readonly ref: string;
  readonly to: string;
  readonly source: AnyModel;
  readonly isList: boolean;
  /** The stored paths of the source that the copy is made of, or `undefined` where code may read any. */
  readonly reads?: string[];
  private readonly copy: Copy;

  /** `holder` is the map that declares the ref. */
  constructor(
    readonly holder: FieldMap,
    field: Field,
  ) {
    this.copy = field.copy as Copy;
    const { ref, source, parts } = this.copy;
    this.ref = ref.storedPath;
    this.to = field.storedPath;
    this.source = source.model as AnyModel;
    this.isList = ref.type.kind === 'list';
    const reads = parts.map(({ from: { field: sourceField, steps, storedPath } }) => {
      if (sourceField.needs === 'row') return undefined;
      const prefix = steps
        .slice(0, -1)
        .map((step) => `${step.storedPath}.`)
        .join('');
      return [
        ...(sourceField.isVirtual ? [] : [storedPath]),
        ...sourceField.needs.map((path) => prefix + path),
      ];
    });
    if (reads.every((paths) => paths !== undefined))
      this.reads = outermost(new Set([...reads.flat(), source.family?.key ?? '_id']));
  }

  get label(): string {
    return `${this.holder.label}.${this.to}`;
  }

  /** Whether a row of the holder's collection has this ref. */
  covers(row: Data): boolean {
    return !this.holder.subtype || concreteMap(baseOf(this.holder), row) === this.holder;
  }

  /** The ids in a value of the ref. */
  idsIn(value: unknown): unknown[] {
    return (isList(value) ? [...value] : [value]).filter(bracketOf);
  }

  /** The copy, or list of copies, to store beside this value of the ref. A deleted source row has none. */
  valueFor(value: unknown, { copies }: SourceRows): unknown {
    const found = this.idsIn(value).flatMap((id) => copies.get(keyOf(id)) ?? []);
    return this.isList && isList(value) ? found : found[0];
  }

  async load(ids: readonly unknown[], { tenant, session }: TenantSession): Promise<SourceRows> {
    if (ids.length === 0) return { rows: [], copies: new Map() };
    const call = callOf(this.source, { tenant, viewer: {} });
    const deletedFlag = neighboursDeletedFlag(this.source.schema);
    const filter = narrowed({ _id: { $in: ids } }, [
      ...scopesOf(call),
      ...ofSubtype(this.copy.source),
      ...(deletedFlag ? [{ [deletedFlag]: { $ne: true } }] : []),
    ]);
    const options = {
      session: sessionFor(this.source, session),
      projection: this.reads && flags(this.reads, 1),
      sort: { _id: 1 },
    };
    const collection = rawCollection(call);
    const driverEncryption = await DriverEncryption.of(this.source, collection);
    const rows = await (driverEncryption?.find(filter, options) ??
      findRows(collection, filter, options));
    return { rows, copies: new Map(rows.map((row) => [keyOf(row._id), this.copyOf(row)])) };
  }

  /** Reads the source rows again, and tells whether the copies in `loaded` are still right. */
  async isStill(
    loaded: SourceRows,
    ids: readonly unknown[],
    place: TenantSession,
  ): Promise<boolean> {
    const now = await this.load(ids, place);
    return isDeepStrictEqual(now.rows, loaded.rows) || isDeepStrictEqual(now.copies, loaded.copies);
  }

  /**
   * Brings the copies of the rows that match up to date: those of `ids`, or all that they refer to.
   *
   * Each writer reads the source again after it has written, and starts over if that has changed.
   * So whoever writes last has written what is current, in whatever order writers finish.
   */
  async refresh(
    call: OperationContext,
    where: Data,
    session: unknown,
    ids?: readonly unknown[],
  ): Promise<void> {
    const collection = rawCollection(call);
    const options = {
      session: sessionFor(call.model, session),
      readPreference: 'primary' as const,
      ...KEEP_SUBTYPES,
    };
    const filter = narrowed(where, [
      ...scopesOf({ ...call, deleted: 'with' }),
      ...ofSubtype(this.holder),
    ]);
    // A row never copies from another tenant, whatever its ref says.
    const tenantPath = partitionOf(this.source) && partitionOf(call.model)?.path;
    const tenants: unknown[] = tenantPath
      ? await collection.distinct(tenantPath, filter, options)
      : (await findRows(collection, filter, { ...options, projection: { _id: 1 }, limit: 1 })).map(
          () => undefined,
        );
    for (const tenant of tenants.filter((id) => id !== null)) {
      const inTenant = narrowed(filter, tenantPath ? [{ [tenantPath]: tenant }] : []);
      const wanted = ids ?? this.idsIn(await collection.distinct(this.ref, inTenant, options));
      for (const batch of wanted.length > 0 ? inBatches(wanted) : [[]]) {
        for (let attempt = 1; attempt <= MAX_ATTEMPTS; attempt++) {
          const loaded = await this.load(batch, { tenant, session });
          await collection.updateMany(
            inTenant,
            [{ $set: { [this.to]: this.expression(batch, loaded) } }],
            options,
          );
          if (await this.isStill(loaded, batch, { tenant, session })) break;
        }
      }
    }
  }

  /** The copy, computed by the server from the ref, which may be changing. Ids not in `ids` keep theirs. */
  private expression(ids: readonly unknown[], { copies }: SourceRows): Data {
    const stored = { $cond: [{ $isArray: `$${this.to}` }, `$${this.to}`, [`$${this.to}`]] };
    const copyFor = (id: string) => {
      const input = {
        $cond: [{ $in: [id, { $literal: ids }] }, { $literal: [...copies.values()] }, stored],
      };
      return {
        $arrayElemAt: [
          {
            $filter: { input, as: 'copy', cond: { $and: ['$$copy', { $eq: ['$$copy._id', id] }] } },
          },
          0,
        ],
      };
    };
    const ref = `$${this.ref}`;
    if (!this.isList) return copyFor(ref);
    const all = {
      $filter: { input: { $map: { input: ref, as: 'id', in: copyFor('$$id') } }, cond: '$$this' },
    };
    return { $cond: [{ $isArray: ref }, all, '$$REMOVE'] };
  }

  private copyOf(row: Data): Data {
    const { source, parts } = this.copy;
    const copy: Data = {};
    let top: Row | undefined;
    for (const { from, field, isComputed, storesDefault } of parts) {
      let value: unknown;
      if (isComputed) {
        top ??= Row.of(source, fencedDocument(source, row, this.label), new Access({}));
        value = computed(top, from.steps);
      } else {
        assertStorable(row, [from.storedPath], this.label);
        const { default: fallback, segments } = from.field;
        const hasHolder =
          from.steps.length === 1 ||
          valueAtPath(row, from.storedPath.split('.').slice(0, -segments.length).join('.')) != null;
        const stored = valueAtPath(row, from.storedPath);
        value =
          stored === undefined && storesDefault && hasHolder && typeof fallback === 'object'
            ? fallback.value
            : storable(from.field, stored);
      }
      if (value !== undefined) setStored(copy, field, value);
    }
    return copy;
  }
}

function computed(row: Row, [step, ...rest]: readonly Field[]): unknown {
  const field = step && (row.map.byStoredPath.get(step.storedPath) ?? step);
  if (!field) return undefined;
  if (rest.length === 0)
    return new Serializer({ depopulate: true, virtuals: 'listed' }).field(row, field);
  const value = row.value(field);
  return field.type.kind === 'subdocument' && value
    ? computed(row.child(field, field.type.map, value, []), rest)
    : undefined;
}

function ofSubtype({ family, subtype }: FieldMap): Data[] {
  return family && subtype ? [{ [family.key]: subtype.value }] : [];
}
