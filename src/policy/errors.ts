import { inspect } from 'node:util';

/** The base of every error that this library raises. */
export class DtoError extends Error {
  constructor(
    readonly code: string,
    message: string,
  ) {
    super(message);
    this.name = new.target.name;
  }
}

/** A mistake in a schema, a rule or an option. It holds every problem that was found. */
export class DefinitionError extends DtoError {
  readonly problems: readonly string[];

  constructor(problems: readonly string[]) {
    const unique = [...new Set(problems)];
    const list = unique.map((problem) => `\n- ${problem}`).join('');
    super(
      'INVALID_DEFINITION',
      unique.length === 1 ? unique.join('') : `${unique.length} definition problems:${list}`,
    );
    this.problems = unique;
  }
}

/** An error whose message names stored paths or keys. A GraphQL client gets `publicMessage` instead. */
export class PrivateError extends DtoError {
  constructor(
    code: string,
    message: string,
    readonly publicMessage: string,
  ) {
    super(code, message);
    this.name = 'DtoError';
  }
}

/** The viewer may not do this. */
export class ForbiddenError extends DtoError {
  constructor(message: string) {
    super('FORBIDDEN', message);
  }
}

export interface FieldProblem {
  /** A public path, with the indexes of any lists. */
  readonly path: string;
  readonly message: string;
}

/** An argument is not usable. `fields` says which. */
export class BadInputError extends DtoError {
  constructor(readonly fields: readonly FieldProblem[]) {
    super('BAD_USER_INPUT', joinMessages(fields));
  }
}

/** The row does not exist, or is out of the viewer's scope. */
export class NotFoundError extends DtoError {
  constructor(message: string) {
    super('NOT_FOUND', message);
  }
}

/** A unique index refused the write, or other writes kept getting in first. */
export class ConflictError extends DtoError {
  constructor(
    message: string,
    readonly fields: readonly FieldProblem[] = [],
  ) {
    super('CONFLICT', message);
  }
}

const PROBLEMS_IN_MESSAGE = 10;

export function joinMessages(fields: readonly FieldProblem[]): string {
  const messages = [...new Set(fields.map(({ message }) => message))];
  const more = messages.length - PROBLEMS_IN_MESSAGE;
  return messages.slice(0, PROBLEMS_IN_MESSAGE).join(' ') + (more > 0 ? ` And ${more} more.` : '');
}

/** A request is over one of the `limits`. `limit` is its name. */
export class LimitExceededError extends DtoError {
  constructor(
    readonly limit: string,
    message: string,
  ) {
    super('LIMIT_EXCEEDED', message);
  }
}

/** Takes one problem of a definition. The reporter adds where it is. */
export type Report = (problem: string) => void;

export function badInput(path: string, message: string): BadInputError {
  return new BadInputError([{ path, message }]);
}

export function assertNoProblems(problems: readonly string[]): void {
  if (problems.length > 0) throw new DefinitionError(problems);
}

/** Prints a value from a definition. Never use it on stored data. */
export function quote(value: unknown): string {
  return inspect(value, { breakLength: Infinity, depth: 1 });
}
