import { quote, type Report } from '../../policy/errors';
import { joinGuards, type Guard } from '../../policy/guard';
import type { Data } from '../../policy/values';
import { copyOptionsOf, type CopyOptions } from '../extensions/copyOptions';
import { extensionsOf } from '../extensions/Extension';
import {
  commonOf,
  fieldsWithin,
  innermost,
  subdocumentsOf,
  variantsOf,
  type AnySchema,
  type CopiedField,
  type Field,
  type FieldMap,
  type ResolvedField,
  type ValueType,
} from '../FieldMap';
import { baseModelOf } from '../mongoose/models';
import { overlaps } from '../paths';
import { pathOfKey } from '../publicNames';
import { plainScalar } from '../publicScalar';
import { resolveName } from '../resolveName';
import { resolveStoredPath, setStored, storedValue } from '../storedPaths';
import { reporter, type Compilation } from './Compilation';
import { publicTree } from './publicTree';

/** Applies `Extension.readRulesFrom`, and gives each path that holds a copy its source's fields. */
export function withDerived(
  compilation: Compilation,
  { label, schema }: { label: string; schema: AnySchema },
  fields: Field[],
): Field[] {
  const extensions = extensionsOf(schema);
  if (extensions.length === 0) return fields;
  return fields.map((field) => {
    const { readRulesFrom, copy } =
      extensions.find(({ readRulesFrom = {} }) => Object.hasOwn(readRulesFrom, field.storedPath)) ??
      {};
    const leader = fields.find(
      ({ storedPath }) => storedPath === readRulesFrom?.[field.storedPath],
    );
    if (!leader) return field;
    const follower = { ...field, read: joinGuards(field.read, leader.read) };
    const options =
      copy && copyOptionsOf(schema, () => () => undefined).find(({ to }) => to === copy.to);
    if (!options || compilation.isSource) return follower;
    return asCopy(compilation, label, follower, leader, options);
  });
}

/** Turns the Mixed path that holds a copy into a subdocument with the source's names and rules. */
function asCopy(
  compilation: Compilation,
  label: string,
  field: Field,
  ref: Field,
  options: CopyOptions,
): Field {
  const report = reporter(compilation, `${label}.${ref.storedPath}, denormalize`);
  const idType = ref.type.kind === 'list' ? ref.type.element : ref.type;
  const model = idType.kind === 'scalar' && idType.ref?.by === 'ref' && idType.ref.model();
  if (!model) {
    report('the path must be a ref, or a list of refs, to one model that is defined by now.');
    return field;
  }
  const variants = variantsOf(compilation.compileSource(baseModelOf(model)));
  const source = variants.find((variant) => variant.model === model) as FieldMap;
  const sourceId = source.byStoredPath.get('_id')?.type;
  if (sourceId?.kind !== 'scalar' || sourceId.name !== idType.name)
    report(`the ref must have the type of ${source.label}'s _id.`);
  if (ref.encrypted) report('the ref is encrypted, and its copy would give it away.');

  const sourceGuard = variantsOf(source)
    .flatMap(({ rowRules }) => rowRules.read)
    .filter(({ source: rule }) => rule !== true)
    .map((show) => ({ show }));
  const parts = partsOf(source, options, report).map(({ from, to }) =>
    copied(from, to, sourceGuard, source),
  );
  const fields = parts.map((part) => part.field);
  for (const [index, { storedPath }] of fields.entries()) {
    if (fields.slice(0, index).some((earlier) => overlaps(earlier.storedPath, storedPath)))
      report(`two paths are both copied to ${quote(storedPath)}. Rename or remove one.`);
  }

  const map: FieldMap = {
    ...commonOf(source),
    label: `${label}.${field.storedPath}`,
    model: undefined,
    fields,
    byStoredPath: new Map(fields.map((member) => [member.storedPath, member])),
    nestedObjects: [],
    root: publicTree(fields, [], report),
    unlistedVirtuals: [],
    transform: undefined,
    hasInitHooks: false,
    family: undefined,
    subtype: undefined,
    hydrate: () => source.hydrate({}),
    original(copy) {
      const row: Data = {};
      for (const part of parts.filter(({ isComputed }) => !isComputed)) {
        const value = storedValue(copy, part.field);
        if (value !== undefined)
          setStored(row, { segments: part.from.storedPath.split('.') }, value);
      }
      return row;
    },
  };
  const subdocument: ValueType = { kind: 'subdocument', map };
  return {
    ...field,
    type: ref.type.kind === 'list' ? { kind: 'list', element: subdocument } : subdocument,
    copy: { ref, source, sourceGuard, parts },
  };
}

function partsOf(
  source: FieldMap,
  { paths }: CopyOptions,
  report: Report,
): { from: ResolvedField; to?: string }[] {
  const parts = [{ from: '_id' }, ...paths].flatMap(
    ({ from: name, to }: (typeof paths)[number]) => {
      const found = resolveName(commonOf(source), name, report);
      if (to !== undefined && found.length > 1)
        report(`${quote(name)} names several fields, so it cannot be renamed. List each.`);
      for (const from of found) {
        const problem = objectionTo(from, source);
        if (problem) report(`${source.label}.${from.storedPath} cannot be copied: ${problem}.`);
      }
      return found.map((from) => ({ from, to }));
    },
  );
  const keyOf = ({ from, to }: (typeof parts)[number]) => `${from.storedPath} ${to}`;
  return [...new Map(parts.map((part) => [keyOf(part), part])).values()];
}

function objectionTo({ steps, field }: ResolvedField, source: FieldMap): string | undefined {
  const needed = field.needs === 'row' || steps.length > 1 ? [] : field.needs;
  const read = needed.flatMap((path) => resolveStoredPath(source, path)?.steps ?? []);
  const all = [...steps, ...fieldsWithin(field), ...read];
  if (all.some((step) => typeof step !== 'string' && step.encrypted))
    return 'it is, holds or reads an encrypted field, and a copy is plain text';
  if (extensionsOf(source.schema).some(({ copy }) => copy?.to === steps[0]?.storedPath))
    return 'it is a copy itself';
  const inner = innermost(field.type);
  if (inner.kind === 'reverse') return 'it is a populate virtual';
  if (inner.kind === 'scalar' && inner.ref && inner.ref.by !== 'ref')
    return 'the model of its ref depends on the row';
  if (steps.some((step) => step.needsDocument && subdocumentsOf(step.type).length > 0))
    return 'it is, or lies in, a subdocument with a getter';
  return undefined;
}

/** One field of a copy. A getter may mask the stored value, so what it gives is copied instead. */
function copied(
  from: ResolvedField,
  to: string | undefined,
  sourceGuard: Guard,
  source: FieldMap,
): CopiedField {
  const { field } = from;
  const inner = innermost(field.type);
  const isId = inner.kind === 'scalar' && (inner.ref !== undefined || field.storedPath === '_id');
  const isComputed = field.isVirtual || (field.needsDocument && !isId);
  const keepsType =
    !isComputed || (field.isVirtual && !(inner.kind === 'scalar' && inner.enumerator));
  const storedPath = to ?? from.storedPath;
  // A condition would take a default in the copy for a stored value, and grant more than on the source.
  const storesDefault = variantsOf(source).every(({ conditions }) => conditions.size === 0);
  const showsDefault = !storesDefault && !isComputed && from.steps.length === 1;
  const publicPath = to === undefined ? from.publicPath : (pathOfKey(to) ?? to);
  return {
    from,
    isComputed,
    storesDefault,
    field: {
      ...field,
      storedPath,
      publicPath,
      segments: storedPath.split('.'),
      aliases: [],
      title: to === undefined && field.title !== field.publicPath ? field.title : publicPath,
      type: keepsType ? withoutGetters(field.type) : plainScalar('Mixed'),
      read: joinGuards(sourceGuard, from.read),
      write: { ...field.write, when: 'never' },
      required: false,
      default: showsDefault && field.default !== 'computed' ? field.default : undefined,
      loadedByDefault: true,
      isVirtual: false,
      needsDocument: false,
      isMaskedInSubtype: false,
      needs: [],
      queryable: isComputed || field.queryable,
    },
  };
}

function withoutGetters(type: ValueType): ValueType {
  return 'element' in type
    ? { ...type, get: undefined, element: withoutGetters(type.element) }
    : { ...type, get: undefined };
}
