import { types } from 'node:util';
import { getRootTypeNames, MapperKind, mapSchema } from '@graphql-tools/utils';
import { getNamedType, isAbstractType, isObjectType, isSchema, type GraphQLSchema } from 'graphql';
import type { AddedRules } from '../../fields/extensions/Extension';
import { toNames } from '../../fields/options';
import { resolveStoredPath } from '../../fields/storedPaths';
import type { ConditionFunction } from '../../policy/conditions';
import { assertNoProblems, DefinitionError, quote, type Report } from '../../policy/errors';
import { isThenable } from '../../policy/values';
import { bindMethods, isAmbientViewerWanted, runAs } from '../../policy/viewer';
import { isOperation } from '../operations/operationField';
import { Request } from '../Request';
import { objectTypesOf, type OutputField } from '../schemaParts';
import { countingResolver } from '../selection/countResult';
import {
  DEFAULT_SETTINGS,
  parseSettings,
  SDL_OPTIONS,
  type GraphQLSettings,
  type GuardOptions,
} from '../settings';
import {
  bind,
  bindingOf,
  declaredNeeds,
  exposed,
  type FieldBinding,
  type Owner,
  type Resolver,
} from './binding';
import { guardReferences } from './federation';
import { guardResolver } from './guardResolver';
import { ownerOf, SchemaRules } from './SchemaRules';
import { conditionsIn, hasOneViewer, settingsIn, settingsInSchema } from './schemaSettings';

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- the application's, unless it says
export interface ApplyDtoLevelOptions<Context = any> extends GuardOptions<Context> {
  /** The conditions that hand-written rules may name. A filter is tested on the field's parent object. */
  conditions?: Record<string, ConditionFunction>;
}

/**
 * Gives a schema that enforces every `@dtoLevel` in this one. Call it again after adding SDL or
 * replacing a resolver: options that it is not given stay as they were.
 */
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- as above
export function applyDtoLevel<Context = any>(
  schema: GraphQLSchema,
  options: ApplyDtoLevelOptions<Context> = {},
): GraphQLSchema {
  if (!isSchema(schema))
    throw new DefinitionError(['applyDtoLevel: the first argument is not a GraphQLSchema.']);
  const problems: string[] = [];
  const given = parseSettings(options, SDL_OPTIONS, (problem) =>
    problems.push(`applyDtoLevel: ${problem}`),
  );
  assertNoProblems(problems);
  return enforce(schema, given);
}

/** `applyDtoLevel` after its checks. It binds each field with a rule, or with a resolver to wrap. */
export function enforce(schema: GraphQLSchema, given: Partial<GraphQLSettings>): GraphQLSchema {
  const earlier = settingsInSchema(schema);
  const conditions = { ...conditionsIn(earlier), ...given.conditions };
  const rules = new SchemaRules(schema, conditions);
  const addedRules: AddedRules = (map, { storedPath }) =>
    rules.addedTo({ exposes: [exposed(map, storedPath)] });
  // Fields that shared their settings before share the new ones.
  const renew = (old: GraphQLSettings) => ({ ...old, ...given, conditions, addedRules });
  const renewed = new Map([DEFAULT_SETTINGS, ...earlier].map((old) => [old, renew(old)]));
  const isViewerClear = given.viewer !== undefined || hasOneViewer(earlier);

  const roots = getRootTypeNames(schema);
  const bindings = new Map<string, FieldBinding>();
  for (const type of objectTypesOf(schema)) {
    const owner = ownerOf(type);
    const modelSettings = owner && settingsIn(type)[0];
    for (const field of Object.values(type.getFields())) {
      const where = `${type.name}.${field.name}`;
      const known = bindingOf(field);
      const isRoot = roots.has(type.name);
      const guard = rules.ofField(type, field, owner);
      const args = rules.ofArguments(type, field, owner);
      const usedInputs = rules.inputs.ofArguments(field.args, args);
      const results = rules.inputs.ofResults(getNamedType(field.type));
      if (owner) checkNeeds(field, owner, rules.reportAt(where));
      const carriesViewer =
        isAmbientViewerWanted() && (field.resolve ?? field.subscribe) !== undefined;
      const isCounted = field.resolve !== undefined && (owner ?? givesRows(schema, field));
      const isPlain = guard.length === 0 && !usedInputs && !results && !carriesViewer;
      if (!known && isPlain && (!isCounted || !(modelSettings ?? isViewerClear))) continue;

      const before = known?.settings ?? modelSettings;
      if (!before && !isViewerClear)
        rules.reportAt(where)(
          'parts of the schema find the viewer in different ways. Pass the viewer option.',
        );
      const settings = renewed.get(before ?? earlier[0] ?? DEFAULT_SETTINGS) as GraphQLSettings;
      const protection = { guard, settings, owner, isRoot, usedInputs, results };
      const resolve = unguarded(field.resolve, known?.resolve);
      const subscribe = unguarded(field.subscribe, known?.subscribe);
      const subscribes = type === schema.getSubscriptionType() || subscribe !== undefined;
      // A resolver that has replaced a generated one may read anything.
      const reads = resolve === known?.resolve?.inner ? known?.reads : undefined;
      const withViewer = (inner?: Resolver) =>
        inner && carriesViewer && !reads ? withAmbientViewer(inner, settings) : inner;
      const isHandWritten = resolve && !reads && !isOperation(resolve);
      const counted =
        isCounted && isHandWritten
          ? countingResolver(withViewer(resolve) as Resolver, settings)
          : withViewer(resolve);
      bindings.set(where, {
        ...known,
        guard,
        generated: known?.generated ?? [],
        settings,
        owner,
        usedInputs,
        checkedInputs: new Map(
          rules.inputs.reachedFrom(field, args).map((input) => [input.name, input.guard]),
        ),
        reads,
        resolve: { inner: resolve, guarded: guardResolver(counted, protection) },
        subscribe: {
          inner: subscribe,
          guarded: subscribes
            ? guardResolver(withViewer(subscribe), { ...protection, results: undefined })
            : undefined,
        },
      });
    }
  }
  assertNoProblems(rules.problems);

  return mapSchema(schema, {
    [MapperKind.OBJECT_TYPE]: (type) =>
      guardReferences(type, (name) => bindings.get(`${type.name}.${name}`)),
    [MapperKind.OBJECT_FIELD](config, fieldName, typeName) {
      const binding = bindings.get(`${typeName}.${fieldName}`);
      if (!binding) return config;
      const extensions = { ...config.extensions, ...bind(binding) };
      return {
        ...config,
        extensions,
        resolve: binding.resolve?.guarded,
        subscribe: binding.subscribe?.guarded,
      };
    },
  });
}

/** Whether the field's type is generated, or holds such a type in fields that have no resolver. */
function givesRows(schema: GraphQLSchema, field: OutputField): boolean {
  const types = new Set([getNamedType(field.type)]);
  for (const type of types) {
    if (isAbstractType(type)) schema.getPossibleTypes(type).forEach((member) => types.add(member));
    if (!isObjectType(type)) continue;
    if (ownerOf(type)) return true;
    for (const member of Object.values(type.getFields()))
      if (!unguarded(member.resolve, bindingOf(member)?.resolve))
        types.add(getNamedType(member.type));
  }
  return false;
}

/** Runs a hand-written resolver in `runAs`, so that its queries have the viewer's tenant and actor. */
function withAmbientViewer(inner: Resolver, settings: GraphQLSettings): Resolver {
  return (source, args, context, info) => {
    const { viewer } = Request.of(settings, context, info).access;
    const result = runAs(viewer, () => inner(source, args, context, info));
    if (info.parentType !== info.schema.getSubscriptionType()) return result;
    // A generator's body runs later, at each `next()`, outside this `runAs`.
    const bindEvents = (events: unknown) => {
      if (types.isGeneratorObject(events)) bindMethods(events, ['next', 'return', 'throw'], viewer);
      return events;
    };
    return isThenable(result) ? result.then(bindEvents) : bindEvents(result);
  };
}

/** Takes our earlier guard off again, so that applying twice is the same as applying once. */
function unguarded(
  current: Resolver | undefined,
  installed: FieldBinding['resolve'],
): Resolver | undefined {
  return installed && current === installed.guarded ? installed.inner : current;
}

function checkNeeds(field: OutputField, { map }: Owner, report: Report): void {
  const needs = declaredNeeds(field);
  if (needs === undefined) return;
  const names = toNames(needs);
  if (!names) report(`needs: ${quote(needs)} is not a list of stored paths.`);
  for (const name of names ?? []) {
    const isNested = map.nestedObjects.some(({ storedPath }) => storedPath === name);
    if (isNested || resolveStoredPath(map, name)) continue;
    report(
      `needs: ${quote(name)} is not a stored path of ${map.label}. List the paths that the resolver reads.`,
    );
  }
}
