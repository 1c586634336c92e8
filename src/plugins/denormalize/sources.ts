// The side of the model that is copied from. It needs no plugin of its own.
import type { Connection } from 'mongoose';
import { sourceModelOf } from '../../fields/extensions/copyOptions';
import { capabilityOf, extensionsOf } from '../../fields/extensions/Extension';
import type { AnyModel } from '../../fields/FieldMap';
import { onNewModel } from '../../fields/mongoose/internals/replacedMethods';
import { baseModelOf } from '../../fields/mongoose/models';
import { neighboursDeletedFlag } from '../../fields/mongoose/neighbours';
import { DriverEncryption } from '../DriverEncryption';
import { lendInterceptor } from '../intercept/addInterceptor';
import { idsReachedBy, inBatches } from '../intercept/affectedRows';
import { everywhere, mayChange, tenantOfCall } from '../intercept/calls';
import type { Execution, Interceptor, OperationContext, Write } from '../intercept/Interceptor';
import { copiedRefsOf, type CopiedRef } from './CopiedRef';
import { runThenCopy } from './runThenCopy';

/** By the base model of a source, the base models that copy from it. */
const holders = new WeakMap<AnyModel, Set<AnyModel>>();
const watched = new WeakSet<Connection>();
const seen = new WeakSet<AnyModel>();

const follower: Interceptor = { name: 'denormalize source', stage: 'follow', execute };

/** Ties each model of the connection that keeps copies to its sources, in whatever order they come. */
export function watchSources(db: Connection): void {
  watched.add(db);
  onNewModel(db.base, tieOnNewModel);
  tieSoon(db);
}

function tieOnNewModel(model: AnyModel): void {
  if (!watched.has(model.db) || seen.has(model)) return;
  seen.add(model);
  tieSoon(model.db);
}

/** `ref: () => User` throws until `User = model(…)` has returned, so this tries again in a microtask. */
function tieSoon(db: Connection): void {
  const tie = () => Object.values(db.models).forEach(tieToSources);
  tie();
  queueMicrotask(tie);
}

export function tieToSources(holder: AnyModel): void {
  for (const { copy } of extensionsOf(holder.schema)) {
    const source = copy && sourceSoFar(holder, copy.ref);
    if (!source) continue;
    const base = baseModelOf(source);
    holders.set(base, (holders.get(base) ?? new Set()).add(baseModelOf(holder)));
    lendInterceptor(base, follower);
  }
}

function sourceSoFar(holder: AnyModel, ref: string): AnyModel | undefined {
  try {
    return sourceModelOf(holder, ref);
  } catch {
    // The field map reports a `ref` that still fails at its first use.
    return undefined;
  }
}

async function execute(execution: Execution, call: OperationContext): Promise<unknown> {
  const base = baseModelOf(call.model);
  const copiedRefs = [...(holders.get(base) ?? [])]
    .filter((holder) => holder.db.models[holder.modelName] === holder)
    .flatMap(copiedRefsOf)
    .filter(({ source }) => baseModelOf(source) === base);
  const affected = copiedRefs.filter((copiedRef) =>
    execution.writes.some((write) => affects(write, copiedRef)),
  );
  if (affected.length === 0) return execution.run(execution.writes, execution.options);

  const driverEncryption = await DriverEncryption.of(call.model, execution.collection);
  for (const copiedRef of driverEncryption ? affected : []) {
    const writes = execution.writes.filter(
      (write) => !write.kind.startsWith('delete') && affects(write, copiedRef),
    );
    await driverEncryption?.assertWritable(
      { ...execution, writes },
      copiedRef.reads ?? [],
      copiedRef.label,
    );
  }
  const reached = await idsReachedBy(
    execution,
    execution.writes.filter((write) => affected.some((copiedRef) => affects(write, copiedRef))),
  );
  const { session } = execution.options;
  return runThenCopy(execution, async (upserted) => {
    for (const copiedRef of affected) {
      const holder = copiedRef.holder.model as AnyModel;
      for (const holderCall of await everywhere(holder, tenantOfCall(call))) {
        for (const ids of inBatches([...reached, ...upserted]))
          await copiedRef.refresh(holderCall, { [copiedRef.ref]: { $in: ids } }, session, ids);
      }
    }
  });
}

function affects(write: Write, { reads, source }: CopiedRef): boolean {
  if (!reads || !write.update || write.options.upsert) return true;
  // A slug changes with its text, whichever paths that is made of.
  const slug = capabilityOf(source.schema, 'slug');
  if (reads.some((path) => path === slug?.path || path === slug?.history)) return true;
  const flag =
    capabilityOf(source.schema, 'softDeletion')?.flag ?? neighboursDeletedFlag(source.schema);
  // A sequence number changes with its parent.
  const parentPaths = extensionsOf<Interceptor>(source.schema).flatMap((plugin) =>
    reads.some((path) => path === plugin.contentPath) ? (plugin.parentPaths ?? []) : [],
  );
  return [...reads, ...parentPaths, ...(flag ? [flag] : [])].some((path) => mayChange(write, path));
}
