import { SchemaComposer, type ObjectTypeComposer, type Resolver } from 'graphql-compose';
import type { AnyModel } from '../fields/FieldMap';
import { isModel } from '../fields/mongoose/models';
import { is } from '../policy/checkOptions';
import { assertNoProblems, DefinitionError } from '../policy/errors';
import type { GivenLimits } from '../store/limits';
import type { ServedModel } from './operations/Operation';
import { isQuery, lacksOperation, operationField, OPERATIONS } from './operations/operationField';
import type { ResolverName } from './operations/ResolverName';
import { serveModels } from './serveModels';
import {
  DEFAULT_SETTINGS,
  MODEL_OPTIONS,
  parseSettings,
  type GuardOptions,
  type TypeOptions,
} from './settings';
import { Registry, type Composer } from './types/Registry';
import { objectNameOf } from './types/typeNames';

/* eslint-disable @typescript-eslint/no-explicit-any -- graphql-compose's own defaults */

/** graphql-compose-mongoose's hooks. To ignore one could leave rows unscoped. */
const UNSUPPORTED = ['beforeQuery', 'beforeRecordMutate', 'rawQuery'];

const OPTIONS = { schemaComposer: is.anything, ...MODEL_OPTIONS };

export interface ComposeDtoOptions<Context = any> extends GuardOptions<Context>, TypeOptions {
  /** Pass the same one for all models of a schema. Without it, the model gets one of its own. */
  schemaComposer?: SchemaComposer<Context>;
  limits?: Partial<GivenLimits>;
}

export type DtoTypeComposer<Context = any> = ObjectTypeComposer<any, Context> & {
  mongooseResolvers: Record<ResolverName, () => Resolver<any, Context>>;
};

/**
 * A model's type for graphql-compose, with a factory for each operation. Both come guarded.
 * For a model with discriminators it is the type of the base rows, such as `PersonBase`.
 */
export function composeDto<Context = any>(
  model: AnyModel,
  options: ComposeDtoOptions<Context> = {},
): DtoTypeComposer<Context> {
  const problems: string[] = [];
  const report = (problem: string) => problems.push(`composeDto: ${problem}`);
  const given = parseSettings(options, OPTIONS, report);
  if (!isModel(model)) report('the first argument is not a Mongoose model.');
  assertNoProblems(problems);

  const registry = Registry.of((options.schemaComposer ?? new SchemaComposer()) as Composer);
  const settings = { ...DEFAULT_SETTINGS, ...given };
  const [served] = serveModels(registry, [{ model }], settings, options) as [ServedModel];
  const { map } = served;
  const type = registry.composer.getOTC(objectNameOf(registry, map));

  const factories = Object.entries(OPERATIONS).map(([name, spec]) => {
    const factory = (...args: unknown[]) => {
      if (args[0] !== undefined)
        throw new DefinitionError([
          `${map.label}: ${name}() takes no options. Use limits, rules and access.`,
        ]);
      const field = operationField(served, spec);
      registry.assertValid();
      if (!field) throw new DefinitionError([lacksOperation(map, name as ResolverName)]);
      return registry.composer.createResolver({
        ...field,
        name,
        kind: isQuery(spec) ? 'query' : 'mutation',
        resolve(params) {
          const hook = UNSUPPORTED.find((key) => params[key] !== undefined);
          if (hook)
            throw new Error(
              `${hook} is not supported. Scope rows with access, or use Mongoose middleware.`,
            );
          return field.resolve(params.source, params.args, params.context, params.info);
        },
      });
    };
    return [name, factory] as const;
  });
  return Object.assign(type, {
    mongooseResolvers: Object.fromEntries(factories),
  }) as unknown as DtoTypeComposer<Context>;
}
