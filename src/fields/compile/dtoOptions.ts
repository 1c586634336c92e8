import { checkOptions, namesOnly } from '../../policy/checkOptions';
import { quote, type Report } from '../../policy/errors';
import { parseLevel } from '../../policy/levels';
import { isPlainObject, type Data } from '../../policy/values';
import type { AnyModel, AnySchema } from '../FieldMap';
import { globalPluginOptions } from '../mongoose/internals/models';
import { pluginCallsOf, type PluginCall } from '../mongoose/pluginCalls';
import {
  ACTIONS,
  FIELD_OPTIONS,
  GRAPHQL_OPTION_CHECKS,
  PLUGIN_OPTIONS,
  toNames,
  type DtoOptions,
} from '../options';
import { PROFILE_OPTIONS, type DtoSettings, type ListedName } from './Compilation';
import { namesInProfiles } from './profiles';

export function mergeSettings(
  calls: readonly PluginCall[],
  globals: readonly unknown[],
  report: Report,
): DtoSettings {
  const settings: DtoSettings = { listedNames: [], conditions: {}, access: {}, profiles: {} };
  const all = calls.map(({ options }) => options).filter((options) => options != null);
  const isGlobal = (options: unknown) => globals.includes(options);
  // Global options go first, so that the schema's own win whichever was applied first.
  for (const options of all.toSorted((a, b) => Number(isGlobal(b)) - Number(isGlobal(a)))) {
    if (isPlainObject(options)) merge(settings, options, isGlobal(options), report);
    else report(`${quote(options)} is not an object of plugin options.`);
  }
  settings.listedNames.push(...namesInProfiles(settings, report));
  return settings;
}

/**
 * The settings of a subdocument's or a subtype's schema, without those of a global plugin. Those
 * come down from the model instead, which may have overridden them.
 */
export function localSettingsOf(
  schema: AnySchema,
  model: AnyModel | undefined,
  calls: readonly PluginCall[] = pluginCallsOf(schema),
): DtoSettings {
  const globals = model ? globalPluginOptions(model) : [];
  const onModel = model ? pluginCallsOf(model.schema).map(({ options }) => options) : [];
  const local = calls.filter(
    ({ options }) => !(globals.includes(options) && onModel.includes(options)),
  );
  return mergeSettings(local, globals, () => undefined);
}

function merge(settings: DtoSettings, given: Data, global: boolean, report: Report): void {
  const options = checkOptions(given, PLUGIN_OPTIONS, report) as DtoOptions;
  const { ignoreUnknown = false, fields = {}, access = {} } = options;
  const list = (option: ListedName['option'], name: string, fieldOptions: Data = {}) => {
    const optional = ignoreUnknown || name === '__v' || name === '__t';
    settings.listedNames.push({ option, name, fieldOptions, global, optional });
  };

  if ('show' in options) {
    settings.listedNames = settings.listedNames.filter((listed) => listed.option !== 'show');
  }
  for (const option of ['hide', 'show'] as const) {
    for (const name of toNames(options[option]) ?? []) list(option, name);
  }
  for (const [name, fieldOptions] of Object.entries(fields)) {
    const reportHere: Report = (problem) => report(`fields.${name}: ${problem}`);
    if (isPlainObject(fieldOptions)) {
      checkOptions(
        fieldOptions,
        { ...namesOnly(FIELD_OPTIONS), ...GRAPHQL_OPTION_CHECKS },
        reportHere,
      );
      list('fields', name, fieldOptions);
    } else {
      reportHere(`${quote(fieldOptions)} is not an object of field options.`);
    }
  }

  checkOptions(access, namesOnly(ACTIONS), (problem) => report(`access: ${problem}`));
  Object.assign(settings.access, access);
  Object.assign(settings.conditions, options.conditions);
  if ('write' in options) settings.write = { source: options.write };
  if ('defaultShow' in options) settings.defaultShow = { source: options.defaultShow };
  for (const option of PROFILE_OPTIONS.filter((name) => name in given)) {
    settings.profiles[option] = { lists: options[option] ?? {}, optional: ignoreUnknown };
  }
  for (const flag of ['virtuals', 'sanitize', 'strict', 'allowTransform'] as const) {
    settings[flag] = options[flag] ?? settings[flag];
  }
  settings.level = parseLevel(options.level) ?? settings.level;
  settings.defaultFilterRole = options.defaultFilterRole ?? settings.defaultFilterRole;
}
