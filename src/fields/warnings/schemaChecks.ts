// Checks of a schema as a whole: its options, and the plugins that it has or lacks.
import { isClosedToAll } from '../../policy/guard';
import type { Data } from '../../policy/values';
import { localSettingsOf } from '../compile/dtoOptions';
import { capabilityOf, extensionsOf, keptPaths } from '../extensions/Extension';
import { subdocumentsOf, variantsOf, type Field, type FieldMap } from '../FieldMap';
import { globalPluginNames } from '../mongoose/internals/models';
import { optionsOf } from '../mongoose/internals/schemas';
import { hasPlugin } from '../mongoose/pluginCalls';
import { fieldsWithoutCopies, type Finding, type InspectedSchema } from './inspect';

/** `access` and our plugins act only on models. A global plugin lands on subdocuments unasked, so it passes. */
export function misplacedOnSubdocument({ map, top }: InspectedSchema): Finding[] {
  if (map.model) return [];
  const actions = Object.keys(localSettingsOf(map.schema, top.model).access);
  const globals = top.model ? globalPluginNames(top.model) : [];
  const isModelEncrypted = top.model && capabilityOf(top.schema, 'decryption');
  const plugins = new Set(
    extensionsOf(map.schema)
      // The model's own encryption covers its subdocuments.
      .filter(({ decryption }) => !(decryption && isModelEncrypted))
      // A plugin that can be applied twice adds its path to its name: `sequence number`.
      .map(({ name }) => name.replace(/ .*/, ''))
      .filter((name) => !globals.includes(name)),
  );
  const texts = [
    ...actions.map(
      (action) =>
        `access.${action} does nothing on the schema of a subdocument. Remove it, and use the model's access, ` +
        'or show, hide and write on the paths.',
    ),
    ...[...plugins].map(
      (name) =>
        `the ${name} plugin does nothing on the schema of a subdocument. Remove it, or apply it to the model's schema.`,
    ),
  ];
  return texts.map((text) => ({ code: 'DTO_ON_SUBDOCUMENT', text }));
}

/** Mongoose hands `toJSON: { virtuals: true }` down to subdocuments, so only the outermost is reported. */
export function virtualsLeftOut({ map, top, enclosing }: InspectedSchema): Finding | [] {
  const asks = (candidate: FieldMap) => {
    const { virtuals, getters } = serializationOptions('toJSON', candidate, top);
    return Boolean(virtuals ?? getters);
  };
  const isReportedAbove =
    enclosing.some(asks) || (map.subtype && map.family && asks(map.family.base));
  if (!asks(map) || isReportedAbove) return [];
  const names = new Set(
    declaredMapsWithin(variantsOf(map), enclosing).flatMap(([inner, hasOurToJSON]) =>
      hasOurToJSON ? inner.leftOutVirtuals : [],
    ),
  );
  const { virtuals } = serializationOptions('toJSON', map, top);
  // `getters: true` implies virtuals, but nobody writes it for the sake of `id`.
  if (!virtuals) names.delete('id');
  if (names.size === 0) return [];
  return {
    code: 'DTO_VIRTUALS_LEFT_OUT',
    text:
      `the schema says toJSON: { ${virtuals ? 'virtuals' : 'getters'}: true }, but JSON will leave out ${[...names].join(', ')}. ` +
      'Set the plugin option virtuals: true to show such virtuals, or virtuals: false to confirm.',
  };
}

/** Names just one field with a rule, since one call of the plugin mends them all. */
export function missingPlugin({ map, holder }: InspectedSchema): Finding | [] {
  if (holder) return [];
  const [example] = declaredMapsWithin([map], []).flatMap(([inner, hasOurToJSON]) =>
    hasOurToJSON ? [] : inner.fields.filter((field) => hasAuthorsRule(field, inner)),
  );
  if (!example) return [];
  return {
    code: 'DTO_NO_PLUGIN',
    text:
      `${example.storedPath} has a rule, but the schema lacks the dto plugin, so toJSON and res.json show everything. ` +
      'Add schema.plugin(dto).',
  };
}

/** False where the rule is a plugin's: `sequence`, for one, hides a path that it adds. */
function hasAuthorsRule({ read, authored, storedPath }: Field, { schema }: FieldMap): boolean {
  const isPluginsRule = keptPaths(schema).includes(storedPath) && isClosedToAll(read);
  return read.length > 0 && authored.hasReadRule && !isPluginsRule;
}

export function toObjectTransform({ map, top }: InspectedSchema): Finding | [] {
  const { transform } = serializationOptions('toObject', map, top);
  if (typeof transform !== 'function' || map.allowTransform || top.allowTransform) return [];
  return {
    code: 'DTO_TO_OBJECT_TRANSFORM',
    text:
      'the schema has a toObject transform, which GraphQL does not run, so what it removes would show. ' +
      'Give those paths rules, then set the plugin option allowTransform: true.',
  };
}

/** Options from `mongoose.set('toJSON')` count for the model alone, so as to be reported once. */
function serializationOptions(method: 'toJSON' | 'toObject', map: FieldMap, top: FieldMap): Data {
  const globalOptions = map === top ? top.model?.base.get(method) : undefined;
  return { ...globalOptions, ...(optionsOf(map.schema)[method] as Data | undefined) };
}

/** These schemas and all beneath them, each with whether our `toJSON` serialises it. */
function declaredMapsWithin(
  variants: readonly FieldMap[],
  enclosing: readonly FieldMap[],
): [FieldMap, boolean][] {
  const isGoverned = enclosing.some(({ schema }) => hasPlugin(schema));
  const maps = new Map(variants.map((map) => [map, isGoverned || hasPlugin(map.schema)]));
  for (const [outer, hasOurToJSON] of maps) {
    const subdocuments = fieldsWithoutCopies(outer).flatMap(({ type }) => subdocumentsOf(type));
    for (const inner of subdocuments.flatMap(variantsOf))
      if (!maps.has(inner)) maps.set(inner, hasOurToJSON || hasPlugin(inner.schema));
  }
  return [...maps];
}
