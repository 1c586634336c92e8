import { extensionsOf, unbound } from '../../fields/extensions/Extension';
import type { AnyModel } from '../../fields/FieldMap';
import { baseModelOf } from '../../fields/mongoose/models';
import { isWithin, overlaps } from '../../fields/paths';
import { DtoError } from '../../policy/errors';
import { isList, isPlainObject, type Data } from '../../policy/values';
import { ambientViewer } from '../../policy/viewer';
import {
  STAGES,
  type ModelBinding,
  type OperationContext,
  type Codec,
  type Interceptor,
  type Partition,
  type Write,
} from './Interceptor';

/** By base model, the interceptor that `lendInterceptor` has given it. */
export const lent = new WeakMap<AnyModel, Interceptor>();

export function interceptorsOf(model: AnyModel): Interceptor[] {
  const declared = extensionsOf<Interceptor>(model.schema);
  const borrowed = lent.get(baseModelOf(unbound(model)));
  return borrowed ? [...declared, borrowed] : declared;
}

/** Those with no stage come first. */
export function byStage(interceptors: readonly Interceptor[]): Interceptor[] {
  const rank = ({ stage }: Interceptor) => (stage ? STAGES.indexOf(stage) : -1);
  return interceptors.toSorted((a, b) => rank(a) - rank(b));
}

export function codecOf(model: AnyModel): Codec | undefined {
  return interceptorsOf(model).find((interceptor) => interceptor.codec)?.codec;
}

export function partitionOf(model: AnyModel): Partition | undefined {
  return interceptorsOf(model).find((interceptor) => interceptor.partition)?.partition;
}

/** Whether an interceptor changes operations, and not only indexes. */
export function hasSay(interceptor: Interceptor): boolean {
  return 'scope' in interceptor || 'rewrite' in interceptor || 'execute' in interceptor;
}

/** Gives `undefined` for a model without tenants, and for all tenants. */
export function tenantOfCall(call: OperationContext): unknown {
  return partitionOf(call.model)?.of(call);
}

export function callOf(model: AnyModel, binding: ModelBinding): OperationContext {
  return { ...binding, model, viewer: binding.viewer ?? ambientViewer() ?? {} };
}

/** Calls that together reach every row, of any subtype, deleted ones too: of the bound tenant, else of all. */
export async function everywhere(model: AnyModel, tenant: unknown): Promise<OperationContext[]> {
  const call = callOf(baseModelOf(unbound(model)), { tenant, deleted: 'with', viewer: {} });
  const tenants = (await partitionOf(call.model)?.each(call)) ?? [undefined];
  return tenants.map((id) => ({ ...call, tenant: id }));
}

/** The filters that the plugins add to a call, such as `{ deleted: { $ne: true } }`. */
export function scopesOf(call: OperationContext): Data[] {
  return interceptorsOf(call.model)
    .map((interceptor) => interceptor.scope?.(call))
    .filter((scope) => scope !== undefined);
}

/** The collection that a call uses in the place of `name`, such as `acme__notes` for `notes`. */
export function routed(name: string, call: OperationContext): string {
  return interceptorsOf(call.model).reduce(
    (current, interceptor) => interceptor.route?.(current, call) ?? current,
    name,
  );
}

/** Adds conditions to a filter. Its keys stay at the top, where a positional update and an upsert look for them. */
export function narrowed(filter: Data | undefined, more: readonly Data[]): Data {
  if (more.length === 0) return filter ?? {};
  return { ...filter, $and: [...(isList(filter?.$and) ? filter.$and : []), ...more] };
}

export function unsupported(message: string): DtoError {
  return new DtoError('UNSUPPORTED', message);
}

export type Change = [operator: string, key: string, value: unknown];

/** `{ $set: { a: 1 } }` gives `[['$set', 'a', 1]]`. */
export function changesIn(update: Data): Change[] {
  return Object.entries(update).flatMap(([operator, operands]) =>
    Object.entries(operands as Data).map(([key, value]): Change => [operator, key, value]),
  );
}

/** The operators of an update that change a path, with what each gives it. */
export function changesTo(path: string, update: Write['update']): [string, unknown][] {
  const isPath = (key: unknown) => typeof key === 'string' && isWithin(key, path);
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

/** Whether a write may change the value at a path of a row that exists. */
export function mayChange({ kind, update }: Write, path: string): boolean {
  if (!update || isList(update)) return kind !== 'insertOne';
  return changesIn(update).some(
    ([operator, key, to]) =>
      overlaps(key, path) || (operator === '$rename' && overlaps(String(to), path)),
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
      const key = value === undefined ? '$unset' : operator;
      update[key] = { ...(update[key] as Data), [path]: value ?? 1 };
    }
  }
}

/** Adds to an update or to a replacement. `undefined` removes a path. */
export function setInWrite(write: Write, values: Data): void {
  const { document } = write;
  if (!document) return setInUpdate(write, values);
  for (const [path, value] of Object.entries(values)) {
    if (value === undefined) Reflect.deleteProperty(document, path);
    else document[path] = value;
  }
}

/** Makes an update's `$replaceWith` or `$project` keep these paths, so that a row cannot lose its tenant. */
export function carrying(stage: Data, paths: readonly string[]): Data {
  const kept = Object.fromEntries(
    paths.filter((path) => !path.includes('.')).map((path) => [path, `$${path}`]),
  );
  const { $project, $replaceRoot, $replaceWith } = stage;
  const root = isPlainObject($replaceRoot) ? $replaceRoot.newRoot : $replaceWith;
  if (root !== undefined) return { $replaceWith: { $mergeObjects: [root, kept] } };
  const includes = (value: unknown): boolean =>
    isPlainObject(value) && !Object.keys(value)[0]?.startsWith('$')
      ? Object.values(value).some(includes)
      : value !== 0 && value !== false;
  return includes($project ?? 0) ? { $project: { ...($project as Data), ...kept } } : stage;
}
