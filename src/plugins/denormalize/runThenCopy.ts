import { DefinitionError } from '../../policy/errors';
import { InternalError } from '../../store/databaseErrors';
import { isTransient } from '../../store/transactions';
import { runThen } from '../intercept/affectedRows';
import type { Execution } from '../intercept/Interceptor';

/** Runs the writes, then updates copies. A failure of that must say that the writes themselves were made. */
export function runThenCopy(
  execution: Execution,
  updateCopies: (upserted: unknown[]) => Promise<void>,
): Promise<unknown> {
  return runThen(execution, (upserted) =>
    updateCopies(upserted).catch((error: unknown) => {
      if (isTransient(error) || error instanceof DefinitionError) throw error;
      throw new InternalError(
        'The write was made, but its copies could not be brought up to date.',
        error,
      );
    }),
  );
}
