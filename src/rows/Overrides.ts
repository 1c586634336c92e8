import {
  baseOf,
  isUnder,
  variantsOf,
  type AnyModel,
  type Field,
  type FieldMap,
  type ValueType,
} from '../fields/FieldMap';
import { fieldMapOf } from '../fields/fieldMapOf';
import { findNamed } from '../fields/findNamed';
import { modelsOfRefPath, modelsOfTarget } from '../fields/guards/relationGuards';
import { toNames } from '../fields/options';
import { BoundedCache } from '../policy/BoundedCache';
import { BadInputError, quote, type FieldProblem } from '../policy/errors';
import type { Gate } from '../policy/guard';

/** What a call's `show` and `hide` say about one field, or about one key of a map. */
export interface Verdict {
  hidden: boolean;
  shown: boolean;
  /** Gates to skip. `show: 'address'` lifts that nested object's rule, but not those of its fields. */
  lifted: Gate[];
  /** The rest of each dotted name that leads into the value, such as `pin` of `card.pin`. */
  hideInside: string[];
  showInside: string[];
}

const noVerdict = (): Verdict => ({
  hidden: false,
  shown: false,
  lifted: [],
  hideInside: [],
  showInside: [],
});

const CALLS_PER_MAP = 64;
const parsed = new WeakMap<FieldMap, BoundedCache<string, Overrides>>();

/** The `show` and `hide` options of one `toJSON` call, with names relative to one row or value in it. */
export class Overrides {
  private readonly verdicts = new WeakMap<FieldMap, Map<Field, Verdict>>();

  private constructor(
    private readonly hide: readonly string[],
    private readonly show: readonly string[],
    /** The enclosing value is denied, so only what `show` names comes out: `pin`, for `card.pin`. */
    readonly onlyShown: boolean,
  ) {}

  /** Throws for a name that the schema lacks. */
  static parse(map: FieldMap, options: { hide?: unknown; show?: unknown }): Overrides | undefined {
    if (options.hide === undefined && options.show === undefined) return undefined;
    let known = parsed.get(map);
    if (!known) parsed.set(map, (known = new BoundedCache(CALLS_PER_MAP)));
    const [hide, show] = [toNames(options.hide ?? []), toNames(options.show ?? [])];
    const key = JSON.stringify([hide, show]);
    return known.get(key) ?? known.set(key, Overrides.check(map, options));
  }

  private static check(map: FieldMap, options: { hide?: unknown; show?: unknown }): Overrides {
    const problems: FieldProblem[] = [];
    const report = (path: string, message: string) => problems.push({ path, message });
    const [hide = [], show = []] = (['hide', 'show'] as const).map((option) => {
      const names = toNames(options[option] ?? []);
      if (!names) report(option, `${option} takes a name or a list of names.`);
      for (const name of names ?? []) {
        const problem = new NameCheck(option, map.model).inMap(baseOf(map), name);
        if (problem) report(name, `${option}: ${quote(name)} ${problem} ${map.label}.`);
      }
      return names;
    });
    if (problems.length > 0) throw new BadInputError(problems);
    return new Overrides(hide, show, false);
  }

  /** What applies inside a value, given the verdict on it and whether it is visible as a whole. */
  static inside({ hideInside, showInside }: Verdict, visible: boolean): Overrides | undefined {
    const isSilent = visible && hideInside.length === 0 && showInside.length === 0;
    return isSilent ? undefined : new Overrides(hideInside, showInside, !visible);
  }

  onField(map: FieldMap, field: Field): Verdict {
    let verdicts = this.verdicts.get(map);
    if (!verdicts) this.verdicts.set(map, (verdicts = this.judge(map)));
    return verdicts.get(field) as Verdict;
  }

  onKey(key: string): Verdict {
    const [hide = [], show = []] = [this.hide, this.show].map((names) =>
      names
        .map((name) => name.split('.'))
        .filter(([head]) => head === key || head === '$*')
        .map(([, ...rest]) => rest.join('.')),
    );
    return {
      hidden: hide.includes(''),
      shown: show.includes(''),
      lifted: [],
      hideInside: hide.filter(Boolean),
      showInside: show.filter(Boolean),
    };
  }

  private judge({ fields, nestedObjects }: FieldMap): Map<Field, Verdict> {
    const verdicts = new Map(fields.map((field) => [field, noVerdict()]));
    const verdictOn = (field: Field) => verdicts.get(field) as Verdict;
    for (const option of ['hide', 'show'] as const) {
      for (const name of this[option]) {
        const found = findNamed(name, fields, nestedObjects);
        for (const field of found.fields)
          verdictOn(field)[option === 'hide' ? 'hidden' : 'shown'] = true;
        for (const { field, rest } of found.inside) verdictOn(field)[`${option}Inside`].push(rest);
        for (const object of found.nestedObjects) {
          for (const field of fields.filter((candidate) => isUnder(candidate, object))) {
            if (option === 'hide') verdictOn(field).hidden = true;
            else verdictOn(field).lifted.push(...object.read);
          }
        }
      }
    }
    const [rowId, idText] = ['_id', 'id'].map((path) =>
      fields.find(({ storedPath }) => storedPath === path),
    );
    // The virtual `id` would give away an `_id` that the call hides.
    if (rowId && idText?.isJsonOnly && verdictOn(rowId).hidden) verdictOn(idText).hidden = true;
    return verdicts;
  }
}

const UNKNOWN = 'names no field of';

/** Checks a name in `show` or `hide`. Each method gives the problem, such as `UNKNOWN`, or `undefined`. */
class NameCheck {
  constructor(
    private readonly option: 'hide' | 'show',
    private readonly owner: AnyModel | undefined,
  ) {}

  inMap(map: FieldMap, name: string): string | undefined {
    return this.inAny(variantsOf(map), (variant) => {
      const found = findNamed(name, variant.fields, variant.nestedObjects);
      if (found.ambiguous && this.option === 'show') return 'names more than one field of';
      if (found.fields.length + found.nestedObjects.length > 0) return undefined;
      if (variant.unlistedVirtuals.includes(name)) {
        return this.option === 'show' ? 'is a virtual with no name, key or rule in' : undefined;
      }
      if (name === '__v' || name === '__t') return undefined;
      return this.inAny(found.inside, ({ field, rest }) => this.inValue(field.type, rest));
    });
  }

  private inValue(type: ValueType, name: string): string | undefined {
    if (type.kind === 'list') return this.inValue(type.element, name);
    if (type.kind === 'subdocument') return this.inMap(type.map, name);
    if (type.kind === 'union')
      return this.inAny(type.members, (member) => this.inValue(member, name));
    if (type.kind === 'map') {
      const dot = name.indexOf('.');
      return dot < 0 ? undefined : this.inValue(type.element, name.slice(dot + 1));
    }
    const target = type.kind === 'reverse' ? type.target : type.ref;
    if (!target) return type.kind === 'scalar' && type.name === 'Mixed' ? undefined : UNKNOWN;
    const models =
      target.by === 'ref' ? modelsOfTarget(target) : modelsOfRefPath(undefined, this.owner);
    return this.inAny(models, (model) => this.inMap(fieldMapOf(model), name));
  }

  private inAny<T>(
    candidates: readonly T[],
    check: (candidate: T) => string | undefined,
  ): string | undefined {
    let problem = UNKNOWN;
    for (const candidate of candidates) {
      const found = check(candidate);
      if (found === undefined) return undefined;
      if (found !== UNKNOWN) problem = found;
    }
    return problem;
  }
}
