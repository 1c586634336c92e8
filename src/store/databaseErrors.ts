import type { AnyModel } from '../fields/FieldMap';
import { badInput, DtoError } from '../policy/errors';
import { isObject, type Data } from '../policy/values';
import { exceeded, type Limits } from './limits';
import { MAX_UPDATE_BYTES } from './pins';

const MAX_TIME_EXPIRED = 50;

/** A failure that is no fault of the client's. Only `cause`, for the server's log, says more. */
export class InternalError extends DtoError {
  constructor(message: string, cause: unknown) {
    super('INTERNAL_SERVER_ERROR', message);
    Object.defineProperty(this, 'cause', { value: cause });
  }
}

/**
 * Refuses a client's value that is too large for a query, where MongoDB's own error would name no
 * path. `query` adds up the values that go into the same one.
 */
export function assertFitsInQuery(
  model: AnyModel,
  value: unknown,
  path: string,
  query = { bytes: 0 },
): void {
  query.bytes += model.base.mongo.BSON.calculateObjectSize({ value });
  if (query.bytes > MAX_UPDATE_BYTES)
    throw badInput(path, `${path} is too large: a whole query may take 16 MB.`);
}

/** The driver passes Node's own error on when its socket breaks while it sends a command. */
function isBrokenSocket(error: Data): boolean {
  const isTransfer = error.syscall === 'read' || error.syscall === 'write';
  return (
    error.code === 'EPIPE' ||
    error.code === 'ERR_STREAM_WRITE_AFTER_END' ||
    (isTransfer && (error.code === 'ECONNRESET' || error.code === 'ETIMEDOUT'))
  );
}

/** Hides the text of Mongoose and MongoDB, which holds stored paths and values. Others' errors pass, unless they are crashes. */
export function safeError(error: unknown, model: AnyModel, limits: Limits): unknown {
  if (!isObject(error)) return error;
  const isDatabaseError =
    error instanceof model.base.Error || /^(Mongo|BSON|PoolCleared)/.test(String(error.name));
  if (!isDatabaseError && !isBrokenSocket(error)) return hideCrash(error);
  if ((error as { code?: unknown }).code === MAX_TIME_EXPIRED)
    return exceeded(limits, 'maxTimeMS', 'The time of a database query');
  if (error.name === 'MongoWriteConcernError')
    return new InternalError(
      'The database did not confirm the write, which may still take effect.',
      error,
    );
  return new InternalError('The database could not complete the request.', error);
}

/**
 * A getter or a hook may crash on an old row, and the text of such an error can quote a hidden value,
 * as that of `JSON.parse` does. An `Error` or a `RangeError` passes, since applications throw those on purpose.
 */
export function hideCrash(error: unknown): unknown {
  const isCrash = isObject(error) && /^(Type|Syntax|Reference)Error$/.test(String(error.name));
  return isCrash ? new InternalError('The server could not complete this.', error) : error;
}
