import { isNonNullType, locatedError, responsePathAsArray, type GraphQLResolveInfo } from 'graphql';
import { ForbiddenError, LimitExceededError } from '../policy/errors';
import { hideCrash } from '../store/databaseErrors';
import { isSizeLimit, type Limits } from '../store/limits';
import { toGraphQLError } from './errors';
import type { Request } from './Request';

/**
 * What an error costs, in fields of a response. Its stack takes about as much memory as 50. It also
 * lists each place where the query selects the field, and graphql-js scans the text to find each line.
 */
function fieldsOfError({ fieldNodes }: GraphQLResolveInfo): number {
  let fields = 50;
  for (const { loc } of fieldNodes)
    if (loc) fields += 3 + Math.floor(loc.startToken.line / 10 + loc.source.body.length / 1000);
  return fields;
}

/** `failField` for a resolver that loads or writes rows. It also notes a denial, for `reportDenied`. */
export function fail(
  request: Request,
  info: GraphQLResolveInfo,
  limits: Limits,
  error: unknown,
): null {
  if (error instanceof ForbiddenError)
    request.denials?.add(`${info.parentType.name}.${info.fieldName}`, []);
  return failField(request, info, limits, error);
}

/**
 * Throws a field's error, which counts towards the size of the response. When that has grown too
 * large, the first field to notice says so and the rest give null: thousands of errors would be a
 * burden themselves.
 */
export function failField(
  request: Request,
  info: GraphQLResolveInfo,
  limits: Limits,
  given: unknown,
): null {
  const isSize = (error: unknown) => error === request.sizeError || isSizeLimit(error);
  const path = responsePathAsArray(info.path);
  let error = given;
  try {
    if (!isSize(error))
      request.budget.response.add(fieldsOfError(info), path.join().length, limits);
  } catch (tooLarge) {
    error = tooLarge;
  }
  if (!isSize(error)) throw toGraphQLError(hideCrash(error));

  const refusal = request.budget.spend(error as LimitExceededError);
  // A mutation that did not run must say so itself.
  if (info.parentType === info.schema.getMutationType()) throw toGraphQLError(refusal);
  if (request.sizeError && !isNonNullType(info.returnType)) return null;
  throw (request.sizeError ??= locatedError(toGraphQLError(refusal), info.fieldNodes, path));
}
