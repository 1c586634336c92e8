import type { Query } from 'mongoose';
import { copyOptionsOf } from '../../fields/extensions/copyOptions';
import { addExtension, extensionsOf } from '../../fields/extensions/Extension';
import {
  fieldsWithin,
  mapsWithin,
  subdocumentsOf,
  variantsOf,
  type AnyModel,
  type AnySchema,
  type Copy,
  type FieldMap,
} from '../../fields/FieldMap';
import { hasPlugin } from '../../fields/mongoose/pluginCalls';
import { is, type OptionCheck } from '../../policy/checkOptions';
import { assertNoProblems, type Report } from '../../policy/errors';
import type { Data } from '../../policy/values';
import { addInterceptor, hasInterceptor } from '../intercept/addInterceptor';
import { partitionOf } from '../intercept/calls';
import { assertPluginOptions, ensureIndex, ensurePath } from '../options';
import { nextCopy, writeWithCopies } from './holders';
import { populateRefs, type DenormalizeOptions, type PopulateRefsOptions } from './populateRefs';
import { tieToSources, watchSources } from './sources';

/** What the plugin adds to a query. */
export interface DenormalizeQueryHelpers {
  denormalize(options?: PopulateRefsOptions): this;
}

const NAME = 'denormalize';

/** Keeps a copy of chosen fields beside each ref that has the option `denormalize`. */
export function denormalize(schema: AnySchema, options: DenormalizeOptions = {}): void {
  const names: OptionCheck = {
    expected: 'a name or a list of names',
    accepts: (value) => is.text.accepts(value) || is.names.accepts(value),
  };
  assertPluginOptions(NAME, options, { defaults: names, exclude: names });
  const isFirst = !hasInterceptor(schema, NAME);
  if (isFirst) {
    addInterceptor(schema, {
      name: NAME,
      stage: 'copy',
      execute: writeWithCopies,
      extend: addCopies,
      check,
      prepare(model) {
        tieToSources(model);
        watchSources(model.db);
      },
    });
  }
  // The plugin may be applied again for a path added since. Without options, that keeps the earlier
  // ones.
  if (isFirst || 'defaults' in options || 'exclude' in options) {
    (schema.query as Data).denormalize = function (
      this: Query<unknown, unknown>,
      given: PopulateRefsOptions = {},
    ) {
      return populateRefs(this, options, given);
    };
  }

  addCopies(schema);
}

function addCopies(schema: AnySchema): void {
  const problems: string[] = [];
  for (const copy of copyOptionsOf(
    schema,
    (path) => (problem) => problems.push(`${path}: ${problem}`),
  )) {
    const { ref, to } = copy;
    const taken = extensionsOf(schema).find((added) => added.copy?.to === to)?.copy;
    if (taken?.ref === ref) continue;
    if (
      taken ??
      (schema.pathType(to) !== 'adhocOrUndefined' && schema.path(to)?.instance !== 'Mixed')
    ) {
      problems.push(
        `${ref}: denormalize: the path ${to} is taken. Give another as to. To name the copy or give it a rule, declare it as Mixed.`,
      );
      continue;
    }
    ensurePath(schema, to, 'Mixed');
    // A change of a source looks its copies up by the ref.
    ensureIndex(schema, ref);
    addExtension(schema, {
      name: `${NAME} ${to}`,
      copy: { ref, to },
      keptPaths: [to],
      readRulesFrom: { [to]: ref },
      derivation: {
        paths: [to],
        isStale: (doc) => doc.isNew || doc.isModified([ref]),
        nextValue: (doc, row, before) => nextCopy(to, doc, row, before),
      },
    });
  }
  assertNoProblems(problems);
}

function check(top: FieldMap, reportAt: (where: string) => Report): void {
  const variants = variantsOf(top);
  const copied = new Set(
    variants.flatMap(({ fields }) =>
      fields.flatMap(({ copy, type }) =>
        copy ? subdocumentsOf(type).flatMap((inner) => [...mapsWithin(inner)]) : [],
      ),
    ),
  );
  for (const map of [...mapsWithin(top)].filter((inner) => !copied.has(inner))) {
    const at = (path: string) => reportAt(`${map.label}.${path}`);
    for (const copy of copyOptionsOf(map.schema, at)) {
      const made = extensionsOf(map.schema).some(
        (added) => added.copy?.ref === copy.ref && added.copy.to === copy.to,
      );
      if (!variants.includes(map))
        at(copy.ref)(
          'denormalize: only a ref of the model itself can have a copy, and not one in a subdocument.',
        );
      else if (!made)
        at(copy.ref)(
          'denormalize: the plugin has not seen this option. Apply it to the schema that declares the path, after the path.',
        );
    }
    for (const { copy } of map.fields) {
      const problem = copy && objectionTo(copy, top);
      if (problem) at(copy.ref.storedPath)(`denormalize: ${problem}`);
    }
  }
}

function objectionTo({ source, parts }: Copy, holder: FieldMap): string | undefined {
  if (partitionOf(source.model as AnyModel) && !partitionOf(holder.model as AnyModel))
    return `${source.label} has tenants and ${holder.label} has none, so every tenant would see the copy.`;
  if (hasPlugin(holder.schema)) {
    const hides =
      variantsOf(source).some((variant) => variant.transform && !variant.allowTransform) &&
      !holder.allowTransform;
    return hides
      ? `${source.label} has a toJSON transform, which a copy does not run, so what it removes would show. Give those paths rules, then set the plugin option allowTransform: true.`
      : undefined;
  }
  const isGuarded = parts.some(
    ({ field }) =>
      !field.isUnlisted &&
      fieldsWithin(field).some(({ read, storedPath }) => read.length > 0 && storedPath !== '__v'),
  );
  return isGuarded
    ? `the copy has rules of ${source.label}, which toJSON obeys only if ${holder.label} has the dto plugin too.`
    : undefined;
}
