import { capabilityOf } from '../../fields/extensions/Extension';
import { rowGuard } from '../../fields/guards/rowScope';
import { isClosedToAll } from '../../policy/guard';
import { isList, type Data } from '../../policy/values';
import { castOperand } from '../../store/operators';
import { idKeyOf } from '../../store/queryable';
import { countOf, pageSize, readableId } from '../../store/reads';
import type { Selected, Selection } from '../selection/Selection';
import { guardedBy } from '../types/FilterTypes';
import {
  decidedByLevel,
  type OperationDraft,
  type OperationFactory,
  type ServedModel,
} from './Operation';
import { objectType } from './results';

/** The `deleted` argument of a model's reads, if it has `softDelete` and somebody may restore rows. */
export function deletedArgument({ registry, map }: ServedModel): OperationDraft['args'] {
  const access = capabilityOf(map.schema, 'softDeletion') && rowGuard(map, 'restore');
  if (!access || isClosedToAll(access)) return {};
  const values = {
    INCLUDE: { description: 'Live and deleted rows.' },
    ONLY: { description: 'Deleted rows alone.' },
  };
  const type = registry.once('enum DtoDeleted', () =>
    registry.composer.createEnumTC({ name: registry.claim('DtoDeleted', 'soft deletion'), values }),
  );
  return {
    deleted: {
      type,
      description: 'Reaches the deleted rows that you may restore.',
      ...guardedBy(decidedByLevel(access)),
    },
  };
}

const ENTRY_KEYS =
  /^(id|operation|at|by|changes|context|record|path|type|old|new|added|removed|__typename)$/;

/** A history entry, or a part of one, with only the keys that are selected. */
function selectedOf(value: unknown, selections: readonly Selection[]): unknown {
  const fields = selections.flatMap((selection) => selection.fields);
  // A hand-written field may read anything.
  const isHandWritten = ({ definition, binding }: Selected) =>
    binding ?? !ENTRY_KEYS.test(definition.name);
  if (fields.length === 0 || fields.some(isHandWritten)) return value;
  if (isList(value)) return value.map((element) => selectedOf(element, selections));
  const names = [...new Set(fields.map(({ definition }) => definition.name))];
  const below = (name: string) => [
    ...new Set(selections.flatMap((selection) => selection.under(name))),
  ];
  return Object.fromEntries(
    names.map((name) => [name, selectedOf((value as Data)[name], below(name))]),
  );
}

export const history: OperationFactory = (model) => {
  const { registry, map, typeName } = model;
  const read = capabilityOf(map.schema, 'history');
  const id = idKeyOf(map);
  if (!read || !id) return undefined;
  const json = registry.scalar('Mixed');
  const change = objectType(model, 'DtoHistoryChange', 'history', {
    path: 'String!',
    type: 'String!',
    old: json,
    new: json,
    added: json,
    removed: json,
  });
  const entry = objectType(model, 'DtoHistoryEntry', 'history', {
    id: 'ID!',
    operation: 'String!',
    at: `${registry.scalar('Date')}!`,
    by: json,
    changes: `[${change}!]!`,
    context: json,
    record: json,
  });
  return {
    type: `[${entry}!]!`,
    description: `A page of the changes to one ${typeName}, oldest first.`,
    args: { _id: registry.type(`${registry.scalar(id.type.name)}!`), skip: 'Int', limit: 'Int' },
    guard: id.guard,
    async run(call, store, args) {
      const { access, limits, addedRules } = store;
      const _id = castOperand(readableId(store).type, args._id, '_id');
      const page = {
        skip: countOf((args.skip ?? 0) as number, 'skip'),
        limit: pageSize(limits, args.limit as number, 'limit'),
      };
      const checkSize = call.sizeCheck();
      // The page holds only what is selected, since an entry may be as large as its row.
      const keep = (entry: object) => {
        const kept = selectedOf(entry, [call.selection]) as object;
        checkSize([kept]);
        return kept;
      };
      const options = { ...page, maxTimeMS: limits.maxTimeMS, wire: true, addedRules, keep };
      try {
        return call.emit(await store.inTurn(() => read(store.model, _id, access, options)));
      } catch (error) {
        throw store.failure(error);
      }
    },
  };
};
