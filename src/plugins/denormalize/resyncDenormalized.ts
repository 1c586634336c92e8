import { isDeepStrictEqual } from 'node:util';
import type { AnyModel } from '../../fields/FieldMap';
import { isModel } from '../../fields/mongoose/models';
import { flags, outermost } from '../../fields/paths';
import { is } from '../../policy/checkOptions';
import { badInput } from '../../policy/errors';
import { countOf, keyOfId } from '../../store/reads';
import { BATCH } from '../intercept/affectedRows';
import { bindingOfModel } from '../intercept/bindModel';
import { everywhere, narrowed, scopesOf } from '../intercept/calls';
import { byId, findRows, rawCollection } from '../intercept/collections';
import { scan } from '../intercept/scan';
import { assertPluginOptions } from '../options';
import { copiedRefsOf } from './CopiedRef';

export interface ResyncOptions {
  /** Rows in memory at a time. The default is 200. */
  batchSize?: number;
  /** Called, and awaited, after each batch. */
  onProgress?: (progress: ResyncProgress) => unknown;
}

export interface ResyncProgress {
  scanned: number;
  changed: number;
}

/** Makes every copy that a model keeps anew from its source. */
export async function resyncDenormalized(
  model: AnyModel,
  options: ResyncOptions = {},
): Promise<ResyncProgress> {
  assertPluginOptions('resyncDenormalized', options, {
    batchSize: is.given,
    onProgress: is.callback,
  });
  const copiedRefs = isModel(model) ? copiedRefsOf(model) : [];
  if (copiedRefs.length === 0)
    throw badInput(
      'model',
      'resyncDenormalized takes a model that keeps copies, and not their source.',
    );
  const size = countOf(options.batchSize ?? BATCH, 'batchSize', 1);
  const projection = flags(outermost(new Set(copiedRefs.map(({ to }) => to))), 1);
  const progress = { scanned: 0, changed: 0 };

  for (const call of await everywhere(model, bindingOfModel(model).tenant)) {
    const collection = rawCollection(call);
    for await (const rows of scan(collection, narrowed({}, scopesOf(call)), {
      size,
      options: { projection },
    })) {
      const where = { _id: { $in: rows.map(({ _id }) => _id) } };
      for (const copiedRef of copiedRefs) await copiedRef.refresh(call, where, undefined);
      const before = byId(rows);
      const after = await findRows(collection, where, { projection });
      progress.scanned += rows.length;
      progress.changed += after.filter(
        (row) => !isDeepStrictEqual(row, before.get(keyOfId(row._id))),
      ).length;
      await options.onProgress?.({ ...progress });
    }
  }
  return progress;
}
