// Stored values are counted ahead, with their row. What a resolver makes is counted here, after it ran.
import {
  getNamedType,
  getNullableType,
  isLeafType,
  isListType,
  type GraphQLResolveInfo,
} from 'graphql';
import { privateSlot } from '../../policy/privateSlot';
import { isThenable } from '../../policy/values';
import type { Resolver } from '../directive/binding';
import { failField } from '../fail';
import { Request } from '../Request';
import type { GraphQLSettings } from '../settings';
import { drain, isAsyncIterable, whenSettled } from '../whenSettled';
import { meterOf } from './planCache';

/** Marks the `info` of a field whose result a generated resolver counts towards the limits. */
export const countedFields = privateSlot<true>();

/** Counts a resolver's result towards the size of the response, and gives it back if it fits. */
export function countResult(
  request: Request,
  info: GraphQLResolveInfo,
  { limits }: GraphQLSettings,
  result: unknown,
): unknown {
  const { access, budget } = request;
  try {
    if (isLeafType(getNamedType(info.returnType))) budget.response.addValue(result, 1, limits);
    else meterOf(request, info, limits).count(result, { access, tally: budget.response, limits });
    return result;
  } catch (error) {
    return failField(request, info, limits, error);
  }
}

/** For a hand-written resolver that is on a generated type, or gives one, also inside an object. */
export function countingResolver(inner: Resolver, settings: GraphQLSettings): Resolver {
  return (source, args, context, info) => {
    const request = Request.of(settings, context, info);
    const count = (result: unknown) =>
      // A resolver that only wraps a generated one must not be counted twice.
      countedFields.get(info) ? result : countResult(request, info, settings, result);
    const finish = (result: unknown) => {
      if (!isAsyncIterable(result) || !isListType(getNullableType(info.returnType)))
        return whenSettled(result, info.returnType, count);
      const elements = countEach(result, request, info, count);
      // The executor of graphql 16 takes no async iterable, and one that has `@stream` does.
      return isStreamed(info) ? elements : drain(elements);
    };
    const result: unknown = inner(source, args, context, info);
    return isThenable(result) ? result.then(finish) : finish(result);
  };
}

/** Counts each element as it is pulled, as a list of one. */
async function* countEach(
  elements: AsyncIterable<unknown>,
  request: Request,
  info: GraphQLResolveInfo,
  count: (list: unknown) => unknown,
) {
  for await (const element of elements) {
    const counted = await whenSettled([element], info.returnType, count);
    // Another field has found the response too large. To end here would pass for the whole list.
    if (counted === null) throw request.sizeError as Error;
    yield* counted as unknown[];
  }
}

function isStreamed({ fieldNodes }: GraphQLResolveInfo): boolean {
  return fieldNodes.some(({ directives }) =>
    directives?.some(({ name }) => name.value === 'stream'),
  );
}
