import type { GraphQLResolveInfo } from 'graphql';
import type { FieldMap } from '../../fields/FieldMap';
import type { Needs } from '../../store/Needs';
import type { Store } from '../../store/Store';
import { settingsOf } from '../directive/binding';
import { Request } from '../Request';
import type { Settings } from '../settings';
import { planNeeds } from './planNeeds';
import { Selection } from './Selection';
import { checkSelection } from './survey';

/** One run of a generated resolver that loads rows. Making it checks the selection's limits. */
export class Call {
  readonly settings: Settings;
  readonly request: Request;
  readonly selection: Selection;
  private readonly weight: number;

  constructor(
    original: Settings,
    context: unknown,
    private readonly info: GraphQLResolveInfo,
    isRelation = false,
  ) {
    this.settings = settingsOf(info, original);
    this.request = Request.of(this.settings, context, info);
    this.selection = Selection.of(this.request, info);
    this.weight = checkSelection(
      this.request,
      info,
      this.selection,
      this.settings.limits,
      isRelation,
    );
  }

  store(map: FieldMap): Store {
    return this.request.store(map, this.settings);
  }

  /** `path` leads from the running field to the rows, as `edges`, `node` does in a connection. */
  needs(map: FieldMap, ...path: string[]): Needs {
    const selections = path.reduce(
      (own, name) => own.flatMap((selection) => selection.under(name)),
      [this.selection],
    );
    return planNeeds(this.request, this.info, map, selections);
  }

  /** Counts rows of this selection towards `maxRows`. */
  charge(rows: number): void {
    this.request.budget.charge(rows * this.weight, this.settings.limits);
  }

  /** Counts a result, and gives it back. */
  emit<T>(result: T): T {
    this.charge(Array.isArray(result) ? result.length : Number(result != null));
    return result;
  }
}
