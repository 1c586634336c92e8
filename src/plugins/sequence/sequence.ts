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
import {
  assertNotUnique,
  assertPluginOptions,
  ensureIndex,
  ensurePath,
  topLevelPath,
} from '../options';
import { runMoves } from '../parents/runMoves';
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
  /** Makes `next` the next number. The default is `start`. `scope` names one parent: `{ owner: id }`. */
  resetSequence(options?: {
    fieldName?: string;
    next?: number;
    scope?: Record<string, unknown>;
  }): Promise<void>;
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
  const { path, paths, affixPath, parents } = numbering;
  const name = `sequence ${path}`;
  if (hasInterceptor(schema, name)) return;
  if (declared && declared !== settings.type.name)
    throw new DefinitionError([
      `sequence: the schema declares ${path} as ${declared}, and it must be ${settings.type.name}.`,
    ]);

  // A prefix or a suffix that names the parent can keep the values of all parents apart.
  if (parents.isScoped && !affixPath) assertNotUnique('sequence', schema, path);

  ensurePath(schema, path, settings.type);
  ensurePath(schema, affixPath, 'Mixed', { hide: true });
  if (settings.unique) ensureIndex(schema, path, { unique: true, scope: parents.paths });
  const interceptor: Numbered = {
    name,
    numbering,
    keptPaths: paths,
    contentPath: path,
    parentPaths: parents.paths,
    check(map, reportAt) {
      if (hasInterceptor(map.schema, name)) parents.check(map, reportAt(`${map.label}, ${name}`));
    },
    derivation: {
      paths: [path, ...paths.slice(1)],
      isStale: (doc) =>
        doc.isNew
          ? dataOf(doc)[path] == null || numbering.isOfAnotherParent(doc, dataOf(doc))
          : parents.paths.some((parentPath) => doc.isModified(parentPath)),
      nextValue: (doc, row, before) => foresee(numbering, doc, row, before),
    },
    stage: 'number',
    sideCollection: () => COUNTERS,
    async rewrite({ kind, document }, _, existing) {
      const row = kind === 'replaceOne' && document?.[path] == null ? await existing() : null;
      for (const kept of paths)
        if (document && row?.[kept] !== undefined) document[kept] = row[kept];
    },
    execute: (execution, call) =>
      runMoves(execution, call.model, parents, (part, move) =>
        move ? numbering.renumber(part, call, move) : numbering.number(part, call),
      ),
  };
  addInterceptor(schema, interceptor);
  schema.method({ nextSequence, parseSequence, nextVersion });
  schema.static({ resetSequence });
}

async function nextSequence(this: Document, fieldName?: string): Promise<unknown> {
  const numbering = numberingOf(schemaOf(this), fieldName);
  if (!modelOf(this)) throw badInput('', 'Only a top-level document has a sequence.');
  const missing = numbering.parents.paths.find((path) => !this.isSelected(path));
  if (missing) throw badInput(missing, `To take a number, select ${missing} too.`);
  return takeNext(numbering, this, toStoredRow(this));
}

async function takeNext(numbering: Numbering, doc: Document, row: Data): Promise<unknown> {
  const values = await numbering.takeFor(doc, row, callOn(modelOf(doc) as AnyModel));
  for (const [path, value] of Object.entries(values)) doc.$set(path, value);
  return values[numbering.path];
}

/** The value that a document will have once it is saved. Nobody can tell the next number without taking it. */
async function foresee(
  numbering: Numbering,
  doc: Document,
  row: Data,
  before: Data | undefined,
): Promise<unknown> {
  const { path, parents } = numbering;
  if (before && !parents.differ(before, row)) return row[path];
  const isSetByHand = row[path] != null && row[path] !== before?.[path];
  if (isSetByHand && !numbering.isOfAnotherParent(doc, row)) return row[path];
  if (!before) return takeNext(numbering, doc, row);
  // It is not set on the document, since a hook may yet move the row back.
  const call = callOn(modelOf(doc) as AnyModel);
  return (numbering.takenFor(doc, row) ?? (await numbering.takeFor(doc, row, call)))[path];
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
  options: Parameters<SequenceModel['resetSequence']>[0] = {},
): Promise<void> {
  assertPluginOptions('resetSequence', options, {
    fieldName: topLevelPath,
    next: is.given,
    scope: is.object,
  });
  const next = options.next === undefined ? undefined : countOf(options.next, 'next');
  const tenant = tenantOfCall(callOn(this));
  const { settings, parents } = numberingOf(this.schema, options.fieldName);
  const parent = options.scope && parents.entriesOf(parents.parse(this.schema, options.scope));
  const counter = new Counter(this, settings, tenant, parent ?? []);
  const isOneTenant = tenant !== undefined || !partitionOf(this);
  if (isOneTenant && (parent ?? !parents.isScoped)) return counter.reset(next);
  if (next === undefined) return counter.resetAll();
  throw badInput(
    'next',
    isOneTenant
      ? `next is for one parent. Give scope: { ${parents.paths.join(', ')} }.`
      : 'next is for one tenant. Use byTenant(id).',
  );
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
