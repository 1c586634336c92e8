import { isDeepStrictEqual, types } from 'node:util';
import type { Document } from 'mongoose';
import { misfitsIn, type Misfit } from '../../fields/misfits';
import { dataOf, isDocument } from '../../fields/mongoose/internals/documents';
import { isWithin, overlaps } from '../../fields/paths';
import { storedValue } from '../../fields/storedPaths';
import { isList, isPlainObject, type Data } from '../../policy/values';
import type { Row } from '../../rows/Row';
import { entriesOf, type MisfitAt } from '../../writePlan/WriteRights';
import { placesIn, storedPathOf } from './places';

/** A misfit, with what its document held at that path when it was loaded. */
interface LoadedMisfit extends Misfit {
  readonly loaded: unknown;
}

/** The misfits that a row stores and its document lacks. A write must not lose them by accident. */
export class StoredMisfits {
  private readonly byDocument = new Map<object, LoadedMisfit[]>();

  /** Elements are found by their index, so none may have moved yet. */
  constructor(
    private readonly row: Row,
    stored: Data,
  ) {
    if (misfitsIn(row.map, stored).length === 0) return;
    for (const holder of this.holders()) {
      const record = storedRecordOf(holder, stored);
      const misfits = (isPlainObject(record) ? misfitsIn(holder.map, record) : []).map(
        (misfit) => ({ ...misfit, loaded: snapshotOf(storedValue(holder.data, misfit)) }),
      );
      // An init hook may have converted it.
      const lacking = misfits.filter(({ loaded }) => !row.map.hasInitHooks || loaded === undefined);
      this.byDocument.set(holder.source, lacking);
    }
  }

  readonly at: MisfitAt = ({ source }, { storedPath }) => {
    const misfit = this.byDocument
      .get(source)
      ?.find((found) => isWithin(storedPath, found.storedPath));
    if (!misfit) return undefined;
    if (misfit.storedPath !== storedPath) return 'above';
    const { stored, fitting } = misfit;
    const isWhole =
      fitting === undefined || (!isList(stored) && isList(fitting) && fitting.length === 0);
    return isWhole ? 'whole' : 'part';
  };

  /**
   * Call this just before the save. A list may be written whole, so the result puts the misfits of its
   * elements into the save's update, except where the patch or a hook has written the path.
   */
  restorer(): ((update: Data) => void) | undefined {
    if (this.byDocument.size === 0) return undefined;
    // Mongoose has forgotten what was modified by the time that it sends the update.
    const written = new Map(
      [...this.byDocument.keys()].map((doc) => [doc, (doc as Document).directModifiedPaths()]),
    );
    return ({ $set = {} }) => {
      const sets = $set as Data;
      const restored: string[] = [];
      for (const holder of this.holders().filter(({ parent }) => parent)) {
        for (const misfit of this.byDocument.get(holder.source) ?? []) {
          const path = storedPathOf(holder, misfit);
          const key = Object.keys(sets).find((above) => path.startsWith(`${above}.`));
          const isUntouched =
            isDeepStrictEqual(snapshotOf(storedValue(holder.data, misfit)), misfit.loaded) &&
            !written.get(holder.source)?.some((changed) => overlaps(changed, misfit.storedPath));
          if (!isUntouched || !key || restored.some((above) => isWithin(path, above))) continue;
          restored.push(path);
          sets[key] = withValue(sets[key], path.slice(key.length + 1).split('.'), misfit.stored);
        }
      }
    };
  }

  private holders(): Row[] {
    return [...new Set(Array.from(placesIn(this.row), (place) => place.row))];
  }
}

/** A copy of what a document holds, which shows later whether a hook has changed it in place. */
function snapshotOf(value: unknown): unknown {
  const data = isDocument(value) ? dataOf(value) : value;
  if (!isList(data) && !types.isMap(data) && !isPlainObject(data)) return data;
  return entriesOf(data).map(([key, inner]) => [key, snapshotOf(inner)]);
}

/**
 * A copy of a part of an update, with a value set inside it. Mongoose leaves a map there as it is, with
 * its subdocuments, and drops empty objects.
 */
function withValue(part: unknown, [key, ...rest]: readonly string[], value: unknown): unknown {
  if (key === undefined) return value;
  const data = isDocument(part) ? (part as unknown as { toBSON(): unknown }).toBSON() : part;
  const entries = new Map(entriesOf(data).map(([name, inner]) => [String(name), inner]));
  entries.set(key, withValue(entries.get(key), rest, value));
  if (isList(data)) return [...entries.values()];
  return types.isMap(data) ? entries : Object.fromEntries(entries);
}

function storedRecordOf({ parent }: Row, stored: Data): unknown {
  if (!parent) return stored;
  const above = storedRecordOf(parent.row, stored);
  let value = isPlainObject(above) ? storedValue(above, parent.field) : undefined;
  for (const step of parent.trail) {
    // Mongoose makes a list of a single value.
    if (typeof step === 'string' || isList(value)) value = (value as Data | undefined)?.[step];
  }
  return value;
}
