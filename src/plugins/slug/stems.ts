// A stem is a slug before a number makes it unique: `hello-world` of `hello-world-2`.
import { createHash } from 'node:crypto';
import { slugify } from 'transliteration';
import { baseOf, fieldsWithin, variantsOf, type FieldMap } from '../../fields/FieldMap';
import { concreteMap } from '../../fields/fieldMapOf';
import { getPath } from '../../fields/mongoose/internals/documents';
import { castForQuery } from '../../fields/mongoose/internals/pathSettings';
import { resolveName } from '../../fields/resolveName';
import { resolveStoredPath } from '../../fields/storedPaths';
import { DefinitionError, type Report } from '../../policy/errors';
import { textOf, type Data } from '../../policy/values';
import { fencedDocument, objectionToSource } from '../fencedDocument';
import type { SlugSettings } from './options';

const MAX_LENGTH = 200;

/** The stem goes through the path's setters, and leaves room for a number within its `maxlength`. */
export function stemOfText(text: string, settings: SlugSettings, { schema }: FieldMap): string {
  const type = schema.path(settings.path);
  const [limit = Infinity] = [
    type.options.maxlength ?? type.options.maxLength ?? [],
  ].flat() as number[];
  const stem: unknown = settings.slug
    ? settings.slug(text)
    : slugify(text.slice(0, MAX_LENGTH * 5).replace(/['’]/g, ''), { allowedChars: 'a-zA-Z0-9' })
        .slice(0, MAX_LENGTH)
        .replace(/-+$/, '');
  if (typeof stem !== 'string')
    throw new DefinitionError(['slug: the option slug must give a string.']);
  // Text without letters, such as an emoji, gives an empty stem, so a hash of it is used.
  const whole = stem || createHash('sha256').update(text).digest('hex').slice(0, 8);
  const room = Math.max(1, limit - '-999'.length);
  return String(
    castForQuery(type, whole.length > room ? whole.slice(0, room).replace(/(?<=.)-+$/, '') : whole),
  );
}

/** Gives `undefined` for a row that has no text. */
export function stemOfRow(
  declared: FieldMap,
  row: Data,
  settings: SlugSettings,
): string | undefined {
  const { from, path } = settings;
  const map = concreteMap(baseOf(declared), row);
  const doc = fencedDocument(map, row, path, map.byStoredPath.get(path)?.read ?? []);
  const given: unknown =
    typeof from === 'function'
      ? from.call(doc, doc)
      : sourcesOf(map, from).map(({ storedPath }) => getPath(doc, storedPath));
  if (typeof from === 'function' && given != null && typeof given !== 'string')
    throw new DefinitionError([
      `${map.label}: the slug's from function must give a string, at once.`,
    ]);
  const words = [given]
    .flat(2)
    .filter((word) => word != null)
    .map((word) => (word instanceof Date ? word.toISOString().slice(0, 10) : textOf(word)));
  const text = words.join(' ').trim();
  return text ? stemOfText(text, settings, map) : undefined;
}

export function isOfStem(slug: unknown, stem: string | undefined): boolean {
  return slug === stem || String(slug).replace(/-\d+$/, '') === stem;
}

/**
 * The stem for a row that moves to another parent. A slug that was set by hand, or that does not follow
 * its text, is its own stem there. `old` and `stem` are those of the text before and after the move.
 */
export function stemAfterMove(
  slug: unknown,
  old: string | undefined,
  stem: string | undefined,
  { follows }: SlugSettings,
): string | undefined {
  const isRenewed = follows && stem !== undefined && stem !== old;
  return typeof slug !== 'string' || isRenewed || isOfStem(slug, stem) ? stem : slug;
}

/** The stored paths that the text is made of, or `undefined` where code may read any. */
export function pathsOfText(map: FieldMap, { from }: SlugSettings): string[] | undefined {
  if (typeof from === 'function') return undefined;
  const sources = sourcesOf(baseOf(map), from);
  const isPlain = sources.every(({ steps }) => steps.every(({ needs }) => needs.length === 0));
  return isPlain ? sources.map(({ storedPath }) => storedPath) : undefined;
}

/** What a function or a virtual reads beyond its `needs` is checked as it runs. */
export function checkSources(base: FieldMap, { from, path }: SlugSettings, report: Report): void {
  for (const map of typeof from === 'function' ? [] : variantsOf(base)) {
    const guard = map.byStoredPath.get(path)?.read ?? [];
    for (const { steps, field, storedPath } of sourcesOf(map, from as string[], report)) {
      const needed = field.needs === 'row' || field.isUnlisted ? [] : field.needs;
      const read = needed
        .flatMap((neededPath) => resolveStoredPath(map, neededPath)?.steps ?? [])
        .filter((step) => typeof step !== 'string');
      const isText =
        fieldsWithin(field).length === 1 && field.type.kind !== 'map' && storedPath !== path;
      if (!isText) report(`${storedPath} cannot be the text of a slug. Name plain values.`);
      if (steps.slice(0, -1).some(({ needsDocument }) => needsDocument))
        report(
          `${storedPath} lies in a subdocument with a getter, which may mask it. Give from a function that reads the subdocument.`,
        );
      for (const source of [...steps, ...read].filter(({ isUnlisted }) => !isUnlisted)) {
        const problem = objectionToSource(source, path, guard);
        if (problem) report(problem);
      }
    }
  }
}

function sourcesOf(map: FieldMap, names: readonly string[], report: Report = () => undefined) {
  return names.flatMap((name) => resolveName(map, name, report));
}
