// Checks of single paths: an option, a name or a list that promises protection and gives none.
import { quote } from '../../policy/errors';
import { isClosedToAll } from '../../policy/guard';
import { isList, isPlainObject, type Data } from '../../policy/values';
import { capabilityOf } from '../extensions/Extension';
import { baseOf, innermost, subdocumentsOf, targetOfType, type Field } from '../FieldMap';
import { optionsOf, virtualsOf } from '../mongoose/internals/schemas';
import { modelLookup, namesOfRefPath } from '../mongoose/targets';
import { joinPath } from '../paths';
import { fieldsWithoutCopies, type Finding, type InspectedSchema } from './inspect';
import { isRuleOption, misspelledRule, synonymousRule, type RuleOption } from './lookalikes';
import { looksSensitive } from './sensitiveNames';

export function mistypedRules({ map, read }: InspectedSchema): Finding[] {
  const onFields = map.fields.flatMap((field) =>
    optionEntries(field.authored.options).flatMap(([option, value]) => {
      const rule = misspelledRule(option) ?? synonymousRule(option, value);
      const hasRealRule =
        rule === 'write'
          ? field.authored.hasWriteRule
          : field.authored.hasOwnReadRule || isClosedToAll([...read, ...field.read]);
      return rule && !hasRealRule ? mistyped(field.storedPath, option, rule) : [];
    }),
  );
  // A virtual with no option of ours never appears. That suits `hidden: true`, but not `shwo: 20`.
  const onUnlisted = map.unlistedVirtuals.flatMap((path) =>
    Object.keys(virtualsOf(map.schema)[path]?.options ?? {}).flatMap((option) => {
      const rule = misspelledRule(option);
      return rule ? mistyped(path, option, rule) : [];
    }),
  );
  return [...onFields, ...onUnlisted];
}

function mistyped(path: string, option: string, rule: RuleOption): Finding {
  const otherwise = rule === 'write' ? 'a write rule' : 'show: true or a rule';
  return {
    code: 'DTO_MISTYPED_RULE',
    path,
    text:
      `the option ${quote(option)} looks like a rule, but protects nothing. Did you mean ${rule}? ` +
      `If it is another plugin's option, add ${otherwise}.`,
  };
}

export function sensitiveNames({ map, publicPath, read, hasReadRule }: InspectedSchema): Finding[] {
  if (read.length > 0 || hasReadRule) return [];
  return fieldsWithoutCopies(map)
    .filter(
      (field) => field.read.length === 0 && !field.authored.hasReadRule && isJudgedByName(field),
    )
    .filter((field) => field.storedPath !== map.family?.key)
    .filter((field) => looksSensitive(joinPath(publicPath, field.publicPath), field.storedPath))
    .map(({ storedPath }) => ({
      code: 'DTO_SENSITIVE_NAME',
      path: storedPath,
      text:
        'the name looks sensitive, and no rule guards it. ' +
        'Give it show or hide, or show: true if everybody may read it.',
    }));
}

/** A subdocument's members are checked instead of it, and `token._id` is no secret though `token` is. */
function isJudgedByName({ type, storedPath, write, isJsonOnly }: Field): boolean {
  const isId = write.automatic || (isJsonOnly && storedPath === 'id');
  return subdocumentsOf(type).length === 0 && !isId;
}

/** Mongoose reads `home: { city: String, show: ['self'] }` as a list of Mixed at `home.show`. */
export function rulesAsPaths({ map }: InspectedSchema): Finding[] {
  const typeKey = optionsOf(map.schema).typeKey as string;
  return map.fields.flatMap(({ storedPath, segments, type, authored }) => {
    // `show: { all: ['a', 'b'] }` gives the path `show.all`.
    const isAll = segments.length > 1 && segments.at(-1) === 'all';
    const name = segments.at(isAll ? -2 : -1) as string;
    const rule = isRuleOption(name) ? name : (misspelledRule(name) ?? synonymousRule(name, true));
    const element = innermost(type);
    const isMixedList =
      type.kind === 'list' && element.kind === 'scalar' && element.name === 'Mixed';
    const list = authored.options.map((options) => options[typeKey]).find(isRuleList);
    if (!rule || !isMixedList || !list) return [];
    const object = segments.slice(0, isAll ? -2 : -1).join('.');
    const fix = object
      ? `Move it to the plugin option fields: { ${quote(object)}: { ${rule}: ${quote(isAll ? { all: list } : list)} } }.`
      : map.model
        ? 'Move it onto the paths that it should cover, or to the plugin option access.'
        : 'Move it onto the path that holds this subdocument, or to the plugin option fields.';
    return {
      code: 'DTO_RULE_AS_PATH',
      path: storedPath,
      text: `Mongoose took this rule for a path called ${name}, so it protects nothing. ${fix}`,
    };
  });
}

function isRuleList(value: unknown): boolean {
  const isRule = (item: unknown): boolean =>
    typeof item === 'string'
      ? !/^(mixed|object|array)$/i.test(item)
      : typeof item === 'number' ||
        typeof item === 'boolean' ||
        isRuleList(item) ||
        (isPlainObject(item) && isRuleList(item.all));
  return isList(value) && value.length > 0 && value.every(isRule);
}

/** `encrypted` without our plugin is only a warning, since it may be another plugin's option. */
export function unencryptedPaths({ map, top }: InspectedSchema): Finding[] {
  if (!top.model || capabilityOf(baseOf(top).schema, 'decryption')) return [];
  return map.fields
    .filter(({ authored }) => {
      const options = authored.options.find((candidate) => 'encrypted' in candidate);
      return options && options.encrypted !== false;
    })
    .map(({ storedPath }) => ({
      code: 'DTO_NOT_ENCRYPTED',
      path: storedPath,
      text:
        'it has the option encrypted, but the model lacks the encryption plugin, so it is stored as plain text. ' +
        "Apply that plugin to the model's schema, or remove the option.",
    }));
}

export function unregisteredRefs({ map, top }: InspectedSchema): Finding[] {
  return fieldsWithoutCopies(map).flatMap((field) => {
    const type = innermost(field.type);
    const target = targetOfType(type);
    if (!target || field.isNeverRelation || field.isJsonOnly) return [];
    const kind = target.by === 'refPath' ? map.byStoredPath.get(target.path) : undefined;
    const isUnregistered =
      target.by === 'ref'
        ? !target.model()
        : namesOfRefPath(kind)?.some((name) => !modelLookup(top.model)(name));
    if (!isUnregistered) return [];
    const effect =
      type.kind === 'reverse'
        ? 'GraphQL leaves the virtual out'
        : 'an id is written without a check that its row exists and may be read';
    return {
      code: 'DTO_UNREGISTERED_REF',
      path: field.storedPath,
      text:
        `it leads to a model that is not registered on this connection, so ${effect}. ` +
        'Define that model before the GraphQL schema is built, or confirm with relation: false.',
    };
  });
}

function optionEntries(sources: readonly Data[]): [string, unknown][] {
  return [...new Map(sources.flatMap((options) => Object.entries(options)))];
}
