import { innermost, type FieldMap, type Join } from '../fields/FieldMap';
import { conditionPaths } from '../fields/guards/conditionPaths';
import { allOf, anyOf, type RowSet } from '../fields/guards/rowScope';
import { flags, outermost } from '../fields/paths';
import { tryCast, withSubtype } from '../fields/publicScalar';
import { resolveStoredPath } from '../fields/storedPaths';
import { bracketOf } from '../policy/compareValues';
import type { Data } from '../policy/values';
import { assertWithin } from './limits';
import { withTieBreak } from './order';
import type { Projection } from './Projection';
import { keyOf } from './reads';
import type { Store } from './Store';

/** A query may read this many times the rows that it needs. Beyond that, a second query is cheaper. */
const OVERFETCH = 20;

/** For each field of a join, the plain values that one row holds there, through any lists. */
export type JoinValues = readonly (readonly unknown[])[];

export function valuesAt(map: FieldMap, paths: readonly string[]): (row: object) => JoinValues {
  const rowPaths = paths.map((path) => conditionPaths(map)(path));
  return (row) =>
    rowPaths.map((rowPath) => (rowPath?.read(row, row).values ?? []).flat().filter(bracketOf));
}

/** Casts a stored value for comparison with a path of another model. A misfit gives nothing. */
export function castFor(map: FieldMap, path: string): (value: unknown) => unknown[] {
  const resolved = resolveStoredPath(map, path);
  const type = resolved && innermost(resolved.type);
  return (value) => {
    const cast = type && 'cast' in type ? tryCast(type, withSubtype(type, value)) : undefined;
    return bracketOf(cast) ? [cast] : [];
  };
}

/**
 * Up to `limit` rows for each parent, which is given as its values of the local fields.
 *
 * An aggregation could limit each parent in the database, but it would skip the model's query
 * middleware. So one `find` reads rows for all parents, up to a cap. If it reaches the cap, the
 * parents that are not yet full ask again without those that are.
 */
export async function loadChildren(
  store: Store,
  join: Join,
  parents: readonly JoinValues[],
  limit: number,
  toFetch: Projection,
): Promise<object[][]> {
  const projection = toFetch.projection(join.foreignFields);
  const order = withTieBreak(join.sort);
  const results = parents.map((): Data[] => []);
  let open = parents.map((_, index) => index);
  let stretch = 1;
  while (open.length > 0) {
    const wanted = open.length === 1 ? limit : Math.max(open.length * limit * OVERFETCH, 1_000);
    const cap = Math.min(wanted * stretch, store.limits.maxRows + 1);
    const openParents = open.map((index) => parents[index] ?? []);
    const batch = new ParentBatch(store, join, openParents);
    const checkSize = toFetch.sizeCheck?.();
    const early = open.map((): Data[] => []);
    let dropped = 0;
    const rows = await store.find({
      // Rows whose parents are full already would only fill the heap.
      onBatch(arrived) {
        const kept = arrived.filter((row) => batch.place(row, early, limit));
        dropped += arrived.length - kept.length;
        checkSize?.(kept);
        return kept;
      },
      where: batch.where,
      match: join.match,
      projection,
      order,
      limit: cap,
    });
    const shares = open.map((): Data[] => []);
    for (const row of rows) batch.place(row, shares, limit);
    shares.forEach((share, at) => (results[open[at] as number] = share));
    if (rows.length + dropped < cap) break;
    const kept = results.reduce((sum, share) => sum + share.length, 0);
    assertWithin(store.limits, 'maxRows', kept, 'The size of the response');
    const unfilled = open.filter((index) => (results[index]?.length ?? 0) < limit);
    // Under a collation the database finds rows that are not exactly a parent's, and they fill the cap.
    if (unfilled.length === open.length) {
      assertWithin(store.limits, 'maxRows', rows.length + dropped, 'The size of the response');
      stretch *= OVERFETCH;
    }
    open = unfilled;
  }
  const shown = new Map([...new Set(results.flat())].map((row) => [row, store.present(row)]));
  return results.map((children) => children.map((row) => shown.get(row) as object));
}

/** The number of rows for each parent, from one `find`, so that it agrees with the rows themselves. */
export async function countChildren(
  store: Store,
  join: Join,
  parents: readonly JoinValues[],
): Promise<number[]> {
  const batch = new ParentBatch(store, join, parents);
  const counts = parents.map(() => 0);
  await store.each(
    {
      where: batch.where,
      match: join.match,
      projection: flags(outermost(new Set(join.foreignFields)), 1),
    },
    (row) => {
      for (const index of batch.parentsOf(row)) counts[index] = (counts[index] ?? 0) + 1;
    },
  );
  return counts;
}

/**
 * Parents, and which of them a row belongs to. They are found by the join's first field. In any further
 * field they must share a value with the row, or both have none, as in Mongoose's `populate`.
 */
class ParentBatch {
  readonly where: RowSet;
  private readonly parentsByKey = new Map<string, number[]>();
  /** For each parent, the keys of its values in each further field. */
  private readonly furtherKeys: string[][][] = [];
  private readonly foreignValues: (row: object) => JoinValues;

  constructor({ map }: Store, { foreignFields }: Join, parents: readonly JoinValues[]) {
    const casts = foreignFields.map((path) => castFor(map, path));
    // Parents that agree in the further fields share one branch of the filter.
    const branches = new Map<string, { firsts: Map<string, unknown>; further: unknown[][] }>();
    parents.forEach((given, index) => {
      const [firsts = [], ...further] = casts.map((cast, at) =>
        at > 0 && !given[at]?.length ? [null] : (given[at] ?? []).flatMap(cast),
      );
      const keys = (this.furtherKeys[index] = further.map((values) => values.map(keyOf)));
      const name = JSON.stringify(keys);
      const branch = branches.get(name) ?? { firsts: new Map<string, unknown>(), further };
      branches.set(name, branch);
      for (const value of firsts) {
        const key = keyOf(value);
        branch.firsts.set(key, value);
        if (!this.parentsByKey.get(key)?.push(index)) this.parentsByKey.set(key, [index]);
      }
    });
    this.where = anyOf(
      [...branches.values()].map(({ firsts, further }) =>
        allOf(
          foreignFields.map((path, at) => ({
            [path]: { $in: further[at - 1] ?? [...firsts.values()] },
          })),
        ),
      ),
    );
    this.foreignValues = valuesAt(map, foreignFields);
  }

  parentsOf(row: object): Set<number> {
    const [firsts = [], ...further] = this.foreignValues(row);
    const keys = further.map((values) => new Set((values.length > 0 ? values : [null]).map(keyOf)));
    const agrees = (parent: number) =>
      keys.every((held, at) => this.furtherKeys[parent]?.[at]?.some((key) => held.has(key)));
    return new Set(
      firsts.flatMap((value) => this.parentsByKey.get(keyOf(value)) ?? []).filter(agrees),
    );
  }

  /** Adds a row to the share of each of its parents that has room, and tells whether any had. */
  place(row: Data, shares: readonly Data[][], limit: number): boolean {
    let isPlaced = false;
    for (const index of this.parentsOf(row)) {
      const share = shares[index] as Data[];
      if (share.length < limit) isPlaced = share.push(row) > 0;
    }
    return isPlaced;
  }
}
