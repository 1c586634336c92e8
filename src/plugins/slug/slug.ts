import type { Query } from 'mongoose';
import { capabilityOf } from '../../fields/extensions/Extension';
import type { AnyModel, AnySchema } from '../../fields/FieldMap';
import { fieldMapOf } from '../../fields/fieldMapOf';
import { badInput, DefinitionError } from '../../policy/errors';
import { addInterceptor, hasInterceptor } from '../intercept/addInterceptor';
import { callOn } from '../intercept/bindModel';
import { partitionOf, tenantOfCall } from '../intercept/calls';
import { assertNotUnique, castId, ensureIndex, ensurePath } from '../options';
import { runMoves } from '../parents/runMoves';
import { FreeSlugs } from './FreeSlugs';
import { settingsOf, type SlugOptions } from './options';
import { slugDerivation } from './slugDerivation';
import { SlugWriter } from './SlugWriter';
import { checkSources, stemOfText } from './stems';

/** What the plugin adds to a model. `Doc` is its document type. */
export interface SlugModel<Doc = unknown> {
  /** The row that has this slug or once had it. Under the option `scope`, name its parent: `{ owner: id }`. */
  findBySlug(slug: string, scope?: Record<string, unknown>): Query<Doc | null, Doc>;
  /** The slug that this text would get now. Those of the row `id` count as free. It reserves nothing. */
  getUniqueSlug(text: string, id?: unknown, scope?: Record<string, unknown>): Promise<string>;
}

/** Gives each row a unique name for URLs, and remembers the names that it had. */
export function slug(schema: AnySchema, options: SlugOptions): void {
  const settings = settingsOf({ ...options });
  const { path, history, parents } = settings;
  const known = capabilityOf(schema, 'slug')?.path;
  if (known === path) return;
  if (known)
    throw new DefinitionError([`slug: a schema has one slug, and this one has it at ${known}.`]);
  const paths = history ? [path, history] : [path];
  ensurePath(schema, path, String);
  ensurePath(schema, history, [String], { default: undefined });
  if (
    schema.path(path).instance !== 'String' ||
    (history && schema.path(history).instance !== 'Array')
  )
    throw new DefinitionError([
      `slug: ${path} must be a String${history ? `, and ${history} a list of them` : ''}.`,
    ]);
  if (parents.isScoped) assertNotUnique('slug', schema, path);
  ensureIndex(schema, path, { unique: true, scope: parents.paths });
  if (history) ensureIndex(schema, history, { scope: parents.paths });

  addInterceptor(schema, {
    name: 'slug',
    slug: { path, history, scope: parents.paths },
    keptPaths: paths,
    contentPath: path,
    readRulesFrom: history ? { [history]: path } : undefined,
    check(map, reportAt) {
      if (!hasInterceptor(map.schema, 'slug')) return;
      const report = reportAt(`${map.label}, slug`);
      checkSources(map, settings, report);
      parents.check(map, report);
    },
    derivation: slugDerivation(settings),
    stage: 'slug',
    async rewrite({ kind, document }, _, existing) {
      const row = kind === 'replaceOne' ? await existing() : null;
      for (const kept of paths)
        if (document && row?.[kept] !== undefined) document[kept] ??= row[kept];
    },
    execute: (execution, call) =>
      runMoves(execution, call.model, parents, (part, move) =>
        new SlugWriter(settings, part, call).run(move),
      ),
  });

  schema.static({
    findBySlug(this: AnyModel, given: unknown, scope?: unknown) {
      if (typeof given !== 'string') throw badInput('slug', 'A slug is a string.');
      // An unscoped slug takes no notice of a second argument, as in `slugs.map(Post.findBySlug, Post)`.
      const parent = parents.isScoped ? parents.parse(this.schema, scope) : {};
      return this.findOne({
        ...Object.fromEntries(parents.entriesOf(parent)),
        $and: [{ $or: paths.map((slugPath) => ({ [slugPath]: given })) }],
      }) as unknown;
    },
    async getUniqueSlug(this: AnyModel, text: unknown, id?: unknown, scope?: unknown) {
      if (typeof text !== 'string' || text.trim() === '')
        throw badInput('text', 'getUniqueSlug needs some text.');
      const call = callOn(this);
      const [tenantPath, tenant] = [partitionOf(this)?.path, tenantOfCall(call)];
      if (tenantPath && tenant === undefined)
        throw badInput('', 'A slug is unique in one tenant. Use byTenant(id).');
      const row = {
        ...parents.parse(this.schema, scope),
        _id: id == null ? undefined : castId(this.schema, '_id', id),
        ...(tenantPath && { [tenantPath]: tenant }),
      };
      const stem = stemOfText(text.trim(), settings, fieldMapOf(this));
      return new FreeSlugs(settings, call).peek({ stem, row });
    },
  });
}
