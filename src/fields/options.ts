import { is, type OptionCheck } from '../policy/checkOptions';
import type { ConditionFunction } from '../policy/conditions';
import { parseLevel, type Level } from '../policy/levels';
import type { Rule } from '../policy/parseRule';
import { isList } from '../policy/values';
import { parsePublicType } from './publicScalar';

/** The field options that shape only GraphQL. On a path, a value that they do not take is another library's. */
export interface GraphQLFieldOptions {
  /** Text for the SDL. The default is the field's `name`. */
  description?: string;
  /** Marks the field as deprecated in the SDL. */
  deprecationReason?: string;
  /** `false` keeps a ref an id, and leaves a populate virtual out. */
  relation?: boolean;
  /**
   * The type of what a getter gives and a setter takes: `JSON`, `String`, `Float`, `Int`, `Boolean`,
   * `Date`, or a list such as `[String]`.
   */
  publicType?: string;
}

/** The options that this library reads on a path, an array element or a virtual. */
export interface FieldOptions extends GraphQLFieldOptions {
  /** The field's title. In camelCase it is also the public name, unless there is a `key`. */
  name?: string;
  /** The public path. Dots make nested objects. */
  key?: string;
  /** The allowed values of an enumerator, which appears as `{ id: value }`. */
  enums?: readonly (string | number | boolean)[];
  /** Readable only when this rule matches. */
  show?: Rule;
  /** Not readable when this rule matches. */
  hide?: Rule;
  /** Writable when this rule matches. */
  write?: Rule;
  /** The other stored paths that a virtual or a getter reads. Without it, the whole row is fetched. */
  needs?: readonly string[];
  /** Offers filters and sorts on a field with a getter. They see the stored value. */
  queryable?: boolean;
}

/** The options of `schema.plugin(dto, options)`. */
export interface DtoOptions {
  /** Fields that are always hidden, by stored or public name. */
  hide?: string | readonly string[];
  /** Fields that are shown whatever their own rules say. */
  show?: string | readonly string[];
  /** Skips the names in `hide`, `show` and `fields` that the schema lacks, for global use. */
  ignoreUnknown?: boolean;
  /** A further read rule for every field with no `show` on it or above it, so that new fields start closed. */
  defaultShow?: Rule;
  /** `true` shows in JSON, and not in GraphQL, the virtuals that have no name, key or rule. */
  virtuals?: boolean;
  /** The write rule of fields that have none. */
  write?: Rule;
  /** Accepts that GraphQL does not run this schema's `toJSON` or `toObject` transform. */
  allowTransform?: boolean;
  /** The default level of `toJSON`. GraphQL never uses it. */
  level?: Level;
  /** Field options by stored path, for nested objects and for paths that others added. */
  fields?: Record<string, FieldOptions>;
  conditions?: Record<string, ConditionFunction>;
  /** Who may reach a row. */
  access?: {
    read?: Rule;
    create?: Rule;
    update?: Rule;
    remove?: Rule;
    restore?: Rule;
    history?: Rule;
  };
  /** For each `viewer.role`, the only fields that it may read. */
  readFilter?: Record<string, readonly string[]>;
  /** For each `viewer.role`, the only fields that it may write. */
  writeFilter?: Record<string, readonly string[]>;
  /** The profile of a viewer whose role has none. */
  defaultFilterRole?: string;
  /** Escapes HTML in written strings. */
  sanitize?: boolean;
  /** Makes warnings errors, and applies the rules to a part of a document that is stringified alone. */
  strict?: boolean;
  /** Mongoose's own: a global plugin applies only to schemas with one of these `pluginTags`. */
  tags?: string[];
  /** Mongoose's own: skips the plugin on a schema that has it already. */
  deduplicate?: boolean;
}

/** Gives `undefined` unless the value is a name or a list of names. */
export function toNames(value: unknown): readonly string[] | undefined {
  const names = isList(value) ? [...value] : [value];
  return names.every((name) => typeof name === 'string') ? names : undefined;
}

const nameOrNames: OptionCheck = {
  expected: 'a name or a list of names',
  accepts: (value) => toNames(value) !== undefined,
};
const isEnumValue = (value: unknown) => ['string', 'number', 'boolean'].includes(typeof value);
const text: OptionCheck = { ...is.text, expected: 'a string. Give one, or remove the option' };

export const GRAPHQL_OPTION_CHECKS: Record<keyof GraphQLFieldOptions, OptionCheck> = {
  description: is.text,
  deprecationReason: is.text,
  relation: is.flag,
  publicType: {
    expected: 'JSON, String, Float, Int, Boolean, Date or a list such as [String]',
    accepts: (value) => parsePublicType(value) !== undefined,
  },
};

/** docs/architecture.md says how to add a field option. Rules are checked where `PathRules` parses them. */
export const FIELD_OPTION_CHECKS: Record<keyof FieldOptions, OptionCheck> = {
  name: text,
  key: text,
  enums: {
    expected: 'a list of strings or numbers. List the allowed values',
    accepts: (value) => isList(value) && value.length > 0 && [...value].every(isEnumValue),
  },
  show: is.anything,
  hide: is.anything,
  write: is.anything,
  needs: { ...nameOrNames, expected: 'a list of stored paths' },
  queryable: is.flag,
  ...GRAPHQL_OPTION_CHECKS,
};

export const FIELD_OPTIONS = Object.keys(FIELD_OPTION_CHECKS);

/** A virtual appears only if it has one of these. */
export const LISTING_OPTIONS = ['name', 'key', 'enums', 'show', 'hide', 'write'];

export const ACTIONS = ['read', 'create', 'update', 'remove', 'restore', 'history'] as const;

export const PLUGIN_OPTIONS: Record<keyof DtoOptions, OptionCheck> = {
  hide: nameOrNames,
  show: nameOrNames,
  ignoreUnknown: is.flag,
  defaultShow: is.anything,
  virtuals: is.flag,
  write: is.anything,
  allowTransform: is.flag,
  level: {
    expected: 'a number or a level name',
    accepts: (value) => parseLevel(value) !== undefined,
  },
  fields: is.object,
  conditions: is.object,
  access: is.object,
  readFilter: is.object,
  writeFilter: is.object,
  defaultFilterRole: { ...is.text, expected: 'a role' },
  sanitize: is.flag,
  strict: is.flag,
  tags: is.anything,
  deduplicate: is.anything,
};
