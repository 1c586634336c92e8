// Reads the stages of a pipeline as the server will, whatever objects they were written with.
import { types } from 'node:util';
import { isList, isObject, type Data } from '../../policy/values';
import { unwrapped } from './bsonOptions';

/** By stage, the key that names the other collection. */
const COLLECTION_KEYS = new Map([
  ['$lookup', 'from'],
  ['$graphLookup', 'from'],
  ['$unionWith', 'coll'],
  ['$merge', 'into'],
  ['$out', 'coll'],
]);

export const FUSION_STAGES = ['$rankFusion', '$scoreFusion'];

interface Stage {
  readonly name: string;
  /** What follows the name. */
  readonly given: unknown;
  /** `given` where that is an object, else an empty one. */
  readonly spec: Data;
  /** The other collection that it reads or writes, and the key of `spec` for that. */
  readonly join?: { readonly key: string; readonly collection: string; readonly database?: string };
}

export function parseStage(stage: unknown): Stage {
  const [[name, given] = ['']] = Object.entries(fieldsOf(stage));
  const spec = fieldsOf(given);
  const key = COLLECTION_KEYS.get(name);
  if (!key) return { name, given, spec };
  const target = typeof given === 'string' ? given : spec[key];
  const { coll: collection = target, db: database = spec.db } = fieldsOf(target);
  if (typeof collection !== 'string') return { name, given, spec };
  const join = { key, collection, ...(typeof database === 'string' && { database }) };
  return { name, given, spec, join };
}

/** The driver sends a Map, an instance of a class and the result of `toBSON` as plain objects too. */
export function fieldsOf(given: unknown): Data {
  const value = unwrapped(given);
  if (types.isMap(value)) return Object.fromEntries(value) as Data;
  return isObject(value) ? { ...value } : {};
}

export function stagesOf(pipeline: unknown): readonly Data[] {
  return isList(pipeline) ? (pipeline as Data[]) : [];
}

/** Converts each pipeline of a `$facet`, or of the `input.pipelines` of a fusion stage. */
export function mapPipelines(
  pipelines: unknown,
  convert: (stages: readonly Data[]) => Data[],
): Data {
  return Object.fromEntries(
    Object.entries(fieldsOf(pipelines)).map(([key, stages]) => [key, convert(stagesOf(stages))]),
  );
}

/** The same for a whole `$rankFusion` or `$scoreFusion`. */
export function mapFusionInputs(spec: Data, convert: (stages: readonly Data[]) => Data[]): Data {
  const input = fieldsOf(spec.input);
  return { ...spec, input: { ...input, pipelines: mapPipelines(input.pipelines, convert) } };
}

/** The collections that a pipeline names, at any depth. */
export function joinedCollections(pipeline: unknown): string[] {
  return stagesOf(pipeline).flatMap((stage) => {
    const { name, spec, join } = parseStage(stage);
    const named = name === '$facet' ? spec : fieldsOf(fieldsOf(spec.input).pipelines);
    const inner = [spec.pipeline, ...Object.values(named)].flatMap(joinedCollections);
    return join ? [join.collection, ...inner] : inner;
  });
}
