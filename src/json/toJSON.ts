import type { Document } from 'mongoose';
import { OWN_TO_JSON } from '../fields/applications';
import { areParentOptions, builtInToJSON, modelOf } from '../fields/mongooseInternals';
import { isObject } from '../policy/values';
import { governorOf } from './subdocumentRow';
import { documentToDTO, type ToDTOOptions } from './toDTO';

/** The `toJSON` of every document and subdocument under the plugin. */
export const toJSON = Object.assign(
  function toJSON(this: Document, given?: unknown): unknown {
    const governor = modelOf(this) ? this : governorOf(this);
    // A child schema can be shared with a model that does not use the plugin.
    if (!governor) return builtInToJSON(this, given);
    return documentToDTO(this, governor, ownOptions(given));
  },
  { [OWN_TO_JSON]: true },
);

function ownOptions(given: unknown): ToDTOOptions {
  // `JSON.stringify` passes the key that it found the document under.
  if (given == null || typeof given === 'string') return {};
  if (!isObject(given) || !areParentOptions(given)) return given;
  return Object.fromEntries(
    Object.entries(given).filter(([key]) => key === 'level' || key === 'viewer'),
  );
}
