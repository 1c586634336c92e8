import type { Action } from '../../fields/FieldMap';
import { rowGuard } from '../../fields/rowScope';
import { hasConditions, isClosedToAll, joinGuards } from '../../policy/guard';
import { bind, exposed, type Resolver } from '../directive/binding';
import { toDirectives } from '../directive/directives';
import { guardResolver } from '../directive/guardResolver';
import { callResolver } from '../selection/Call';
import type { OperationFactory, ServedModel } from './Operation';
import { connection, pagination } from './pageReads';
import { count, findById, findByIds, findMany, findOne } from './rowReads';
import * as writes from './writes';

interface Entry {
  /** Follows the model's name: `personById`. */
  readonly suffix: string;
  readonly action: Action;
  readonly factory: OperationFactory;
}

/** By graphql-compose-mongoose's resolver names. */
export const OPERATIONS = {
  findById: { suffix: 'ById', action: 'read', factory: findById },
  findByIds: { suffix: 'ByIds', action: 'read', factory: findByIds },
  findOne: { suffix: 'One', action: 'read', factory: findOne },
  findMany: { suffix: 'Many', action: 'read', factory: findMany },
  count: { suffix: 'Count', action: 'read', factory: count },
  pagination: { suffix: 'Pagination', action: 'read', factory: pagination },
  connection: { suffix: 'Connection', action: 'read', factory: connection },
  createOne: { suffix: 'CreateOne', action: 'create', factory: writes.createOne },
  createMany: { suffix: 'CreateMany', action: 'create', factory: writes.createMany },
  updateById: { suffix: 'UpdateById', action: 'update', factory: writes.updateById },
  updateMany: { suffix: 'UpdateMany', action: 'update', factory: writes.updateMany },
  removeById: { suffix: 'RemoveById', action: 'remove', factory: writes.removeById },
  removeMany: { suffix: 'RemoveMany', action: 'remove', factory: writes.removeMany },
} satisfies Record<string, Entry>;

/** The root field of an operation, or `undefined` if nobody could ever use it. */
export function operationField(model: ServedModel, { action, factory }: Entry) {
  const { map, settings } = model;
  const access = rowGuard(map, action);
  const operation = access && !isClosedToAll(access) ? factory(model) : undefined;
  if (!access || !operation) return undefined;

  // A rule with a condition picks rows, which is the query's job. One without decides here.
  const guard = joinGuards(
    access.filter((gate) => gate.show?.source !== true && !hasConditions([gate])),
    operation.guard ?? [],
  );
  const run = callResolver(settings, (call, args) => operation.run(call, args));
  const inner: Resolver = (_, args, context, info) => run(args, context, info);
  const guarded = guardResolver(inner, { guard, settings, isRoot: true }) as Resolver;
  return {
    type: operation.type,
    description: operation.description,
    args: operation.args,
    resolve: guarded,
    directives: toDirectives(guard),
    extensions: bind({
      guard,
      generated: guard,
      exposes: operation.guard && [exposed(map, '_id')],
      settings,
      resolve: { inner, guarded },
    }),
  };
}
