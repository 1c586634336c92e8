import { isNonNullType, locatedError, responsePathAsArray, type GraphQLResolveInfo } from 'graphql';
import type { FieldMap } from '../../fields/FieldMap';
import { dataOf, isDocument, modelOf } from '../../fields/mongooseInternals';
import { ForbiddenError, LimitExceededError } from '../../policy/errors';
import { isList, isPlainObject, isThenable, type Data } from '../../policy/values';
import type { Needs } from '../../store/Needs';
import type { Store } from '../../store/Store';
import { settingsOf } from '../directive/binding';
import { rethrow, toGraphQLError } from '../errors';
import { Request } from '../Request';
import type { Settings } from '../settings';
import { planOf, type Plan } from './Plan';
import { planNeeds } from './planNeeds';
import { Selection } from './Selection';
import { checkSelection } from './survey';

const PAGE_FIELDS = ['items', 'edges', 'node', 'cursor', 'count', 'pageInfo', '__typename'];

/** One run of a generated resolver that loads rows. Making it checks the selection's limits. */
export class Call {
  readonly settings: Settings;
  readonly request: Request;
  /** The operation's `deleted` argument. Relations are resolved by calls of their own. */
  deleted?: 'INCLUDE' | 'ONLY';
  private readonly plan: Plan;
  private readonly weight: number;

  constructor(
    original: Settings,
    context: unknown,
    private readonly info: GraphQLResolveInfo,
    isRelation = false,
  ) {
    this.settings = settingsOf(info, original);
    this.request = Request.of(this.settings, context, info);
    const { request, settings } = this;
    this.plan = planOf(info, request.access.level, settings.limits);
    this.weight =
      this.plan.weight ??
      checkSelection(request, info, this.selection, settings.limits, isRelation);
    if (!request.isPersonal) this.plan.weight = this.weight;
  }

  get selection(): Selection {
    return Selection.of(this.request, this.info);
  }

  store(map: FieldMap): Store {
    const store = this.request.store(map, this.settings);
    return this.deleted ? store.reaching(this.deleted) : store;
  }

  /** `path` leads from the running field to the rows, as `edges`, `node` does in a connection. */
  needs(map: FieldMap, ...path: string[]): Needs {
    const known = this.plan.needs.get(map);
    if (known) return known;
    let selections = [this.selection];
    let isOpaque = false;
    for (const name of path) {
      // A hand-written field of a page or an edge may read anything of its rows.
      isOpaque ||= selections.some(({ fields }) =>
        fields.some(
          ({ definition }) => definition.resolve && !PAGE_FIELDS.includes(definition.name),
        ),
      );
      selections = selections.flatMap((selection) => selection.under(name));
    }
    const builder = planNeeds(this.request, this.info, map, selections);
    if (isOpaque) builder.addRow();
    const needs = builder.build();
    if (!this.request.isPersonal) this.plan.needs.set(map, needs);
    return needs;
  }

  /** Counts rows of this selection towards `maxRows`. */
  charge(rows: number): void {
    this.request.budget.charge(rows * this.weight, this.settings.limits);
  }

  /** Repeated fields may lie inside lists, and are then repeated for each element. */
  chargeElements(rows: readonly unknown[]): void {
    if (this.weight === 1) return;
    const elements = rows.reduce(
      (sum: number, row) => sum + Math.max(0, countElements(row) - 1),
      0,
    );
    this.request.budget.charge(elements * (this.weight - 1), this.settings.limits);
  }

  /** Counts a result, and gives it back. */
  emit<T>(result: T): T {
    const rows = [result ?? []].flat();
    this.charge(rows.length);
    this.chargeElements(rows);
    return result;
  }
}

function countElements(value: unknown): number {
  if (isList(value))
    return value.reduce((sum: number, inner) => sum + countElements(inner), value.length);
  if (!isPlainObject(value) && !isDocument(value)) return 0;
  return Object.values(dataOf(value)).reduce(
    (sum: number, inner) => sum + (isDocument(inner) && modelOf(inner) ? 0 : countElements(inner)),
    0,
  );
}

/**
 * Throws an error of a resolver that loads rows. When the response has grown too large, the first
 * field to notice says so and the rest give null: thousands of errors would be a burden themselves.
 */
export function fail(request: Request, info: GraphQLResolveInfo, error: unknown): null {
  const isSize =
    error === request.sizeError ||
    (error instanceof LimitExceededError && error.limit === 'maxRows');
  if (error instanceof ForbiddenError)
    request.denials?.add(`${info.parentType.name}.${info.fieldName}`, []);
  if (!isSize) return rethrow(error);
  // A mutation that did not run must say so itself.
  if (info.parentType === info.schema.getMutationType())
    throw toGraphQLError(exceededBefore(error));
  if (request.sizeError && !isNonNullType(info.returnType)) return null;
  throw (request.sizeError ??= locatedError(
    toGraphQLError(error),
    info.fieldNodes,
    responsePathAsArray(info.path),
  ));
}

function exceededBefore(error: unknown): LimitExceededError {
  return new LimitExceededError('maxRows', (error as Error).message);
}

/** A resolver that loads rows through a `Call`. */
export function callResolver(settings: Settings, run: (call: Call, args: Data) => unknown) {
  return (args: Data, context: unknown, info: GraphQLResolveInfo): unknown => {
    let request: Request | undefined;
    try {
      const own = (request = Request.of(settingsOf(info, settings), context, info));
      if (own.sizeError) throw own.sizeError;
      const result = run(new Call(settings, context, info), args);
      return isThenable(result)
        ? result.then(undefined, (error) => fail(own, info, error))
        : result;
    } catch (error) {
      return request ? fail(request, info, error) : rethrow(error);
    }
  };
}
