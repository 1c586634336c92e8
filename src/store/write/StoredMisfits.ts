import type { Document } from 'mongoose';
import type { Field } from '../../fields/FieldMap';
import { misfitsIn, type Misfit } from '../../fields/misfits';
import { isWithin, overlaps } from '../../fields/paths';
import { setStored, storedValue } from '../../fields/storedPaths';
import { isList, isPlainObject, type Data } from '../../policy/values';
import type { Row } from '../../rows/Row';
import { placesIn } from './places';

/** The misfits that a row stores and its document lacks. A write must not lose them by accident. */
export class StoredMisfits {
  private readonly byDocument = new Map<object, { holder: Row; misfits: Misfit[] }>();

  /** Elements are found by their index, so none may have moved yet. */
  constructor(row: Row, stored: Data) {
    if (misfitsIn(row.map, stored).length === 0) return;
    for (const holder of new Set(Array.from(placesIn(row), (place) => place.row))) {
      const record = storedRecordOf(holder, stored);
      const misfits = (isPlainObject(record) ? misfitsIn(holder.map, record) : []).filter(
        // An init hook may have converted it.
        (misfit) => !row.map.hasInitHooks || storedValue(holder.data, misfit) === undefined,
      );
      this.byDocument.set(holder.source, { holder, misfits });
    }
  }

  /** For `PlannerOptions.misfitAt`. A list or a map of which a part fits does not count. */
  at({ source }: Row, { storedPath }: Field): 'field' | 'above' | undefined {
    const isWhole = ({ stored, fitting }: Misfit) =>
      fitting === undefined || (!isList(stored) && isList(fitting) && fitting.length === 0);
    const misfit = this.byDocument
      .get(source)
      ?.misfits.find((found) => isWhole(found) && isWithin(storedPath, found.storedPath));
    return misfit && (misfit.storedPath === storedPath ? 'field' : 'above');
  }

  /** A list may be written whole, so its elements get their misfits back while the row is saved. */
  async keptDuring(save: () => Promise<void>): Promise<void> {
    const restorers = [...this.byDocument.values()].flatMap(({ holder, misfits }) => {
      const written = (holder.source as Document).directModifiedPaths();
      const isKept = ({ storedPath }: Misfit) =>
        !written.some((path) => overlaps(path, storedPath));
      return (holder.parent ? misfits.filter(isKept) : []).map((misfit) => {
        const shown = storedValue(holder.data, misfit);
        setStored(holder.data, misfit, misfit.stored);
        return () => setStored(holder.data, misfit, shown);
      });
    });
    try {
      await save();
    } finally {
      for (const restore of restorers) restore();
    }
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
