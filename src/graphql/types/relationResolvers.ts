import DataLoader from 'dataloader';
import type { AnyModel, FieldMap, Join, ReverseType, ValueType } from '../../fields/FieldMap';
import { fieldMapOf } from '../../fields/fieldMapOf';
import { dataOf, elementsOf } from '../../fields/mongoose/internals/documents';
import { isList } from '../../policy/values';
import { isRecord } from '../../rows/records';
import { refTargetOf } from '../../rows/refs';
import type { Trail } from '../../rows/Row';
import { keyOf, loadByIds, pageSize } from '../../store/reads';
import {
  castFor,
  countChildren,
  loadChildren,
  valuesAt,
  type JoinValues,
} from '../../store/reverseRelations';
import type { Resolver } from '../directive/binding';
import { fail } from '../fail';
import { ResolverCall } from '../selection/ResolverCall';
import { rowResolver, type FieldSite, type FieldReading } from './fieldResolvers';

/** One ref of a row. Once it is loaded it has its `row`, unless that is missing or out of scope. */
interface PendingRef {
  readonly model: AnyModel;
  readonly id: unknown;
  row?: object;
}

/** The refs of one field, nested in lists as its value is. */
type RefTree = PendingRef | undefined | RefTree[];

/** A `ref` or a `refPath`, alone or in lists. `targets` are the models that its type can show. */
export function refResolver(site: FieldSite, targets: readonly AnyModel[]): Resolver {
  const casts = new Map(targets.map((model) => [model, castFor(fieldMapOf(model), '_id')]));
  // Not inlined below: those callbacks would then keep the parent's data alive until its refs are loaded.
  const refsIn = ({ row, field }: FieldReading) => {
    const all: PendingRef[] = [];
    const treeOf = (type: ValueType, value: unknown, trail: Trail): RefTree => {
      if (value == null) return undefined;
      if (type.kind === 'list') {
        return (isList(value) ? elementsOf(value) : [value]).map((inner, index) =>
          treeOf(type.element, inner, [...trail, index]),
        );
      }
      if (type.kind !== 'scalar' || !type.ref) return undefined;
      const { model, concealedAmong } = refTargetOf(row, field, type.ref, trail);
      // A row that is populated already is loaded again: nothing says that it is in scope, or whole.
      const [id] =
        (model &&
          !concealedAmong &&
          casts.get(model)?.(isRecord(value) ? dataOf(value)._id : value)) ||
        [];
      return model && id !== undefined ? all[all.push({ model, id }) - 1] : undefined;
    };
    return { all, tree: treeOf(field.type, row.value(field), []) };
  };
  return relationResolver(site, (reading, call, after) => {
    const { all, tree } = refsIn(reading);
    const rowsOf = (node: RefTree): unknown =>
      Array.isArray(node) ? node.map(rowsOf).filter(Boolean) : node?.row;
    if (all.length === 0) return rowsOf(tree);

    call.charge(all.length);
    const loader = loaderOf(call, 'refs', (batch: readonly PendingRef[][]) =>
      loadRefs(call, batch),
    );
    return after(loader.load(all), () => {
      call.charge(-all.filter((ref) => !ref.row).length);
      return call.measure(rowsOf(tree));
    });
  });
}

/** One query for each model that the refs point to. It gives the batch back, with its rows filled in. */
async function loadRefs(call: ResolverCall, batch: readonly PendingRef[][]) {
  const all = batch.flat();
  const loads = [...new Set(all.map(({ model }) => model))].map(async (model) => {
    const map = fieldMapOf(model);
    const refs = all.filter((ref) => ref.model === model);
    const found = await loadByIds(
      call.store(map),
      refs.map(({ id }) => id),
      call.projection(map),
    );
    for (const ref of refs) ref.row = found.get(keyOf(ref.id));
  });
  await Promise.all(loads);
  return batch;
}

/** A populate virtual. */
export function reverseResolver(
  site: FieldSite,
  { result }: ReverseType,
  join: Join,
  target: FieldMap,
): Resolver {
  const localValues = valuesAt(site.owner.map, join.localFields);
  // Names the batch. Each subtype has a resolver for an inherited virtual, and all should share one query.
  const topic = JSON.stringify([
    target.label,
    result,
    join.foreignFields,
    site.field.storedPath,
    join.reads,
  ]);
  return relationResolver(site, ({ row, args }, call, after) => {
    const { limits } = call.settings;
    const given = args.limit as number | null | undefined;
    const size = pageSize(
      limits,
      given ?? (join.limit && Math.min(join.limit, limits.maxPageSize)),
      'limit',
    );
    const limit = result === 'one' ? 1 : Math.min(size, join.limit ?? size);
    const values = localValues(row.source);
    if (!values[0]?.length || limit === 0) return { one: null, many: [], count: 0 }[result];

    // A parent counts as one row until its children are loaded, so `maxRows` bounds how many can wait.
    call.charge(1);
    const loader = loaderOf(
      call,
      join.match ?? topic,
      (parents: readonly JoinValues[]): Promise<(number | object[])[]> => {
        const store = call.store(target);
        return result === 'count'
          ? countChildren(store, join, parents)
          : loadChildren(store, join, parents, limit, call.projection(target));
      },
    );
    return after(loader.load(values), (found) => {
      call.charge((Array.isArray(found) ? found.length : 0) - 1);
      return call.measure(Array.isArray(found) && result === 'one' ? found[0] : found);
    });
  });
}

/** Waits for a batch and handles its errors in a single promise, since very many may wait at once. */
type Await = <V>(loading: Promise<V>, finish: (loaded: V) => unknown) => Promise<unknown>;

function relationResolver(
  site: FieldSite,
  read: (reading: FieldReading, call: ResolverCall, after: Await) => unknown,
): Resolver {
  return rowResolver(site, (reading) => {
    const { request, settings, info } = reading;
    if (request.sizeError) return null;
    const onError = (error: unknown) => fail(request, info, settings.limits, error);
    const after: Await = (loading, finish) =>
      loading.then((loaded) => {
        try {
          return request.sizeError ? null : finish(loaded);
        } catch (error) {
          return onError(error);
        }
      }, onError);
    try {
      const newCall = () => new ResolverCall(request, settings, info, true);
      return read(reading, request.memo(site, info.fieldNodes, newCall), after);
    } catch (error) {
      return onError(error);
    }
  });
}

/** The loader that all calls with one selection share in a request. It batches, and caches no rows. */
function loaderOf<K, V>(
  call: ResolverCall,
  topic: unknown,
  load: (keys: readonly K[]) => Promise<readonly V[]>,
): DataLoader<K, V> {
  return call.request.memo(call, topic, () =>
    call.request.memo(call.selection, topic, () => new DataLoader(load, { cache: false })),
  );
}
