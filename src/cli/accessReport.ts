import { isObjectType, type GraphQLSchema } from 'graphql';
import {
  subdocumentsOf,
  variantsOf,
  type Action,
  type Field,
  type FieldMap,
} from '../fields/FieldMap';
import { rowGuard } from '../fields/guards/rowScope';
import {
  isUnruled,
  isWritableNow,
  permissionOf,
  TOP_PERMISSION,
  writeGuardOf,
  type WritePermission,
} from '../fields/guards/writePermission';
import { joinPath } from '../fields/paths';
import { looksSensitive } from '../fields/warnings/sensitiveNames';
import { bindingOf, exposed, isDerived } from '../graphql/directive/binding';
import { ownerOf } from '../graphql/directive/SchemaRules';
import { readRules, type Inventory } from '../graphql/levelViews/readRules';
import { inputMembersOf } from '../graphql/schemaParts';
import { isClosedToAll, type Guard } from '../policy/guard';
import { byLevel, type ByLevel } from './byLevel';
import { RowScopes } from './RowScopes';

export interface FieldAccess {
  /** For an action on rows, an operation, an argument, an input field or an enum value: who may use it. */
  read: ByLevel;
  create?: ByLevel;
  update?: ByLevel;
  warning?: string;
}

export interface AccessReport {
  version: 1;
  fields: Record<string, FieldAccess>;
}

/** An input is listed if it has a rule, or if `earlier` lists it: it may have lost its rule since. */
export function accessReport(schema: GraphQLSchema, earlier?: AccessReport): AccessReport {
  const inventory = readRules(schema);
  const fields: AccessReport['fields'] = {};
  const scopes = new RowScopes(schema);
  for (const top of scopes.models) addModel(fields, top, scopes.ofModel(top), inventory);

  const guards = new Map(inventory.guards);
  for (const name of inputsOf(schema))
    if (earlier?.fields[name] && !guards.has(name)) guards.set(name, []);

  for (const [name, guard] of guards) {
    if (inventory.unenforced.includes(name)) {
      fields[name] = { ...fields[name], read: byLevel([]), warning: 'nothing enforces its rule' };
      continue;
    }
    const [typeName = '', member = ''] = name.split('.');
    const type = schema.getType(typeName);
    const field = isObjectType(type) ? type.getFields()[member] : undefined;
    const { owner, exposes } = bindingOf(field) ?? {};
    // `addModel` has listed the generated fields.
    if (owner && exposes) continue;
    // Generated filters, sorts and pages follow from the fields and operations that are listed.
    if (isDerived(type)) continue;
    const top = type && ownerOf(type)?.top;
    const rows = top ? scopes.ofModel(top) : field && scopes.ofOperation(field);
    fields[name] = {
      ...fields[name],
      read: byLevel([...(rows ?? []), ...guard]),
      ...warningFor(name, guard),
    };
  }
  return {
    version: 1,
    fields: Object.fromEntries(Object.entries(fields).sort(([a], [b]) => (a < b ? -1 : 1))),
  };
}

/** The coordinates of the arguments, input fields and enum values. */
function inputsOf(schema: GraphQLSchema): string[] {
  return Object.values(schema.getTypeMap()).flatMap((type) => {
    if (isObjectType(type)) {
      return Object.values(type.getFields()).flatMap((field) =>
        field.args.map(({ name }) => `${type.name}.${field.name}(${name}:)`),
      );
    }
    return inputMembersOf(type).map(({ name }) => `${type.name}.${name}`);
  });
}

function addModel(
  fields: AccessReport['fields'],
  top: FieldMap,
  scope: Guard,
  { rules }: Inventory,
): void {
  for (const action of Object.keys(top.rowRules) as Action[]) {
    const rows = rowGuard(top, action);
    if (rows) fields[`${top.label} (${action})`] = { read: byLevel(rows) };
  }

  /** Who may write a field through this action. `undefined` if the model lacks the action. */
  const writing = (field: Field, permission: WritePermission, action: Action) => {
    const rows = rowGuard(top, action);
    if (!rows) return undefined;
    // With no write rule at all, `access` must admit the viewer by level.
    const admitted = isUnruled(permission)
      ? top.rowRules[action].map((show) => ({ show: { ...show, conditional: [] } }))
      : [];
    const isPossible =
      isWritableNow(field, action === 'create') &&
      !(field.write.automatic && field.write.rules.length === 0);
    return byLevel([...rows, ...admitted, ...writeGuardOf(permission)], isPossible);
  };

  const visit = (
    map: FieldMap,
    path: string,
    read: Guard,
    above: WritePermission,
    maps: readonly FieldMap[],
  ) => {
    for (const field of map.fields) {
      const name = joinPath(path, field.publicPath);
      const added = rules.addedTo({ exposes: [exposed(map, field.storedPath)] });
      const guard = [...read, ...field.read, ...added];
      const permission = permissionOf(field, above);
      const inner = subdocumentsOf(field.type).filter((child) => !maps.includes(child));
      for (const variant of inner.flatMap(variantsOf)) {
        const variantPath = variant.subtype ? `${name}(${variant.subtype.name})` : name;
        visit(variant, variantPath, guard, permission, [...maps, ...inner]);
      }
      const isBookkeeping = ['__v', '__t'].includes(field.publicPath) && isClosedToAll(guard);
      if (inner.length > 0 || isBookkeeping) continue;
      fields[name] = {
        read: byLevel([...scope, ...guard]),
        create: writing(field, permission, 'create'),
        update: writing(field, permission, 'update'),
        ...warningFor(`${name} ${field.storedPath}`, guard),
      };
    }
  };
  visit(top, top.label, [], TOP_PERMISSION, []);
}

function warningFor(name: string, guard: Guard): { warning?: string } {
  return guard.length === 0 && looksSensitive(name.slice(name.indexOf('.')))
    ? { warning: 'unguarded, and its name looks sensitive' }
    : {};
}
