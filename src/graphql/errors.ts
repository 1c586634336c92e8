import { GraphQLError } from 'graphql';
import { DefinitionError, DtoError, PrivateError } from '../policy/errors';
import { InternalError } from '../store/databaseErrors';

const PUBLIC_DETAILS = ['fields', 'limit', 'written'];

export function forbidden(message: string): GraphQLError {
  return new GraphQLError(message, { extensions: { code: 'FORBIDDEN' } });
}

/** Gives our errors their `extensions`. Servers such as Yoga mask what is not a `GraphQLError`. */
export function toGraphQLError(error: unknown): unknown {
  if (!(error instanceof DtoError)) return error;
  if (error instanceof PrivateError)
    return toGraphQLError(
      Object.assign(new DtoError(error.code, error.publicMessage), { cause: error }),
    );
  // Some mistakes in rules show only when a condition runs. A client must not see the paths they name.
  const safe =
    error instanceof DefinitionError
      ? new InternalError(
          "The server's rules have a mistake. This error's cause, on the server, names it.",
          error,
        )
      : error;
  const details = Object.entries(safe).filter(([key]) => PUBLIC_DETAILS.includes(key));
  const extensions = { code: safe.code, ...Object.fromEntries(details) };
  return Object.defineProperty(new GraphQLError(safe.message, { extensions }), 'cause', {
    value: safe.cause,
  });
}

export function rethrow(error: unknown): never {
  throw toGraphQLError(error);
}
