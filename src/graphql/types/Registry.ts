import { buildSchema, type GraphQLDirective } from 'graphql';
import type { SchemaComposer } from 'graphql-compose';
import {
  baseOf,
  type AnyModel,
  type Field,
  type FieldMap,
  type ScalarName,
} from '../../fields/FieldMap';
import { fieldMapOf } from '../../fields/fieldMapOf';
import { capitalize, isGraphQLName, wordsOf } from '../../fields/publicNames';
import { assertNoProblems } from '../../policy/errors';
import { dtoLevelTypeDefs } from '../directive/typeDefs';
import { acceptAnyArguments } from '../internals/graphqlCompose';
import { BUILT_IN_SCALARS, createScalar, CUSTOM_SCALARS } from './scalars';

export type Composer = SchemaComposer<unknown>;

export const ROOT_TYPES = ['Query', 'Mutation', 'Subscription'];
const RESERVED = [...ROOT_TYPES, 'String', 'Int', 'Float', 'Boolean', 'ID', 'DtoRule'];

const registries = new WeakMap<object, Registry>();

/** What we have put into one schema composer. Two composers share nothing. */
export class Registry {
  /** The models that relations may lead to. */
  readonly served = new Set<AnyModel>();
  /** The bases whose output types have been made, with those of all their subtypes. */
  readonly bases = new Set<AnyModel | undefined>();
  /** Each ref field leaves a function here, which defines it anew when another model is served. */
  readonly onServe: (() => void)[] = [];
  /** What each generated type was made for, as `claim` was told. */
  readonly claims = new Map<string, string>();
  private readonly problems: string[] = [];
  private readonly made = new Map<unknown, unknown>();

  private constructor(readonly composer: Composer) {
    if (!composer.hasDirective('dtoLevel')) {
      composer.addDirective(
        buildSchema(dtoLevelTypeDefs).getDirective('dtoLevel') as GraphQLDirective,
      );
    }
    acceptAnyArguments(composer, 'dtoLevel');
  }

  static of(composer: Composer): Registry {
    let registry = registries.get(composer);
    if (!registry) registries.set(composer, (registry = new Registry(composer)));
    return registry;
  }

  report(problem: string): void {
    this.problems.push(problem);
  }

  /** Throws all that was reported since the last call. */
  assertValid(): void {
    assertNoProblems(this.problems.splice(0));
  }

  isServed(model: AnyModel | undefined): model is AnyModel {
    if (!model) return false;
    return (
      this.served.has(model) ||
      (model.baseModelName !== undefined &&
        this.served.has(fieldMapOf(model).family?.base.model as AnyModel))
    );
  }

  /**
   * Reserves a type name for `what`, such as "the model Person". On a clash it reports both sides,
   * and gives a stand-in, so that the build goes on and finds the other problems too.
   */
  claim(name: string, what: string): string {
    const rival =
      this.claims.get(name) ?? (this.isTaken(name) && 'a type that the schema has already');
    if (rival) {
      this.report(
        `The type name ${name} is wanted by ${rival} and by ${what}. Rename the model, or give the field another key.`,
      );
      return this.claim(`${name}_${this.claims.size}`, what);
    }
    this.claims.set(name, what);
    return name;
  }

  /** Makes something once for this composer. */
  once<T>(key: unknown, make: () => T): T {
    if (!this.made.has(key)) this.made.set(key, make());
    return this.made.get(key) as T;
  }

  /**
   * A type in SDL as graphql-compose should get it. It is looked up later if it may not exist yet,
   * as for a relation, or may be replaced, as graphql-compose-mongoose replaces MongoID.
   */
  type(sdl: string): string {
    // Parsing SDL is most of what graphql-compose spends on a field, and it takes its own result too.
    return this.once(`type ${sdl}`, () => {
      const name = sdl.replace(/[[\]!]/g, '');
      const convert = () => this.composer.typeMapper.convertSDLWrappedTypeName(sdl);
      return (name !== 'MongoID' && this.isTaken(name) ? convert() : convert) as unknown as string;
    });
  }

  /** The name of a scalar's GraphQL type. If a model is called `Date`, say, ours is `DtoDate`. */
  scalar(scalar: ScalarName): string {
    const custom = CUSTOM_SCALARS[scalar];
    if (!custom) return BUILT_IN_SCALARS[scalar] as string;
    return this.once(custom, () => {
      const { composer } = this;
      const isTaken =
        composer.has(custom.name) ||
        [...this.served].some(({ modelName }) => modelName === custom.name);
      if (isTaken && custom.isInterchangeable && composer.isScalarType(custom.name))
        return custom.name;
      const name = this.claim(
        isTaken ? `Dto${custom.name}` : custom.name,
        `the scalar for ${scalar}`,
      );
      composer.createScalarTC(createScalar(scalar, name, custom.description));
      return name;
    });
  }

  private isTaken(name: string): boolean {
    return this.composer.has(name) || RESERVED.includes(name);
  }
}

/** The name of a model's type, which is an interface if it has subtypes. `Query` gives `QueryRecord`. */
export function typeNameOf({ label }: FieldMap): string {
  const name = pascalCase(label);
  return ROOT_TYPES.includes(name) ? `${name}Record` : name;
}

/** The object type of a model's own rows. Beside subtypes, that of `Person` is `PersonBase`. */
export function objectNameOf(map: FieldMap): string {
  return typeNameOf(map) + (map.family?.base === map ? 'Base' : '');
}

/** The name of a field's enum. A subtype shares the enums of the fields that its base has. */
export function enumNameOf(top: FieldMap, { storedPath, publicPath }: Field): string {
  const declarer = baseOf(top).byStoredPath.has(storedPath) ? baseOf(top) : top;
  return typeNameOf(declarer) + publicPath.split('.').map(pascalCase).join('');
}

/** `homeAddress` and `home_address` give `HomeAddress`. */
export function pascalCase(name: string): string {
  return isGraphQLName(name) && !name.includes('_')
    ? capitalize(name)
    : wordsOf(name).map(capitalize).join('');
}
