import type { GraphQLFieldResolver, GraphQLResolveInfo } from 'graphql';
import { baseOf, type Field, type FieldMap } from '../../fields/FieldMap';
import type { Guard } from '../../policy/guard';
import type { GraphQLSettings } from '../settings';
import type { UsedInputs } from './InputGuards';

export type Resolver = GraphQLFieldResolver<unknown, unknown, Record<string, unknown>>;

/** What a generated object type stands for. */
export interface Owner {
  readonly map: FieldMap;
  /** The model that `map` is of, or is a subdocument in. */
  readonly top: FieldMap;
  /** The rule on the type, which covers all its fields. */
  readonly guard: Guard;
}

/** What a generated resolver reads, for the planner. */
export type Reads =
  | { readonly kind: 'value' | 'subdocument' | 'relation'; readonly field: Field }
  | { readonly kind: 'group' };

/** Names a model's field by its base's schema, so that it is the same for all subtypes. */
export interface Exposed {
  readonly schema: object;
  readonly storedPath: string;
}

export function exposed(map: FieldMap, storedPath: string): Exposed {
  return { schema: baseOf(map).schema, storedPath };
}

/** What we know about a field, an argument, an input field or an enum value. */
export interface FieldBinding {
  /** Every gate that is enforced here, generated or hand-written. */
  readonly guard: Guard;
  /** The gates that came from a model, and were printed here as directives. */
  readonly generated: Guard;
  /** A level that can pass none of these is not shown this relation, operation or input. Not enforced. */
  readonly uses?: readonly Guard[];
  /** The model's fields that it shows, or that it would give away as a filter, a sort or an input. */
  readonly exposes?: readonly Exposed[];
  /** On a mutation: the fewest rows that it writes with these arguments, such as `records.length`. */
  readonly leastRows?: (args: Record<string, unknown>) => number;
  readonly settings?: GraphQLSettings;
  readonly owner?: Owner;
  /** Absent for a hand-written resolver. */
  readonly reads?: Reads;
  /** Each function as we installed it, and the one that it guards. */
  readonly resolve?: { readonly guarded?: Resolver; readonly inner?: Resolver };
  readonly subscribe?: { readonly guarded?: Resolver; readonly inner?: Resolver };
  readonly usedInputs?: UsedInputs;
  /** The inputs and enum values that the resolver checks, by name. */
  readonly checkedInputs?: ReadonlyMap<string, Guard>;
}

interface Extended {
  readonly extensions?: Readonly<Record<string, unknown>> | null;
}

/**
 * A binding lives in `extensions`, which every tool that rebuilds or merges a schema carries over.
 * It is inside a function because those tools copy objects deeply, and functions not at all.
 */
export function bind(binding: FieldBinding): { dtoLevel: () => FieldBinding } {
  return { dtoLevel: () => binding };
}

export function bindingOf(subject: Extended | undefined): FieldBinding | undefined {
  const get = subject?.extensions?.dtoLevel;
  return typeof get === 'function' ? (get as () => FieldBinding)() : undefined;
}

/** graphql-compose drops the extensions of enum values, so their type keeps them. */
export function bindValues(values: Record<string, Extended>) {
  return { dtoLevelOfValue: (name: string) => bindingOf(values[name]) };
}

export function bindingOfValue(type: Extended, name: string): FieldBinding | undefined {
  const get = type.extensions?.dtoLevelOfValue;
  return typeof get === 'function' ? (get as (name: string) => FieldBinding)(name) : undefined;
}

/** The `extensions` of a filter, sort, page or payload type, whose rules all follow from a model's. */
export const DERIVED = { dtoLevelDerived: true };

export function isDerived(type: Extended | undefined): boolean {
  return type?.extensions?.dtoLevelDerived === true;
}

/** The settings of the running field: `applyDtoLevel` may have changed those it was made with. */
export function settingsOf(info: GraphQLResolveInfo, original: GraphQLSettings): GraphQLSettings {
  return bindingOf(info.parentType.getFields()[info.fieldName])?.settings ?? original;
}

/** A hand-written field's `needs`, as written. graphql-compose may leave `extensions` undefined. */
export function declaredNeeds({ extensions }: Extended): unknown {
  return extensions?.needs;
}
