import type { IResolvers } from '@graphql-tools/utils';
import { validateSchema, type GraphQLFieldResolver, type GraphQLSchema } from 'graphql';
import { SchemaComposer } from 'graphql-compose';
import type { AnyModel } from '../fields/FieldMap';
import { camelCase } from '../fields/publicNames';
import { namesOnly } from '../policy/checkOptions';
import { assertNoProblems } from '../policy/errors';
import { isObject } from '../policy/values';
import type { GivenLimits } from '../store/limits';
import { refuseBottomlessFilters } from './internals/graphqlJs';
import { enforce, type ApplyDtoLevelOptions } from './directive/applyDtoLevel';
import {
  addResolvers,
  addTypeDefs,
  parseTypeDefs,
  provideScalars,
  reserveTypeNames,
  type TypeDefs,
} from './handWritten';
import { parseModels, type ModelEntry } from './modelEntries';
import type { ServedModel } from './operations/Operation';
import { isQuery, lacksOperation, operationField, OPERATIONS } from './operations/operationField';
import type { ResolverName } from './operations/ResolverName';
import { serveModels } from './serveModels';
import {
  DEFAULT_SETTINGS,
  MODEL_OPTIONS,
  parseSettings,
  SDL_OPTIONS,
  type TypeOptions,
} from './settings';
import { Registry } from './types/Registry';

/* eslint-disable @typescript-eslint/no-explicit-any -- the application's, unless it says */

/** A resolver map, in which a field of a generated type may also be `{ needs, resolve }`. */
export type DtoResolvers<Context = any> = Record<
  string,
  Record<string, FieldResolver<Context> | FieldConfig<Context>> | object | undefined
>;

interface FieldConfig<Context> {
  /** The stored paths that `resolve` reads. Without it, the whole row is fetched. */
  needs?: readonly string[];
  resolve?: FieldResolver<Context>;
  subscribe?: FieldResolver<Context>;
}

type FieldResolver<Context> = GraphQLFieldResolver<any, Context>;

export interface BuildDtoSchemaOptions<Context = any>
  extends ApplyDtoLevelOptions<Context>, TypeOptions {
  models: readonly (AnyModel | ModelEntry)[];
  /** Hand-written SDL. It may use `@dtoLevel`, and extend or return generated types. */
  typeDefs?: TypeDefs;
  resolvers?: DtoResolvers<Context> | readonly DtoResolvers<Context>[];
  limits?: Partial<GivenLimits>;
}

const OPTIONS = {
  ...namesOnly(['models', 'typeDefs', 'resolvers']),
  ...SDL_OPTIONS,
  ...MODEL_OPTIONS,
};

/** An executable schema with the types and operations of these models, and every rule enforced. */
export function buildDtoSchema<Context = any>(
  options: BuildDtoSchemaOptions<Context>,
): GraphQLSchema {
  const problems: string[] = [];
  const report = (problem: string) => problems.push(`buildDtoSchema: ${problem}`);
  const settings = { ...DEFAULT_SETTINGS, ...parseSettings(options, OPTIONS, report) };
  const entries = isObject(options) ? parseModels(options.models, report) : [];
  assertNoProblems(problems);

  const registry = Registry.of(new SchemaComposer());
  const definitions = parseTypeDefs(options.typeDefs);
  reserveTypeNames(registry, definitions);
  serveModels(registry, entries, settings, options).forEach((model, index) =>
    addOperations(model, entries[index] as ModelEntry),
  );
  provideScalars(registry, definitions);
  registry.assertValid();

  const generated = registry.composer.buildSchema();
  const extended = addResolvers(
    addTypeDefs(generated, definitions, registry),
    options.resolvers as IResolvers,
  );
  // Generated fields come guarded, so only hand-written SDL and resolvers need the directive applied.
  const schema = extended === generated ? generated : enforce(extended, settings);
  assertNoProblems(validateSchema(schema).map(({ message }) => `buildDtoSchema: ${message}`));
  refuseBottomlessFilters(schema, settings.limits);
  return schema;
}

function addOperations(model: ServedModel, { name: modelName, operations }: ModelEntry): void {
  const { registry, typeName, map } = model;
  const { composer } = registry;
  composer.addSchemaMustHaveType(composer.getAnyTC(typeName));
  for (const key of Object.keys(OPERATIONS) as ResolverName[]) {
    const [spec, wanted] = [OPERATIONS[key], operations ? operations[key] : true];
    const field = wanted && operationField(model, spec);
    if (wanted && !field && operations) registry.report(lacksOperation(map, key));
    if (!field) continue;

    const prefix = camelCase(modelName ?? map.label) ?? typeName;
    const name = wanted === true ? prefix + spec.suffix : wanted;
    const root = isQuery(spec) ? composer.Query : composer.Mutation;
    const what = `${key} of ${map.label}`;
    const claimant = registry.once(`operation ${root.getTypeName()}.${name}`, () => what);
    if (root.hasField(name))
      registry.report(
        `The operation ${name} is wanted by ${claimant} and by ${what}. Rename one with { model, name } or { model, operations }.`,
      );
    root.setField(name, field);
  }
}
