import { derivationsOf } from '../../fields/extensions/derivedValues';
import {
  baseOf,
  variantsOf,
  type AnyModel,
  type AnySchema,
  type Field,
  type FieldMap,
} from '../../fields/FieldMap';
import { fieldMapOf } from '../../fields/fieldMapOf';
import { dataOf, isDocument } from '../../fields/mongoose/internals/documents';
import { castForQuery } from '../../fields/mongoose/internals/pathSettings';
import { tryCast } from '../../fields/publicScalar';
import { setStored } from '../../fields/storedPaths';
import { is, type OptionCheck } from '../../policy/checkOptions';
import { bracketOf } from '../../policy/compareValues';
import { assertNoProblems, badInput, quote, type Report } from '../../policy/errors';
import { isClosedToAll, type Guard } from '../../policy/guard';
import { isFaithfulCast } from '../../policy/isFaithfulCast';
import { isList, isPlainObject, valueAtPath, type Data } from '../../policy/values';
import { keyOfId } from '../../store/reads';
import { objectionToId, objectionToSource } from '../fencedDocument';

export const scopeOption: OptionCheck = {
  expected: 'a stored path, or a list of different ones',
  accepts: (value) =>
    is.text.accepts(value) ||
    (is.names.accepts(value) && isList(value) && new Set(value).size === value.length),
};

/**
 * The option `scope` of `sequence` and `slug`. Rows with the same values at its paths have the same
 * parent, and share a counter or a set of slugs. As in a unique index, a missing value equals null.
 * Without the option there are no paths, and all rows have one parent.
 */
export class Parents {
  readonly paths: readonly string[];

  /** `target` is the path of the number or the slug. */
  constructor(
    readonly target: string,
    scope: string | readonly string[] = [],
  ) {
    this.paths = [scope].flat();
  }

  get isScoped(): boolean {
    return this.paths.length > 0;
  }

  /** Each path with the row's value there. */
  entriesOf(row: Data): [string, unknown][] {
    return this.paths.map((path) => [path, valueAtPath(row, path) ?? null]);
  }

  /** The same text for the rows of one parent. */
  keyOf(row: Data): string {
    return JSON.stringify(this.entriesOf(row).map(([, value]) => keyOfId(value)));
  }

  differ(row: Data, other: Data): boolean {
    return this.keyOf(row) !== this.keyOf(other);
  }

  /** A filter for the rows that have the same parent as this one. */
  filterOf(row: Data): Data {
    return Object.fromEntries(this.entriesOf(row).map(([path, $eq]) => [path, { $eq }]));
  }

  /** Turns what a caller gave as `scope`, such as `{ owner: id }`, into a row of that parent. */
  parse(schema: AnySchema, given: unknown): Data {
    const row: Data = {};
    if (!this.isScoped && given === undefined) return row;
    if (!this.isScoped) throw badInput('scope', `${this.target} has no scope.`);
    if (!isPlainObject(given) || Object.keys(given).some((key) => !this.paths.includes(key)))
      throw badInput('scope', `Name the parent, as { ${this.paths.join(', ')} }.`);
    for (const path of this.paths) {
      const value = isDocument(given[path]) ? dataOf(given[path])._id : given[path];
      const cast = (plain: unknown) => castForQuery(schema.path(path), plain);
      const stored = bracketOf(value) && tryCast({ cast }, value);
      if (value !== null && !(bracketOf(stored) && isFaithfulCast(value, stored)))
        throw badInput('scope', `The scope needs ${path}: one value of its type, or null.`);
      setStored(row, { segments: path.split('.') }, stored ?? null);
    }
    return row;
  }

  /** Two rows with the same number or slug have different parents, so the target shows the scope's values. */
  check(base: FieldMap, report: Report): void {
    const derived = derivationsOf(base.schema).flatMap(({ paths }) => paths);
    for (const path of this.paths) {
      const { type, isVirtual } = base.byStoredPath.get(path) ?? {};
      if (type?.kind !== 'scalar' || type.name === 'Mixed' || isVirtual)
        report(
          `scope: ${quote(path)} must be the stored path of one plain value, outside lists, maps and subdocuments.`,
        );
      else if (path === '_id' || derived.includes(path))
        report(`scope: ${path} cannot be a parent, since it is made for each row.`);
    }
    for (const problem of this.objections(base, objectionToParent)) report(`scope: ${problem}`);
  }

  /** The rest of `check`. The model that a ref points to may not exist until the first write. */
  assertRefsAreShown(model: AnyModel): void {
    const base = baseOf(fieldMapOf(model));
    assertNoProblems(
      this.objections(base, objectionToId).map((problem) => `${base.label}: ${problem}`),
    );
  }

  private objections(base: FieldMap, objectionTo: typeof objectionToParent): string[] {
    const problems = variantsOf(base).flatMap(({ byStoredPath }) => {
      const guard = byStoredPath.get(this.target)?.read ?? [];
      // The subtype of a row is public, although its key is not shown.
      return this.paths
        .filter((path) => path !== base.family?.key)
        .flatMap((path) => byStoredPath.get(path) ?? [])
        .flatMap((field) => objectionTo(field, this.target, guard) ?? []);
    });
    return [...new Set(problems)];
  }
}

function objectionToParent(field: Field, target: string, guard: Guard): string | undefined {
  const { storedPath, encrypted, foreignSecret, type, queryable } = field;
  if (encrypted ?? foreignSecret)
    return `${target} would show which rows have the same encrypted ${storedPath}. Use another path.`;
  if (type.get && !queryable && !isClosedToAll(guard))
    return `${target} would give away what the getter or transform of ${storedPath} may mask. If it masks nothing, give ${storedPath} queryable: true.`;
  return objectionToSource(field, target, guard);
}
