import { getNullableType, isListType, type GraphQLResolveInfo } from 'graphql';
import type { FieldMap } from '../../fields/FieldMap';
import { isThenable, type Data } from '../../policy/values';
import type { Projection } from '../../store/Projection';
import { Store } from '../../store/Store';
import { settingsOf } from '../directive/binding';
import { fail } from '../fail';
import { Request } from '../Request';
import type { GraphQLSettings } from '../settings';
import { checkSelection } from './checkSelection';
import { checkWrites } from './checkWrites';
import { countedFields } from './countResult';
import { Meter, type Count } from './Meter';
import { meterOf, planOf, type SelectionPlan } from './planCache';
import { planProjection } from './planProjection';
import { Selection } from './Selection';

const PAGE_FIELDS = ['items', 'edges', 'node', 'cursor', 'count', 'pageInfo', '__typename'];

/** One run of a generated resolver that loads rows. Making it checks the selection's limits. */
export class ResolverCall {
  private readonly plan: SelectionPlan;
  /** What each row counts towards `maxRows`: more than 1 where aliases repeat fields. */
  private readonly weight: number;

  constructor(
    readonly request: Request,
    readonly settings: GraphQLSettings,
    private readonly info: GraphQLResolveInfo,
    isRelation = false,
  ) {
    this.plan = planOf(info, request.access.level, settings.limits);
    this.weight =
      this.plan.weight ??
      checkSelection(request, info, this.selection, settings.limits, isRelation);
    if (!request.isPersonal) this.plan.weight = this.weight;
    if (info.parentType === info.schema.getMutationType())
      checkWrites(request, info, settings.limits);
    if (!isListType(getNullableType(info.returnType))) this.meter.countFrame(this.counting());
  }

  get selection(): Selection {
    return Selection.of(this.request, this.info);
  }

  store(map: FieldMap): Store {
    return new Store(map, this.request.access, this.settings, this.request.budget);
  }

  /** What to fetch. `path` leads from the running field to the rows: `'edges', 'node'` in a connection. */
  projection(map: FieldMap, ...path: string[]): Projection {
    const projection = this.plan.projections.get(map) ?? this.planProjection(map, path);
    return { ...projection, sizeCheck: () => this.sizeCheck(path, map) };
  }

  /**
   * Gives a function to call with each batch of rows while one query is read, which throws once they
   * would make the response too large. It counts on a copy of the tally, since `emit` counts them again.
   */
  sizeCheck(path: readonly string[] = [], map?: FieldMap): (rows: readonly object[]) => void {
    const { access, budget } = this.request;
    const { limits } = this.settings;
    let count: Count | undefined;
    let meters: Meter[] | undefined;
    return (rows) => {
      count ??= { access, tally: budget.response.copy(), limits, computes: true };
      meters ??= path
        .reduce((above, name) => above.flatMap((outer) => outer.under(name)), [this.selection])
        .map((selection) => Meter.of(selection, access));
      for (const meter of meters) meter.count(rows, count, map);
    };
  }

  private planProjection(map: FieldMap, path: readonly string[]): Projection {
    let selections = [this.selection];
    let isOpaque = false;
    for (const name of path) {
      // A hand-written field of a page or an edge may read anything of its rows.
      isOpaque ||= selections.some(({ fields }) =>
        fields.some(
          ({ definition }) => definition.resolve && !PAGE_FIELDS.includes(definition.name),
        ),
      );
      selections = selections.flatMap((selection) => selection.under(name));
    }
    const builder = planProjection(this.request, this.info, map, selections);
    if (isOpaque) builder.addRow();
    const projection = builder.build();
    if (!this.request.isPersonal) this.plan.projections.set(map, projection);
    return projection;
  }

  /** Counts rows of this selection towards `maxRows`. */
  charge(rows: number): void {
    this.request.budget.charge(rows * this.weight, this.settings.limits);
  }

  /** Counts what the selection makes of a result, and gives it back. The caller has charged its rows. */
  measure<T>(result: T): T {
    this.meter.count(result, this.counting());
    return result;
  }

  /** Counts a result towards every limit, and gives it back. */
  emit<T>(result: T): T {
    this.charge([result ?? []].flat().length);
    return this.measure(result);
  }

  private get meter(): Meter {
    return meterOf(this.request, this.info, this.settings.limits, this.plan);
  }

  private counting(): Count {
    const { request, weight } = this;
    const { access, budget } = request;
    const { limits } = this.settings;
    // Repeated fields may lie inside lists, and are then repeated for each element.
    const onElements = (length: number) =>
      budget.charge(Math.max(0, length - 1) * (weight - 1), limits);
    return {
      access,
      tally: budget.response,
      limits,
      onElements: weight > 1 ? onElements : undefined,
    };
  }
}

/** A resolver that loads rows through a `ResolverCall`, and makes its errors fit for a client. */
export function callResolver(
  settings: GraphQLSettings,
  run: (call: ResolverCall, args: Data) => unknown,
) {
  return (args: Data, context: unknown, info: GraphQLResolveInfo): unknown => {
    const current = settingsOf(info, settings);
    const request = Request.of(current, context, info);
    const onError = (error: unknown) => fail(request, info, current.limits, error);
    try {
      request.budget.assertOpen();
      countedFields.set(info, true);
      const result = run(new ResolverCall(request, current, info), args);
      return isThenable(result) ? result.then(undefined, onError) : result;
    } catch (error) {
      return onError(error);
    }
  };
}
