import {
  baseOf,
  innermost,
  targetOfType,
  variantsOf,
  type AnyModel,
  type FieldMap,
  type ReverseType,
  type Target,
} from '../../fields/FieldMap';
import { concreteMap, fieldMapOf } from '../../fields/fieldMapOf';
import {
  findRefPath,
  guardOfPath,
  idGuardOf,
  joinGuardOf,
  modelsOfTarget,
} from '../../fields/guards/relationGuards';
import { rowGuard } from '../../fields/guards/rowScope';
import { dataOf } from '../../fields/mongoose/internals/documents';
import { joinPath } from '../../fields/paths';
import { hasConditions, onEveryRow, type Guard } from '../../policy/guard';
import { modelOfRow } from '../../rows/records';
import type { Scopes } from '../../store/Projection';
import type { Reads, Resolver } from '../directive/binding';
import { valueResolver, type FieldSite } from './fieldResolvers';
import { inLists } from './leafTypes';
import type { Registry } from './Registry';
import { refResolver, reverseResolver } from './relationResolvers';
import { objectNameOf, typeNameOf } from './typeNames';

/** A generated field, before its guard is put on. */
export interface FieldDraft {
  /** In SDL. */
  readonly type: string;
  readonly resolve: Resolver;
  readonly reads: Reads;
  readonly args?: Record<string, { type: string; description: string }>;
  /** Gates beyond the field's own. */
  readonly guard?: Guard;
  /** The row scope of each target. A level that can read no row of any is not shown the field. */
  readonly uses?: readonly Guard[];
}

/**
 * A relation to the models that the schema serves now. With none, a ref is its id and a populate
 * virtual has no field. `name` is for the union that a `refPath` needs. `leaveOut` is told why a
 * virtual can never have one.
 */
export function relationField(
  registry: Registry,
  site: FieldSite,
  scopes: Scopes,
  name: string,
  leaveOut: (reason: string) => void,
): FieldDraft | undefined {
  const { field, owner } = site;
  const target = targetOfType(field.type) as Target;
  const found = target.by === 'refPath' ? findRefPath(scopes, target.path) : undefined;
  const named = modelsOfTarget(target, scopes, owner.top.model);
  const served = field.isNeverRelation ? [] : named.filter((model) => registry.isServed(model));
  if (field.type.kind === 'reverse') {
    const draft = !field.isNeverRelation && reverseField(registry, site, field.type, served[0]);
    if (typeof draft === 'string') leaveOut(draft);
    return typeof draft === 'object' ? draft : undefined;
  }

  const [first] = served;
  if (!first) {
    const id = innermost(field.type);
    return {
      type: inLists(field.type, registry.scalar(id.kind === 'scalar' ? id.name : 'Mixed'), 'none'),
      resolve: valueResolver(site),
      reads: { kind: 'value', field },
      // The id is as secret as the target's `_id`. Conditions are left to the resolver, which has the id.
      guard:
        target.by === 'ref'
          ? onEveryRow(named.flatMap(idGuardOf).filter((gate) => !hasConditions([gate])))
          : [],
    };
  }
  const what = `the models of ${baseOf(owner.top).label}.${joinPath(scopes[0].prefix, field.storedPath)}`;
  const row =
    target.by === 'ref'
      ? typeNameOf(registry, fieldMapOf(first))
      : unionOf(registry, name, what, served);
  return {
    type: inLists(field.type, row, 'all'),
    resolve: refResolver(site, served),
    reads: { kind: 'relation', field },
    guard: found?.field.read,
    uses: served.map((model) => rowGuard(fieldMapOf(model), 'read') ?? []),
  };
}

/** For a virtual that cannot be served, it gives the reason. */
function reverseField(
  registry: Registry,
  site: FieldSite,
  type: ReverseType,
  model: AnyModel | undefined,
): FieldDraft | string | undefined {
  const { field } = site;
  const { map } = site.owner;
  if (!type.join) return type.whyNoJoin;
  if (type.target.by !== 'ref') return 'a refPath or a function picks its model for each row';
  if (!model) return undefined;
  const target = fieldMapOf(model);
  const guard = joinGuardOf(type.join, map, target);
  if (!guard) {
    const lacking = (holder: FieldMap, paths: readonly string[]) =>
      paths.filter((path) => !guardOfPath(holder, path)).map((path) => `${holder.label}.${path}`);
    const paths = [...lacking(map, type.join.localFields), ...lacking(target, type.join.reads)];
    return `it joins, matches or sorts on ${paths.join(' and ')}, which the schema does not store`;
  }
  const row = typeNameOf(registry, target);
  return {
    type: { one: row, many: `[${row}!]`, count: 'Int' }[type.result],
    args:
      type.result === 'many'
        ? { limit: { type: 'Int', description: 'Rows for each parent.' } }
        : undefined,
    resolve: reverseResolver(site, type, type.join, target),
    reads: { kind: 'relation', field },
    guard,
    uses: [rowGuard(target, 'read') ?? []],
  };
}

function unionOf(
  registry: Registry,
  name: string,
  what: string,
  models: readonly AnyModel[],
): string {
  const union = registry.once(`union ${name} ${what}`, () =>
    registry.composer.createUnionTC(registry.claim(name, what)),
  );
  // By label, since a row may come from a copy of the model that is bound to a tenant.
  const names = new Map(
    models
      .map(fieldMapOf)
      .flatMap(variantsOf)
      .map((map) => [map.label, objectNameOf(registry, map)]),
  );
  union.setTypes(
    [...names.values()].map((objectName) => () => registry.composer.getOTC(objectName)),
  );
  union.setResolveType((source: object) => {
    const model = modelOfRow(source);
    return model && names.get(concreteMap(fieldMapOf(model), dataOf(source)).label);
  });
  return union.getTypeName();
}
