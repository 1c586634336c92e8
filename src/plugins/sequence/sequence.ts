import type { Document } from 'mongoose';
import { toStoredRow } from '../../fields/extensions/derivedValues';
import { extensionsOf } from '../../fields/extensions/Extension';
import type { AnyModel, AnySchema } from '../../fields/FieldMap';
import {
  dataOf,
  modelOf,
  requireVersion,
  schemaOf,
} from '../../fields/mongoose/internals/documents';
import { is } from '../../policy/checkOptions';
import { badInput, DefinitionError, quote } from '../../policy/errors';
import type { Data } from '../../policy/values';
import { countOf } from '../../store/reads';
import { addInterceptor, hasInterceptor } from '../intercept/addInterceptor';
import { callOn } from '../intercept/bindModel';
import { partitionOf, tenantOfCall } from '../intercept/calls';
import type { Interceptor } from '../intercept/Interceptor';
import { assertPluginOptions, ensureIndex, ensurePath, topLevelPath } from '../options';
import { Counter, COUNTERS } from './Counter';
import { Numbering, type SequenceParts } from './Numbering';
import { settingsOf, type SequenceOptions } from './options';

/** What the plugin adds to a document. `fieldName` picks one of several sequences. */
export interface SequenceDocument {
  /** Takes the next value now and sets it. It saves nothing. */
  nextSequence(fieldName?: string): Promise<string | number>;
  parseSequence(fieldName?: string): SequenceParts;
  /** Sets the value with its next version. It saves nothing. */
  nextVersion(fieldName?: string): string;
}

/** What the plugin adds to a model. */
export interface SequenceModel {
  /** Makes `next` the next number. The default is `start`. */
  resetSequence(options?: { fieldName?: string; next?: number }): Promise<void>;
}

interface Numbered extends Interceptor {
  readonly numbering?: Numbering;
}

/** Gives each new row the next value of a counter. */
export function sequence(schema: AnySchema, options: SequenceOptions = {}): void {
  const declared = (
    schema.path(options.fieldName ?? 'sequence') as { instance: string } | undefined
  )?.instance;
  const settings = settingsOf({ ...(declared === 'String' && { type: String }), ...options });
  const numbering = new Numbering(settings);
  const { path, paths, affixPath } = numbering;
  const name = `sequence ${path}`;
  if (hasInterceptor(schema, name)) return;
  if (declared && declared !== settings.type.name)
    throw new DefinitionError([
      `sequence: the schema declares ${path} as ${declared}, and it must be ${settings.type.name}.`,
    ]);

  ensurePath(schema, path, settings.type);
  ensurePath(schema, affixPath, 'Mixed', { hide: true });
  if (settings.unique) ensureIndex(schema, path, { unique: true });
  const interceptor: Numbered = {
    name,
    numbering,
    keptPaths: paths,
    contentPath: path,
    derivation: {
      paths: [path, ...paths.slice(1)],
      isStale: (doc) => doc.isNew && dataOf(doc)[path] == null,
      // Nobody can tell the next number without taking it.
      nextValue: (doc, row, before) =>
        before || row[path] != null ? Promise.resolve(row[path]) : takeNext(numbering, doc, row),
    },
    stage: 'number',
    sideCollection: () => COUNTERS,
    async rewrite({ kind, document }, _, existing) {
      const row = kind === 'replaceOne' && document?.[path] == null ? await existing() : null;
      for (const kept of paths)
        if (document && row?.[kept] !== undefined) document[kept] = row[kept];
    },
    execute: (execution, call) => numbering.number(execution, call),
  };
  addInterceptor(schema, interceptor);
  schema.method({ nextSequence, parseSequence, nextVersion });
  schema.static({ resetSequence });
}

async function nextSequence(this: Document, fieldName?: string): Promise<unknown> {
  const numbering = numberingOf(schemaOf(this), fieldName);
  if (!modelOf(this)) throw badInput('', 'Only a top-level document has a sequence.');
  return takeNext(numbering, this, toStoredRow(this));
}

async function takeNext(numbering: Numbering, doc: Document, row: Data): Promise<unknown> {
  const [values = {}] = await numbering.next(
    [row],
    callOn(modelOf(doc) as AnyModel),
    doc.$session() ?? undefined,
  );
  for (const [path, value] of Object.entries(values)) doc.$set(path, value);
  return values[numbering.path];
}

function parseSequence(this: Document, fieldName?: string): SequenceParts {
  const numbering = numberingOf(schemaOf(this), fieldName);
  const missing = numbering.paths.find((path) => !this.isSelected(path));
  if (missing) throw badInput(missing, `To parse the sequence, select ${missing} too.`);
  return numbering.parse(dataOf(this));
}

function nextVersion(this: Document, fieldName?: string): unknown {
  const numbering = numberingOf(schemaOf(this), fieldName);
  const { version, ...parts } = parseSequence.call(this, fieldName);
  if (version === undefined)
    throw badInput('', `${numbering.path} has no version. Give the plugin hasVersion: true.`);
  const value = numbering.format({ ...parts, version: version + 1 });
  this.$set(numbering.path, value);
  // Of two who take the same version, the second to save gets a VersionError.
  if (!this.isNew) requireVersion(this);
  return value;
}

async function resetSequence(
  this: AnyModel,
  options: { fieldName?: string; next?: number } = {},
): Promise<void> {
  assertPluginOptions('resetSequence', options, { fieldName: topLevelPath, next: is.given });
  const next = options.next === undefined ? undefined : countOf(options.next, 'next');
  const tenant = tenantOfCall(callOn(this));
  const counter = new Counter(this, numberingOf(this.schema, options.fieldName).settings, tenant);
  if (tenant !== undefined || !partitionOf(this)) return counter.reset(next);
  if (next !== undefined) throw badInput('next', 'next is for one tenant. Use byTenant(id).');
  return counter.resetAll();
}

function numberingOf(schema: AnySchema, fieldName: string | undefined): Numbering {
  const all = extensionsOf<Numbered>(schema).flatMap(({ numbering }) => numbering ?? []);
  const [found, second] = all.filter(({ path }) => path === (fieldName ?? path));
  if (found && !second) return found;
  throw badInput(
    'fieldName',
    `Name the sequence: one of ${all.map(({ path }) => quote(path)).join(', ')}.`,
  );
}
