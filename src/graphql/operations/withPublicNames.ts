import type { FieldMap } from '../../fields/FieldMap';
import {
  graphQLPathOf,
  hasRenamedFields,
  inPublicNames,
  placesOf,
} from '../../fields/graphQLNames';
import { BadInputError, ConflictError } from '../../policy/errors';
import type { OperationDraft } from './Operation';

type Run = OperationDraft['run'];

/** Lets an operation see `first-name` where the client says `firstName`, and renames its errors' paths back. */
export function withPublicNames(map: FieldMap, run: Run): Run {
  if (!hasRenamedFields(map)) return run;
  const places = placesOf(map);
  return async (call, store, args) => {
    const renamed = { ...args };
    for (const name of ['filter', 'record', 'records'])
      if (name in args) renamed[name] = inPublicNames(places, args[name]);
    try {
      return await run(call, store, renamed);
    } catch (error) {
      if (!(error instanceof BadInputError || error instanceof ConflictError)) throw error;
      const fields = error.fields.map((problem) => ({
        ...problem,
        path: graphQLPathOf(places, problem.path),
      }));
      throw Object.assign(error, { fields });
    }
  };
}
