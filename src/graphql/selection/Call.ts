import { isNonNullType, locatedError, responsePathAsArray, type GraphQLResolveInfo } from 'graphql';
import type { FieldMap } from '../../fields/FieldMap';
import { LimitExceededError } from '../../policy/errors';
import { isThenable, type Data } from '../../policy/values';
import type { Needs } from '../../store/Needs';
import type { Store } from '../../store/Store';
import { settingsOf } from '../directive/binding';
import { rethrow, toGraphQLError } from '../errors';
import { Request } from '../Request';
import type { Settings } from '../settings';
import { planNeeds } from './planNeeds';
import { Selection } from './Selection';
import { checkSelection } from './survey';

/** One run of a generated resolver that loads rows. Making it checks the selection's limits. */
export class Call {
  readonly settings: Settings;
  readonly request: Request;
  readonly selection: Selection;
  private readonly weight: number;

  constructor(
    original: Settings,
    context: unknown,
    private readonly info: GraphQLResolveInfo,
    isRelation = false,
  ) {
    this.settings = settingsOf(info, original);
    this.request = Request.of(this.settings, context, info);
    this.selection = Selection.of(this.request, info);
    this.weight = checkSelection(
      this.request,
      info,
      this.selection,
      this.settings.limits,
      isRelation,
    );
  }

  store(map: FieldMap): Store {
    return this.request.store(map, this.settings);
  }

  /** `path` leads from the running field to the rows, as `edges`, `node` does in a connection. */
  needs(map: FieldMap, ...path: string[]): Needs {
    const selections = path.reduce(
      (own, name) => own.flatMap((selection) => selection.under(name)),
      [this.selection],
    );
    return planNeeds(this.request, this.info, map, selections);
  }

  /** Counts rows of this selection towards `maxRows`. */
  charge(rows: number): void {
    this.request.budget.charge(rows * this.weight, this.settings.limits);
  }

  /** Counts a result, and gives it back. */
  emit<T>(result: T): T {
    this.charge(Array.isArray(result) ? result.length : Number(result != null));
    return result;
  }
}

/**
 * Throws an error of a resolver that loads rows. When the response has grown too large, the first
 * field to notice says so and the rest give null: thousands of errors would be a burden themselves.
 */
export function fail(request: Request, info: GraphQLResolveInfo, error: unknown): null {
  const isSize =
    error === request.sizeError ||
    (error instanceof LimitExceededError && error.limit === 'maxRows');
  if (!isSize) return rethrow(error);
  if (request.sizeError && !isNonNullType(info.returnType)) return null;
  throw (request.sizeError ??= locatedError(
    toGraphQLError(error),
    info.fieldNodes,
    responsePathAsArray(info.path),
  ));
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
