import {
  isInterfaceType,
  type GraphQLNamedType,
  type GraphQLObjectType,
  type GraphQLSchema,
} from 'graphql';
import { conditionPaths } from '../../fields/guards/conditionPaths';
import { defineConditions, type Conditions } from '../../policy/conditions';
import type { Report } from '../../policy/errors';
import { isSameGate, joinGuards, onEveryRow, type Guard } from '../../policy/guard';
import { untypedPaths } from '../../policy/untypedPaths';
import {
  inputMembersOf,
  isComposite,
  namedTypesOf,
  objectTypesOf,
  type Composite,
  type InputMember,
  type OutputField,
} from '../schemaParts';
import type { GraphQLSettings } from '../settings';
import { bindingOf, bindingOfValue, type FieldBinding, type Exposed, type Owner } from './binding';
import { directivesOn, parseDirectives, textOfGate, type Directable } from './directives';
import { InputGuards, type GuardedInput } from './InputGuards';

/** Reads every rule in a schema: from its directives, and from the bindings that it already has. */
export class SchemaRules {
  /** What is wrong with the rules that have been read so far. */
  readonly problems: string[] = [];
  readonly inputs: InputGuards;
  readonly inputGuards = new Map<InputMember, GuardedInput>();
  /** The hand-written gates on generated fields, by the model's field that each one shows. */
  private readonly added: (Exposed & { guard: Guard })[] = [];
  private readonly conditionsByModel = new Map<unknown, Conditions>();

  constructor(
    schema: GraphQLSchema,
    private readonly conditions: GraphQLSettings['conditions'],
  ) {
    // Reports a bad condition even if no rule names it.
    this.conditionsOf(undefined);
    for (const type of objectTypesOf(schema)) this.noteAddedGates(type);
    for (const type of namedTypesOf(schema)) {
      // No object type leads to such an interface, and its bad rules must be reported too.
      if (isInterfaceType(type) && schema.getPossibleTypes(type).length === 0) {
        for (const field of Object.values(type.getFields())) this.ofField(type, field, undefined);
      }
      for (const member of inputMembersOf(type)) {
        const name = `${type.name}.${member.name}`;
        const binding = bindingOf(member) ?? bindingOfValue(type, member.name);
        // An input belongs to no row, so a condition must hold for every row.
        const guard = onEveryRow([
          ...this.ofSite(member, name, undefined, false, binding),
          ...this.addedTo(binding),
        ]);
        if (guard.length > 0)
          this.inputGuards.set(member, { name, guard, generated: binding?.generated });
      }
    }
    for (const directive of schema.getDirectives()) {
      for (const arg of directive.args.filter((arg) => directivesOn(arg).length > 0)) {
        this.reportAt(`@${directive.name}(${arg.name}:)`)(
          "@dtoLevel cannot guard a directive's argument. Remove it.",
        );
      }
    }
    this.inputs = new InputGuards(schema, this.inputGuards);
  }

  reportAt(where: string): Report {
    return (problem) => this.problems.push(`${where}: ${problem}`);
  }

  /** The rules of the type, of its interfaces, of the field and of the interfaces' fields. */
  ofField(type: Composite, field: OutputField, owner: Owner | undefined): Guard {
    const guards = [type, ...type.getInterfaces()].flatMap((holder) => {
      const declared = holder.getFields()[field.name];
      const printed = holder === type ? owner?.guard : ownerOf(holder)?.guard;
      return [
        this.parse(holder, printed ?? [], holder.name, owner),
        declared
          ? this.ofSite(declared, `${holder.name}.${field.name}`, owner, holder !== type)
          : [],
      ];
    });
    return joinGuards(
      owner?.guard ?? [],
      ...guards,
      owner ? [] : onEveryRow(this.addedTo(bindingOf(field))),
    );
  }

  /** A hand-written rule on a generated type or field must close the filters and sorts on it too. */
  private noteAddedGates(type: GraphQLObjectType): void {
    const owner = ownerOf(type);
    if (!owner) return;
    for (const field of Object.values(type.getFields())) {
      const { exposes = [], generated = [] } = bindingOf(field) ?? {};
      const guard = this.ofField(type, field, owner).filter(
        (gate) => ![...generated, ...owner.guard].some((known) => isSameGate(known, gate)),
      );
      if (guard.length > 0) this.added.push(...exposes.map((shown) => ({ ...shown, guard })));
    }
  }

  /** The hand-written gates on what a binding exposes: for the sort `SSN_ASC`, those on `Person.ssn`. */
  addedTo(binding: Pick<FieldBinding, 'exposes'> | undefined): Guard {
    return this.added
      .filter(({ schema, storedPath }) =>
        binding?.exposes?.some(
          (shown) => shown.schema === schema && shown.storedPath === storedPath,
        ),
      )
      .flatMap(({ guard }) => guard);
  }

  /** By argument name. An argument also has the rules that the type's interfaces put on it. */
  ofArguments(
    type: Composite,
    field: OutputField,
    owner: Owner | undefined,
  ): Map<string, GuardedInput> {
    const found = new Map<string, GuardedInput>();
    for (const argument of field.args) {
      const { name } = argument;
      const guards = [type, ...type.getInterfaces()].map((holder) => {
        const arg = holder.getFields()[field.name]?.args.find((arg) => arg.name === name);
        return arg ? this.ofSite(arg, `${holder.name}.${field.name}(${name}:)`, owner) : [];
      });
      const guard = joinGuards(...guards);
      const generated = bindingOf(argument)?.generated;
      if (guard.length > 0)
        found.set(name, { guard, generated, name: `${type.name}.${field.name}(${name}:)` });
    }
    return found;
  }

  /**
   * The rules of one field or input. A gate that was enforced before stays, even if a tool has
   * dropped its directive since.
   */
  private ofSite(
    site: Directable,
    where: string,
    owner: Owner | undefined,
    isInherited = false,
    binding = bindingOf(site),
  ): Guard {
    const { guard = [], generated = [] } = binding ?? {};
    const parsed = this.parse(site, generated, where, owner);
    if (isInherited || guard.length === 0) return parsed;
    const renewed = parsed.map(textOfGate);
    return joinGuards(
      generated,
      parsed,
      guard.filter((gate) => !renewed.includes(textOfGate(gate))),
    );
  }

  private parse(
    site: Directable,
    generated: Guard,
    where: string,
    owner: Owner | undefined,
  ): Guard {
    return parseDirectives(site, generated, () => this.conditionsOf(owner), this.reportAt(where));
  }

  /**
   * The conditions that a rule may name. On a model's type all of them test its rows, and one of the
   * model's replaces one of the same name from the options.
   */
  private conditionsOf(owner: Owner | undefined): Conditions {
    const key = owner?.map.conditions;
    let known = this.conditionsByModel.get(key);
    if (!known) {
      const context = owner
        ? { owner: owner.top.label, paths: conditionPaths(owner.top) }
        : { owner: 'The schema', paths: untypedPaths };
      known = new Map([
        ...defineConditions(this.conditions, context, this.reportAt('Options')),
        ...(key ?? []),
      ]);
      this.conditionsByModel.set(key, known);
    }
    return known;
  }
}

/** What a generated type stands for, read from the binding of any generated field on it. */
export function ownerOf(type: GraphQLNamedType): Owner | undefined {
  if (!isComposite(type)) return undefined;
  for (const field of Object.values(type.getFields())) {
    const owner = bindingOf(field)?.owner;
    if (owner) return owner;
  }
  return undefined;
}
