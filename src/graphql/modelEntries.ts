import type { AnyModel } from '../fields/FieldMap';
import { isModel } from '../fields/mongoose/models';
import { isGraphQLName } from '../fields/publicNames';
import { checkOptions, is, orUndefined, type OptionCheck } from '../policy/checkOptions';
import type { Report } from '../policy/errors';
import { isList, isPlainObject } from '../policy/values';
import { OPERATIONS } from './operations/operationField';
import type { ResolverName } from './operations/ResolverName';

/** An item of `models` that says how its model is served. */
export interface ModelEntry {
  model: AnyModel;
  /** Replaces the model's name in types and operations. */
  name?: string;
  /** The only operations to serve, each with its name, or `true` for the usual one. */
  operations?: Partial<Record<ResolverName, string | boolean>>;
}

const graphQLName: OptionCheck = {
  expected: 'a GraphQL name',
  accepts: (value) => typeof value === 'string' && isGraphQLName(value),
};

const ENTRY_OPTIONS = {
  model: is.anything,
  name: orUndefined(graphQLName),
  operations: orUndefined(is.object),
};

const operationName = orUndefined({
  expected: 'true, false or a GraphQL name',
  accepts: (value) => is.flag.accepts(value) || graphQLName.accepts(value),
});
const OPERATION_OPTIONS = Object.fromEntries(
  Object.keys(OPERATIONS).map((key) => [key, operationName]),
);

/** Checks the option `models`, and gives an entry for each of its items. */
export function parseModels(models: unknown, report: Report): ModelEntry[] {
  const entries = (isList(models) ? [...new Set(models)] : [undefined]).map((model) =>
    isPlainObject(model) ? model : { model },
  );
  if (!entries.every(({ model }) => isModel(model))) {
    report(
      'models must be a list of Mongoose models, as model() returns them, or of objects such as { model, name }.',
    );
    return [];
  }
  const seen = new Set<AnyModel>();
  return entries.map((entry) => {
    const model = entry.model as AnyModel;
    const reportHere: Report = (problem) => report(`${model.modelName}: ${problem}`);
    if (seen.has(model)) reportHere('it is in models twice. Keep one.');
    seen.add(model);
    const checked = checkOptions(entry, ENTRY_OPTIONS, reportHere) as unknown as ModelEntry;
    checkOptions(checked.operations ?? {}, OPERATION_OPTIONS, (problem) =>
      reportHere(`operations: ${problem}`),
    );
    return checked;
  });
}
