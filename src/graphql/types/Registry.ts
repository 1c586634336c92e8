import { buildSchema, type GraphQLDirective } from 'graphql';
import type { SchemaComposer } from 'graphql-compose';
import type { AnyModel, ScalarName } from '../../fields/FieldMap';
import { fieldMapOf } from '../../fields/fieldMapOf';
import { firstFreeName } from '../../fields/publicNames';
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
  /** Each ref field leaves a function here, which defines it anew when another model is served. */
  readonly onServe: (() => void)[] = [];
  /** What each generated type was made for, as `claim` was told. */
  readonly claims = new Map<string, string>();
  /** The names of the types that the application's SDL will define. */
  readonly handWritten = new Set<string>();
  /** The name of each served model's type. */
  readonly modelNames = new Map<AnyModel | undefined, string>();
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

  /** A model's name is the user's, so it never gives way. A clash is reported. */
  claimForModel(model: AnyModel, name: string): void {
    const what = `the model ${model.modelName}`;
    const rival =
      this.claims.get(name) ?? (this.exists(name) && 'a type that the schema has already');
    if (rival) {
      this.report(
        `The type name ${name} is wanted by ${rival} and by ${what}. ` +
          'In buildDtoSchema, give one model another name with { model, name }. With composeDto, compose that model first, or rename it.',
      );
    }
    this.claims.set(name, what);
    this.modelNames.set(model, name);
  }

  /** Takes a name for a generated type, such as that of "the path Job.state". See `freeName`. */
  claim(wanted: string, what: string): string {
    const name = this.freeName(wanted);
    this.claims.set(name, what);
    return name;
  }

  /** A generated type gives way: beside a model `JobState`, the enum of `Job.state` is `DtoJobState`. */
  freeName(wanted: string): string {
    return firstFreeName(
      [wanted, `Dto${wanted}`],
      (name) => this.claims.has(name) || this.handWritten.has(name) || this.exists(name),
    );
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
      return (name !== 'MongoID' && this.exists(name) ? convert() : convert) as unknown as string;
    });
  }

  /** The name of a scalar's GraphQL type. If a model is called `Date`, say, ours is `DtoDate`. */
  scalar(scalar: ScalarName): string {
    const custom = CUSTOM_SCALARS[scalar];
    if (!custom) return BUILT_IN_SCALARS[scalar] as string;
    return this.once(custom, () => {
      const { composer } = this;
      if (custom.isInterchangeable && composer.isScalarType(custom.name)) return custom.name;
      const name = this.claim(custom.name, `the scalar for ${scalar}`);
      composer.createScalarTC(createScalar(scalar, name, custom.description));
      return name;
    });
  }

  private exists(name: string): boolean {
    return this.composer.has(name) || RESERVED.includes(name);
  }
}
