import type { Document } from 'mongoose';
import { misfitsIn, type Misfit } from '../../fields/misfits';
import { isWithin, overlaps } from '../../fields/paths';
import { setStored, storedValue } from '../../fields/storedPaths';
import { isList, isPlainObject, type Data } from '../../policy/values';
import type { Row } from '../../rows/Row';
import { entriesOf, type MisfitAt } from '../../writePlan/WriteRights';
import { placesIn, storedPathOf } from './places';

/** A misfit, with what its document held at that path when it was loaded. */
interface LoadedMisfit extends Misfit {
  readonly loaded: unknown;
  readonly loadedSize: number;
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
      const misfits = (isPlainObject(record) ? misfitsIn(holder.map, record) : []).map((misfit) => {
        const loaded = storedValue(holder.data, misfit);
        return { ...misfit, loaded, loadedSize: entriesOf(loaded).length };
      });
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
      for (const holder of this.holders().filter(({ parent }) => parent)) {
        for (const misfit of this.byDocument.get(holder.source) ?? []) {
          const now = storedValue(holder.data, misfit);
          const isUntouched =
            now === misfit.loaded &&
            entriesOf(now).length === misfit.loadedSize &&
            !written.get(holder.source)?.some((path) => overlaps(path, misfit.storedPath));
          const path = storedPathOf(holder, misfit);
          const key = Object.keys($set as Data).find((above) => path.startsWith(`${above}.`));
          if (!isUntouched || !key) continue;
          setStored(
            $set as Data,
            { segments: [key, ...path.slice(key.length + 1).split('.')] },
            misfit.stored,
          );
        }
      }
    };
  }

  private holders(): Row[] {
    return [...new Set(Array.from(placesIn(this.row), (place) => place.row))];
  }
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
