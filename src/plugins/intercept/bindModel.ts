import type { Collection, Document, Query } from 'mongoose';
import { unbound, UNBOUND } from '../../fields/extensions/Extension';
import type { AnyModel } from '../../fields/FieldMap';
import {
  driverCollectionOf,
  setDriverCollection,
} from '../../fields/mongoose/internals/collections';
import { modelOf } from '../../fields/mongoose/internals/documents';
import { hookedStatics, rebindInsertMany } from '../../fields/mongoose/internals/models';
import { BoundedCache } from '../../policy/BoundedCache';
import { ambientViewer, runAs, type Viewer } from '../../policy/viewer';
import { keyOf } from '../../store/reads';
import { getOrInsert } from '../caches';
import { callOf, interceptorsOf } from './calls';
import { rawCollection } from './collections';
import { bindingOf, interceptedCollection } from './interceptedCollection';
import type { ModelBinding, OperationContext } from './Interceptor';
import { MAINTENANCE_METHODS, modelOn } from './setUpCollection';

const BOUND_PER_MODEL = 1_000;
const documentBindings = new WeakMap<Document, ModelBinding>();
const caches = new WeakMap<AnyModel, BoundedCache<string, AnyModel>>();

export function bindingOfModel(model: AnyModel): ModelBinding {
  return bindingOf(driverCollectionOf(model)) ?? {};
}

/** The context of an operation on this model. For `Note.byTenant('a')`, that is `Note` with the tenant `a`. */
export function callOn(model: AnyModel): OperationContext {
  return callOf(unbound(model), bindingOfModel(model));
}

/** A subclass of the model, such as `byTenant` gives. Its queries and documents have `more` added to their binding. */
export function bindModel(
  model: AnyModel,
  more: Pick<ModelBinding, 'tenant' | 'deleted'>,
): AnyModel {
  const root = unbound(model);
  const binding = { ...bindingOfModel(model), ...more };
  const key = `${binding.deleted} ${typeof binding.tenant === 'symbol' ? 'all' : keyOf(binding.tenant)} ${Object.keys(root.discriminators ?? {}).length}`;
  const cache = getOrInsert(caches, root, () => new BoundedCache(BOUND_PER_MODEL));
  return getOrInsert(cache, key, () => subclass(root, binding));
}

export function interceptModel(model: AnyModel, root: AnyModel, binding: ModelBinding): void {
  const collection = interceptedCollection(root, binding);
  setDriverCollection(model, collection);
  // A save with no changes looks for its row in `model.collection`, and not in the tenant's.
  if (isRouted(root)) model.collection = collection;
}

function isRouted(model: AnyModel): boolean {
  return interceptorsOf(model).some((interceptor) => 'route' in interceptor);
}

/** Makes `byTenant(id).syncIndexes()` and the like act on that tenant's collection. */
function routeMaintenance(bound: AnyModel, root: AnyModel, binding: ModelBinding): void {
  for (const name of MAINTENANCE_METHODS) {
    Reflect.set(bound, name, (...args: unknown[]): unknown => {
      const target = modelOn(root, rawCollection(callOf(root, binding)) as Collection);
      return (Reflect.get(root, name) as (...given: unknown[]) => unknown).apply(target, args);
    });
  }
}

function subclass(root: AnyModel, binding: ModelBinding): AnyModel {
  const Bound: AnyModel = class extends (root as unknown as new (...args: unknown[]) => object) {
    constructor(...args: unknown[]) {
      super(...args);
      // Given a discriminator key, Mongoose makes a document of the unbound subtype.
      const subtype = Bound.discriminators?.[(this.constructor as AnyModel).modelName];
      if (subtype) Object.setPrototypeOf(this, subtype.prototype as object);
    }
  } as unknown as AnyModel;
  interceptModel(Bound, root, binding);
  const subtypes =
    root.discriminators &&
    Object.entries(root.discriminators).map(
      ([name, subtype]) => [name, subclass(subtype, binding)] as const,
    );
  rebindInsertMany(Bound);
  const isForOneTenant = binding.tenant !== undefined && typeof binding.tenant !== 'symbol';
  if (isForOneTenant && isRouted(root)) routeMaintenance(Bound, root, binding);
  // These methods query other models, which are not bound, so the tenant travels in the viewer.
  for (const name of binding.tenant === undefined ? [] : ['populate', ...hookedStatics(root)]) {
    const method = Reflect.get(root, name) as (...args: unknown[]) => unknown;
    Reflect.set(Bound, name, (...args: unknown[]) => {
      const viewer = Object.create(ambientViewer() ?? {}, {
        tenantId: { value: binding.tenant },
      }) as Viewer;
      return runAs(viewer, () => method.apply(Bound, args));
    });
  }
  return Object.assign(Bound, {
    [UNBOUND]: root,
    discriminators: subtypes && Object.fromEntries(subtypes),
    init: () => root.init(),
  });
}

export function bindQuery<Q extends Query<unknown, unknown>>(query: Q, more: ModelBinding): Q {
  const binding = {
    ...bindingOfModel(query.model),
    ...bindingOf(driverCollectionOf(query)),
    ...more,
  };
  setDriverCollection(query, interceptedCollection(unbound(query.model), binding));
  return query;
}

/** Adds to the binding under which this document is saved from now on. */
export function bindDocument(doc: Document, more: ModelBinding): void {
  const model = modelOf(doc) as AnyModel;
  const binding = { ...bindingOfModel(model), ...documentBindings.get(doc), ...more };
  documentBindings.set(doc, binding);
  setDriverCollection(doc, interceptedCollection(unbound(model), binding));
}
