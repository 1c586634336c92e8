import { is } from '../../policy/checkOptions';
import { isList } from '../../policy/values';
import { assertPluginOptions, pathFor, topLevelPath, topLevelPathButId } from '../options';
import { Parents, scopeOption } from '../parents/Parents';

export interface SlugOptions {
  /** The fields that make the text, by stored or public name, or a function that gives it. */
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- the application's own document type
  from: string | readonly string[] | ((doc: any) => string | null | undefined);
  /** The stored paths that name a row's parent, such as `['owner']`. A slug is then unique in its parent. */
  scope?: string | readonly string[];
  /** The default is `slug`. */
  slugField?: string;
  /** The path of the old slugs. The default is `slugHistory`, and `false` keeps none. */
  historyField?: string | false;
  /** Whether the slug follows changes of its text. The default is `true`. */
  alwaysUpdateSlug?: boolean;
  /** Turns the text into a slug. The default gives Latin letters, digits and hyphens. */
  slug?: (text: string) => string;
}

export interface SlugSettings extends Pick<SlugOptions, 'slug'> {
  readonly from: readonly string[] | Extract<SlugOptions['from'], (doc: never) => unknown>;
  readonly path: string;
  readonly history?: string;
  readonly follows: boolean;
  readonly parents: Parents;
}

export function settingsOf(options: SlugOptions): SlugSettings {
  const { from, slugField: path = 'slug', historyField, alwaysUpdateSlug = true, slug } = options;
  // `from` is required, so it is checked even if it is missing.
  const given = { ...options, from };
  assertPluginOptions('slug', given, {
    from: {
      expected: 'a name, a list of names or a function',
      accepts: (value) =>
        is.text.accepts(value) ||
        is.callback.accepts(value) ||
        (is.names.accepts(value) && isList(value) && value.length > 0),
    },
    scope: scopeOption,
    slugField: topLevelPathButId,
    historyField: {
      expected: 'false, or the name of another top-level path',
      accepts: (value) => value === false || (topLevelPath.accepts(value) && value !== path),
    },
    alwaysUpdateSlug: is.flag,
    slug: is.callback,
  });
  return {
    from: typeof from === 'string' ? [from] : from,
    path,
    history: pathFor(historyField, 'slugHistory'),
    follows: alwaysUpdateSlug,
    parents: new Parents(path, options.scope),
    slug,
  };
}
