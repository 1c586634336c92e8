import { DefinitionError } from '../../policy/errors';
import type { AnyModel, AnySchema } from '../FieldMap';
import { baseSchemaOf } from '../mongoose/internals/schemas';
import { hasPlugin } from '../mongoose/pluginCalls';
import { extensionsOf } from './Extension';

const pluginNamesOf = (schema: AnySchema) => [
  ...(hasPlugin(schema) ? ['dto'] : []),
  ...extensionsOf(schema).map(({ name }) => name),
];

/** A subtype that is made with `mergeHooks: false` shares its base's rows, but gets none of its plugins. */
export function assertInheritsPlugins({ modelName, schema }: AnyModel): void {
  const base = baseSchemaOf(schema);
  if (!base) return;
  const present = pluginNamesOf(schema);
  const missing = pluginNamesOf(base).filter((name) => !present.includes(name));
  if (missing.length === 0) return;
  throw new DefinitionError([
    `${modelName}: this subtype lacks plugins that its base has: ${missing.join(', ')}. ` +
      'Make it with mergeHooks: true (in Typegoose, enableMergeHooks: true), or apply them to it too.',
  ]);
}
