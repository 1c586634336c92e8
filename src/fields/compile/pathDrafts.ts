import { checkOptions } from '../../policy/checkOptions';
import { quote } from '../../policy/errors';
import type { Data } from '../../policy/values';
import type { AnySchema, Described } from '../FieldMap';
import { isDeselected } from '../mongoose/internals/pathSettings';
import { aliasesOf, virtualsOf } from '../mongoose/internals/schemas';
import { optionSourcesOf, pathOfSchema, pathsOfSchema, typesWithin } from '../mongoose/schemaTypes';
import {
  FIELD_OPTION_CHECKS,
  GRAPHQL_OPTION_CHECKS,
  LISTING_OPTIONS,
  type FieldOptions,
} from '../options';
import { ancestorsOf, isWithin, joinPath } from '../paths';
import { camelCase, pathOfKey } from '../publicNames';
import {
  reporter,
  type Compilation,
  type Declaration,
  type PathDraft,
  type SchemaLayer,
} from './Compilation';

/** A draft of each nested object, path and virtual. `_id` leads the paths, and a base's precede a subtype's. */
export function listPathDrafts(
  compilation: Compilation,
  label: string,
  schema: AnySchema,
  layers: readonly SchemaLayer[],
): PathDraft[] {
  const allAliases = Object.entries(aliasesOf(schema));
  const ordered = layers.flatMap((layer) =>
    layer.schema && !layer.rulesOnly ? pathsOfSchema(layer.schema).map(([path]) => path) : [],
  );
  const paths = [...new Set(['_id', ...ordered])].filter((path) => pathOfSchema(schema, path));
  const virtuals = Object.keys(virtualsOf(schema)).filter((path) => {
    const { options } = virtualsOf(schema)[path] as { options: Data };
    if (Object.hasOwn(aliasesOf(schema), path)) {
      if (hasListingOption(options)) {
        const report = reporter(compilation, `${label}.${path}`);
        report('an alias shares the options of its path. Put them there.');
      }
      return false;
    }
    // Mongoose copies a populate virtual such as `items.product` into the subdocument's schema.
    const isCopied = ancestorsOf(path).some((parent) => pathOfSchema(schema, parent));
    return !(isCopied && (options.ref ?? options.refPath));
  });
  const nested = new Set([...paths, ...virtuals].flatMap(ancestorsOf));

  const drafts = new Map<string, PathDraft>();
  const add = (kind: PathDraft['kind'], storedPath: string) => {
    const report = reporter(compilation, `${label}.${storedPath}`);
    const aliases = allAliases.filter(([, path]) => path === storedPath).map(([alias]) => alias);
    const declarations = layers.map((layer) => declare(compilation, layer, storedPath, aliases));
    const parent = drafts.get(ancestorsOf(storedPath).at(-1) ?? '')?.publicPath ?? '';
    const draft = { kind, storedPath, aliases, declarations, report };
    drafts.set(storedPath, { ...draft, publicPath: publicPathOf(draft, parent) });
  };
  for (const path of nested) if (!pathOfSchema(schema, path)) add('nested', path);
  for (const path of paths) add('path', path);
  for (const path of virtuals) if (!drafts.has(path)) add('virtual', path);
  return [...drafts.values()];
}

/** What a layer says about a stored path. */
export function declare(
  compilation: Compilation,
  layer: SchemaLayer,
  path: string,
  aliases: readonly string[] = [],
): Declaration {
  const { schema, inheritsFrom } = layer;
  const found = pathOfSchema(schema, path);
  const type = found === pathOfSchema(inheritsFrom, path) ? undefined : found;
  const virtualIn = (holder?: AnySchema) => holder && virtualsOf(holder)[path];
  const virtual = virtualIn(schema) === virtualIn(inheritsFrom) ? undefined : virtualIn(schema);
  let onPath: Data[] = virtual?.options ? [virtual.options] : [];
  if (schema && type) onPath = optionSourcesOf(schema, path, type);

  const inFieldsOption = layer.names
    .filter(({ listed, name }) => listed.option === 'fields' && [path, ...aliases].includes(name))
    .map(({ listed }) => listed)
    .reverse();
  for (const listed of inFieldsOption) compilation.unmatched.delete(listed);
  const fromPlugin = (global: boolean) =>
    inFieldsOption
      .filter((listed) => listed.global === global)
      .map((listed) => listed.fieldOptions);

  return {
    layer,
    type,
    sources: [...fromPlugin(false), ...onPath, ...fromPlugin(true)],
    deselected:
      onPath.some((options) => options.select === false) ||
      (type !== undefined && typesWithin(type).some(isDeselected)),
    listedIn: new Set(),
    granted: [],
    inside: layer.names
      .filter(
        ({ listed, name }) => listed.option === 'fields' && name !== path && isWithin(name, path),
      )
      .map(({ listed, name }) => ({ listed, name: name.slice(path.length + 1) })),
  };
}

export function hasListingOption(options: Data): boolean {
  return LISTING_OPTIONS.some((option) => option in options);
}

/** Whether it has the option `show`, or the plugin's `show` names it. */
export function hasShow({ listedIn, sources }: Declaration): boolean {
  return listedIn.has('show') || sources.some((source) => 'show' in source);
}

/** A field option's strongest value, a subtype's before its base's. A bad one is reported and dropped. */
export function readOption<K extends keyof FieldOptions>(
  { declarations, report }: Pick<PathDraft, 'declarations' | 'report'>,
  option: K,
): FieldOptions[K] {
  // Schemas had options such as `description: { en: '…' }` before we read any of that name.
  const isOurs = (options: Data) =>
    option in options &&
    (!(option in GRAPHQL_OPTION_CHECKS) || FIELD_OPTION_CHECKS[option].accepts(options[option]));
  for (const { layer, sources } of declarations.toReversed()) {
    const source = layer.rulesOnly ? undefined : sources.find(isOurs);
    if (!source) continue;
    const checked = checkOptions({ [option]: source[option] }, FIELD_OPTION_CHECKS, report);
    return (checked as FieldOptions)[option];
  }
  return undefined;
}

export function descriptionOf(draft: PathDraft): Described {
  return {
    description: readOption(draft, 'description'),
    deprecationReason: readOption(draft, 'deprecationReason'),
  };
}

/** `parent` is the public path of the nested object around it. */
function publicPathOf(draft: Omit<PathDraft, 'publicPath'>, parent: string): string {
  const { storedPath, aliases, report } = draft;
  const [key, name] = [readOption(draft, 'key'), readOption(draft, 'name')];
  const fallback =
    aliases[0] ?? joinPath(parent, storedPath.slice(storedPath.lastIndexOf('.') + 1));

  if (key !== undefined) {
    const path = pathOfKey(key);
    if (!path)
      report(`key: ${quote(key)} has no valid GraphQL form. Start each part with a Latin letter.`);
    return path ?? fallback;
  }
  if (name === undefined) return fallback;
  const leaf = camelCase(name);
  if (!leaf) report(`name: ${quote(name)} has no valid GraphQL form. Add a key.`);
  return leaf ? joinPath(parent, leaf) : fallback;
}
