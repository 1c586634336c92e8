import type { GraphQLSchema } from 'graphql';
import {
  joinPath,
  subdocumentsOf,
  variantsOf,
  type Action,
  type Field,
  type FieldMap,
} from '../fields/FieldMap';
import {
  isUnruled,
  isWritableNow,
  permissionOf,
  TOP_PERMISSION,
  writeGuardOf,
  type Permission,
} from '../fields/permissions';
import { wordsOf } from '../fields/publicNames';
import { rowGuard } from '../fields/rowScope';
import { bindingOf, exposed } from '../graphql/directive/binding';
import { readRules, type Inventory } from '../graphql/directive/readRules';
import { ownerOf } from '../graphql/directive/SchemaRules';
import { objectTypesOf } from '../graphql/directive/schemaSettings';
import { boundsOf, isOpenAt, sampleLevels, type Guard } from '../policy/guard';
import { levels } from '../policy/levels';

/**
 * `yes`, `no` or such as `if (self or manager) and not banned`, for each named level. A numeric key
 * stands for a level that differs from the named one below it.
 */
export type ByLevel = Record<string, string>;

export interface FieldAccess {
  /** For an operation, an argument, an input field or an enum value: who may use it. */
  read: ByLevel;
  create?: ByLevel;
  update?: ByLevel;
  warning?: string;
}

export interface AccessReport {
  version: 1;
  fields: Record<string, FieldAccess>;
}

const SENSITIVE =
  /\b(password|passwd|pwd?|passphrase|secret|token|ssn|social security|salary|hash|salt|(api|private|access) key|credit card|card number|cvv|iban|dob|birth\w*|pin|otp|passport|tax id)\b/;

export function accessReport(schema: GraphQLSchema): AccessReport {
  const inventory = readRules(schema);
  const fields: AccessReport['fields'] = {};
  const types = objectTypesOf(schema);
  for (const top of new Set(types.flatMap((type) => ownerOf(type)?.top ?? [])))
    addModel(fields, top, inventory);

  const generated = new Set(
    types.flatMap((type) =>
      Object.values(type.getFields())
        .filter((field) => bindingOf(field)?.owner && bindingOf(field)?.exposes)
        .map(({ name }) => `${type.name}.${name}`),
    ),
  );
  for (const [name, guard] of inventory.guards) {
    const type = schema.getType(name.split('.')[0] as string);
    // Generated filters, sorts and pages follow from the fields and operations that are listed.
    if (generated.has(name) || type?.extensions.dtoLevelDerived) continue;
    const top = type && ownerOf(type)?.top;
    fields[name] = {
      read: byLevel([...((top && rowGuard(top, 'read')) ?? []), ...guard]),
      ...warningFor(name, guard),
    };
    if (inventory.unenforced.includes(name))
      fields[name] = { read: byLevel([]), warning: 'nothing enforces its rule' };
  }
  return {
    version: 1,
    fields: Object.fromEntries(Object.entries(fields).sort(([a], [b]) => (a < b ? -1 : 1))),
  };
}

function addModel(fields: AccessReport['fields'], top: FieldMap, { rules }: Inventory): void {
  const writing = (field: Field, permission: Permission, action: Action): ByLevel | undefined => {
    const rows = rowGuard(top, action);
    if (!rows) return undefined;
    // With no write rule at all, `access` must admit the viewer by level.
    const admitted = isUnruled(permission)
      ? top.access[action].map((show) => ({ show: { ...show, conditions: [] } }))
      : [];
    const isPossible =
      isWritableNow(field, action === 'create') &&
      !(field.write.automatic && field.write.own.length === 0);
    return byLevel([...rows, ...admitted, ...writeGuardOf(permission)], isPossible);
  };

  const visit = (
    map: FieldMap,
    path: string,
    read: Guard,
    above: Permission,
    maps: readonly FieldMap[],
  ) => {
    for (const field of map.fields) {
      const name = joinPath(path, field.publicPath);
      const added = rules.addedTo({ exposes: [exposed(map, field.storedPath)] });
      const own = [...read, ...field.read, ...added];
      const permission = permissionOf(field, above);
      const inner = subdocumentsOf(field.type).filter((other) => !maps.includes(other));
      for (const variant of inner.flatMap(variantsOf)) {
        visit(
          variant,
          variant.subtype ? `${name}(${variant.subtype.name})` : name,
          own,
          permission,
          [...maps, ...inner],
        );
      }
      if (inner.length > 0 || field.storedPath.startsWith('__')) continue;
      fields[name] = {
        read: byLevel([...(rowGuard(top, 'read') ?? []), ...own]),
        create: writing(field, permission, 'create'),
        update: writing(field, permission, 'update'),
        ...warningFor(`${name} ${field.storedPath}`, own),
      };
    }
  };
  visit(top, top.label, [], TOP_PERMISSION, []);
}

function warningFor(name: string, guard: Guard): { warning?: string } {
  const words = wordsOf(name.slice(name.indexOf('.')))
    .join(' ')
    .toLowerCase();
  return guard.length === 0 && SENSITIVE.test(words)
    ? { warning: 'unguarded, and its name looks sensitive' }
    : {};
}

function anyOf(names: readonly string[]): string {
  return names.length > 1 ? `(${names.join(' or ')})` : names.join();
}

function byLevel(guard: Guard, isPossible = true): ByLevel {
  const at = (level: number) => {
    if (!isPossible || !isOpenAt(guard, level)) return 'no';
    const terms = guard.flatMap(({ show, hide }) => [
      ...(show && !show.matchesLevel(level)
        ? [anyOf(show.conditions.map(({ name }) => name))]
        : []),
      ...(hide?.conditions.map(({ name }) => `not ${name}`) ?? []),
    ]);
    return terms.length === 0 ? 'yes' : `if ${[...new Set(terms)].join(' and ')}`;
  };
  const named = Object.fromEntries(
    Object.entries(levels).map(([name, level]) => [name, at(level)]),
  );
  const bounds = [...new Set([...Object.values(levels), ...boundsOf(guard)])].sort((a, b) => a - b);
  const others = sampleLevels(bounds).filter((level) => at(level) !== accessAt(named, level));
  return { ...named, ...Object.fromEntries(others.map((level) => [level, at(level)])) };
}

export function accessAt(access: ByLevel | undefined, level: number): string {
  const [name = 'NONE'] = Object.entries(levels).findLast(([, own]) => own <= level) ?? [];
  return access?.[level] ?? access?.[name] ?? 'no';
}
