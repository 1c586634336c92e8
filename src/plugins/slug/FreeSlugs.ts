import { flags } from '../../fields/paths';
import { escapeRegExp, isList, valueAtPath, type Data } from '../../policy/values';
import { keyOf, keyOfId } from '../../store/reads';
import { partitionOf } from '../intercept/calls';
import { findRows, rawCollection } from '../intercept/collections';
import type { OperationContext } from '../intercept/Interceptor';
import type { SlugSettings } from './options';

export interface Wish {
  readonly stem: string;
  /** The row's id, tenant and parent. A slug that this row once had counts as free. */
  readonly row: Data;
}

/**
 * The slugs that writes of this process are about to store. The unique index alone decides; this
 * only saves many equal titles at once from all trying the same slug.
 */
const claimed = new Map<string, string>();

/** Finds slugs that no row has or once had, deleted rows included, for one call. */
export class FreeSlugs {
  /** What it has handed out stays taken, so that a slug which the index refused is not tried again. */
  private readonly tried = new Set<string>();

  constructor(
    private readonly settings: SlugSettings,
    private readonly call: OperationContext,
    private readonly session?: unknown,
  ) {}

  /** Lets a slug that was written, or that lost only to a change of its own row, be handed out again. */
  forget(): void {
    this.release();
    this.tried.clear();
  }

  /** The first free one of `foo`, `foo-1`, `foo-2` for each wish. */
  async take(wishes: readonly Wish[]): Promise<string[]> {
    const collection = rawCollection(this.call);
    const tenantPath = partitionOf(this.call.model)?.path;
    const { parents } = this.settings;
    const keyFor = (row: Data, slug: unknown) =>
      JSON.stringify([
        this.call.model.db.name,
        collection.collectionName,
        tenantPath && keyOf(row[tenantPath]),
        parents.keyOf(row),
        slug,
      ]);
    const paths = [this.settings.path, this.settings.history].filter((path) => path !== undefined);
    const $in = [...new Set(wishes.map(({ stem }) => stem))].flatMap((stem) => [
      stem,
      new RegExp(`^${escapeRegExp(stem)}-\\d+$`),
    ]);
    const dividers = [...(tenantPath ? [tenantPath] : []), ...parents.paths];
    const neighbours = Object.fromEntries(
      dividers.map((path) => [
        path,
        { $in: wishes.map(({ row }) => valueAtPath(row, path) ?? null) },
      ]),
    );
    const rows = await findRows(
      collection,
      { $or: paths.map((path) => ({ ...neighbours, [path]: { $in } })) },
      {
        session: this.session,
        projection: flags([...paths, ...dividers], 1),
      },
    );
    const owners = new Map<string, string>();
    for (const path of paths.toReversed()) {
      for (const row of rows)
        for (const slug of isList(row[path]) ? row[path] : [row[path]])
          owners.set(keyFor(row, slug), keyOfId(row._id));
    }

    const reached = new Map<string, number>();
    return wishes.map(({ stem, row }) => {
      for (let count = reached.get(keyFor(row, stem)) ?? 0; ; count++) {
        const slug = count === 0 ? stem : `${stem}-${count}`;
        const key = keyFor(row, slug);
        const owner = owners.get(key) ?? claimed.get(key);
        if (this.tried.has(key) || (owner !== undefined && owner !== keyOfId(row._id))) continue;
        this.tried.add(key);
        claimed.set(key, keyOfId(row._id));
        reached.set(keyFor(row, stem), count);
        return slug;
      }
    });
  }

  /** The slug that `take` would give now. It reserves nothing. */
  async peek(wish: Wish): Promise<string | undefined> {
    try {
      return (await this.take([wish]))[0];
    } finally {
      this.release();
    }
  }

  release(): void {
    for (const key of this.tried) claimed.delete(key);
  }
}
