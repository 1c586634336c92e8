import type { ApolloServerPlugin, BaseContext, GraphQLRequestContext } from '@apollo/server';
import { getVariableValues, GraphQLError, type DocumentNode, type GraphQLSchema } from 'graphql';
import { collectDenials, type Denials } from '../graphql/directive/denials';
import { hasOneViewer, settingsInSchema } from '../graphql/directive/schemaSettings';
import { toGraphQLError } from '../graphql/errors';
import { replaceDocument, replaceErrors } from '../graphql/internals/apollo';
import { readRules } from '../graphql/levelViews/readRules';
import { LevelViews, type LevelView } from '../graphql/levelViews/schemaForLevel';
import { startResponseAt } from '../graphql/Request';
import { DEFAULT_SETTINGS, type GraphQLSettings } from '../graphql/settings';
import { assertOptions, is, orUndefined } from '../policy/checkOptions';
import { assertNoProblems } from '../policy/errors';
import { sourceOf } from '../policy/guard';
import type { Rule } from '../policy/parseRule';
import type { Data } from '../policy/values';
import { levelOf, type Viewer } from '../policy/viewer';
import { isSizeLimit, type Limits } from '../store/limits';
import { Tally } from '../store/Tally';
import { countIntrospection } from './countIntrospection';
import { examineDocument } from './examineDocument';
import { introspect, withoutIntrospection } from './introspection';

export interface Denial {
  readonly viewer: Viewer;
  /** Such as `Person.ssn`, `Query.notes(deleted:)` or `PersonSort.SSN_ASC`. */
  readonly field: string;
  /** All the rules on it. Empty where an operation refused a write, whose error says why. */
  readonly rule: readonly { show?: Rule; hide?: Rule }[];
}

export interface DtoApolloPluginOptions {
  /** Called at the end of a request, once for each name that its viewer was denied. */
  reportDenied?: (denial: Denial) => unknown;
  /** `false` leaves "Did you mean" out of errors. */
  suggestions?: boolean;
}

const OPTIONS = { reportDenied: orUndefined(is.callback), suggestions: is.anything };

type Context = GraphQLRequestContext<BaseContext>;

/** Validates and introspects each request against the schema of its viewer's level. */
export function dtoApolloPlugin(options: DtoApolloPluginOptions = {}): ApolloServerPlugin {
  assertOptions('dtoApolloPlugin', options, OPTIONS);
  const known = new WeakMap<GraphQLSchema, GraphQLSettings>();
  const settingsOf = (schema: GraphQLSchema) => {
    const settings = known.get(schema) ?? checkSchema(schema);
    known.set(schema, settings);
    return settings;
  };

  return {
    serverWillStart: ({ schema }) => Promise.resolve(void settingsOf(schema)),

    requestDidStart(start) {
      const check = new RequestCheck(start, settingsOf(start.schema), options);
      return Promise.resolve({
        didResolveOperation: (context) => Promise.resolve(check.admit(context)),
        // Any earlier, and Apollo would take the policy as settled and ignore the fields' hints.
        executionDidStart: ({ overallCachePolicy }) =>
          Promise.resolve({
            executionDidEnd: () => Promise.resolve(overallCachePolicy.restrict(check.cacheHint)),
          }),
        didEncounterErrors: (context) => Promise.resolve(check.replaceErrors(context)),
        willSendResponse: (context) => check.finish(context),
      });
    },
  };
}

/** What the plugin does in one request, with a method for each of Apollo's hooks. */
class RequestCheck {
  private readonly views: LevelViews;
  private readonly denials?: Denials;
  cacheHint: { scope?: 'PRIVATE'; maxAge?: number } = {};
  private viewer: Viewer = {};
  private variables: Data = {};
  private verdict?: { view?: LevelView; errors: readonly GraphQLError[] };
  private introspection?: () => Promise<object>;

  constructor(
    { schema, contextValue }: Context,
    private readonly settings: GraphQLSettings,
    private readonly options: DtoApolloPluginOptions,
  ) {
    this.views = LevelViews.of(schema);
    this.denials = options.reportDenied && collectDenials(contextValue);
  }

  /** Refuses a document that is invalid at the viewer's level, and takes over its introspection. */
  admit(context: Context): void {
    const { view, errors } = this.judge(context);
    const { document, schema, request } = context;
    if (errors[0] || !view || !document) throw errors[0] as GraphQLError;
    const { isPersonal, introspects } = examineDocument(document, schema, view);
    if (isPersonal) this.cacheHint = { scope: 'PRIVATE' };
    if (!introspects) return;
    this.cacheHint = { maxAge: 0 };
    this.countIntrospection(context, view.schema);
    this.introspection = () =>
      introspect(view.schema, {
        document,
        operationName: request.operationName,
        variableValues: request.variables,
      });
    replaceDocument(context, withoutIntrospection(document));
  }

  /**
   * An unknown name fails Apollo's own validation, and a hidden one fails ours a step later. Both
   * come through here with the list that Apollo is about to format, so both get the same answer.
   */
  replaceErrors(context: Context): void {
    const errors = context.document ? this.judge(context).errors : [];
    if (errors.length > 0) replaceErrors(context, errors);
  }

  async finish({ response, logger }: Context): Promise<void> {
    const { body } = response;
    const data = body && (body.kind === 'single' ? body.singleResult : body.initialResult).data;
    if (data && this.introspection) Object.assign(data, await this.introspection());
    for (const [field, guard] of this.denials?.byName ?? []) {
      try {
        await this.options.reportDenied?.({
          viewer: this.viewer,
          field,
          rule: guard.map(sourceOf),
        });
      } catch (error) {
        logger.error(`reportDenied failed: ${String(error)}`);
      }
    }
  }

  /** Counts introspection towards the limits first. The data of the same request gets what is left. */
  private countIntrospection(
    { document, operation, contextValue }: Context,
    schema: GraphQLSchema,
  ): void {
    if (!document || !operation) return;
    const size = new Tally('The size of the response');
    try {
      countIntrospection(schema, document, operation, this.variables, size, this.settings.limits);
    } catch (error) {
      if (isSizeLimit(error)) throw this.refusal(toGraphQLError(error) as GraphQLError, error.code);
      // The executor reports an argument that is not valid.
      if (!(error instanceof GraphQLError)) throw error;
    }
    startResponseAt(contextValue, size);
  }

  /** The errors of the document and its variables at the viewer's level, worked out once. */
  private judge(context: Context): NonNullable<RequestCheck['verdict']> {
    try {
      return (this.verdict ??= this.examine(context));
    } catch (error) {
      const safe = toGraphQLError(error);
      if (safe instanceof GraphQLError) return (this.verdict = { errors: [safe] });
      const wrapped = new GraphQLError(String(error), { originalError: safe as Error });
      return (this.verdict = { errors: [wrapped] });
    }
  }

  private examine({ schema, document, operation, request, contextValue }: Context) {
    const viewer = this.settings.viewer(contextValue);
    const view = this.views.at(levelOf(viewer));
    this.viewer = viewer ?? {};
    const { errors, denied } = examineDocument(document as DocumentNode, schema, view);
    for (const name of denied) this.denials?.add(name, this.views.guards.get(name) ?? []);
    if (errors.length > 0)
      return {
        view,
        errors: errors.map((error) => this.refusal(error, 'GRAPHQL_VALIDATION_FAILED')),
      };
    const variables = getVariableValues(
      view.schema,
      operation?.variableDefinitions ?? [],
      request.variables ?? {},
      { maxErrors: 50 },
    );
    // Apollo runs on graphql 16, but this must also compile with 17, which has no `coerced` here.
    this.variables =
      // eslint-disable-next-line @typescript-eslint/no-unnecessary-type-assertion -- 17's type needs it
      ('coerced' in variables ? (variables.coerced as Data | undefined) : undefined) ?? {};
    return {
      view,
      errors: (variables.errors ?? []).map((error) => this.refusal(error, 'BAD_USER_INPUT')),
    };
  }

  private refusal({ message, nodes, extensions }: GraphQLError, code: string): GraphQLError {
    const text =
      this.options.suggestions === false ? message.replace(/ ?Did you mean.*\?$/s, '') : message;
    const error = new GraphQLError(text, {
      nodes,
      extensions: { code, ...extensions, http: { status: 400 } },
    });
    // In development Apollo sends the stack, which would show which way we came here.
    return Object.assign(error, { stack: `GraphQLError: ${text}` });
  }
}

/** Gives the schema's way to find the viewer, and the lowest limits that any part of it has. */
function checkSchema(schema: GraphQLSchema): GraphQLSettings {
  const settings = settingsInSchema(schema);
  const problems = readRules(schema).unenforced.map(
    (name) => `${name}: nothing enforces its @dtoLevel. Call applyDtoLevel(schema) last.`,
  );
  if (!hasOneViewer(settings))
    problems.push(
      'Parts of the schema find the viewer in different ways. Call applyDtoLevel(schema, { viewer }).',
    );
  assertNoProblems(problems);
  const [first = DEFAULT_SETTINGS] = settings;
  const lowest = (name: keyof Limits) =>
    Math.min(...[first, ...settings].map(({ limits }) => limits[name]));
  return {
    ...first,
    limits: { ...first.limits, maxFields: lowest('maxFields'), maxBytes: lowest('maxBytes') },
  };
}
