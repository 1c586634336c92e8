import type { Document, Error as MongooseError } from 'mongoose';
import type { Field } from '../../fields/FieldMap';
import { isUsableBy } from '../../fields/guards/writePermission';
import { holdsDefault, isDocument, isSetDirectly } from '../../fields/mongoose/internals/documents';
import { messageTemplateOf } from '../../fields/mongoose/internals/pathSettings';
import { defineMethod } from '../../fields/mongoose/internals/replacedMethods';
import { pathOfSchema, typesWithin } from '../../fields/mongoose/schemaTypes';
import { ancestorsOf } from '../../fields/paths';
import { storedValue } from '../../fields/storedPaths';
import { BadInputError, type FieldProblem } from '../../policy/errors';
import { isObject, type Data } from '../../policy/values';
import type { Row } from '../../rows/Row';
import { placesIn, storedPathOf, type FieldInRow } from './places';

/**
 * Takes out of validation and saving what a patch left alone and must not answer for: hidden paths,
 * whose errors would show their values, and defaults, which could overwrite a concurrent write.
 */
export function ignoreUntouched(row: Row, written: ReadonlySet<Field>): void {
  for (const { row: holder, field, isVisible } of placesIn(row)) {
    const doc = holder.source;
    if (!isDocument(doc) || (doc.isNew && (written.has(field) || isKnownToBeNew(holder)))) continue;
    const path = field.storedPath;
    if (
      (!doc.isNew && isTouched(doc, field)) ||
      (isVisible && (doc.isNew || !holdsDefault(doc, path)))
    )
      continue;
    if (!doc.isNew || storedValue(holder.data, field) === undefined) doc.$ignore(path);
    (row.source as Document).$markValid(storedPathOf(holder, field));
    doc.$markValid(path);
  }
}

/** Everything in a list that is written whole counts as modified, but not directly. */
export function isTouched(doc: Document, { type, storedPath }: Field): boolean {
  return type.kind === 'scalar' ? isSetDirectly(doc, storedPath) : doc.isModified([storedPath]);
}

/** A subdocument with no readable `_id` may have been there all along, for all the viewer knows. */
function isKnownToBeNew({ parent, map }: Row): boolean {
  const id = map.byStoredPath.get('_id');
  return (
    !parent ||
    parent.trail.length > 0 ||
    (isDocument(parent.row.source) && parent.row.source.isNew && isKnownToBeNew(parent.row)) ||
    (!!id && id.read.length === 0)
  );
}

export function isValidationError(error: unknown): error is MongooseError.ValidationError {
  return isObject(error) && error.name === 'ValidationError' && isObject(error.errors);
}

export const MAX_PROBLEMS_PER_ROW = 100;

/**
 * Runs the validate hooks and validators. Mongoose rewrites its whole message for each new error,
 * so 10,000 of them would take it half a minute. So it is told only of the first hundred.
 */
export async function validate(doc: Document, row: Row, prefix: string): Promise<FieldProblem[]> {
  const paths = new Set<unknown>();
  const invalidate = doc.invalidate.bind(doc) as (...args: unknown[]) => unknown;
  const limited = (...args: unknown[]) =>
    paths.add(args[0]).size > MAX_PROBLEMS_PER_ROW ? null : invalidate(...args);
  defineMethod(doc, 'invalidate', limited);
  let problems: FieldProblem[] = [];
  try {
    await doc.validate();
  } catch (error) {
    if (!isValidationError(error)) throw error;
    problems = problemsOf(error, row, prefix);
  } finally {
    Reflect.deleteProperty(doc, 'invalidate');
  }
  if (paths.size <= MAX_PROBLEMS_PER_ROW) return problems;
  const message = 'The record has more problems than are listed.';
  return [...problems, { path: prefix.slice(0, -1), message }];
}

/** Mongoose's problems in public paths, with no stored path and no hidden value. */
export function problemsOf(
  { errors }: MongooseError.ValidationError,
  row: Row,
  prefix: string,
): FieldProblem[] {
  const places = new Map(
    Array.from(placesIn(row, prefix), (place) => [storedPathOf(place.row, place.field), place]),
  );
  return Object.entries(errors)
    .filter(([, error]) => !isValidationError(error))
    .map(([path, error]) => {
      const stored = [...ancestorsOf(path), path].findLast((above) => places.has(above)) ?? '';
      const place = places.get(stored);
      if (!place || !isNameable(place)) return unnamedProblem(prefix);
      return {
        path: place.path + path.slice(stored.length),
        message: messageOf(place, error as unknown as Data),
      };
    });
}

export function toBadInput(problems: readonly FieldProblem[]): BadInputError {
  return new BadInputError([
    ...new Map(problems.map((problem) => [JSON.stringify(problem), problem])).values(),
  ]);
}

/** Mongoose notices a missing `_id` only as it saves, and not as a validation error. */
export function missingId(row: Row, id: Field, prefix: string): FieldProblem {
  return isUsableBy(row.access, [id])
    ? { path: prefix + id.publicPath, message: `${id.title} is required.` }
    : unnamedProblem(prefix);
}

export function unnamedProblem(prefix: string): FieldProblem {
  return {
    path: prefix.slice(0, -1),
    message: 'The record is not valid in a part that you cannot set.',
  };
}

/** The viewer knows of the field: they may read it here, or a write rule could let them set it. */
export function isNameable({ row, field, isVisible }: Omit<FieldInRow, 'path'>): boolean {
  const above = row.withParents().flatMap(({ parent }) => parent?.field ?? []);
  return (
    isVisible ||
    (field.write.rules.length > 0 && isUsableBy(row.access, [...above.reverse(), field]))
  );
}

const MONGOOSE_TEXT =
  /^(Path `|Validator failed for path|`.*` is not a valid enum value|Cast to )/s;

/**
 * Puts the field's title in place of its stored path, but only where that opens the text or is
 * quoted, since a stored path may be a word such as `a`.
 */
function withTitle(text: string, { storedPath, title }: Field): string {
  const quoted = ['`', '"', "'"].reduce(
    (result, mark) => result.replaceAll(mark + storedPath + mark, mark + title + mark),
    text,
  );
  return quoted.startsWith(`${storedPath} `) ? title + quoted.slice(storedPath.length) : quoted;
}

function messageOf({ row, field, isVisible }: FieldInRow, error: Data): string {
  const properties = (error.properties ?? {}) as Data;
  const type = pathOfSchema(row.map.schema, field.storedPath);
  const template =
    type && properties.validator
      ? messageTemplateOf(typesWithin(type), properties.validator)
      : undefined;
  const value = isVisible && !field.needsDocument ? String(error.value) : 'the value';
  let text = withTitle(String(error.message), field);
  if (typeof template === 'string' && !properties.reason) text = template;
  if (typeof template === 'function')
    text = String(
      Reflect.apply(template, undefined, [{ ...properties, path: field.title, value }, row.source]),
    );
  if (error.name === 'ValidatorError' && error.kind !== 'cast' && !MONGOOSE_TEXT.test(text)) {
    return text.replace(/\{([A-Z]+)\}/g, (token, name: string) => {
      if (name === 'PATH' || name === 'VALUE') return name === 'PATH' ? field.title : value;
      const property = properties[name.toLowerCase()];
      return typeof property === 'number' ? String(property) : token;
    });
  }
  const bound = (name: string) =>
    properties[name] instanceof Date ? properties[name].toISOString() : String(properties[name]);
  const allowed = () => (properties.enumValues as unknown[]).join(', ');
  const endings: Record<string, () => string> = {
    required: () => 'is required',
    min: () => `must be at least ${bound('min')}`,
    max: () => `must be at most ${bound('max')}`,
    minlength: () => `must have at least ${bound('minlength')} characters`,
    maxlength: () => `must have at most ${bound('maxlength')} characters`,
    enum: () => `must be one of: ${allowed()}`,
    regexp: () => 'does not have the required form',
  };
  return `${field.title} ${endings[String(error.kind)]?.() ?? 'is not valid'}.`;
}
