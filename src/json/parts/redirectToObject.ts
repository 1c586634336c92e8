// To make JSON of a map, or of a nested object with virtuals, Mongoose calls `toObject` on the
// documents in it, which skips their rules. During such a call, `toObject` gives the public shape.
import type { Document } from 'mongoose';
import { parentLinkOf } from '../../fields/mongoose/internals/documents';
import { defineMethod, type Method } from '../../fields/mongoose/internals/replacedMethods';
import type { ViewerOptions } from '../../rows/viewerOptions';
import { populatedToDTO } from './populatedToDTO';

interface Redirect {
  readonly options: ViewerOptions;
  /** The row that the part belongs to. Its getters and virtuals may call its real `toObject`. */
  readonly owner: Document | undefined;
}

/** Set while a part's `toJSON` is running. */
let current: Redirect | undefined;
const redirected = new WeakSet<object>();

/** Runs the `toJSON` of a part of `holder`, so that the rows in that part follow their rules. */
export function withRedirect<T>(
  holder: Document | undefined,
  options: ViewerOptions,
  run: () => T,
): T {
  return during({ options, owner: holder && ownerOf(holder) }, run);
}

/** `target` is a model's prototype, or one document. */
export function redirectToObject(target: Document): void {
  const { toObject } = target as { toObject: Method<Document> };
  if (redirected.has(toObject)) return;
  const redirect: Method<Document> = function (...args) {
    if (!current || current.owner === this) return toObject.apply(this, args);
    const { options } = current;
    // The row's own transforms and getters get the real `toObject`.
    return during(undefined, () => populatedToDTO(this, options));
  };
  redirected.add(redirect);
  defineMethod(target, 'toObject', redirect);
}

function during<T>(redirect: Redirect | undefined, run: () => T): T {
  const outer = current;
  current = redirect;
  try {
    return run();
  } finally {
    current = outer;
  }
}

function ownerOf(doc: Document): Document {
  const parent = parentLinkOf(doc)?.parent;
  return parent ? ownerOf(parent) : doc;
}
