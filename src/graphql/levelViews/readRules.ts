import type { GraphQLSchema } from 'graphql';
import { assertNoProblems } from '../../policy/errors';
import type { Guard } from '../../policy/guard';
import { bindingOf } from '../directive/binding';
import { textOfGate } from '../directive/directives';
import { ownerOf, SchemaRules } from '../directive/SchemaRules';
import { conditionsIn, settingsInSchema } from '../directive/schemaSettings';
import { hasApolloWrappers } from '../internals/apollo';
import { objectTypesOf } from '../schemaParts';

/** A schema's rules, as level views, the access report and the Apollo plugin read them. */
export interface Inventory {
  /** By coordinate: `Type.field`, `Type.field(argument:)`, `Input.field`, `Enum.VALUE`. */
  readonly guards: ReadonlyMap<string, Guard>;
  /** The fields with a rule that their resolver does not check. */
  readonly unenforced: readonly string[];
  readonly rules: SchemaRules;
}

/** Throws if a rule is bad. It changes nothing in the schema. */
export function readRules(schema: GraphQLSchema): Inventory {
  const rules = new SchemaRules(schema, conditionsIn(settingsInSchema(schema)));
  const guards = new Map([...rules.inputGuards.values()].map(({ name, guard }) => [name, guard]));
  const isWrappedByApollo = hasApolloWrappers(schema);

  const unenforced: string[] = [];
  for (const type of objectTypesOf(schema)) {
    const owner = ownerOf(type);
    for (const field of Object.values(type.getFields())) {
      const name = `${type.name}.${field.name}`;
      const guard = rules.ofField(type, field, owner);
      const args = rules.ofArguments(type, field, owner);
      guards.set(name, guard);
      for (const arg of args.values()) guards.set(arg.name, arg.guard);

      const binding = bindingOf(field);
      // The store checks generated filters and sorts itself. Only hand-written rules need the directive.
      const used = rules.inputs
        .reachedFrom(field, args)
        .filter((input) => !covers(input.generated ?? [], input.guard));
      // A generated operation checks `access` in the store, whatever wraps its resolver.
      const isOperation =
        binding && !owner && binding.generated.length > 0 && covers(binding.generated, guard);
      if (used.length === 0 && (guard.length === 0 || isOperation)) continue;
      const isInstalled =
        (isWrappedByApollo || field.resolve === binding?.resolve?.guarded) &&
        (type !== schema.getSubscriptionType() || field.subscribe === binding?.subscribe?.guarded);
      const checksInputs = used.every((input) =>
        covers(binding?.checkedInputs?.get(input.name) ?? [], input.guard),
      );
      if (!binding || !isInstalled || !covers(binding.guard, guard) || !checksInputs)
        unenforced.push(name);
    }
  }
  assertNoProblems(rules.problems);
  return { guards, unenforced, rules };
}

function covers(enforced: Guard, wanted: Guard): boolean {
  const texts = enforced.map(textOfGate);
  return wanted.every((gate) => texts.includes(textOfGate(gate)));
}
