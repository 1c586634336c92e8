import { getNullableType, isListType, type GraphQLType } from 'graphql';
import { isList, isObject, isThenable } from '../policy/values';

/**
 * Calls back with a resolver's result once it is all there. For a list, a resolver may give any
 * iterable, and promises as its elements. The callback gets plain arrays.
 */
export function whenSettled(
  result: unknown,
  type: GraphQLType,
  then: (value: unknown) => unknown,
): unknown {
  const settled = settle(result, type);
  return isThenable(settled) ? settled.then(then) : then(settled);
}

function settle(value: unknown, type: GraphQLType): unknown {
  if (isThenable(value)) return value.then((resolved) => settle(resolved, type));
  const listType = getNullableType(type);
  if (!isListType(listType) || !isObject(value)) return value;
  if (isAsyncIterable(value)) return drain(value).then((elements) => settle(elements, type));
  if (!(Symbol.iterator in value)) return value;
  const elements = Array.from(value as Iterable<unknown>, (element) => {
    const settled = settle(element, listType.ofType);
    // An executor reports an Error in a list for that element alone.
    return isThenable(settled) ? settled.then(undefined, toError) : settled;
  });
  return elements.some(isThenable) ? Promise.all(elements) : elements;
}

function toError(thrown: unknown): Error {
  return thrown instanceof Error ? thrown : new Error(String(thrown));
}

export function isAsyncIterable(value: unknown): value is AsyncIterable<unknown> {
  return isObject(value) && !isList(value) && Symbol.asyncIterator in value;
}

export async function drain(elements: AsyncIterable<unknown>): Promise<unknown[]> {
  const all = [];
  for await (const element of elements) all.push(element);
  return all;
}
