// The side of the model that keeps copies: its writes set them.
import { isDeepStrictEqual } from 'node:util';
import type { Document } from 'mongoose';
import type { AnyModel } from '../../fields/FieldMap';
import { fieldMapOf } from '../../fields/fieldMapOf';
import { modelOf } from '../../fields/mongoose/internals/documents';
import { setStored, unsetStored } from '../../fields/storedPaths';
import { isList, valueAtPath, type Data } from '../../policy/values';
import { keyOf } from '../../store/reads';
import { getOrInsert } from '../caches';
import { idsReachedBy, inBatches } from '../intercept/affectedRows';
import { callOn } from '../intercept/bindModel';
import {
  changesTo,
  mayChange,
  partitionOf,
  setInUpdate,
  tenantOfCall,
  unsupported,
} from '../intercept/calls';
import type { Execution, OperationContext, Write } from '../intercept/Interceptor';
import { copiedRefsOf, type CopiedRef } from './CopiedRef';
import { runThenCopy } from './runThenCopy';

/** A write whose value of the ref is known beforehand, so that its copy can go with it. */
interface KnownRefWrite {
  readonly value: unknown;
  readonly tenant: unknown;
  put(copy: unknown): void;
}

export async function writeWithCopies(
  execution: Execution,
  call: OperationContext,
): Promise<unknown> {
  const after: ((upserted: unknown[]) => Promise<void>)[] = [];
  for (const copiedRef of copiedRefsOf(call.model))
    after.push(await prepare(copiedRef, execution, call));
  return runThenCopy(execution, async (upserted) => {
    for (const step of after) await step(upserted);
  });
}

/** The copy at `to` that a document's row will have once it is saved. */
export async function nextCopy(
  to: string,
  doc: Document,
  row: Data,
  before: Data | undefined,
): Promise<unknown> {
  const call = callOn(modelOf(doc) as AnyModel);
  const copiedRef = copiedRefsOf(call.model).find(
    (candidate) => candidate.to === to && candidate.covers(row),
  ) as CopiedRef;
  const refValue = valueAtPath(row, copiedRef.ref);
  if (before && isDeepStrictEqual(refValue, valueAtPath(before, copiedRef.ref)))
    return valueAtPath(before, to);
  const place = {
    tenant: tenantOfSource(copiedRef, call, row),
    session: doc.$session() ?? undefined,
  };
  return copiedRef.valueFor(refValue, await copiedRef.load(copiedRef.idsIn(refValue), place));
}

/** Where both models have tenants, a row copies only from its own. */
function tenantOfSource(
  copiedRef: CopiedRef,
  call: OperationContext,
  row: Data | undefined,
): unknown {
  const tenantPath = partitionOf(copiedRef.source) && partitionOf(call.model)?.path;
  return tenantPath && (tenantOfCall(call) ?? row?.[tenantPath]);
}

/** Puts the copy into each write whose ref is known. Gives the step that updates the others afterwards. */
async function prepare(
  copiedRef: CopiedRef,
  execution: Execution,
  call: OperationContext,
): Promise<(upserted: unknown[]) => Promise<void>> {
  const { session } = execution.options;
  const byTenant = new Map<string, KnownRefWrite[]>();
  const unknown: Write[] = [];
  for (const write of execution.writes) {
    const { update } = write;
    const setsRef = !!update && mayChange(write, copiedRef.ref);
    if (update && !setsRef && changesTo(copiedRef.to, update).length > 0)
      throw unsupported(
        `${copiedRef.to} is a copy, which cannot be written. Change its source, or ${copiedRef.ref}.`,
      );
    const known = knownOf(copiedRef, write, call);
    if (known) getOrInsert(byTenant, keyOf(known.tenant), () => []).push(known);
    else if (setsRef) unknown.push(write);
    if (setsRef || write.options.upsert) execution.amended.add(copiedRef.to);
  }

  const checks: (() => Promise<void>)[] = [];
  for (const group of [...byTenant.values()].flatMap((ofTenant) => [...inBatches(ofTenant)])) {
    const place = { tenant: group[0]?.tenant, session };
    const ids = group.flatMap(({ value }) => copiedRef.idsIn(value));
    const loaded = await copiedRef.load(ids, place);
    for (const known of group) known.put(copiedRef.valueFor(known.value, loaded));
    // If the source changed after `load`, its writer may have looked for copies before ours was
    // stored.
    checks.push(async () => {
      if (await copiedRef.isStill(loaded, ids, place)) return;
      await copiedRef.refresh(call, { [copiedRef.ref]: { $in: ids } }, session, ids);
      execution.amended.add(copiedRef.to);
    });
  }
  const reached = await idsReachedBy(execution, unknown);
  return async (upserted) => {
    for (const check of checks) await check();
    for (const ids of inBatches([...reached, ...upserted]))
      await copiedRef.refresh(call, { _id: { $in: ids } }, session);
  };
}

function knownOf(
  copiedRef: CopiedRef,
  write: Write,
  call: OperationContext,
): KnownRefWrite | undefined {
  const { document, update } = write;
  const tenant = tenantOfSource(copiedRef, call, document);
  if (document) {
    if (!copiedRef.covers(document)) return undefined;
    const segments = copiedRef.to.split('.');
    const put = (copy: unknown) => {
      if (copy !== undefined) setStored(document, { segments }, copy);
      else unsetStored(document, { segments });
    };
    return { value: valueAtPath(document, copiedRef.ref), tenant, put };
  }
  if (!update || isList(update) || (partitionOf(copiedRef.source) && tenant === undefined))
    return undefined;
  const { $set = {}, $unset = {} } = update as Record<string, Data>;
  const isForEveryRow = !copiedRef.holder.subtype || fieldMapOf(call.model) === copiedRef.holder;
  // A parent of the copy's path that is written too would conflict with it.
  const isFree = !mayChange(write, copiedRef.to) || copiedRef.to in $set || copiedRef.to in $unset;
  if (!isForEveryRow || !isFree || !(copiedRef.ref in $set || copiedRef.ref in $unset))
    return undefined;
  return {
    value: $set[copiedRef.ref],
    tenant,
    put: (copy) => setInUpdate(write, { [copiedRef.to]: copy }),
  };
}
