import type {
  InputTypeComposer,
  ObjectTypeComposerArgumentConfigMapDefinition,
} from 'graphql-compose';
import type { FieldMap } from '../../fields/FieldMap';
import { badInput } from '../../policy/errors';
import { hasConditions, type Guard } from '../../policy/guard';
import type { Data } from '../../policy/values';
import type { Search } from '../../store/reads';
import type { Store } from '../../store/Store';
import type { FieldBinding } from '../directive/binding';
import type { ResolverCall } from '../selection/ResolverCall';
import type { GraphQLSettings } from '../settings';
import type { Registry } from '../types/Registry';
import type { SortType } from '../types/sortType';

/** A model as its operations see it. Its input types are made when the first one asks. */
export interface ServedModel {
  readonly registry: Registry;
  readonly settings: GraphQLSettings;
  readonly map: FieldMap;
  /** Of its output type, which is an interface if it has subtypes. */
  readonly typeName: string;
  filter(): InputTypeComposer<unknown> | undefined;
  sort(): SortType;
  input(action: 'create' | 'update'): InputTypeComposer<unknown> | undefined;
}

/** A query or a mutation, before `operationField` puts its guard on. */
export interface OperationDraft {
  /** In SDL. */
  readonly type: string;
  readonly description: string;
  readonly args: ObjectTypeComposerArgumentConfigMapDefinition;
  /** The read rule of the field that it picks or pages rows by, such as `_id` or a slug. */
  readonly guard?: Guard;
  /** The stored paths that `guard` is for. The default is `_id`. */
  readonly exposes?: readonly string[];
  readonly leastRows?: FieldBinding['leastRows'];
  /** `store` is that of the model, for the viewer of `call`. */
  readonly run: (call: ResolverCall, store: Store, args: Data) => unknown;
}

/** Gives `undefined` where the model cannot have this operation. */
export type OperationFactory = (model: ServedModel) => OperationDraft | undefined;

export function filterArgument(model: ServedModel): OperationDraft['args'] {
  const type = model.filter();
  return type ? { filter: { type } } : {};
}

export function searchArguments(model: ServedModel): OperationDraft['args'] {
  const { type } = model.sort();
  const description = 'The first value decides first. `_id` breaks the last tie.';
  return {
    ...filterArgument(model),
    ...(type && { sort: { type: type.NonNull.List, description } }),
  };
}

/** The arguments, with the sort's enum values looked up. */
export function searchOf(model: ServedModel, args: Data): Search {
  const sort = ((args.sort ?? []) as string[]).map((name) => {
    const term = model.sort().terms.get(name);
    if (!term) throw badInput('sort', 'sort holds a value that is no sort of this type.');
    return term;
  });
  return { ...args, sort };
}

/**
 * The gates of an `access` rule that go on the operation's field, such as `'>= ADMIN'`. One with a
 * condition, such as `'self'`, picks rows, and so goes into the query instead.
 */
export function decidedByLevel(access: Guard): Guard {
  return access.filter((gate) => gate.show?.source !== true && !hasConditions([gate]));
}
