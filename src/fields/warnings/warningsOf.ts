import { warnOnce } from '../../policy/warnings';
import { baseOf, variantsOf, type Field, type FieldMap } from '../FieldMap';
import {
  mistypedRules,
  rulesAsPaths,
  sensitiveNames,
  unencryptedPaths,
  unregisteredRefs,
} from './fieldChecks';
import { inspect, type Warning } from './inspect';
import {
  misplacedOnSubdocument,
  missingPlugin,
  toObjectTransform,
  virtualsLeftOut,
} from './schemaChecks';
import { unwritableRequired } from './unwritableRequired';

const CHECKS = [
  mistypedRules,
  sensitiveNames,
  rulesAsPaths,
  unencryptedPaths,
  unwritableRequired,
  misplacedOnSubdocument,
  virtualsLeftOut,
];

/** The warnings about a model, and about the models that it keeps copies of, whose fields it shows. */
export function warningsOf(base: FieldMap): Warning[] {
  const sources = variantsOf(base).flatMap(({ fields }) =>
    fields.flatMap(({ copy }) => (copy ? baseOf(copy.source) : [])),
  );
  return [...new Set([base, ...sources])].flatMap((map) => inspect(map, CHECKS));
}

/** `warningsOf`, and the warnings that matter only once GraphQL serves the model. */
export function warningsOfServed(base: FieldMap): Warning[] {
  return [
    ...warningsOf(base),
    ...inspect(base, [missingPlugin, toObjectTransform, unregisteredRefs]),
  ];
}

/** For a populate virtual of `map`, which is the model `base` or a schema within it. */
export function virtualNotServed(
  base: FieldMap,
  map: FieldMap,
  { storedPath }: Field,
  reason: string,
): Warning {
  const { label } = baseOf(map).byStoredPath.has(storedPath) ? baseOf(map) : map;
  return {
    code: 'DTO_VIRTUAL_NOT_SERVED',
    message:
      `${label}.${storedPath}: this populate virtual is left out of GraphQL, because ${reason}. ` +
      'Change that, or give it relation: false to keep it for JSON alone.',
    schema: base.schema,
    isStrict: variantsOf(base).some(({ strict }) => strict),
  };
}

/** Emits the warnings that no `strict` covers, and gives the others as problems for a `DefinitionError`. */
export function raiseWarnings(warnings: readonly Warning[], areAllStrict = false): string[] {
  const problems: string[] = [];
  for (const { code, message, schema, isStrict } of warnings) {
    // A model may still be registered later, so that is never an error.
    if ((isStrict || areAllStrict) && code !== 'DTO_UNREGISTERED_REF')
      problems.push(`${message} (${code})`);
    else warnOnce(schema, code, message);
  }
  return problems;
}
