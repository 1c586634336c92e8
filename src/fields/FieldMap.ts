import type { Document, Model, Schema } from 'mongoose';
import { compareValues } from '../policy/compareValues';
import type { Conditions } from '../policy/conditions';
import type { Guard } from '../policy/guard';
import type { ParsedRule } from '../policy/parseRule';
import type { Data } from '../policy/values';

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- every model, whatever its generics
export type AnyModel = Model<any, any, any, any, any, any>;
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- every schema, whatever its generics
export type AnySchema = Schema<any, any, any, any, any, any, any, any, any>;

/** One schema's fields, names and rules, as compile/ works them out. JSON and GraphQL both follow it. */
export interface FieldMap {
  /** Where the schema is, for messages: `Person`, `Person.address`. */
  readonly label: string;
  readonly schema: AnySchema;
  /** Absent for a subdocument. */
  readonly model?: AnyModel;
  readonly fields: readonly Field[];
  readonly byStoredPath: ReadonlyMap<string, Field>;
  readonly nestedObjects: readonly NestedObject[];
  /** The fields in their public shape. */
  readonly root: Group;
  /** Virtuals with no option of ours that never appear. */
  readonly unlistedVirtuals: readonly string[];
  /** The unlisted virtuals that Mongoose would show, if the plugin option `virtuals` is not set. For a warning. */
  readonly leftOutVirtuals: readonly string[];
  /** The conditions that rules can name. A subdocument has those of its model. */
  readonly conditions: Conditions;
  /** The plugin option `access`. A row must pass every rule of an action: the base's and its subtype's. */
  readonly rowRules: Readonly<Record<Action, readonly ParsedRule[]>>;
  readonly defaultLevel?: number;
  readonly transform?: (doc: Document, result: Data, options: object) => unknown;
  readonly allowTransform: boolean;
  /** HTML in written strings is escaped. */
  readonly sanitize: boolean;
  /** The plugin option `strict`. */
  readonly strict: boolean;
  /** An init hook may rewrite any value, so a lean row cannot stand in for the document. */
  readonly hasInitHooks: boolean;
  /** Makes a document of a lean row that has no parent. */
  readonly hydrate: (row: Data) => Document;
  /** Present on a base with discriminators, and on each of its subtypes. */
  readonly family?: Family;
  readonly subtype?: { readonly name: string; readonly value: unknown };
  /** On the map of a copy: puts its values back at the source's paths, where conditions look for them. */
  readonly original?: (copy: Data) => Data;
}

export type Action = 'read' | 'create' | 'update' | 'remove' | 'restore' | 'history';

/** A base schema with its discriminators, which we call subtypes. */
export interface Family {
  /** The stored path of the discriminator key. */
  readonly key: string;
  readonly base: FieldMap;
  readonly subtypes: readonly FieldMap[];
  /** The base's fields under the rules of every subtype at once, for rows of unknown subtype. */
  readonly common: FieldMap;
}

/** The names that lead to a field or a nested object. */
export interface Named {
  readonly storedPath: string;
  readonly publicPath: string;
  readonly aliases: readonly string[];
}

/** The options of these names, for the SDL. */
export interface Described {
  readonly description?: string;
  readonly deprecationReason?: string;
}

/** A path or a listed virtual of one schema. */
export interface Field extends Named, Described {
  readonly kind: 'field';
  readonly segments: readonly string[];
  /** The `name` option, else the public path. */
  readonly title: string;
  readonly type: ValueType;
  /** Who may read it: its gates and those of the nested objects above it. `mayRead` evaluates them. */
  readonly read: Guard;
  readonly write: WriteRules;
  readonly required: boolean;
  /** False under `select: false`. */
  readonly loadedByDefault: boolean;
  /** What a document shows when nothing is stored. Only Mongoose can give a `computed` default. */
  readonly default?: { readonly value: unknown } | 'computed';
  readonly isVirtual: boolean;
  /** The value comes from a document: it is a virtual, or a getter runs on it or its elements. */
  readonly needsDocument: boolean;
  /** Other stored paths that its getter or default reads. `row` if they are unknown, so all are fetched. */
  readonly needs: readonly string[] | 'row';
  /** False when a getter may mask the stored value, which a filter or a sort would then expose. */
  readonly queryable: boolean;
  /** In a `common` map: a subtype has a getter on it, so a row of unknown subtype cannot show it. */
  readonly isMaskedInSubtype?: boolean;
  /** The option `relation: false`: GraphQL gives a ref's id, and leaves a populate virtual out. */
  readonly isNeverRelation?: boolean;
  /** A virtual with no option of ours, as `resolveName` gives it to a plugin. It is in no field map. */
  readonly isUnlisted?: boolean;
  /** A virtual with no option of ours, which the plugin option `virtuals` shows. It is not in GraphQL. */
  readonly isJsonOnly?: boolean;
  readonly authored: Authored;
  /** Its whole value is stored as ciphertext. */
  readonly encrypted?: Encryption;
  /** The path that mongoose-field-encryption encrypts: its own, or that of a nested object around it. */
  readonly foreignSecret?: string;
  /** It holds a copy of the row, or the rows, that a ref points to. */
  readonly copy?: Copy;
}

/** What the schema's author wrote on a field. Its guard cannot tell, since `show: true` adds no gate. */
export interface Authored {
  /** Every object of options on it, other plugins' options included, strongest first. */
  readonly options: readonly Data[];
  /** It has `show` or `hide`, or the plugin's lists name it. */
  readonly hasOwnReadRule: boolean;
  /** It or a nested object above it has such a rule. */
  readonly hasReadRule: boolean;
  /** It or a nested object above it has `show`, or is named in the plugin's `show`. */
  readonly hasShow: boolean;
  /** It has `write`, or a nested object above it has `write: false`. */
  readonly hasWriteRule: boolean;
}

export type Encryption = 'opaque' | 'searchable';

/** What the `denormalize` plugin keeps beside a ref: chosen fields of the row that it points to. */
export interface Copy {
  readonly ref: Field;
  readonly source: FieldMap;
  /** The source's `access.read`, in all its subtypes. */
  readonly sourceGuard: Guard;
  readonly parts: readonly CopiedField[];
}

export interface CopiedField {
  readonly from: ResolvedField;
  /** As it stands in the copy. */
  readonly field: Field;
  /** The copy holds what a virtual or a getter gave. */
  readonly isComputed: boolean;
  /** Where the source stores nothing, the copy holds the field's default. */
  readonly storesDefault: boolean;
}

/** A field that a plugin's option names, as seen from the top of its model. */
export interface ResolvedField {
  /** The subdocuments on the way to it, then itself. */
  readonly steps: readonly Field[];
  readonly field: Field;
  readonly storedPath: string;
  readonly publicPath: string;
  readonly read: Guard;
}

export interface WriteRules {
  readonly when: 'always' | 'create' | 'never';
  /** The `write` rules of the field and of the nested objects above it. */
  readonly rules: readonly ParsedRule[];
  /** Read rules that a writer must pass too: a nested object's `write` does not open its hidden members. */
  readonly mustRead: Guard;
  /** The plugin's `write`, for a field with no rule of its own. */
  readonly fallback: readonly ParsedRule[];
  /** Mongoose's `immutable`, given as a function of the document. */
  readonly isLocked?: (this: Document, doc: Document) => unknown;
  /** An `_id` that Mongoose makes. */
  readonly automatic: boolean;
}

/** A plain nested object in storage. Its options come from the plugin's `fields`. */
export interface NestedObject extends Named, Described {
  readonly read: Guard;
}

/** An object in the public shape: the root, a nested object, or one made by dotted keys. */
export interface Group extends Described {
  readonly kind: 'group';
  readonly publicPath: string;
  /** The gates of the nested object of this name that all members share. A `key` may bring in others. */
  readonly read: Guard;
  readonly members: ReadonlyMap<string, Field | Group>;
}

export type ScalarName =
  | 'String'
  | 'Number'
  | 'Int32'
  | 'Boolean'
  | 'Date'
  | 'Buffer'
  | 'ObjectId'
  | 'UUID'
  | 'Decimal128'
  | 'BigInt'
  | 'Mixed';

interface Typed {
  /** Mongoose's getters and the path's `transform`, as one function. */
  readonly get?: ((value: unknown, doc: Document) => unknown) & {
    readonly hasGetter: boolean;
    readonly hasTransform: boolean;
  };
  /** The option `publicType`: what the getter gives and the setter takes, in place of the stored type. */
  readonly publicType?: ValueType;
}

export interface ScalarType extends Typed {
  readonly kind: 'scalar';
  readonly name: ScalarName;
  /** True for a custom schema type, whose cast may change even a value of the right type. */
  readonly custom: boolean;
  /** Casts a stored value as loading a document does. Throws where that fails. */
  readonly cast: (value: unknown) => unknown;
  /** Casts an operand as a Mongoose query does, setters included. Throws where that fails. */
  readonly castForQuery: (value: unknown) => unknown;
  /** Mongoose's `enum`, on strings. */
  readonly enum?: readonly string[];
  /** Our `enums`: the value appears as `{ id: value }`. */
  readonly enumerator?: readonly unknown[];
  /** The value is the id of another row. */
  readonly ref?: Target;
}

export interface ListType extends Typed {
  readonly kind: 'list';
  /** A setter on the list itself, which may reorder it or drop elements. */
  readonly hasSetter?: boolean;
  /** It holds indexed coordinates, so a document has no list in the place of an empty one. */
  readonly dropsEmpty?: boolean;
  readonly element: ValueType;
}

export interface MapType extends Typed {
  readonly kind: 'map';
  readonly element: ValueType;
}

export interface SubdocumentType extends Typed {
  readonly kind: 'subdocument';
  readonly map: FieldMap;
}

export interface UnionType extends Typed {
  readonly kind: 'union';
  readonly members: readonly ValueType[];
  readonly cast: (value: unknown) => unknown;
}

/** A populate virtual. */
export interface ReverseType extends Typed {
  readonly kind: 'reverse';
  readonly target: Target;
  readonly result: 'one' | 'many' | 'count';
  /** Absent where we cannot run the query ourselves, as when a function picks its paths. */
  readonly join?: Join;
  /** Why there is no `join`, as the end of a sentence. */
  readonly whyNoJoin?: string;
}

export interface Join {
  /** Each of these must equal the foreign field at the same index. Most joins have one. */
  readonly localFields: readonly string[];
  readonly foreignFields: readonly string[];
  readonly match?: Data;
  readonly sort: readonly (readonly [string, 1 | -1])[];
  readonly limit?: number;
  /** The target's stored paths that it joins, matches or sorts on. */
  readonly reads: readonly string[];
}

export type ValueType = ScalarType | ListType | MapType | SubdocumentType | UnionType | ReverseType;

/** Which model a ref points to. It is looked up on use, since models arrive in any order. */
export type Target =
  | { readonly by: 'ref'; readonly model: () => AnyModel | undefined }
  | { readonly by: 'refPath'; readonly path: string; readonly model: ModelLookup }
  | {
      readonly by: 'function';
      readonly model: (doc: Document, storedPath: string) => AnyModel | undefined;
    };

export type ModelLookup = (name: unknown) => AnyModel | undefined;

/** The base of a subtype, else the map itself. */
export function baseOf(map: FieldMap): FieldMap {
  return map.family?.base ?? map;
}

/** The maps that a row read through `map` can turn out to have. */
export function variantsOf(map: FieldMap): readonly FieldMap[] {
  return map.family?.base === map ? [map, ...map.family.subtypes] : [map];
}

/** The subtype that a stored discriminator value stands for. Mongoose also accepts its name. */
export function subtypeFor(map: FieldMap, value: unknown): FieldMap | undefined {
  const subtypes = map.family?.subtypes ?? [];
  return (
    subtypes.find(({ subtype }) => subtype?.name === value) ??
    subtypes.find(({ subtype }) => compareValues(subtype?.value, value) === 0)
  );
}

/** The map whose rules hold for every row read through `map`. */
export function commonOf(map: FieldMap): FieldMap {
  return map.family?.base === map ? map.family.common : map;
}

/** The map itself, its subtypes, and its subdocuments at any depth, or just those that `follow` gives. */
export function mapsWithin(map: FieldMap, follow = subdocumentsOf): Set<FieldMap> {
  const maps = new Set(variantsOf(map));
  for (const { fields } of maps) {
    for (const inner of fields.flatMap((field) => follow(field.type))) {
      for (const variant of variantsOf(inner)) maps.add(variant);
    }
  }
  return maps;
}

/** The field, and those of the subdocuments that it holds at any depth. */
export function fieldsWithin(field: Field): Field[] {
  const maps = new Set(subdocumentsOf(field.type).flatMap((map) => [...mapsWithin(map)]));
  return [field, ...[...maps].flatMap(({ fields }) => fields)];
}

/** Whether the field is encrypted, or has an encrypted field inside it. */
export function holdsEncrypted(field: Field): boolean {
  return fieldsWithin(field).some(({ encrypted }) => encrypted);
}

/** Whether something lies under a nested object, in storage or in public. */
export function isUnder(inner: Named, object: Named): boolean {
  return (
    inner.storedPath.startsWith(`${object.storedPath}.`) ||
    inner.publicPath.startsWith(`${object.publicPath}.`)
  );
}

/** What the public shape has in the place of the nested object at this stored path. */
export function memberForNested(map: FieldMap, path: string): Field | Group | undefined {
  const object = map.nestedObjects.find(({ storedPath }) => storedPath === path);
  let member: Field | Group | undefined = object && map.root;
  for (const name of object?.publicPath.split('.') ?? [])
    member = member?.kind === 'group' ? member.members.get(name) : undefined;
  return member;
}

/** The type inside any lists and maps. */
export function innermost(type: ValueType): ValueType {
  return type.kind === 'list' || type.kind === 'map' ? innermost(type.element) : type;
}

/** The schemas of the subdocuments that a value can hold directly. */
export function subdocumentsOf(type: ValueType): FieldMap[] {
  const inner = innermost(type);
  if (inner.kind === 'union') return inner.members.flatMap(subdocumentsOf);
  return inner.kind === 'subdocument' ? [inner.map] : [];
}

/** The type of a field whose stored value needs no getter, cast or lookup to be shown. */
export function bareScalarOf({
  type,
  needsDocument,
  isMaskedInSubtype,
}: Field): ScalarName | undefined {
  const isBare = type.kind === 'scalar' && !type.custom && !type.ref && !type.enumerator;
  return isBare && !needsDocument && !isMaskedInSubtype ? type.name : undefined;
}

/** Whether a viewer who may read such a value gets all that is stored in it. */
export function isShownAsStored(type: ValueType): boolean {
  if (type.get) return false;
  return 'element' in type ? isShownAsStored(type.element) : type.kind === 'scalar' && !type.ref;
}

/** The target of a ref, alone or in lists, or of a populate virtual. Under a list's getter it is out of reach. */
export function targetOfType(type: ValueType): Target | undefined {
  if (type.kind === 'list') return type.get ? undefined : targetOfType(type.element);
  if (type.kind === 'reverse') return type.target;
  return type.kind === 'scalar' ? type.ref : undefined;
}

/** Whether GraphQL can select inside this value. If not, it is one leaf, perhaps of type JSON. */
export function isSelectable(type: ValueType): boolean {
  if (type.get) return false;
  return type.kind === 'subdocument' || (type.kind === 'list' && isSelectable(type.element));
}
