import type { Query } from 'mongoose';
import { isObject, type Data } from '../policy/values';
import { isWithin, type AnyModel } from './FieldMap';
import { isDocument, modelOf, projectionOf } from './mongooseInternals';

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
    if (this.populated.some((own) => isWithin(path, own))) return false;
    const related = this.keysAround(path);
    if (related.some((key) => !isFlag(this.projection[key]) || key.endsWith('$'))) return false;
    if (!this.inclusive || path === '_id') return related.every((key) => this.projection[key]);
    return related.some((key) => isWithin(path, key));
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

const leanOrigins = new WeakMap<object, Origin>();

/** Remembers the query behind lean rows, which carry no such record themselves. */
export function rememberOrigin(query: Query<unknown, unknown>, result: unknown): void {
  const rows = Array.isArray(result) ? (result as unknown[]) : [result];
  const [first] = rows;
  if (!isObject(first) || isDocument(first) || leanOrigins.has(first)) return;
  const projection = (query.projection() ?? {}) as Data;
  const origin = new Origin(query.model, projection, query.getPopulatedPaths());
  for (const row of rows) if (isObject(row)) leanOrigins.set(row, origin);
}

/** Gives `undefined` for a plain object that did not come straight from a Mongoose query. */
export function originOf(row: object): Origin | undefined {
  return isDocument(row) ? new Origin(modelOf(row), projectionOf(row)) : leanOrigins.get(row);
}
