// Whole rows and a mutation's records take memory that no response shows. So they count towards
// `maxFields` and `maxBytes` on tallies of their own.
import { isShownAsStored, subdocumentsOf, type ValueType } from '../fields/FieldMap';
import { storedValue } from '../fields/storedPaths';
import { isList, isPlainObject } from '../policy/values';
import { mayRead } from '../rows/mayRead';
import { isRecord } from '../rows/records';
import { Row, type Trail } from '../rows/Row';
import { entriesOf } from '../writePlan/WriteRights';
import type { Limits } from './limits';
import type { Store } from './Store';
import { Tally } from './Tally';

/** A subdocument in a list takes about as much memory as this many fields of a response. */
const FIELDS_PER_ELEMENT = 10;

/** More than one batch can hold, so that where MongoDB ends its batches decides nothing. */
const LEAST_BYTES_OF_WHOLE_ROWS = 25_600_000;

/** Gives a function for each row of one query for whole rows, which throws once they are too large. */
export function wholeRowsCheck({ map, access, limits }: Store): (row: object) => void {
  const tally = new Tally('The size of the rows that one query loads');
  const maxBytes = Math.max(limits.maxBytes, LEAST_BYTES_OF_WHOLE_ROWS);
  const bounds = { ...limits, maxFields: Infinity, maxBytes };
  return (row) => countLoadedRow(Row.stored(map, row, access), tally, bounds);
}

/** Counts a mutation's record once for each row that it is written to. */
export function countRecord(record: unknown, rows: number, tally: Tally, limits: Limits): void {
  if (typeof record === 'string') tally.add(0, record.length * rows, limits);
  if (!isList(record) && !isPlainObject(record)) return;
  for (const value of Object.values(record)) {
    if (isList(record))
      tally.add((isPlainObject(value) ? FIELDS_PER_ELEMENT : 1) * rows, 0, limits);
    countRecord(value, rows, tally, limits);
  }
}

/** Counts what the viewer may read of a row that is loaded whole. */
export function countLoadedRow(row: Row, tally: Tally, limits: Limits): void {
  for (const field of row.map.fields) {
    // A getter may be a mask.
    if (field.needsDocument || field.isVirtual || field.copy || !mayRead(row, field)) continue;
    const count = (type: ValueType, value: unknown, trail: Trail): void => {
      if (type.kind === 'subdocument') {
        if (!isRecord(value)) return;
        if (trail.length > 0) tally.add(FIELDS_PER_ELEMENT, 0, limits);
        countLoadedRow(row.child(field, type.map, value, trail), tally, limits);
      } else if (subdocumentsOf(type).length === 0) {
        if (isShownAsStored(type)) tally.addValue(value, 1, limits);
      } else if ('element' in type) {
        for (const [key, inner] of entriesOf(value)) count(type.element, inner, [...trail, key]);
      }
    };
    count(field.type, storedValue(row.data, field), []);
  }
}
