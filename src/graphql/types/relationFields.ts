import {
  innermost,
  variantsOf,
  type AnyModel,
  type ReverseType,
  type Target,
  type ValueType,
} from '../../fields/FieldMap';
import { concreteMap, fieldMapOf } from '../../fields/fieldMapOf';
import {
  findRefPath,
  idGuardOf,
  joinGuardOf,
  modelsOfRefPath,
} from '../../fields/guards/relationGuards';
import { rowGuard } from '../../fields/guards/rowScope';
import { dataOf } from '../../fields/mongoose/internals/documents';
import { hasConditions, onEveryRow, type Guard } from '../../policy/guard';
import { modelOfRow } from '../../rows/records';
import type { Scopes } from '../../store/Projection';
import type { Reads, Resolver } from '../directive/binding';
import { valueResolver, type FieldSite } from './fieldResolvers';
import { inLists } from './leafTypes';
import { objectNameOf, typeNameOf, type Registry } from './Registry';
import { refResolver, reverseResolver } from './relationResolvers';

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

/** The target of a ref, alone or in lists, or of a populate virtual. */
export function targetOfType(type: ValueType): Target | undefined {
  if (type.kind === 'list') return type.get ? undefined : targetOfType(type.element);
  if (type.kind === 'reverse') return type.target;
  return type.kind === 'scalar' ? type.ref : undefined;
}

/**
 * A relation to the models that the schema serves now. With none, a ref is its id and a populate
 * virtual has no field. `name` is for the union that a `refPath` needs.
 */
export function relationField(
  registry: Registry,
  site: FieldSite,
  scopes: Scopes,
  name: string,
): FieldDraft | undefined {
  const { field, owner } = site;
  const target = targetOfType(field.type) as Target;
  const found = target.by === 'refPath' ? findRefPath(scopes, target.path) : undefined;
  const named =
    target.by === 'ref'
      ? [target.model() ?? []].flat()
      : found
        ? modelsOfRefPath(found.field, owner.top.model)
        : [];
  const served = named.filter((model) => registry.isServed(model));
  if (field.type.kind === 'reverse') return reverseField(registry, site, field.type, served[0]);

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
  const row = target.by === 'ref' ? typeNameOf(fieldMapOf(first)) : unionOf(registry, name, served);
  return {
    type: inLists(field.type, row, 'all'),
    resolve: refResolver(site, served),
    reads: { kind: 'relation', field },
    guard: found?.field.read,
    uses: served.map((model) => rowGuard(fieldMapOf(model), 'read') ?? []),
  };
}

function reverseField(
  registry: Registry,
  site: FieldSite,
  type: ReverseType,
  model: AnyModel | undefined,
): FieldDraft | undefined {
  const { field, owner } = site;
  const refuse = (problem: string) => {
    registry.report(
      `${owner.map.label}.${field.storedPath}: ${problem} Change it, or take the virtual out of GraphQL with hide: true.`,
    );
    return undefined;
  };
  if (!type.join || type.target.by !== 'ref') {
    return refuse(
      'GraphQL must know which paths a populate virtual reads, so it cannot use a function, a refPath, skip or $expr.',
    );
  }
  if (!model) return undefined;
  const target = fieldMapOf(model);
  const guard = joinGuardOf(type.join, owner.map, target);
  if (!guard) return refuse('it joins, matches or sorts on a path that its schema lacks.');
  const row = typeNameOf(target);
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

function unionOf(registry: Registry, name: string, models: readonly AnyModel[]): string {
  const union = registry.once(`union ${name}`, () =>
    registry.composer.createUnionTC(registry.claim(name, `the models of ${name}`)),
  );
  const names = new Set(models.map(fieldMapOf).flatMap(variantsOf).map(objectNameOf));
  union.setTypes([...names].map((objectName) => () => registry.composer.getOTC(objectName)));
  union.setResolveType((source: object) => {
    const model = modelOfRow(source);
    return model && objectNameOf(concreteMap(fieldMapOf(model), dataOf(source)));
  });
  return union.getTypeName();
}
