import type { Document } from 'mongoose';
import { innermost, type Field, type FieldMap, type ValueType } from '../fields/FieldMap';
import { idGuardOf } from '../fields/guards/relationGuards';
import { optionsOf } from '../fields/mongoose/internals/schemas';
import { ensureHolder, storedValue } from '../fields/storedPaths';
import { Access } from '../policy/Access';
import { DefinitionError } from '../policy/errors';
import { implies, isClosedToAll, type Guard } from '../policy/guard';
import type { Data } from '../policy/values';
import { Row } from '../rows/Row';
import { placesIn } from '../store/write/places';
import { isDriverEncrypted, objectionToPlainText } from './DriverEncryption';

/**
 * Why `target`, such as a slug, may not be made from this field, if so. `guard` is the target's
 * read rules.
 */
export function objectionToSource(field: Field, target: string, guard?: Guard): string | undefined {
  if (field.encrypted)
    return `${target} would hold the encrypted ${field.storedPath} as plain text. Make it from other fields.`;
  if (!guard || isClosedToAll(guard)) return undefined;
  if (transformIn(field.type) === 'entangled')
    return `${target} would give away what the transform of ${field.storedPath} may mask. Make that transform a getter, or make ${target} from other fields.`;
  return implies(guard, field.read) ? undefined : givesAway(field, target);
}

/** `plain` is a transform that `masked` can apply. With a getter, or on elements, it is `entangled`. */
function transformIn(type: ValueType): 'plain' | 'entangled' | undefined {
  if (type.get?.hasTransform)
    return type.kind === 'scalar' && !type.get.hasGetter ? 'plain' : 'entangled';
  const inner = 'element' in type ? [type.element] : type.kind === 'union' ? type.members : [];
  return inner.some(transformIn) ? 'entangled' : undefined;
}

function givesAway({ storedPath }: Field, target: string): string {
  return `${target} would give away the guarded ${storedPath}. Give ${target} a rule that is at least as strict, or make it from other fields.`;
}

/** A ref's id follows the rule on its target's `_id`. That model may not exist when `target` is checked. */
export function objectionToId(field: Field, target: string, guard?: Guard): string | undefined {
  const type = innermost(field.type);
  const model = guard && type.kind === 'scalar' && type.ref?.by === 'ref' && type.ref.model();
  return model && !implies(guard, idGuardOf(model)) ? givesAway(field, target) : undefined;
}

/**
 * The document that a user's function gets, such as the `from` of a slug. Nobody can know beforehand
 * what it reads, so each path that `target` would give away throws when it is read. With `guard`, a
 * path that has a `transform` holds the transform's result, since that may be a mask.
 */
export function fencedDocument(map: FieldMap, data: Data, target: string, guard?: Guard): Document {
  const doc = map.hydrate(data);
  for (const { row, field } of [...placesIn(Row.of(map, doc, new Access({})))]) {
    const isBookkeeping = [optionsOf(row.map.schema).versionKey, row.map.family?.key].includes(
      field.storedPath,
    );
    if (isBookkeeping) continue;
    const isDecrypted = !row.parent && isDriverEncrypted(data, field.storedPath);
    const problem = isDecrypted
      ? objectionToPlainText(target, field.storedPath)
      : (objectionToSource(field, target, guard) ?? objectionToId(field, target, guard));
    if (problem) {
      onRead(row, field, () => {
        throw new DefinitionError([`${map.label}: ${problem}`]);
      });
    } else if (transformIn(field.type) && guard && !isClosedToAll(guard)) {
      onRead(row, field, masked(row, field));
    }
  }
  return doc;
}

function masked(row: Row, field: Field): () => unknown {
  const stored = storedValue(row.data, field);
  let isMasking = false;
  return () => {
    // The transform may read its own path from the document.
    if (isMasking || stored == null) return stored;
    isMasking = true;
    try {
      return field.type.get?.(stored, row.document());
    } finally {
      isMasking = false;
    }
  };
}

function onRead({ data }: Row, { segments }: Field, get: () => unknown): void {
  Object.defineProperty(ensureHolder(data, segments), segments.at(-1) as string, {
    enumerable: true,
    configurable: true,
    get,
  });
}
