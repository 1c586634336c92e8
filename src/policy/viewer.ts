import { AsyncLocalStorage } from 'node:async_hooks';
import { ForbiddenError } from './errors';
import { levels, parseLevel, type Level } from './levels';
import { isThenable } from './values';

/** Whoever is looking: a `level`, and whatever your conditions read. */
export interface Viewer {
  level?: Level | null;
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- the application owns these
  [property: string]: any;
}

const ambient = new AsyncLocalStorage<Viewer>();

/** Runs `fn` with the viewer that `JSON.stringify(doc)` and `res.json(doc)` use, across awaits. */
export function withViewer<T>(viewer: Viewer | null | undefined, fn: () => T): T {
  levelOf(viewer);
  return ambient.run(viewer ?? {}, fn);
}

export function ambientViewer(): Viewer | undefined {
  return ambient.getStore();
}

/** Throws for a viewer or a level that is not one, since any guess could open a door. */
export function levelOf(viewer: unknown): number {
  if (viewer == null) return levels.NONE;
  if (typeof viewer !== 'object' || Array.isArray(viewer) || isThenable(viewer)) {
    throw new ForbiddenError('The viewer must be an object such as { level: 20 }, and no promise.');
  }
  const level = parseLevel((viewer as Viewer).level ?? levels.NONE);
  if (level === undefined) {
    throw new ForbiddenError(
      "The viewer's level must be a finite number, a numeric string or a level name.",
    );
  }
  return level;
}
