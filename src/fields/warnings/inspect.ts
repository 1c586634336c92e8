import { isClosedToAll, type Guard } from '../../policy/guard';
import type { WarningCode } from '../../policy/warnings';
import { localSettingsOf } from '../compile/dtoOptions';
import { extensionsOf } from '../extensions/Extension';
import { subdocumentsOf, variantsOf, type AnySchema, type Field, type FieldMap } from '../FieldMap';
import {
  permissionOf,
  TOP_PERMISSION,
  writeGuardOf,
  type WritePermission,
} from '../guards/writePermission';
import { joinPath } from '../paths';
import { looksSensitive } from './sensitiveNames';

/** Something in a definition that is allowed, but most likely does not do what its author meant. */
export interface Warning {
  readonly code: WarningCode;
  /** It names the model, the path and the fix. */
  readonly message: string;
  /** The base model's schema. The warning is emitted once for it, however often it is compiled. */
  readonly schema: AnySchema;
  /** The plugin option `strict` covers it. */
  readonly isStrict: boolean;
}

/** The schema of a model or a subdocument. Its path and rules are those of the fields that lead to it. */
export interface InspectedSchema {
  readonly map: FieldMap;
  /** The model or subtype that it belongs to. */
  readonly top: FieldMap;
  /** The schemas around it, outermost first. */
  readonly enclosing: readonly FieldMap[];
  /** The field that holds it. Absent at the top. */
  readonly holder?: Field;
  readonly publicPath: string;
  readonly read: Guard;
  /** A path above has `show` or `hide`, even one that guards nothing. */
  readonly hasReadRule: boolean;
  readonly permission: WritePermission;
  readonly isStrict: boolean;
}

export interface Finding {
  readonly code: WarningCode;
  /** A stored path of the inspected schema. Absent for a finding about the schema as a whole. */
  readonly path?: string;
  /** What is wrong, and the fix. */
  readonly text: string;
}

type WarningCheck = (inspected: InspectedSchema) => Finding | Finding[];

/** `where` is the way to the finding, such as `.card.pin`. It grows at each enclosing schema. */
type LocatedFinding = Finding & { readonly where: string; readonly isStrict: boolean };

/** Runs the checks on a model, its subtypes and their subdocuments. */
export function inspect(base: FieldMap, checks: readonly WarningCheck[]): Warning[] {
  // A base and its subtypes are compiled together, so `strict` on any of them covers all.
  const isStrict = variantsOf(base).some(({ strict }) => strict);
  const start = { enclosing: [], publicPath: '', read: [], hasReadRule: false, isStrict };
  const find = (top: FieldMap) =>
    findingsAt({ ...start, map: top, top, permission: TOP_PERMISSION }, checks, new Map());
  return byVariant(base, find, ({ label }) => label).map(({ code, where, text, isStrict }) => ({
    code,
    message: `${where}: ${text}`,
    schema: base.schema,
    isStrict,
  }));
}

/** The fields that a schema's author wrote. What a copy holds is checked in its source. */
export function fieldsWithoutCopies({ fields, schema, model }: FieldMap): Field[] {
  const copies = model ? extensionsOf(schema).map(({ copy }) => copy?.to) : [];
  return fields.filter(({ storedPath }) => !copies.includes(storedPath));
}

/** The findings of a base, then those of each subtype, without the ones that it merely inherits. */
function byVariant(
  base: FieldMap,
  find: (map: FieldMap) => LocatedFinding[],
  nameOf: (map: FieldMap) => string,
): LocatedFinding[] {
  const keyOf = ({ where, text }: LocatedFinding) => `${where} ${text}`;
  const inBase = find(base);
  const inherited = new Set(inBase.map(keyOf));
  return variantsOf(base).flatMap((map) => {
    const found = map === base ? inBase : find(map).filter((each) => !inherited.has(keyOf(each)));
    return found.map((finding) => ({ ...finding, where: nameOf(map) + finding.where }));
  });
}

function findingsAt(
  inspected: InspectedSchema,
  checks: readonly WarningCheck[],
  visited: Map<FieldMap, Set<string>>,
): LocatedFinding[] {
  const { map, isStrict } = inspected;
  const situations = visited.get(map) ?? new Set();
  const situation = situationOf(inspected);
  if (situations.has(situation) || inspected.enclosing.includes(map)) return [];
  visited.set(map, situations.add(situation));

  const here = checks
    .flatMap((check) => check(inspected))
    .map((finding) => ({ ...finding, where: finding.path ? `.${finding.path}` : '', isStrict }));
  const beneath = fieldsWithoutCopies(map).flatMap((field) => {
    const find = (inner: FieldMap) => findingsAt(inside(inspected, field, inner), checks, visited);
    const nameOf = ({ subtype }: FieldMap) =>
      `.${field.storedPath}${subtype ? `(${subtype.name})` : ''}`;
    return subdocumentsOf(field.type).flatMap((inner) => byVariant(inner, find, nameOf));
  });
  return [...here, ...beneath];
}

function inside(inspected: InspectedSchema, holder: Field, map: FieldMap): InspectedSchema {
  return {
    map,
    top: inspected.top,
    enclosing: [...inspected.enclosing, inspected.map],
    holder,
    publicPath: joinPath(inspected.publicPath, holder.publicPath),
    read: [...inspected.read, ...holder.read],
    hasReadRule: inspected.hasReadRule || holder.authored.hasReadRule,
    permission: permissionOf(holder, inspected.permission),
    isStrict:
      inspected.isStrict || localSettingsOf(map.schema, inspected.top.model).strict === true,
  };
}

/**
 * All that the checks ask about the fields above a schema. One that several paths share is inspected
 * once for each situation, since schemas that contain each other have too many routes to follow.
 */
function situationOf(inspected: InspectedSchema): string {
  const { read, hasReadRule, publicPath, permission, holder } = inspected;
  return [
    read.length > 0 || hasReadRule,
    isClosedToAll(read),
    looksSensitive(publicPath),
    permission.rules.length > 0,
    isClosedToAll(writeGuardOf(permission)),
    holder?.required,
  ].join();
}
