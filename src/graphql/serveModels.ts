import { baseOf, mapsWithin, variantsOf, type AnyModel, type FieldMap } from '../fields/FieldMap';
import { uninspectedFieldMapOf } from '../fields/fieldMapOf';
import { isGraphQLName } from '../fields/publicNames';
import { raiseWarnings, warningsOfServed } from '../fields/warnings/warningsOf';
import { assertNoProblems, DefinitionError } from '../policy/errors';
import type { ModelEntry } from './modelEntries';
import type { ServedModel } from './operations/Operation';
import type { GraphQLSettings, TypeOptions } from './settings';
import { FilterTypes } from './types/FilterTypes';
import { InputTypes } from './types/InputTypes';
import { OutputTypes } from './types/OutputTypes';
import type { Registry } from './types/Registry';
import { isOffered } from './types/members';
import { sortTypeOf } from './types/sortType';
import { typeNameOf, usualTypeName } from './types/typeNames';

/** Adds the types of these models to a composer, and links them to those that it has. */
export function serveModels(
  registry: Registry,
  entries: readonly ModelEntry[],
  settings: GraphQLSettings,
  options: TypeOptions,
): ServedModel[] {
  const models = entries.map(({ model }) => model);
  const maps = compileAll(models, options.strict === true);
  const newBases = [...new Set(maps.map(baseOf))].filter(
    ({ model }) => !registry.modelNames.has(model),
  );
  // All models get their names first, so that generated types give way to them.
  for (const map of newBases.flatMap(variantsOf)) {
    const name = entries[maps.indexOf(map)]?.name ?? usualTypeName(map);
    if (isGraphQLName(name)) registry.claimForModel(map.model as AnyModel, name);
    else
      registry.report(
        `${map.label}: the name has no valid GraphQL form. Give it another with { model, name }.`,
      );
  }
  registry.assertValid();

  const earlierRefs = [...registry.onServe];
  for (const model of models) registry.served.add(model);
  for (const base of newBases) new OutputTypes(registry, settings, options).addModel(base);
  for (const redefine of earlierRefs) redefine();
  registry.assertValid();

  return maps.map((map) => {
    const typeName = typeNameOf(registry, map);
    const filters = new FilterTypes(registry, map);
    return {
      registry,
      settings,
      map,
      typeName,
      filter: () => registry.once(`filter ${typeName}`, () => filters.ofModel(typeName)),
      input: (action) =>
        registry.once(`${action} input ${typeName}`, () =>
          new InputTypes(registry, action, map).ofModel(typeName),
        ),
      sort: () => registry.once(`sort ${typeName}`, () => sortTypeOf(registry, map, typeName)),
    };
  });
}

/** Throws the problems of all models together, and under `strict` their warnings too. */
function compileAll(models: readonly AnyModel[], isStrict: boolean): FieldMap[] {
  const problems: string[] = [];
  const maps = models.flatMap((model) => {
    try {
      const map = uninspectedFieldMapOf(model);
      const base = baseOf(map);
      problems.push(
        ...problemsForGraphQL(base),
        ...raiseWarnings(warningsOfServed(base), isStrict),
      );
      return [map];
    } catch (error) {
      if (!(error instanceof DefinitionError)) throw error;
      problems.push(...error.problems);
      return [];
    }
  });
  assertNoProblems(problems);
  return maps;
}

function problemsForGraphQL(base: FieldMap): string[] {
  const problems: string[] = [];
  for (const top of variantsOf(base)) {
    for (const map of mapsWithin(top)) {
      // The base leaves its subtypes to their own turn, where their `allowTransform` counts.
      if (top === base && map.model && map !== top) continue;
      if (!map.transform || map.allowTransform || top.allowTransform) continue;
      problems.push(
        `${map.label}: the schema has a toJSON transform, which GraphQL does not run, so what it removes would show. ` +
          'Give those paths rules, then set the plugin option allowTransform: true.',
      );
    }
  }
  if (!variantsOf(base).some(({ root }) => isOffered('', root))) {
    problems.push(
      `${base.label}: nobody can read any of its fields. Show one, or leave the model out.`,
    );
  }
  return problems;
}
