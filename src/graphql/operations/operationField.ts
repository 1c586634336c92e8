import type { Action, FieldMap } from '../../fields/FieldMap';
import { rowGuard } from '../../fields/guards/rowScope';
import { ForbiddenError } from '../../policy/errors';
import { isClosedToAll, joinGuards } from '../../policy/guard';
import { bind, exposed, type Resolver } from '../directive/binding';
import { toDirectives } from '../directive/directives';
import { guardResolver } from '../directive/guardResolver';
import { callResolver } from '../selection/ResolverCall';
import { deletedArgument, history } from './lifecycle';
import * as mutations from './mutations';
import { decidedByLevel, type OperationFactory, type ServedModel } from './Operation';
import { connection, pagination } from './pageReads';
import type { ResolverName } from './ResolverName';
import { count, findById, findByIds, findBySlug, findMany, findOne } from './rowReads';
import { withPublicNames } from './withPublicNames';

interface OperationSpec {
  /** Follows the model's name: `personById`. */
  readonly suffix: string;
  readonly action: Action;
  readonly factory: OperationFactory;
}

/** By graphql-compose-mongoose's resolver names. */
export const OPERATIONS = {
  findById: { suffix: 'ById', action: 'read', factory: findById },
  findByIds: { suffix: 'ByIds', action: 'read', factory: findByIds },
  findBySlug: { suffix: 'BySlug', action: 'read', factory: findBySlug },
  findOne: { suffix: 'One', action: 'read', factory: findOne },
  findMany: { suffix: 'Many', action: 'read', factory: findMany },
  count: { suffix: 'Count', action: 'read', factory: count },
  pagination: { suffix: 'Pagination', action: 'read', factory: pagination },
  connection: { suffix: 'Connection', action: 'read', factory: connection },
  createOne: { suffix: 'CreateOne', action: 'create', factory: mutations.createOne },
  createMany: { suffix: 'CreateMany', action: 'create', factory: mutations.createMany },
  updateById: { suffix: 'UpdateById', action: 'update', factory: mutations.updateById },
  updateMany: { suffix: 'UpdateMany', action: 'update', factory: mutations.updateMany },
  removeById: { suffix: 'RemoveById', action: 'remove', factory: mutations.removeById },
  removeMany: { suffix: 'RemoveMany', action: 'remove', factory: mutations.removeMany },
  restoreById: { suffix: 'RestoreById', action: 'restore', factory: mutations.restoreById },
  history: { suffix: 'History', action: 'history', factory: history },
} satisfies Record<ResolverName, OperationSpec>;

const generated = new WeakSet<Resolver>();

/** Whether it is a generated operation's own resolver, and so applies the row scope. */
export function isOperation(resolver: Resolver | undefined): boolean {
  return resolver !== undefined && generated.has(resolver);
}

/** The root field of an operation, or `undefined` if nobody could ever use it. */
export function operationField(model: ServedModel, { action, factory }: OperationSpec) {
  const { map, settings } = model;
  const access = rowGuard(map, action);
  const operation = access && !isClosedToAll(access) ? factory(model) : undefined;
  if (!access || !operation) return undefined;

  const guard = joinGuards(decidedByLevel(access), operation.guard ?? []);
  const runOperation = withPublicNames(map, operation.run);
  const run = callResolver(settings, (call, args) => {
    const deleted = args.deleted as 'INCLUDE' | 'ONLY' | null | undefined;
    if (deleted && !call.request.access.allows(decidedByLevel(rowGuard(map, 'restore') ?? [])))
      throw new ForbiddenError('You may not use deleted.');
    const store = call.store(map);
    return runOperation(call, deleted ? store.reaching(deleted) : store, args);
  });
  const inner: Resolver = (_, args, context, info) => run(args, context, info);
  generated.add(inner);
  const guarded = guardResolver(inner, { guard, settings, isRoot: true }) as Resolver;
  return {
    type: operation.type,
    description: operation.description,
    args: { ...operation.args, ...(action === 'read' && deletedArgument(model)) },
    resolve: guarded,
    directives: toDirectives(guard),
    extensions: bind({
      guard,
      generated: guard,
      uses: [access],
      exposes: operation.guard && (operation.exposes ?? ['_id']).map((path) => exposed(map, path)),
      leastRows: operation.leastRows,
      settings,
      resolve: { inner, guarded },
    }),
  };
}

export function isQuery({ action }: OperationSpec): boolean {
  return action === 'read' || action === 'history';
}

/** The problem with an operation that was asked for, and that `operationField` cannot give. */
export function lacksOperation({ label }: FieldMap, name: ResolverName): string {
  return (
    `${label} has no ${name}: it needs a rule under access.${OPERATIONS[name].action} that somebody passes, ` +
    'by-id operations a readable _id, and slugs, restoring and history their plugins.'
  );
}
