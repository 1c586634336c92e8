// The compiler's model, in the order that it is built. compileFieldMap.ts walks an example through.
import type { SchemaType } from 'mongoose';
import type { Condition, Conditions } from '../../policy/conditions';
import type { Report } from '../../policy/errors';
import type { ParsedRule } from '../../policy/parseRule';
import type { Data } from '../../policy/values';
import type { AnyModel, AnySchema, FieldMap, Named } from '../FieldMap';

/** The options of all plugin calls on one schema, merged. Rules are not parsed yet. */
export interface DtoSettings {
  listedNames: ListedName[];
  conditions: Data;
  access: Data;
  write?: { source: unknown };
  defaultShow?: { source: unknown };
  virtuals?: boolean;
  level?: number;
  allowTransform?: boolean;
  sanitize?: boolean;
  strict?: boolean;
  defaultFilterRole?: string;
  profiles: Partial<Record<ProfileOption, { lists: Data; optional: boolean }>>;
}

export const PROFILE_OPTIONS = ['readFilter', 'writeFilter'] as const;
export type ProfileOption = (typeof PROFILE_OPTIONS)[number];

/** A name in the plugin's `hide`, `show`, `fields` or a role profile. */
export interface ListedName {
  readonly option: 'hide' | 'show' | 'fields' | ProfileOption;
  readonly name: string;
  readonly fieldOptions: Data;
  readonly global: boolean;
  /** It is no error if the schema lacks the name. */
  readonly optional: boolean;
  /** For each role of its `readFilter` or `writeFilter`, the condition that a viewer has that role. */
  readonly profile?: ReadonlyMap<string, Condition>;
  readonly role?: string;
}

/** A listed name as one schema sees it: `card.pin` for the model, and `pin` for the card's schema. */
export interface ListedNameRest {
  readonly listed: ListedName;
  readonly name: string;
}

/**
 * What one schema contributes to a field map. Most maps have one layer. A subtype has its base's and
 * its own, and the rules of all layers apply, each read with the conditions of its own model.
 */
export interface SchemaLayer {
  /** Absent for a layer that only hands down an enclosing schema's plugin options. */
  readonly schema?: AnySchema;
  /** A subtype's base. Mongoose merges its paths into `schema`, but they belong to the base's layer. */
  readonly inheritsFrom?: AnySchema;
  readonly settings?: DtoSettings;
  readonly conditions: Conditions;
  readonly names: readonly ListedNameRest[];
  /** The plugin's `write`, from this schema or the nearest one above it. */
  readonly write?: ParsedRule;
  /** The plugin's `defaultShow`, from this schema and from those above it where no `show` lies between. */
  readonly defaultShow?: readonly ParsedRule[];
  /** It adds rules but no paths or names: a subtype or a union member that the row might be. */
  readonly rulesOnly?: boolean;
}

/** What one layer says about one path. */
export interface Declaration {
  readonly layer: SchemaLayer;
  /** Absent where the layer's schema lacks the path, or merely inherited it. */
  readonly type?: SchemaType;
  /** The objects that hold its field options, strongest first. */
  readonly sources: readonly Data[];
  /** It has Mongoose's `select: false`. */
  readonly deselected: boolean;
  /** Which of the plugin's `hide` and `show` name it. */
  readonly listedIn: Set<'hide' | 'show'>;
  /** The names in role profiles that cover it. */
  readonly granted: ListedNameRest[];
  /** Listed names that lead into its subdocuments. */
  readonly inside: ListedNameRest[];
}

/** A path, a virtual or a nested object, with all that is said about it. It becomes a `Field` or a `NestedObject`. */
export interface PathDraft extends Named {
  readonly kind: 'path' | 'virtual' | 'nested';
  /** One for each layer, in order. */
  readonly declarations: readonly Declaration[];
  readonly report: Report;
}

/** The state of one run of the compiler, over a model with its subtypes and subdocuments. */
export interface Compilation {
  /** Absent for a subdocument that belongs to no model. */
  readonly model?: AnyModel;
  /** The model is compiled only to be copied from, so its own copies stay unresolved. */
  readonly isSource?: boolean;
  readonly problems: string[];
  /** Listed names that have matched nothing so far, each with the problem to report if none does. */
  readonly unmatched: Map<ListedName, string>;
  readonly settings: Map<AnySchema, DtoSettings>;
  /** The maps made so far, to be used again. That ends the descent of a schema that contains itself. */
  readonly subdocuments: {
    layers: readonly SchemaLayer[];
    subtypes: AnySchema[];
    virtuals?: boolean;
    map: FieldMap;
  }[];
  /** Compiles a base model that is copied from. It is compiled anew, so that two may copy from each other. */
  readonly compileSource: (base: AnyModel) => FieldMap;
}

export function reporter(compilation: Compilation, where: string): Report {
  return (problem) => compilation.problems.push(`${where}: ${problem}`);
}
