import { joinGuards, onEveryRow, type Guard } from '../../policy/guard';
import {
  commonOf,
  subdocumentsOf,
  type AnyModel,
  type Field,
  type FieldMap,
  type Join,
  type Target,
} from '../FieldMap';
import { fieldMapOf } from '../fieldMapOf';
import { hasPlugin } from '../mongoose/pluginCalls';
import { pathOfSchema } from '../mongoose/schemaTypes';
import { modelLookup, namesOfRefPath } from '../mongoose/targets';
import { isWithin } from '../paths';
import { resolveStoredPath } from '../storedPaths';

/** The read rules of a model's `_id`. They also cover a ref to that model, which holds the same id. */
export function idGuardOf(model: AnyModel): Guard {
  const options = pathOfSchema(model.schema, '_id')?.options ?? {};
  // A model that has nothing to do with us is not compiled merely because a ref names it.
  if (!hasPlugin(model.schema) && !('show' in options || 'hide' in options)) return [];
  return commonOf(fieldMapOf(model)).byStoredPath.get('_id')?.read ?? [];
}

/** The models that a `refPath` can name: those of its enum, else every one on the connection. */
export function modelsOfRefPath(
  pathField: Field | undefined,
  owner: AnyModel | undefined,
): AnyModel[] {
  const listed = namesOfRefPath(pathField);
  const models = Object.keys(owner?.db.models ?? {}).flatMap(
    (name) => modelLookup(owner)(name) ?? [],
  );
  return listed ? models.filter((model) => listed.includes(model.modelName)) : models;
}

/** Every model that a ref or a populate virtual can lead to, as far as the schema tells. */
export function modelsOfTarget(
  target: Target,
  scopes: readonly { map: FieldMap; prefix: string }[] = [],
  owner?: AnyModel,
): AnyModel[] {
  if (target.by === 'ref') return [target.model() ?? []].flat();
  const found = target.by === 'refPath' ? findRefPath(scopes, target.path) : undefined;
  return found ? modelsOfRefPath(found.field, owner) : [];
}

/**
 * Finds the field that a `refPath` names. For a ref in `items`, Mongoose takes `items.kind` as well
 * as `kind`. `scopes` are the schema of the ref and those around it, each with its stored prefix.
 */
export function findRefPath<S extends { map: FieldMap; prefix: string }>(
  scopes: readonly S[],
  path: string,
): { scope: S; field: Field } | undefined {
  for (const isAbsolute of [true, false]) {
    for (const scope of scopes) {
      if (isAbsolute && scope.prefix && !isWithin(path, scope.prefix)) continue;
      const relative = isAbsolute && scope.prefix ? path.slice(scope.prefix.length + 1) : path;
      const field = scope.map.byStoredPath.get(relative);
      if (field) return { scope, field };
    }
  }
  return undefined;
}

/** All rules on a stored path: above it, on it and beneath it. An unknown path gives `undefined`. */
export function guardOfPath(map: FieldMap, path: string): Guard | undefined {
  const common = commonOf(map);
  const steps = resolveStoredPath(common, path)?.steps.filter((step) => typeof step !== 'string');
  const ends =
    steps?.slice(-1) ?? common.fields.filter(({ storedPath }) => isWithin(storedPath, path));
  if (ends.length === 0) return undefined;
  const fields = new Set(ends);
  for (const field of fields) {
    for (const inner of subdocumentsOf(field.type))
      for (const member of commonOf(inner).fields) fields.add(member);
  }
  return joinGuards(...[...(steps ?? []), ...fields].map((field) => field.read));
}

/** The read rules of the paths that a populate virtual joins, matches or sorts on, since its result reveals them. */
export function joinGuardOf(join: Join, owner: FieldMap, target: FieldMap): Guard | undefined {
  const local = join.localFields.map((path) => guardOfPath(owner, path));
  const foreign = join.reads.map((path) => guardOfPath(target, path));
  if ([...local, ...foreign].includes(undefined)) return undefined;
  return joinGuards(...(local as Guard[]), onEveryRow((foreign as Guard[]).flat()));
}
