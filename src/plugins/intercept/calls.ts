import { extensionsOf } from '../../fields/extensions';
import type { AnyModel } from '../../fields/FieldMap';
import { DtoError } from '../../policy/errors';
import { isList, isPlainObject, type Data } from '../../policy/values';
import { ambientViewer } from '../../policy/viewer';
import type { Binding, Call, Interceptor, Write } from './Interceptor';

export function interceptorsOf(model: AnyModel): Interceptor[] {
  return extensionsOf<Interceptor>(model.schema);
}

/** Whether it has a say in operations, and not in indexes alone. */
export function hasSay(interceptor: Interceptor): boolean {
  return 'scope' in interceptor || 'rewrite' in interceptor || 'execute' in interceptor;
}

/** Gives `undefined` for a model without tenants, and for all tenants. */
export function tenantOfCall(call: Call): unknown {
  return interceptorsOf(call.model)
    .find((own) => own.partition)
    ?.partition?.of(call);
}

export function callOf(model: AnyModel, binding: Binding): Call {
  return { ...binding, model, viewer: binding.viewer ?? ambientViewer() ?? {} };
}

export function scopesOf(call: Call): Data[] {
  return interceptorsOf(call.model)
    .map((own) => own.scope?.(call))
    .filter((scope) => scope !== undefined);
}

export function routed(name: string, call: Call): string {
  return interceptorsOf(call.model).reduce(
    (current, own) => own.route?.(current, call) ?? current,
    name,
  );
}

/** The filter's own keys stay at the top, where a positional update and an upsert look for them. */
export function narrowed(filter: Data | undefined, more: readonly Data[]): Data {
  if (more.length === 0) return filter ?? {};
  return { ...filter, $and: [...(isList(filter?.$and) ? filter.$and : []), ...more] };
}

export function unsupported(message: string): DtoError {
  return new DtoError('UNSUPPORTED', message);
}

/** The operators of an update that change a top-level path, with what each gives it. */
export function changesTo(path: string, update: Write['update']): [string, unknown][] {
  const isPath = (key: unknown) =>
    typeof key === 'string' && (key === path || key.startsWith(`${path}.`));
  return [update ?? []].flat().flatMap((part) =>
    Object.entries(part).flatMap(([operator, operands]) => {
      const entries = isPlainObject(operands)
        ? Object.entries(operands)
        : [operands].flat().map((key) => [key, 1] as const);
      return entries
        .filter(([key, value]) => isPath(key) || (operator === '$rename' && isPath(value)))
        .map(([, value]): [string, unknown] => [operator, value]);
    }),
  );
}

/** Adds to an update, whether it is operators or a pipeline. `undefined` removes a path. */
export function setInUpdate(
  write: Write,
  values: Data,
  operator: '$set' | '$setOnInsert' = '$set',
): void {
  const { update = {} } = write;
  for (const [path, value] of Object.entries(values)) {
    if (Array.isArray(update)) {
      const literal = value === undefined ? '$$REMOVE' : { $literal: value };
      update.push({
        $set: { [path]: operator === '$set' ? literal : { $ifNull: [`$${path}`, literal] } },
      });
    } else if (value !== undefined || operator === '$set') {
      for (const operands of Object.values(update))
        if (isPlainObject(operands)) delete operands[path]; // eslint-disable-line @typescript-eslint/no-dynamic-delete
      const own = value === undefined ? '$unset' : operator;
      update[own] = { ...(update[own] as Data), [path]: value ?? 1 };
    }
  }
}

/** An upsert copies the equalities of its filter into the new row, and refuses a path that has two. */
export function withoutSeed(scope: Data): Data {
  const asRange = (test: unknown) => {
    const { $eq, ...rest } = isPlainObject(test) ? test : { $eq: test };
    return $eq === undefined ? rest : { ...rest, $gte: $eq, $lte: $eq };
  };
  return Object.fromEntries(Object.entries(scope).map(([path, test]) => [path, asRange(test)]));
}

/** A stage of an update that rebuilds the row, made to carry these paths over. */
export function carrying(stage: Data, paths: readonly string[]): Data {
  const kept = Object.fromEntries(paths.map((path) => [path, `$${path}`]));
  const { $project, $replaceRoot, $replaceWith } = stage;
  const root = isPlainObject($replaceRoot) ? $replaceRoot.newRoot : $replaceWith;
  if (root !== undefined) return { $replaceWith: { $mergeObjects: [root, kept] } };
  const includes = (value: unknown): boolean =>
    isPlainObject(value) && !Object.keys(value)[0]?.startsWith('$')
      ? Object.values(value).some(includes)
      : value !== 0 && value !== false;
  return includes($project ?? 0) ? { $project: { ...($project as Data), ...kept } } : stage;
}
