import type { Query } from 'mongoose';
import { privateSlot } from '../policy/privateSlot';
import { isObject, isPlainObject, type Data } from '../policy/values';
import { isWithin, type AnyModel } from './FieldMap';
import { isDocument, modelOf, projectionOf } from './mongooseInternals';
import { modelLookup } from './targets';

/**
 * How a row was loaded. It tells a path that is not stored from one that was not fetched: the
 * first gets its default and can be tested by a condition, and the second must get neither.
 */
export class Origin {
  private readonly keys: string[];
  private readonly inclusive: boolean;

  constructor(
    readonly model: AnyModel | undefined,
    private readonly projection: Data = {},
    /** Paths whose ids `populate` has replaced in a lean row, and may have dropped. */
    private readonly populated: readonly string[] = [],
  ) {
    this.keys = Object.keys(projection);
    const defining = this.keys.length > 1 ? this.keys.filter((key) => key !== '_id') : this.keys;
    this.inclusive = defining.some((key) => includes(projection[key]));
  }

  /** Whether the row holds all that is stored at this path. */
  hasWhole(path: string): boolean {
    const related = this.keysAround(path);
    if (related.some((key) => !isFlag(this.projection[key]) || key.endsWith('$'))) return false;
    if (!this.inclusive || path === '_id') return related.every((key) => this.projection[key]);
    return related.some((key) => isWithin(path, key));
  }

  isPopulated(path: string): boolean {
    return this.populated.some((own) => isWithin(path, own));
  }

  /** Whether the row would hold anything at this path, were it stored. */
  hasAny(path: string): boolean {
    const related = this.keysAround(path);
    if (this.inclusive && path !== '_id') return related.length > 0;
    return related.every((key) => this.projection[key] || !isWithin(path, key));
  }

  /** The projection, if it is one that `Model.hydrate` understands. */
  simpleProjection(): Data | undefined {
    const isSimple = this.keys.length > 0 && Object.values(this.projection).every(isFlag);
    return isSimple && this.populated.length === 0 ? { ...this.projection } : undefined;
  }

  private keysAround(path: string): string[] {
    return this.keys.filter((key) => isWithin(path, key) || isWithin(key, path));
  }
}

function isFlag(value: unknown): boolean {
  return typeof value === 'number' || typeof value === 'boolean';
}

function includes(value: unknown): boolean {
  return isObject(value) ? !('$slice' in value || '$meta' in value) : Boolean(value);
}

const leanOrigins = privateSlot<Origin>();

/** Remembers the query behind lean rows, which carry no such record themselves. */
export function rememberOrigin(query: Query<unknown, unknown>, result: unknown): void {
  const rows = Array.isArray(result) ? (result as unknown[]) : [result];
  const [first] = rows;
  if (!isObject(first) || ArrayBuffer.isView(first) || isDocument(first) || leanOrigins.get(first))
    return;
  const projection = (query.projection() ?? {}) as Data;
  const origin = new Origin(query.model, projection, query.getPopulatedPaths());
  for (const row of rows) if (isObject(row)) leanOrigins.set(row, origin);
  rememberPopulated(query.model, rows, Object.values(query.mongooseOptions().populate ?? {}));
}

/** A populated row of a model without the plugin has had no hook to remember it. */
function rememberPopulated(
  owner: AnyModel,
  rows: readonly unknown[],
  populates: readonly unknown[],
): void {
  for (const populate of populates) {
    const {
      path,
      model,
      select,
      populate: deeper,
    } = isObject(populate) ? populate : { path: populate };
    const target = modelLookup(owner)(model);
    const given = Object.entries(
      (new owner.base.Query().select(select as string).projection() ?? {}) as Data,
    );
    const projection = given
      .filter(([key]) => !key.startsWith('+'))
      .map(([key, flag]) => (key.startsWith('-') ? [key.slice(1), 0] : [key, flag]));
    const origin = new Origin(target, Object.fromEntries(projection) as Data);
    const children = String(path)
      .split(' ')
      .flatMap((own) => rowsAt(rows, own.split('.')));
    for (const child of children) if (!leanOrigins.get(child)) leanOrigins.set(child, origin);
    rememberPopulated(owner, children, [deeper ?? []].flat());
  }
}

function rowsAt(values: readonly unknown[], [head, ...rest]: readonly string[]): Data[] {
  const objects = values.flat(Infinity).filter(isPlainObject);
  if (head === undefined) return objects;
  return rowsAt(
    objects.map((own) => (head === '$*' ? Object.values(own) : own[head])),
    rest,
  );
}

/** Gives `undefined` for a plain object that did not come straight from a Mongoose query. */
export function originOf(row: object): Origin | undefined {
  return isDocument(row) ? new Origin(modelOf(row), projectionOf(row)) : leanOrigins.get(row);
}
