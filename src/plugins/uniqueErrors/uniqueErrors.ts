import type { Document, Query } from 'mongoose';
import { pathOfIndexKey } from '../../fields/extensions/encrypted';
import { keptPaths } from '../../fields/extensions/Extension';
import type { AnyModel, AnySchema } from '../../fields/FieldMap';
import { isDocument, modelOf } from '../../fields/mongoose/internals/documents';
import { is } from '../../policy/checkOptions';
import { isList, isObject, isPlainObject, valueAtPath, type Data } from '../../policy/values';
import { duplicateKeyError, withoutParents } from '../../store/write/duplicateKeys';
import { addInterceptor, hasInterceptor } from '../intercept/addInterceptor';
import type { Index } from '../intercept/Interceptor';
import { assertPluginOptions } from '../options';

export interface UniqueErrorsOptions {
  /** With `{PATH}`, `{VALUE}` and `{TYPE}`. A path's own `unique: [true, message]` wins. */
  message?: string;
  /** The `kind` of each error. The default is `unique`. */
  type?: string;
  /** Set as `code` on the `ValidationError` and on each error in it. */
  code?: string | number;
}

const QUERIES = [
  'updateOne',
  'updateMany',
  'replaceOne',
  'findOneAndUpdate',
  'findOneAndReplace',
] as const;
const CASE_INSENSITIVE = { locale: 'en', strength: 2 };

/** Turns a duplicate key into a `ValidationError` on the paths of the index that refused it. */
export function uniqueErrors(schema: AnySchema, options: UniqueErrorsOptions = {}): void {
  assertPluginOptions('uniqueErrors', options, { message: is.text, type: is.text, code: is.given });
  if (hasInterceptor(schema, 'uniqueErrors')) return;
  addInterceptor(schema, { name: 'uniqueErrors', index: withCollation });

  // Mongoose knows an error handler by its three parameters.
  function onError(
    this: Writer,
    error: Error,
    _result: unknown,
    next: (error: Error) => void,
  ): void {
    toValidationError(this, error, options).then(next, () => next(error));
  }
  for (const name of ['save', 'insertMany', 'bulkWrite', ...QUERIES])
    schema.post(name as 'save', onError as never);
}

type Writer = Document | Query<unknown, unknown> | AnyModel;

/** `uniqueCaseInsensitive` may stand on a path of the index, or among the index's options. */
function withCollation([fields, given]: Index, schema: AnySchema): Index {
  const { uniqueCaseInsensitive, ...options } = given as Index[1] & Data;
  const isWanted =
    uniqueCaseInsensitive ??
    Object.keys(fields).some((path) => schema.path(path)?.options.uniqueCaseInsensitive);
  return [
    fields,
    isWanted && options.unique ? { collation: CASE_INSENSITIVE, ...options } : options,
  ];
}

async function toValidationError(
  writer: Writer,
  error: Error,
  options: UniqueErrorsOptions,
): Promise<Error> {
  const duplicate = duplicateKeyError(error);
  const model =
    typeof writer === 'function' ? writer : isDocument(writer) ? modelOf(writer) : writer.model;
  if (!duplicate || !model || error.name === 'ValidationError') return error;

  const {
    type = 'unique',
    code,
    message = '`{PATH}` must be unique, and `{VALUE}` is taken.',
  } = options;
  const withCode = code === undefined ? {} : { code };
  const result = new model.base.Error.ValidationError();
  const failures = isList(duplicate.writeErrors)
    ? duplicate.writeErrors.map((failure) => ({
        ...(failure as Data),
        ...((failure as Data).err as Data),
      }))
    : [duplicate];
  // A write that also failed for another reason keeps its own error.
  if (!failures.every(duplicateKeyError)) return error;
  for (const failure of failures) {
    for (const key of withoutParents(await pathsOfIndex(model, failure), model.schema)) {
      const path = pathOfIndexKey(key, model.schema);
      if (keptPaths(model.schema).includes(path)) continue;
      const { unique } = model.schema.path(path)?.options ?? {};
      const pathMessage = [unique].flat().find((value) => typeof value === 'string');
      const value = path === key ? valueAt(writer, failure, path) : undefined;
      const properties = {
        path,
        value,
        type,
        message: (pathMessage ?? message).replace(
          '{VALUE}',
          value === undefined ? 'this value' : '{VALUE}',
        ),
        ...withCode,
      };
      const pathError = new model.base.Error.ValidatorError(properties);
      result.addError(path, Object.assign(pathError, withCode));
    }
  }
  if (Object.keys(result.errors).length === 0) return error;
  Object.defineProperty(result, 'cause', { value: duplicate });
  const { insertedDocs } = error as { insertedDocs?: unknown };
  return Object.assign(result, withCode, insertedDocs !== undefined && { insertedDocs });
}

/** The errors of a bulk write name their index only in their text. */
async function pathsOfIndex(model: AnyModel, { keyPattern, errmsg }: Data): Promise<string[]> {
  if (isObject(keyPattern)) return Object.keys(keyPattern);
  const name = / index: (.+?) (?:collation: |dup key: )/.exec(String(errmsg))?.[1];
  const indexes = (await model.db
    .collection(
      / collection: [^.]+\.(\S+) index: /.exec(String(errmsg))?.[1] ?? model.collection.name,
    )
    .listIndexes()
    .toArray()) as { name: string; key: Data }[];
  return Object.keys(indexes.find((index) => index.name === name)?.key ?? {});
}

/** What the caller wrote. Under a collation, the server reports only a sort key. */
function valueAt(writer: Writer, { op, keyValue, collation }: Data, path: string): unknown {
  const update =
    typeof writer === 'function' || isDocument(writer)
      ? undefined
      : (writer.getUpdate() as Data | null);
  const operation = isObject(op) && isObject(op.u) ? op.u : (op ?? update);
  const sources = [
    isObject(operation) && operation.$set,
    isObject(operation) && operation.$setOnInsert,
    operation,
  ];
  const written = sources
    .filter(isPlainObject)
    .map((source) => source[path] ?? valueAtPath(source, path));
  const reported = isObject(keyValue) && !collation ? keyValue[path] : undefined;
  return (
    reported ??
    (isDocument(writer) ? writer.get(path) : written.find((value) => value !== undefined))
  );
}
