import { quote, type Report } from '../../policy/errors';
import { closedGate, joinGuards, parseGate, type Guard } from '../../policy/guard';
import { memoize } from '../../policy/memoize';
import { parseRule, type ParsedRule } from '../../policy/parseRule';
import { isPlainObject } from '../../policy/values';
import {
  innermost,
  isUnder,
  subdocumentsOf,
  type AnySchema,
  type Authored,
  type ValueType,
  type WriteRules,
} from '../FieldMap';
import { findNamed, namesOf } from '../findNamed';
import { optionsOf } from '../mongoose/internals/schemas';
import { isEncryptionMarker, isKeptByNeighbour } from '../mongoose/neighbours';
import { hasPath, holdsSubdocuments, pathOfSchema, pathsOfSchema } from '../mongoose/schemaTypes';
import { ancestorsOf, isWithin } from '../paths';
import type { Compilation, Declaration, PathDraft, SchemaLayer } from './Compilation';
import { isOpened } from './defaultShow';
import { declare, hasShow } from './pathDrafts';
import { grant, profileRules } from './profiles';

/** Notes on each draft which listed names mean it, and which lead into its subdocuments. */
export function matchListedNames(
  compilation: Compilation,
  drafts: PathDraft[],
  layers: readonly SchemaLayer[],
): void {
  const fields = drafts.filter((draft) => draft.kind !== 'nested');
  const nested = drafts.filter((draft) => draft.kind === 'nested');
  layers.forEach((layer, index) => {
    for (const { listed, name } of layer.names) {
      if (listed.option === 'fields') continue;
      const found = findNamed(name, fields, nested);
      const named = listed.profile
        ? grant(fields, found, index, { listed, name })
        : [...found.fields, ...found.nestedObjects];
      for (const draft of named) {
        if (listed.option === 'hide' || listed.option === 'show')
          draft.declarations[index]?.listedIn.add(listed.option);
        compilation.unmatched.delete(listed);
        if (found.ambiguous && listed.option !== 'hide') {
          draft.report(
            `plugin option ${listed.option}: ${quote(name)} names another field too. Use a name that only one has.`,
          );
        }
      }
      for (const { field, rest } of found.inside) {
        if (!listed.profile || field.declarations.some(({ type }) => holdsSubdocuments(type)))
          field.declarations[index]?.inside.push({ listed, name: rest });
      }
    }
  });
}

/** Works out the read and write rules of one schema's paths. */
export class PathRules {
  private readonly nested: PathDraft[];
  private readonly bookkeeping: unknown[];
  private readonly guards = new Map<Declaration, Guard>();
  /** One gate for each path, since gates are told apart by identity when one is lifted. */
  private readonly closed = memoize<PathDraft, Guard>(() => [closedGate()]);

  constructor(
    private readonly compilation: Compilation,
    private readonly schema: AnySchema,
    drafts: readonly PathDraft[],
    /** The discriminator key, where the schema has subtypes. */
    private readonly subtypeKey?: string,
    /** The paths that plugins keep. */
    kept: readonly string[] = [],
  ) {
    this.bookkeeping = [...bookkeepingOf(schema), ...kept];
    this.nested = drafts.filter((draft) => draft.kind === 'nested');
  }

  /** Decides who may read a path: the gates of every layer, on it and on the nested objects above it. */
  read(draft: PathDraft): Guard {
    const chain = this.chainOf(draft);
    const guards = draft.declarations.flatMap((_, layer) => {
      // The plugin's `show: 'a.b'` lifts the field rules of `a.b` and `a`, but never the plugin's `hide`.
      const liftedUpTo = chain.findLastIndex((step) => isLifted(step, layer));
      return chain.map((step, depth) => {
        const declaration = step.declarations[layer] as Declaration;
        const gates = [
          ...this.guardOf(declaration, step.report),
          ...(step === draft ? this.profileGates(draft, declaration) : []),
        ];
        if (declaration.listedIn.has('hide')) return this.closed(step);
        return depth <= liftedUpTo ? [] : gates;
      });
    });
    // Equal gates of a parent and a member stay two, so that lifting one leaves the other.
    const guard = [...new Set([...guards.flat(), ...this.shapeGuard(draft)])];
    if (draft.storedPath === this.subtypeKey) this.checkSubtypeKey(draft, guard);
    return this.isHiddenUnlessShown(draft) ? joinGuards(guard, this.closed(draft)) : guard;
  }

  /** For each layer, the rules of `defaultShow` that cover the path and all that it holds. */
  defaultRules(draft: PathDraft): (readonly ParsedRule[])[] {
    const { storedPath, declarations } = draft;
    const isExempt = isWithin(storedPath, '_id') || storedPath === this.subtypeKey;
    return declarations.map(({ layer: { defaultShow = [] } }, index) =>
      isExempt || defaultShow.length === 0 || isOpened(this.chainOf(draft), index)
        ? []
        : defaultShow,
    );
  }

  /** A closed gate if the plugin's `hide` names the path. Its other rules are ignored. */
  listedAsHidden(draft: PathDraft): Guard {
    return draft.declarations.some(({ listedIn }) => listedIn.has('hide'))
      ? this.closed(draft)
      : [];
  }

  authored(draft: PathDraft): Authored {
    const covering = this.chainOf(draft).flatMap(({ declarations }) => declarations);
    const isRuled = ({ listedIn, sources }: Declaration) =>
      listedIn.size > 0 || sources.some((source) => 'show' in source || 'hide' in source);
    const options = draft.declarations
      .toReversed()
      .flatMap(({ layer, sources }) => (layer.rulesOnly ? [] : sources));
    return {
      options,
      hasOwnReadRule: draft.declarations.some(isRuled),
      hasReadRule: covering.some(isRuled),
      hasShow: covering.some(hasShow),
      hasWriteRule:
        options.some((source) => 'write' in source) ||
        covering.some(({ sources }) => sources.some(({ write }) => write === false)),
    };
  }

  /** Decides who may write a path. `read` is its finished read guard. */
  write(draft: PathDraft, read: Guard): WriteRules {
    const chain = this.chainOf(draft);
    const rulesByStep = chain.map(({ declarations, report }) =>
      declarations.flatMap(({ sources, layer }) =>
        sources
          .filter((source) => 'write' in source)
          .map(({ write }) =>
            parseRule(write, layer.conditions, (problem) => report(`write: ${problem}`)),
          ),
      ),
    );
    const writeRules = [
      ...rulesByStep.flat(),
      ...draft.declarations.flatMap((declaration) => profileRules(declaration, 'writeFilter')),
    ];
    const isNamed = draft.declarations.some(({ granted }) =>
      granted.some(
        ({ listed, name }) => listed.option === 'writeFilter' && namesOf(draft).includes(name),
      ),
    );
    // A `write` rule on the nested object `home` lets a viewer write there without reading `home`.
    // To write `home.pin`, they must still pass the read rule of `pin` itself.
    const writeHolder = isNamed
      ? draft
      : chain[rulesByStep.findLastIndex(({ length }) => length > 0)];
    const hasOwnRule = writeHolder === draft;
    const covered = writeHolder && !hasOwnRule ? this.read(writeHolder) : [];
    const mustRead = hasOwnRule
      ? []
      : read.filter((gate) => !gate.isProfile && !covered.includes(gate));
    const path = draft.storedPath;
    const sources = draft.declarations.flatMap((declaration) => declaration.sources);
    let when: WriteRules['when'] = 'always';
    if (path === '_id' || sources.some((source) => source.immutable === true)) when = 'create';
    if (path === this.subtypeKey || this.bookkeeping.includes(path)) when = 'never';
    if (!hasOwnRule && isKeptByNeighbour(this.schema, path)) when = 'never';
    return {
      when,
      rules: writeRules,
      mustRead,
      isLocked: sources.find(({ immutable }) => typeof immutable === 'function')
        ?.immutable as WriteRules['isLocked'],
      fallback: draft.declarations.flatMap(({ layer }) => layer.write ?? []),
      automatic: path === '_id' && sources.some((source) => source.auto === true),
    };
  }

  /** Reports `hide: 'meta.x'` where `meta` is Mixed, and `show: 'card.pin'` where `card` has a rule. Neither could work. */
  checkNamesInside(draft: PathDraft, type: ValueType, guard: Guard): void {
    const inner = innermost(type);
    const isSchemaless =
      subdocumentsOf(type).length === 0 &&
      (type.kind === 'map' || (inner.kind === 'scalar' && (inner.name === 'Mixed' || inner.ref)));
    for (const { listed } of draft.declarations.flatMap(({ inside }) => inside)) {
      if (isSchemaless && listed.option === 'hide') {
        this.compilation.unmatched.delete(listed);
        draft.report(
          `plugin option hide: ${quote(listed.name)} lies inside a Mixed value, a map or a ref. Hide the whole path, or give it a schema.`,
        );
      }
      if (listed.option !== 'show' || guard.length === 0 || subdocumentsOf(type).length === 0)
        continue;
      draft.report(
        `plugin option show: ${quote(listed.name)} lies inside this guarded path. ` +
          'Move the rule onto the fields that it should cover.',
      );
    }
  }

  /** The nested objects above a path, in storage or in public, outermost first; then itself. */
  private chainOf(draft: PathDraft): PathDraft[] {
    return [...this.nested.filter((object) => isUnder(draft, object)), draft];
  }

  /** Remembered, so that every field under a nested object shares the very same gates. */
  private guardOf(declaration: Declaration, report: Report): Guard {
    let guard = this.guards.get(declaration);
    if (!guard) {
      const { sources, layer, deselected } = declaration;
      guard = joinGuards(...sources.map((source) => parseGate(source, layer.conditions, report)));
      if (deselected && !sources.some((source) => 'show' in source)) guard = [closedGate()];
      this.guards.set(declaration, guard);
    }
    return guard;
  }

  /** Every role sees `_id` and the subtype. */
  private profileGates({ kind, storedPath }: PathDraft, declaration: Declaration): Guard {
    if (kind === 'nested' || storedPath === '_id' || storedPath === this.subtypeKey) return [];
    return profileRules(declaration, 'readFilter').map((show) => ({ show, isProfile: true }));
  }

  /**
   * One layer may give `card.pin` a rule where this schema has `card` as Mixed. There is then no
   * field `pin` to carry the rule, so all of `card` is hidden.
   */
  private shapeGuard(draft: PathDraft): Guard {
    const path = draft.storedPath;
    const schemaType = pathOfSchema(this.schema, path);
    if (!schemaType || draft.declarations.length === 1) return [];
    const structured = draft.declarations.find(({ layer, type }) =>
      type
        ? holdsSubdocuments(type) && !holdsSubdocuments(schemaType)
        : layer.schema &&
          pathsOfSchema(layer.schema).some(([inner]) => ancestorsOf(inner).includes(path)),
    );
    if (structured && !structured.layer.rulesOnly) {
      draft.report(
        'the base schema has fields inside this path, so a subtype must keep its shape.',
      );
    }
    const outer = ancestorsOf(path).flatMap((parent) =>
      draft.declarations.map(({ layer }) => declare(this.compilation, layer, parent).type),
    );
    return structured || outer.some(holdsSubdocuments) ? [closedGate()] : [];
  }

  private isHiddenUnlessShown({ storedPath, declarations }: PathDraft): boolean {
    return (
      (['__v', '__t', optionsOf(this.schema).versionKey].includes(storedPath) ||
        isEncryptionMarker(this.schema, storedPath)) &&
      !declarations.some(hasShow)
    );
  }

  private checkSubtypeKey(draft: PathDraft, guard: Guard): void {
    const isOnlyListed = guard.every((gate) => this.closed(draft).includes(gate));
    if (guard.length > 0 && !(draft.storedPath === '__t' && isOnlyListed)) {
      draft.report(
        'the discriminator key cannot have a rule, because the subtype of a row is public. ' +
          'Remove the rule, or hide whole rows with access.read.',
      );
    }
  }
}

/**
 * Whether the plugin's `show` list cancels one layer's rules on this path. The list of a base cancels
 * a subtype's rules only on a path that the base does not have.
 */
function isLifted({ declarations, storedPath }: PathDraft, layerIndex: number): boolean {
  return declarations.some(({ listedIn, layer: { schema, rulesOnly } }, index) => {
    if (!listedIn.has('show') || index > layerIndex) return false;
    if (index === layerIndex) return true;
    return !hasPath(schema, storedPath) && !rulesOnly;
  });
}

/** The version key and the timestamps. */
function bookkeepingOf(schema: AnySchema): unknown[] {
  const { timestamps, versionKey } = optionsOf(schema);
  const names = (timestamps ? ['createdAt', 'updatedAt'] : []).map((name) => {
    const option = isPlainObject(timestamps) ? (timestamps[name] ?? true) : true;
    return option === true ? name : option;
  });
  return [versionKey, ...names];
}
