import { mapsWithin, type AnyModel } from '../../fields/FieldMap';
import { fieldMapOf } from '../../fields/fieldMapOf';
import { isPlainObject, type Data } from '../../policy/values';
import { unsupported } from '../intercept/calls';
import { claimsOn } from '../intercept/joinTarget';
import { mapFusionInputs, parseStage, stagesOf } from '../intercept/stages';
import { refusal } from './errors';
import { assertNoSecretsIn, listOf, treeOfAccumulator, treeOfExpression } from './expressions';
import { assertSortable, encodeFilter } from './filters';
import { assertNotImporting } from './imports';
import { flatten, isFlag } from './projections';
import { elementOf, secretsAt, membersOf, objectOf, type SecretTree } from './SecretTree';
import { treeOf } from './treeOf';

interface Encoded<T> {
  readonly value: T;
  /** Where the rows that come out of the stage or pipeline hold encrypted values. */
  readonly tree: SecretTree | undefined;
}

/** Follows the encrypted values through an aggregation, so that filters and results find them. */
export class PipelineEncoder {
  constructor(private readonly model: AnyModel) {}

  pipeline(stages: unknown, input: SecretTree | undefined): Encoded<Data[]> {
    let tree = input;
    const value = stagesOf(stages).map((stage) => {
      const { name, given, spec, join } = parseStage(stage);
      const encoded = this.stage(name, join && typeof given !== 'string' ? spec : given, tree);
      tree = encoded.tree;
      return { ...stage, [name]: encoded.value };
    });
    return { value, tree };
  }

  private stage(name: string, given: unknown, row: SecretTree | undefined): Encoded<unknown> {
    const spec = isPlainObject(given) ? given : {};
    const giving = (tree: SecretTree | undefined) => ({ value: given, tree });
    switch (name) {
      case '$match':
        return { value: encodeFilter(given, row), tree: row };
      case '$geoNear':
      case '$vectorSearch': {
        const key = name === '$geoNear' ? 'query' : 'filter';
        const encoded = !!spec[key] && { [key]: encodeFilter(spec[key], row) };
        return { value: { ...spec, ...encoded }, tree: row };
      }
      case '$rankFusion':
      case '$scoreFusion':
        return {
          value: mapFusionInputs(spec, (input) => this.pipeline(input, row).value),
          tree: row,
        };
      case '$sort':
        assertSortable(given, row);
        return giving(row);
      case '$unwind': {
        const path = String(isPlainObject(given) ? given.path : given);
        const list = treeOfExpression(path, row) && secretsAt(row, path.slice(1))?.tree;
        if (list?.kind === 'secret') throw refusal(name, path.slice(1));
        return giving(list ? withTreeAt(row, path.slice(1), elementOf(list)) : row);
      }
      case '$unset':
        for (const path of [given].flat()) assertWhole(name, String(path), row);
        return giving(row);
      case '$project':
      case '$addFields':
      case '$set':
        return giving(
          Object.entries(flatten(spec)).reduce((tree, [path, value]) => {
            assertWhole(name, path, row);
            if (name === '$project' && value) assertNotImporting(name, secretsAt(row, path)?.tree);
            return name === '$project' && isFlag(value)
              ? tree
              : withTreeAt(tree, path, treeOfExpression(value, row));
          }, row),
        );
      case '$group':
        assertNoSecretsIn(spec._id, row, name);
        return giving(
          objectOf(
            Object.entries(spec).map(([key, accumulator]) => [
              key,
              treeOfAccumulator(accumulator, row),
            ]),
          ),
        );
      case '$replaceRoot':
      case '$replaceWith': {
        const tree = treeOfExpression(name === '$replaceRoot' ? spec.newRoot : given, row);
        if (tree && elementOf(tree).kind === 'secret') throw refusal(name, 'the new root');
        return giving(tree && elementOf(tree));
      }
      case '$facet': {
        const facets = Object.entries(spec).map(
          ([key, stages]) => [key, this.pipeline(stages, row)] as const,
        );
        return {
          value: Object.fromEntries(facets.map(([key, { value }]) => [key, value])),
          tree: objectOf(facets.map(([key, { tree }]) => [key, listOf(tree)])),
        };
      }
      case '$lookup':
      case '$graphLookup':
        return this.join(name, spec, row);
      case '$unionWith':
        return this.union(given, row);
      case '$count':
        return giving(undefined);
      default:
        assertNoSecretsIn(given, row, name);

        return giving(row);
    }
  }

  private join(name: string, spec: Data, row: SecretTree | undefined): Encoded<Data> {
    const target = this.rowsOf(spec.from);
    assertNoSecretsIn([spec.let, spec.startWith], row, name);
    const keys = [
      [spec.localField, row],
      [spec.foreignField, target],
      [spec.connectFromField, target],
      [spec.connectToField, target],
    ] as const;
    for (const [path, tree] of keys)
      if (typeof path === 'string' && secretsAt(tree, path))
        throw refusal('A join', path, 'Use populate.');
    const inner = this.pipeline(spec.pipeline, target);
    const value = {
      ...spec,
      ...(!!spec.pipeline && { pipeline: inner.value }),
      ...(!!spec.restrictSearchWithMatch && {
        restrictSearchWithMatch: encodeFilter(spec.restrictSearchWithMatch, target),
      }),
    };
    return { value, tree: withTreeAt(row, String(spec.as), listOf(inner.tree)) };
  }

  /** A path that both sides encrypt must be the same secret, or nobody could tell how to open a row. */
  private union(given: unknown, row: SecretTree | undefined): Encoded<unknown> {
    const spec = isPlainObject(given) ? given : { coll: given };
    const inner = this.pipeline(spec.pipeline, this.rowsOf(spec.coll));
    const others = membersOf(inner.tree);
    const clash = [...membersOf(row)].find(
      ([key, member]) => (others.get(key) ?? member) !== member,
    );
    if (clash) throw refusal('$unionWith', clash[0]);
    return {
      value: spec.pipeline ? { ...spec, pipeline: inner.value } : given,
      tree: objectOf([...membersOf(row), ...others]),
    };
  }

  private rowsOf(collection: unknown): SecretTree | undefined {
    if (typeof collection !== 'string') return undefined;
    const models = claimsOn(this.model, collection)
      .filter(({ model, tenantPath }) => tenantPath === undefined && treeOf(model))
      .map(({ model }) => model);
    const [first] = models;
    if (!first) return undefined;
    // The caller's own model knows how it wrote its rows, whatever others share the collection.
    if (models.includes(this.model)) return treeOf(this.model);
    const differing = models.find((model) => encryptedPathsOf(model) !== encryptedPathsOf(first));
    if (!differing) return treeOf(first);
    throw unsupported(
      `A join into ${collection} is refused, because ${first.modelName} and ${differing.modelName} encrypt different fields of it.`,
    );
  }
}

/** A text that is equal for two models if they encrypt the same paths in the same way. */
function encryptedPathsOf(model: AnyModel): string {
  const paths = [...mapsWithin(fieldMapOf(model))].flatMap(({ fields }) =>
    fields.flatMap(({ storedPath, encrypted }) => (encrypted ? `${storedPath} ${encrypted}` : [])),
  );
  return [...new Set(paths)].sort().join();
}

function assertWhole(stage: string, path: string, row: SecretTree | undefined): void {
  const found = secretsAt(row, path);
  if (found?.rest.length)
    throw refusal(`${stage} of a part`, found.path, 'The value is encrypted whole.');
}

function withTreeAt(
  tree: SecretTree | undefined,
  path: string,
  inner: SecretTree | undefined,
): SecretTree | undefined {
  if (tree?.kind === 'list') return listOf(withTreeAt(tree.element, path, inner));
  if (tree?.kind === 'map') {
    if (inner || secretsAt(tree, path)) throw refusal('Setting a key of a map', path);
    return tree;
  }
  const [key = '', ...rest] = path.split('.');
  const members = new Map<string, SecretTree | undefined>(membersOf(tree));
  return objectOf(
    members.set(key, rest.length > 0 ? withTreeAt(members.get(key), rest.join('.'), inner) : inner),
  );
}
