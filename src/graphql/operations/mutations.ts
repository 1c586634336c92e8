import type { Document } from 'mongoose';
import { capabilityOf } from '../../fields/extensions/Extension';
import { rowGuard } from '../../fields/guards/rowScope';
import type { Data } from '../../policy/values';
import { mayRead } from '../../rows/mayRead';
import { Row } from '../../rows/Row';
import { Serializer } from '../../rows/Serializer';
import { idKeyOf } from '../../store/queryable';
import type { Store } from '../../store/Store';
import {
  createRows,
  removeRows,
  restoreRow,
  updateRows,
  type RowSelector,
} from '../../store/write/writes';
import type { ResolverCall } from '../selection/ResolverCall';
import type { OperationDraft, OperationFactory, ServedModel } from './Operation';
import { objectType, lazy, lazyRows } from './results';

export const createOne: OperationFactory = (model) => {
  const input = model.input('create');
  if (!input) return undefined;
  return {
    type: payloadType(model, 'CreateOne', rowFields(model)),
    description: `Creates a ${model.typeName}.`,
    args: { record: input.NonNull },
    leastRows: () => 1,
    run: async (call, store, { record }) =>
      rowPayload(call, store, await createRows(store, [record as Data], false)),
  };
};

export const createMany: OperationFactory = (model) => {
  const input = model.input('create');
  const { recordId, record } = rowFields(model);
  if (!input) return undefined;
  return {
    type: payloadType(model, 'CreateMany', {
      ...(recordId && { recordIds: `[${recordId}]!` }),
      records: `[${record}]!`,
    }),
    description: `Creates several ${model.typeName} rows. All are validated before any is written.`,
    args: { records: input.NonNull.List.NonNull },
    leastRows: ({ records }) => (records as unknown[]).length,
    async run(call, store, { records }) {
      const docs = await createRows(store, records as Data[], true);
      const results = docs.map((doc) => readable(store, doc));
      return {
        recordIds: lazy(call, () => results.map(({ id }) => id)),
        records: lazyRows(call, () => results.map(({ row }) => row)),
      };
    },
  };
};

export const updateById: OperationFactory = (model) => {
  const input = idKeyOf(model.map) && model.input('update');
  if (!input) return undefined;
  return {
    ...byId(model, 'UpdateById', { record: input.NonNull }),
    description: `Patches a ${model.typeName}. Null clears a value, and what is left out stays.`,
    run: async (call, store, { _id, record }) =>
      rowPayload(call, store, await patch(model, store, { id: _id }, record)),
  };
};

export const removeById: OperationFactory = (model) =>
  idKeyOf(model.map) && {
    ...byId(model, 'RemoveById'),
    description: `Removes a ${model.typeName}.`,
    run: async (call, store, { _id }) =>
      rowPayload(call, store, await removeRows(store, { id: _id })),
  };

export const restoreById: OperationFactory = (model) => {
  const softDeletion = idKeyOf(model.map) && capabilityOf(model.map.schema, 'softDeletion');
  if (!softDeletion) return undefined;
  return {
    ...byId(model, 'RestoreById'),
    description: `Brings back a deleted ${model.typeName}.`,
    run: async (call, store, { _id }) =>
      rowPayload(call, store, await restoreRow(store, _id, softDeletion)),
  };
};

export const updateMany: OperationFactory = (model) => {
  const filter = model.filter();
  const input = filter && model.input('update');
  if (!input) return undefined;
  return {
    type: payloadType(model, 'UpdateMany', { numAffected: 'Int!' }),
    description: `Patches every ${model.typeName} that matches. numAffected counts the matches, changed or not.`,
    args: { filter: filter.NonNull, record: input.NonNull },
    run: async (_call, store, args) =>
      countOf(await patch(model, store, { filter: args.filter }, args.record)),
  };
};

export const removeMany: OperationFactory = (model) => {
  const filter = model.filter();
  if (!filter) return undefined;
  return {
    type: payloadType(model, 'RemoveMany', { numAffected: 'Int!' }),
    description: `Removes every ${model.typeName} that matches.`,
    args: { filter: filter.NonNull },
    run: async (_call, store, args) => countOf(await removeRows(store, { filter: args.filter })),
  };
};

function payloadType(model: ServedModel, operation: string, fields: Record<string, string>) {
  const name = `${model.typeName}${operation}Payload`;
  return objectType(model, name, `a mutation of ${model.map.label}`, fields);
}

function rowFields({ registry, map, typeName }: ServedModel) {
  const id = idKeyOf(map);
  return { ...(id && { recordId: registry.scalar(id.type.name) }), record: typeName };
}

function byId(model: ServedModel, operation: string, args: OperationDraft['args'] = {}) {
  const fields = rowFields(model);
  return {
    type: payloadType(model, operation, fields),
    args: { _id: model.registry.type(`${fields.recordId}!`), ...args },
    guard: idKeyOf(model.map)?.guard,
    leastRows: () => 1,
  };
}

function patch({ registry }: ServedModel, store: Store, selector: RowSelector, record: unknown) {
  return updateRows(store, selector, record as Data, (target) => registry.isServed(target));
}

function countOf(docs: readonly Document[]) {
  return { numAffected: docs.length };
}

function rowPayload(call: ResolverCall, store: Store, [doc]: readonly Document[]) {
  const { id, row } = readable(store, doc as Document);
  return { recordId: id, record: lazyRows(call, () => row) };
}

/** A viewer may create a row that they may not read. They then get its id alone. */
function readable({ map, access }: Store, doc: Document): { id: unknown; row: Document | null } {
  const row = Row.of(map, doc, access);
  const id = row.map.byStoredPath.get('_id');
  return {
    id: id && mayRead(row, id) ? new Serializer({ wire: true }).field(row, id) : null,
    row: row.allows(rowGuard(row.map, 'read') ?? []) ? doc : null,
  };
}
