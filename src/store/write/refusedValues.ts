import type { Document } from 'mongoose';
import { toStoredRow } from '../../fields/extensions/derivedValues';
import {
  isShownAsStored,
  subdocumentsOf,
  type AnyModel,
  type ValueType,
} from '../../fields/FieldMap';
import { failureOfSend } from '../../fields/mongoose/internals/collections';
import { modelOf } from '../../fields/mongoose/internals/documents';
import { ancestorsOf, isWithin } from '../../fields/paths';
import { storedValue } from '../../fields/storedPaths';
import type { BadInputError, FieldProblem } from '../../policy/errors';
import { isObject } from '../../policy/values';
import type { Row } from '../../rows/Row';
import type { Store } from '../Store';
import { explainerOf, valuesByPath, type Fault, type Index } from './explainRefusal';
import { placesIn, storedPathOf, type FieldInRow } from './places';
import {
  isNameable,
  isTouched,
  MAX_PROBLEMS_PER_ROW,
  toBadInput,
  unnamedProblem,
} from './validation';

/**
 * The client's error for a value that MongoDB has refused in the row's own write, and not in a hook's.
 * As in validation, a patch does not answer for hidden values that it left alone. If only those are
 * wrong, or the error is of another kind, this gives `undefined`.
 */
export async function toRefusedValue(
  error: unknown,
  row: Row,
  store: Store,
  prefix: string,
): Promise<BadInputError | undefined> {
  const doc = row.document();
  const explain = isObject(error) && error === failureOfSend(doc) && explainerOf(error);
  if (!explain) return undefined;
  const model = modelOf(doc) as AnyModel;
  const data = toStoredRow(doc);
  const places = [...placesIn(row, prefix)];
  const sizeOf = ({ field }: FieldInRow) =>
    model.base.mongo.BSON.calculateObjectSize({ value: storedValue(data, field) });
  const faults = explain({
    error,
    message: String(error.message),
    values: valuesByPath(data),
    indexes: await indexesOf(model),
    largestChange: () =>
      places
        .filter((place) => !place.row.parent && isWritten(place))
        .sort((a, b) => sizeOf(b) - sizeOf(a))
        .slice(0, 1)
        .map(({ field }) => field.storedPath),
  });
  const blame = new Blame(places, doc, store, prefix);
  const problems = faults.flatMap((fault) => blame.problemsOf(fault));
  if (problems.length === 0) return undefined;
  const badInput = toBadInput(problems.slice(0, MAX_PROBLEMS_PER_ROW));
  return Object.defineProperty(badInput, 'cause', { value: error });
}

/** The schema's indexes, and those that the collection has got in another way, such as a migration. */
async function indexesOf(model: AnyModel): Promise<Index[]> {
  const declared = model.schema.indexes().map(([key, options]) => ({ ...options, key }));
  return [...declared, ...((await model.listIndexes().catch(() => [])) as Index[])];
}

function isWritten({ row, field }: FieldInRow): boolean {
  return row.document().isNew || isTouched(row.document(), field);
}

/** Whether so many steps into a value, with no field on the way, end at a key that its schema lacks. */
function leavesSchema(type: ValueType, steps: number): boolean {
  if (steps === 0) return false;
  return 'element' in type
    ? leavesSchema(type.element, steps - 1)
    : subdocumentsOf(type).length > 0;
}

/** What a stored path stands for in the public shape. */
interface Suspect {
  readonly isWritten: boolean;
  /** Absent if the viewer may not hear of it. */
  readonly name?: { readonly path: string; readonly title: string };
}

/** Puts faults into public paths. */
class Blame {
  private readonly places: ReadonlyMap<string, FieldInRow>;
  /** The members of each nested object, such as a GeoJSON point. */
  private readonly members = new Map<string, FieldInRow[]>();

  constructor(
    places: readonly FieldInRow[],
    private readonly doc: Document,
    private readonly store: Store,
    private readonly prefix: string,
  ) {
    this.places = new Map(places.map((place) => [storedPathOf(place.row, place.field), place]));
    for (const [path, place] of this.places) {
      const above = path.slice(0, -place.field.storedPath.length);
      for (const object of ancestorsOf(place.field.storedPath))
        this.members.set(above + object, [...(this.members.get(above + object) ?? []), place]);
    }
  }

  problemsOf({ paths, reason }: Fault): FieldProblem[] {
    if (paths.length === 0)
      return [{ path: this.prefix.slice(0, -1), message: `The record ${reason}.` }];
    const suspects = [...new Set(paths)].map((path) => this.suspectAt(path));
    // Where it may be one of several values, one that this write has set is the likely cause.
    const written = suspects.filter((suspect) => suspect.isWritten);
    const names = (written.length > 0 ? written : suspects).flatMap(({ name }) => name ?? []);
    if (names.length === 0) return written.length > 0 ? [unnamedProblem(this.prefix)] : [];
    const titles = [...new Set(names.map(({ title }) => title))].join(' or ');
    return names.map(({ path }) => ({ path, message: `${titles} ${reason}.` }));
  }

  private suspectAt(path: string): Suspect {
    const members = this.members.get(path);
    if (members)
      return { isWritten: members.some(isWritten), name: this.nameOfObject(path, members) };

    const stored = [...ancestorsOf(path), path].findLast((above) => this.places.has(above));
    const place = this.places.get(stored ?? '');
    const rest = path.slice(stored?.length);
    if (!place || leavesSchema(place.field.type, rest.split('.').length - 1))
      return { isWritten: place ? place.row.document().isNew : this.doc.isNew };
    const { field, isVisible } = place;
    const showsRest = isVisible && isShownAsStored(field.type);
    const name = { path: place.path + (showsRest ? rest : ''), title: field.title };
    return { isWritten: isWritten(place), name: this.mayName(place) ? name : undefined };
  }

  private nameOfObject(path: string, members: readonly FieldInRow[]): Suspect['name'] {
    const place = members.find((member) => this.mayName(member));
    if (!place) return undefined;
    const { row, field } = place;
    const above = storedPathOf(row, field).slice(0, -field.storedPath.length);
    const object = row.map.nestedObjects.find(({ storedPath }) => above + storedPath === path);
    // A `key` may have taken the member out of the object.
    if (!object || !isWithin(field.publicPath, object.publicPath))
      return { path: place.path, title: field.title };
    const publicAbove = place.path.slice(0, -field.publicPath.length);
    return { path: publicAbove + object.publicPath, title: object.publicPath };
  }

  private mayName(place: FieldInRow): boolean {
    const { access, addedRules } = this.store;
    const steps = [place, ...place.row.withParents().flatMap(({ parent }) => parent ?? [])];
    return (
      (place.isVisible || isWritten(place)) &&
      isNameable(place) &&
      steps.every(({ row, field }) => access.allowsSomeRow(addedRules?.(row.map, field) ?? []))
    );
  }
}
