import type { SchemaType } from 'mongoose';
import { quote } from '../../policy/errors';
import type { Guard } from '../../policy/guard';
import { isList, isObject, type Data } from '../../policy/values';
import { encryptionOf } from '../extensions/encrypted';
import {
  innermost,
  type AnyModel,
  type AnySchema,
  type Field,
  type FieldMap,
  type ValueType,
} from '../FieldMap';
import { dropsEmptyList } from '../mongoose/geoIndexes';
import { defaultValueOf, hasSetters } from '../mongoose/internals/pathSettings';
import { virtualsOf } from '../mongoose/internals/schemas';
import { pathEncryptedByNeighbour } from '../mongoose/neighbours';
import { pathOfSchema, typesWithin, usesDocument, usesThis } from '../mongoose/schemaTypes';
import { reverseTypeOf } from '../mongoose/targets';
import { toNames } from '../options';
import { isIdType, plainScalar } from '../publicScalar';
import type { PathDraft } from './Compilation';
import { isLeaf } from './defaultShow';
import { descriptionOf, readOption } from './pathDrafts';
import type { PathRules } from './PathRules';
import { withPublicType } from './publicType';
import { checkEnumerator, gettersOf, valueTypeOf } from './valueTypes';

export interface FieldContext {
  readonly model?: AnyModel;
  readonly schema: AnySchema;
  readonly rules: PathRules;
  readonly subtypeKey?: string;
  readonly subdocument: (draft: PathDraft, type: SchemaType) => FieldMap;
}

/** Reads a draft's options into a field. `isJsonOnly`: a virtual that only the plugin's `virtuals` shows. */
export function compileField(draft: PathDraft, context: FieldContext, isJsonOnly = false): Field {
  const { storedPath, publicPath, aliases, declarations, report } = draft;
  const enumerator = readOption(draft, 'enums')?.slice();
  const schemaType = pathOfSchema(context.schema, storedPath);
  const value = schemaType
    ? pathValue(draft, schemaType, enumerator, context)
    : virtualValue(draft, enumerator, context, isJsonOnly);
  if (enumerator) checkEnumerator(value.type, report);

  const read = readGuardOf(draft, value.type, context, isJsonOnly);
  context.rules.checkNamesInside(draft, value.type, read);
  const write = context.rules.write(draft, read);
  const encrypted = encryptionOf(draft, context.model);
  const bySubtypes = masksBySubtypes(draft, value.type);
  return {
    type: withPublicType(draft, value.type),
    required: value.required,
    default: value.default,
    isVirtual: value.isVirtual,
    needsDocument: value.needsDocument,
    kind: 'field',
    storedPath,
    publicPath,
    aliases,
    segments: storedPath.split('.'),
    title: readOption(draft, 'name') ?? publicPath,
    ...descriptionOf(draft),
    isNeverRelation: readOption(draft, 'relation') === false,
    read,
    write: value.isVirtual && !hasSetter(draft, context) ? { ...write, when: 'never' } : write,
    loadedByDefault: !declarations.some(({ deselected }) => deselected),
    needs: declaredNeeds(draft, context.schema) ?? value.needs,
    queryable:
      !value.isVirtual &&
      (readOption(draft, 'queryable') ?? value.queryable) &&
      encrypted !== 'opaque' &&
      bySubtypes.every(({ isQueryable }) => isQueryable),
    isMaskedInSubtype: !value.needsDocument && bySubtypes.some(({ isMasked }) => isMasked),
    authored: context.rules.authored(draft),
    encrypted,
    foreignSecret: pathEncryptedByNeighbour(context.schema, draft.storedPath),
  };
}

function readGuardOf(
  draft: PathDraft,
  type: ValueType,
  { rules, schema }: FieldContext,
  isJsonOnly: boolean,
): Guard {
  // `id` gets the rules of `_id`, which profiles and `defaultShow` leave alone.
  if (isJsonOnly && draft.storedPath === 'id' && pathOfSchema(schema, '_id'))
    return rules.listedAsHidden(draft);
  const defaults = rules.defaultRules(draft).flat();
  const isCovered = defaults.length > 0 && isLeaf(type);
  return [...rules.read(draft), ...(isCovered ? defaults.map((show) => ({ show })) : [])];
}

/** In a family's `common` map, what each subtype says of a path. One may mask what the base does not. */
function masksBySubtypes({ declarations }: PathDraft, type: ValueType) {
  const inner = innermost(type);
  const isId = inner.kind === 'scalar' && isIdType(inner.name);
  return declarations
    .filter(({ layer }) => layer.rulesOnly)
    .map(({ type: declared, sources }) => {
      const isMasked = !isId && !!declared && typesWithin(declared).flatMap(gettersOf).length > 0;
      const queryable = sources.find((options) => 'queryable' in options)?.queryable;
      return { isMasked, isQueryable: queryable ?? !isMasked };
    });
}

type ValueFacts = Pick<
  Field,
  'type' | 'required' | 'default' | 'isVirtual' | 'needsDocument' | 'needs' | 'queryable'
>;

function pathValue(
  draft: PathDraft,
  schemaType: SchemaType,
  enumerator: unknown[] | undefined,
  context: FieldContext,
): ValueFacts {
  const isSubtypeKey = draft.storedPath === context.subtypeKey;
  // A subtype's copy of the key has lost the base's options, such as its enum.
  const declared = (isSubtypeKey && draft.declarations[0]?.type) || schemaType;
  const type = valueTypeOf(declared, {
    model: context.model,
    sources: draft.declarations.findLast(({ type }) => type === declared)?.sources ?? [
      declared.options,
    ],
    enumerator,
    skipSetters: isSubtypeKey,
    subdocument: (inner) => context.subdocument(draft, inner),
  });
  const inner = innermost(type);
  const getters = typesWithin(declared).flatMap(gettersOf);
  const { default: declaredDefault, required }: Data = declared.options;
  const defaultValue =
    schemaType.instance === 'Array' ? declaredDefault : defaultValueOf(schemaType);
  const dropsEmpty =
    type.kind === 'list' && !schemaType.schema && dropsEmptyList(context.schema, draft.storedPath);
  const fallback = defaultOf(schemaType, dropsEmpty);
  const readsRow =
    getters.some(usesThis) ||
    (fallback === 'computed' && typeof defaultValue === 'function' && usesDocument(defaultValue)) ||
    (inner.kind === 'scalar' && inner.ref?.by === 'function');
  return {
    type: dropsEmpty ? { ...type, dropsEmpty } : type,
    required:
      declared.isRequired === true &&
      typeof (isList(required) ? required[0] : required) !== 'function',
    default: fallback,
    isVirtual: false,
    needsDocument: getters.length > 0,
    needs: readsRow ? 'row' : [],
    queryable: getters.length === 0 || (inner.kind === 'scalar' && isIdType(inner.name)),
  };
}

function defaultOf(type: SchemaType, dropsEmpty: boolean): Field['default'] {
  const defaultValue = defaultValueOf(type);
  const { default: declaredDefault, auto } = type.options;
  // An automatic `_id` counts as no default: a row that stores none would show a new one on each read.
  if (defaultValue === undefined || auto === true) return undefined;
  if (defaultValue === null) return { value: null };
  if (hasSetters(type)) return 'computed';
  if (type.instance === 'Array') {
    const isEmpty =
      declaredDefault === undefined || (isList(declaredDefault) && declaredDefault.length === 0);
    if (!isEmpty) return 'computed';
    return dropsEmpty ? undefined : { value: [] };
  }
  return isObject(defaultValue) || typeof defaultValue === 'function'
    ? 'computed'
    : { value: defaultValue };
}

const VIRTUAL_TYPES = ['String', 'Number', 'Boolean', 'Date'] as const;

function virtualValue(
  draft: PathDraft,
  enumerator: unknown[] | undefined,
  context: FieldContext,
  isJsonOnly: boolean,
): ValueFacts {
  const options = virtualsOf(context.schema)[draft.storedPath]?.options ?? {};
  const typeOf = (declared: unknown): ValueType => {
    if (isList(declared)) return { kind: 'list', element: typeOf(declared[0]) };
    const name = VIRTUAL_TYPES.find(
      (type) => typeof declared === 'function' && declared.name === type,
    );
    if (!name && 'type' in options) {
      draft.report(
        `type: ${quote(declared)} is not a type for a virtual. Use String, Number, Boolean, Date or a list of one.`,
      );
    }
    return { ...plainScalar(name ?? 'Mixed'), enumerator };
  };
  const reverse = reverseTypeOf(options, context.model);
  return {
    // The option `type` is for GraphQL, and elsewhere may be another library's.
    type: reverse ?? (isJsonOnly ? plainScalar('Mixed') : typeOf(options.type)),
    required: false,
    isVirtual: true,
    needsDocument: !reverse,
    needs: reverse?.join?.localFields ?? 'row',
    queryable: false,
  };
}

function hasSetter(draft: PathDraft, { schema }: FieldContext): boolean {
  const virtual = virtualsOf(schema)[draft.storedPath];
  return !!virtual?.setters.length && !(virtual.options.ref ?? virtual.options.refPath);
}

function declaredNeeds(draft: PathDraft, schema: AnySchema): readonly string[] | undefined {
  const names = toNames(readOption(draft, 'needs'));
  for (const name of names ?? []) {
    const isStored =
      ['real', 'nested'].includes(schema.pathType(name)) || schema.path(name) !== undefined;
    if (!isStored)
      draft.report(`needs: ${quote(name)} is not a stored path. List the paths that it reads.`);
  }
  return names;
}
