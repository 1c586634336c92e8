import type { GraphQLResolveInfo } from 'graphql';
import { baseOf, type FieldMap } from '../fields/FieldMap';
import { isDocument } from '../fields/mongoose/internals/documents';
import { Access } from '../policy/Access';
import { privateSlot } from '../policy/privateSlot';
import { isObject } from '../policy/values';
import { Row } from '../rows/Row';
import { rowOfDocument } from '../rows/subdocumentRow';
import { Budget } from '../store/Budget';
import type { Tally } from '../store/Tally';
import { denialsOf, type Denials } from './directive/denials';
import { rethrow } from './errors';
import { executionOf } from './internals/graphqlJs';
import type { GraphQLSettings } from './settings';

const requests = privateSlot<Request>();
const headStarts = privateSlot<Tally>();

/** The first rows go into a Map. A WeakMap slows the garbage collector, so it takes only the rest. */
const STRONG_ROWS = 2_000;
/** How many rows may keep the Mongoose document that was made to run their getters and virtuals. */
const HYDRATED_ROWS = 16;

/** Counts what a server adds to a response, such as introspection. Requests must not share `context`. */
export function startResponseAt(context: object, size: Tally): void {
  headStarts.set(context, size);
}

/** Every guarded field asks for its request, so the last answer is kept until the next microtask. */
let recent: Request | undefined;
let recentKey: unknown;

function forgetRecent(): void {
  recent = recentKey = undefined;
}

/** All that is remembered during one execution, for one viewer. Nothing in it outlives that. */
export class Request {
  readonly access: Access;
  /** Present when the Apollo plugin has `reportDenied`. */
  readonly denials?: Denials;
  /** The error that has told this response that it is too large. */
  sizeError?: Error;
  /** True once a condition or a guarded input has had a say, so that plans must not be cached by level. */
  get isPersonal(): boolean {
    return this.hasCheckedInputs || this.access.hasRunConditions;
  }
  hasCheckedInputs = false;
  private readonly rows = new Map<object, Row>();
  /** Those after the first `STRONG_ROWS`, which must not keep their data until the response is done. */
  private laterRows?: WeakMap<object, Row>;
  private readonly recentRows: Row[] = [];
  private readonly memos = new Map<unknown, Map<unknown, unknown>>();

  private constructor(
    private readonly viewer: GraphQLSettings['viewer'],
    private readonly context: unknown,
    readonly budget: Budget,
    /** The same execution under another `viewer` function, as in a merged schema. */
    private readonly sibling?: Request,
  ) {
    this.denials = denialsOf(context);
    try {
      this.access = new Access(viewer(context));
    } catch (error) {
      rethrow(error);
    }
  }

  static of({ viewer }: GraphQLSettings, context: unknown, info: GraphQLResolveInfo): Request {
    const execution = executionOf(info);
    if (execution === recentKey && recent?.viewer === viewer && recent.context === context)
      return recent;
    const first = requests.get(execution);
    let request = first;
    while (request && (request.viewer !== viewer || request.context !== context))
      request = request.sibling;
    if (!request) {
      const budget =
        first?.budget ?? new Budget(isObject(context) ? headStarts.get(context) : undefined);
      requests.set(execution, (request = new Request(viewer, context, budget, first)));
    }
    if (!recent) queueMicrotask(forgetRecent);
    [recent, recentKey] = [request, execution];
    return request;
  }

  /** Computes a value once per request. `topic` keeps the keys of different callers apart. */
  memo<T>(topic: unknown, key: unknown, compute: () => T): T {
    let known = this.memos.get(topic);
    if (!known) this.memos.set(topic, (known = new Map()));
    if (!known.has(key)) known.set(key, compute());
    return known.get(key) as T;
  }

  /** The row behind the source of a generated type. That of a subdocument knows its parent rows. */
  row(map: FieldMap, source: object): Row {
    let row = this.knownRow(source);
    if (row && (map.model ? isOfFamily(row.map, map) : row.parent)) return row;
    if (map.model) row = Row.of(map, source, this.access);
    else
      row =
        (isDocument(source) && rowOfDocument(source, this.access)) ||
        Row.orphan(map, source, this.access);
    this.remember(source, row);
    return row;
  }

  /** Gives the source for a subdocument's type, by which `row` will find this row again. */
  sourceOf(row: Row): object {
    const known = this.knownRow(row.source);
    const isShared = known && (known.top.source !== row.top.source || known.map !== row.map);
    // One object under two parents needs two identities, or it would get the other's conditions.
    const source = isShared ? (Object.create(row.source) as object) : row.source;
    this.remember(source, row);
    return source;
  }

  private knownRow(source: object): Row | undefined {
    return this.laterRows?.get(source) ?? this.rows.get(source);
  }

  private remember(source: object, row: Row): void {
    // A document takes many times the memory of its data. An executor goes row by row, so at the
    // start of a new top-level row the earlier ones can drop theirs.
    if (!row.parent && this.recentRows.length >= HYDRATED_ROWS)
      for (const earlier of this.recentRows.splice(0)) earlier.release();
    this.recentRows.push(row);
    const isEarly = this.rows.size < STRONG_ROWS;
    (isEarly ? this.rows : (this.laterRows ??= new WeakMap())).set(source, row);
  }
}

function isOfFamily(a: FieldMap, b: FieldMap): boolean {
  return baseOf(a).model === baseOf(b).model;
}
