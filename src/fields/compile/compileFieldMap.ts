// The compiler, which turns a schema into a field map. Compilation.ts has its types. For example:
//
//   const card = new Schema({ pin: String });
//   const person = new Schema({ em: { type: String, name: 'Email', show: '>= 20' }, card });
//   person.plugin(dto, { hide: 'card.pin' });
//
// 1. The plugin call records its options. The compiler runs only when the model is first used.
// 2. `topLayer` makes Person's layer: its schema, with the options of its plugin calls merged. A
//    discriminator of Person would have this layer and a second one.
// 3. That layer holds one listed name, `card.pin` from `hide`.
// 4. `declare` gives each layer's declaration of each path. That of `em` holds its `name` and `show`.
// 5. `listPathDrafts` puts a path's declarations into a path draft, and names it: `em` is `email` in
//    public. `matchListedNames` then notes on the draft of `card` that `pin` lies inside it.
// 6. `compileField` makes a field of each draft. `PathRules.read` decides its read rules: `email`
//    gets the gate `show: '>= 20'`. For `card`, `subdocumentMap` makes a layer of the card's schema
//    with the name `pin`, and steps 4 to 6 run again. `pin` gets a gate that nobody passes.
import type { SchemaType } from 'mongoose';
import { assertNoProblems, quote } from '../../policy/errors';
import { isSameRule } from '../../policy/guard';
import { memoize } from '../../policy/memoize';
import { parseRule, type ParsedRule } from '../../policy/parseRule';
import { extensionsOf, keptPaths } from '../extensions/Extension';
import {
  mapsWithin,
  type Action,
  type AnyModel,
  type AnySchema,
  type Family,
  type FieldMap,
} from '../FieldMap';
import { hydrateAs, hydrateModel } from '../mongoose/hydrate';
import type { DocumentClass } from '../mongoose/internals/documents';
import { hasOwnInitHooks } from '../mongoose/internals/hooks';
import { documentClassOf } from '../mongoose/internals/pathSettings';
import { optionsOf, subtypeValueOf, transformOf } from '../mongoose/internals/schemas';
import { boundTenantPaths, lossyEncryptionProblems } from '../mongoose/neighbours';
import { subtypeSchemasOf, typesWithin } from '../mongoose/schemaTypes';
import { ACTIONS } from '../options';
import { raiseWarnings, warningsOf } from '../warnings/warningsOf';
import {
  reporter,
  type Compilation,
  type Declaration,
  type PathDraft,
  type SchemaLayer,
} from './Compilation';
import { compileField, type FieldContext } from './compileField';
import { withDerived } from './copies';
import { givesValue, jsonOnlyVirtuals } from './jsonOnlyVirtuals';
import { innerLayer, topLayer } from './layers';
import { descriptionOf, hasListingOption, listPathDrafts } from './pathDrafts';
import { matchListedNames, PathRules } from './PathRules';
import { namesInside } from './profiles';
import { publicTree } from './publicTree';

/** A map is made empty and filled later, so that a recursive schema can point to itself. */
type MapDraft = { -readonly [K in keyof FieldMap]: FieldMap[K] };
const emptyMap = () => ({}) as MapDraft;

/** A base or one of its subtypes, with the map to be filled. A schema without discriminators is a base. */
interface VariantDraft {
  readonly map: MapDraft;
  readonly label: string;
  readonly schema: AnySchema;
  readonly layers: readonly SchemaLayer[];
  readonly model?: AnyModel;
  readonly hydrate: FieldMap['hydrate'];
  /** The plugin option `virtuals` of the schema around it. */
  readonly inheritedVirtuals?: boolean;
}

/** Compiles a base model with its subtypes, or throws all its problems together. */
export function compileModel(model: AnyModel, isSource = false): FieldMap {
  const compilation = { ...newCompilation(model), isSource };
  const variantOf = (variantModel: AnyModel, base?: VariantDraft): VariantDraft => {
    const map = emptyMap();
    const { modelName: label, schema } = variantModel as { modelName: string; schema: AnySchema };
    const layer = topLayer(compilation, label, schema, () => map, base?.layers[0]);
    const layers = [...(base?.layers ?? []), layer];
    return {
      map,
      label,
      schema,
      layers,
      model: variantModel,
      hydrate: hydrateModel(variantModel, map),
    };
  };
  const base = variantOf(model);
  const subtypes = Object.values(model.discriminators ?? {}).map(
    (subtype) => [subtype.modelName, variantOf(subtype, base)] as const,
  );
  fillFamily(compilation, base, new Map(subtypes));
  const schemas = [...compilation.settings.keys()];
  const extensions = schemas.flatMap((schema) => extensionsOf(schema));
  for (const extension of isSource ? [] : new Set(extensions))
    extension.check?.(base.map, (where) => reporter(compilation, where));
  return finish(compilation, base.map);
}

/** Compiles the schema of a subdocument whose model does not use the plugin. */
export function compileLoneSchema(documentClass: DocumentClass): FieldMap {
  const compilation = newCompilation();
  const [map, label, { schema }] = [emptyMap(), 'Subdocument', documentClass];
  const layers = [topLayer(compilation, label, schema, () => map)];
  fill(compilation, { map, label, schema, layers, hydrate: hydrateAs(documentClass, map) });
  return finish(compilation, map);
}

function newCompilation(model?: AnyModel): Compilation {
  return {
    model,
    problems: [],
    unmatched: new Map(),
    settings: new Map(),
    subdocuments: [],
    compileSource: memoize((base) => compileModel(base, true)),
  };
}

function finish(compilation: Compilation, map: MapDraft): FieldMap {
  const maps = [...mapsWithin(map)];
  const problems = [
    ...compilation.problems,
    ...compilation.unmatched.values(),
    ...new Set(lossyEncryptionProblems(maps)),
  ];
  // A map without problems gets its warnings from `fieldMapOf`. With some, `strict` ones join the error.
  if (problems.length > 0)
    assertNoProblems([
      ...problems,
      ...raiseWarnings(warningsOf(map).filter(({ isStrict }) => isStrict)),
    ]);
  const hasInitHooks = maps.some(({ schema }) => hasOwnInitHooks(schema));
  const { family } = map;
  for (const top of family ? [map, family.common, ...family.subtypes] : [map]) {
    (top as MapDraft).hasInitHooks = hasInitHooks;
  }
  return map;
}

function fillFamily(
  compilation: Compilation,
  base: VariantDraft,
  subtypes: Map<string, VariantDraft>,
): void {
  if (subtypes.size === 0) return fill(compilation, base);
  const common = emptyMap();
  const variants = [...subtypes.values()];
  const family: Family = {
    key: optionsOf(base.schema).discriminatorKey as string,
    base: base.map,
    subtypes: variants.map(({ map }) => map),
    common,
  };
  fill(compilation, base, family);
  for (const [name, variant] of subtypes) {
    variant.map.subtype = { name, value: subtypeValueOf(variant.schema) };
    fill(compilation, variant, family);
    checkInheritedNames(compilation, base.map, variant.map);
  }
  // A row of unknown subtype has the base's fields, under the rules of every subtype.
  const subtypeLayers = variants.map(({ layers }) => layers.at(-1) as SchemaLayer);
  const layers = [...base.layers, ...subtypeLayers.map((layer) => ({ ...layer, rulesOnly: true }))];
  fill(compilation, { ...base, map: common, layers }, family);
}

function fill(compilation: Compilation, variant: VariantDraft, family?: Family): void {
  const { map, label, schema, model, layers, hydrate } = variant;
  const drafts = listPathDrafts(compilation, label, schema, layers);
  matchListedNames(compilation, drafts, layers);
  // A global plugin reaches the schemas of subdocuments too, but acts on models alone.
  const kept = model ? [...keptPaths(schema), ...boundTenantPaths(model)] : [];
  const rules = new PathRules(compilation, schema, drafts, family?.key, kept);
  const definingLayers = layers.filter((layer) => !layer.rulesOnly);
  const settings = definingLayers.flatMap((layer) => layer.settings ?? []);
  const virtuals =
    settings.findLast(({ virtuals }) => virtuals !== undefined)?.virtuals ??
    variant.inheritedVirtuals;
  const context: FieldContext = {
    model: compilation.model,
    schema,
    rules,
    subtypeKey: family?.key,
    subdocument(parent, type) {
      const where = `${label}.${parent.storedPath}`;
      return subdocumentMap(compilation, where, parent, type, rules.defaultRules(parent), virtuals);
    },
  };
  const declared = drafts
    .filter((draft) => draft.kind !== 'nested' && !isUnlisted(draft))
    .map((draft) => compileField(draft, context));
  const listedFields = model ? withDerived(compilation, variant, declared) : declared;
  const unlisted = drafts.filter(isUnlisted);
  const showable = unlisted.filter(({ storedPath }) => givesValue(schema, storedPath));
  const shown = virtuals ? showable.map((draft) => compileField(draft, context, true)) : [];
  const fields = [...listedFields, ...jsonOnlyVirtuals(schema, shown, listedFields)];
  const byStoredPath = new Map(fields.map((field) => [field.storedPath, field]));
  const nestedObjects = drafts
    .filter((draft) => draft.kind === 'nested')
    .map((draft) => {
      const { storedPath, publicPath, aliases } = draft;
      return { storedPath, publicPath, aliases, read: rules.read(draft), ...descriptionOf(draft) };
    });

  const transform = transformOf(schema);
  Object.assign(map, {
    label,
    schema,
    model,
    hydrate,
    family,
    fields,
    nestedObjects,
    byStoredPath,
    root: publicTree(fields, nestedObjects, reporter(compilation, label)),
    unlistedVirtuals: unlisted
      .map(({ storedPath }) => storedPath)
      .filter((path) => !byStoredPath.has(path)),
    leftOutVirtuals: showable
      .filter((draft) => virtuals === undefined && rules.listedAsHidden(draft).length === 0)
      .map(({ storedPath }) => storedPath),
    conditions: (definingLayers.at(-1) as SchemaLayer).conditions,
    rowRules: rowRulesOf(compilation, label, model ? definingLayers : []),
    defaultLevel: settings.findLast(({ level }) => level !== undefined)?.level,
    transform: typeof transform === 'function' ? (transform as FieldMap['transform']) : undefined,
    allowTransform: settings.some(({ allowTransform }) => allowTransform),
    sanitize: settings.some(({ sanitize }) => sanitize),
    strict: settings.some(({ strict }) => strict),
    hasInitHooks: false,
  } satisfies FieldMap);
}

/** A virtual appears only if it has an option of ours, or the plugin's `show` or a profile names it. */
function isUnlisted({ kind, declarations }: PathDraft): boolean {
  const isListed = ({ listedIn, granted, sources }: Declaration) =>
    listedIn.has('show') ||
    granted.some(({ name }) => name !== '*') ||
    sources.some(hasListingOption);
  return kind === 'virtual' && !declarations.some(isListed);
}

function rowRulesOf(
  compilation: Compilation,
  label: string,
  layers: readonly SchemaLayer[],
): FieldMap['rowRules'] {
  const rulesFor = (action: Action) =>
    layers.flatMap(({ settings, conditions }) => {
      if (!settings || !(action in settings.access)) return [];
      const report = reporter(compilation, `${label}, access.${action}`);
      return [parseRule(settings.access[action], conditions, report)];
    });
  return Object.fromEntries(
    ACTIONS.map((action) => [action, rulesFor(action)]),
  ) as unknown as FieldMap['rowRules'];
}

function checkInheritedNames(compilation: Compilation, base: FieldMap, subtype: FieldMap): void {
  for (const { storedPath, publicPath } of base.fields.filter(({ isJsonOnly }) => !isJsonOnly)) {
    const renamed = subtype.byStoredPath.get(storedPath)?.publicPath ?? publicPath;
    if (renamed === publicPath) continue;
    const report = reporter(compilation, `${subtype.label}.${storedPath}`);
    report(
      `the public path ${quote(renamed)} differs from ${quote(publicPath)} in ${base.label}. ` +
        'A subtype cannot rename a field; remove its name or key.',
    );
  }
}

/**
 * The map of the subdocuments at one path. Each declaration of that path gives it a layer.
 * `defaultRules` has each layer's rules of `defaultShow`, unless the path has a `show` that replaces them.
 */
function subdocumentMap(
  compilation: Compilation,
  label: string,
  parent: PathDraft,
  type: SchemaType,
  defaultRules: readonly (readonly ParsedRule[])[],
  virtuals: boolean | undefined,
): FieldMap {
  const schema = type.schema as AnySchema;
  const all = parent.declarations.flatMap((declaration, index): SchemaLayer[] => {
    const { layer, type: declared } = declaration;
    const { conditions, write, rulesOnly } = layer;
    const defaultShow = defaultRules[index] ?? [];
    const names = namesInside(declaration).map(({ listed, name }) => ({
      listed,
      name: name.replace(/^\$\*\./, ''),
    }));
    const schemas = declared ? typesWithin(declared).flatMap((inner) => inner.schema ?? []) : [];
    if (schemas.length === 0)
      return names.length > 0 || write || defaultShow.length > 0
        ? [{ conditions, write, defaultShow, rulesOnly, names }]
        : [];
    // Nothing stored says which member of a union a value is, so each obeys the rules of all.
    const isInUnion = (schemas as AnySchema[]).includes(schema);
    return schemas.map((inner) => ({
      schema: inner,
      conditions,
      write,
      defaultShow,
      names,
      rulesOnly: rulesOnly ?? (isInUnion && inner !== schema),
    }));
  });

  // Repeats are dropped, so that a schema that contains itself comes back to a known list of layers.
  const inherited = all.filter(
    (layer, index) =>
      all.findIndex((earlier) =>
        isSameLayer(earlier, { ...layer, schema: layer.schema ?? earlier.schema }),
      ) >= index,
  );

  const subtypeSchemas = subtypeSchemasOf(type);
  const subtypes = Object.values(subtypeSchemas);
  const known = compilation.subdocuments.find(
    (made) =>
      made.virtuals === virtuals &&
      sameItems(made.layers, inherited, isSameLayer) &&
      sameItems(made.subtypes, subtypes, Object.is),
  );
  if (known) return known.map;

  const map = emptyMap();
  compilation.subdocuments.push({ layers: inherited, subtypes, virtuals, map });
  const layers = inherited.map((layer) => innerLayer(compilation, label, layer));
  const documentClass = documentClassOf(type) as DocumentClass;
  const base: VariantDraft = {
    map,
    label,
    schema,
    layers,
    hydrate: hydrateAs(documentClass, map),
    inheritedVirtuals: virtuals,
  };
  const { conditions, write } = layers.findLast((layer) => layer.schema === schema) as SchemaLayer;

  const variants = new Map<string, VariantDraft>();
  for (const [name, subtypeSchema] of Object.entries(subtypeSchemas)) {
    const subtype = { map: emptyMap(), label: `${label}(${name})`, schema: subtypeSchema };
    const fromBase = { schema: subtypeSchema, inheritsFrom: schema, conditions, write, names: [] };
    const layer = innerLayer(compilation, subtype.label, fromBase);
    const hydrate = hydrateAs(documentClass.discriminators?.[name] ?? documentClass, subtype.map);
    variants.set(name, { ...base, ...subtype, layers: [...layers, layer], hydrate });
  }
  fillFamily(compilation, base, variants);
  return map;
}

function isSameLayer(a: SchemaLayer, b: SchemaLayer): boolean {
  return (
    a.schema === b.schema &&
    a.conditions === b.conditions &&
    !a.rulesOnly === !b.rulesOnly &&
    isSameRule(a.write, b.write) &&
    sameItems(a.defaultShow ?? [], b.defaultShow ?? [], isSameRule) &&
    sameItems(a.names, b.names, (x, y) => x.listed === y.listed && x.name === y.name)
  );
}

function sameItems<T>(a: readonly T[], b: readonly T[], isSame: (x: T, y: T) => boolean): boolean {
  return a.length === b.length && a.every((item, index) => isSame(item, b[index] as T));
}
