import { GraphQLEnumType } from 'graphql';
import type { EnumTypeComposer } from 'graphql-compose';
import type { FieldMap } from '../../fields/FieldMap';
import { firstFreeName, wordsOf } from '../../fields/publicNames';
import type { SortTerm } from '../../store/order';
import { sortKeysOf } from '../../store/queryable';
import { bindValues, DERIVED, exposed } from '../directive/binding';
import { guardedBy } from './FilterTypes';
import type { Registry } from './Registry';

export interface SortType {
  readonly type?: EnumTypeComposer<unknown>;
  /** By the name of the enum value. */
  readonly terms: ReadonlyMap<string, SortTerm>;
}

export function sortTypeOf(registry: Registry, map: FieldMap, name: string): SortType {
  const terms = new Map<string, SortTerm>();
  const keys = sortKeysOf(map);
  const stems = keys.map(({ publicPath }) => joinSegments(publicPath.split('.').map(constantCase)));
  const taken = new Set(stems);
  keys.forEach((key, index) => {
    let stem = stems[index] as string;
    // Of `topK` and `top_k`, the first in the schema is `TOP_K`, and the second keeps its own spelling.
    if (terms.has(`${stem}_ASC`))
      stem = firstFreeName([joinSegments(key.publicPath.split(/\W/))], (used) => taken.has(used));
    taken.add(stem);
    terms.set(`${stem}_ASC`, { key, direction: 1 }).set(`${stem}_DESC`, { key, direction: -1 });
  });
  if (terms.size === 0) return { terms };
  const values = [...terms].map(([value, { key }]) => {
    const exposes = key.steps.map((step) => exposed(step.map, step.field.storedPath));
    return [value, guardedBy(key.guard, exposes)] as const;
  });
  const type = registry.composer.createEnumTC(
    new GraphQLEnumType({
      name: registry.claim(`${name}Sort`, `the sort of ${map.label}`),
      values: {},
      extensions: { ...bindValues(Object.fromEntries(values)), ...DERIVED },
    }),
  );
  for (const [value, { directives }] of values) type.setField(value, { directives });
  return { terms, type };
}

function constantCase(segment: string): string {
  return (segment.startsWith('_') ? '_' : '') + wordsOf(segment).join('_').toUpperCase();
}

/** A GraphQL name starts with neither a digit nor two underscores, and is never empty. */
function joinSegments(segments: readonly string[]): string {
  return segments.join('_').replace(/^\d/, '_$&').replace(/_+/g, '_').replace(/^_$/, 'X');
}
