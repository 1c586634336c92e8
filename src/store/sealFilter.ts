import { isDeepStrictEqual } from 'node:util';
import type { AnyModel } from '../fields/FieldMap';
import { copyData } from '../fields/mongoose/hydrate';
import { hasCustomIdSetter } from '../fields/mongoose/internals/pathSettings';
import { sanitizesFilters } from '../fields/mongoose/internals/queries';
import { pathOfSchema } from '../fields/mongoose/schemaTypes';
import { bsonTypeOf, isList, isPlainObject, type Data } from '../policy/values';

/** Has no keys for Mongoose to cast or drop. The driver sends what `toBSON` gives. */
class Verbatim {
  readonly #filter: Data;

  constructor(filter: Data) {
    this.#filter = filter;
  }

  toBSON(): Data {
    return this.#filter;
  }

  toJSON(): Data {
    return this.#filter;
  }
}

/**
 * Makes sure that a filter which we have cast reaches MongoDB as it is.
 *
 * Mongoose casts every filter again: it runs setters a second time, `strictQuery` drops paths,
 * and `sanitizeFilter` wraps operators. Each can change which rows match. Most filters come
 * through unchanged, and those stay plain so that middleware can read them. All go under `$and`,
 * since middleware that adds a condition replaces a top-level key and lengthens a top-level `$or`.
 */
export function sealFilter(model: AnyModel, filter: Data): Data {
  if (Object.keys(filter).length === 0) return filter;
  return { $and: [sealed(model, filter)] };
}

/** Of the parts of an `$and`, only those are hidden that need it. */
function sealed(model: AnyModel, filter: Data): object {
  if (survivesCasting(model, filter)) return filter;
  const { $and: parts, ...others } = filter;
  return isList(parts) && Object.keys(others).length === 0
    ? { $and: parts.map((part) => sealed(model, part as Data)) }
    : new Verbatim(filter);
}

/** Whether a test is an ObjectId, or compares with nothing but ObjectIds. */
function hasOnlyObjectIds(test: unknown): boolean {
  const operands = isPlainObject(test) ? Object.values(test).flat() : [test];
  return operands.every((operand) => bsonTypeOf(operand) === 'ObjectId');
}

function survivesCasting(model: AnyModel, filter: Data): boolean {
  if (sanitizesFilters(model)) return false;
  const id = pathOfSchema(model.schema, '_id');
  const isByPlainId = id?.instance === 'ObjectId' && !hasCustomIdSetter(id);
  if (isByPlainId && Object.keys(filter).join() === '_id' && hasOnlyObjectIds(filter._id))
    return true;
  try {
    const query = new model.base.Query().setOptions({ strictQuery: true });
    return isDeepStrictEqual(query.cast(model, copyData(filter)), filter);
  } catch {
    return false;
  }
}
