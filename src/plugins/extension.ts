import type { IndexDefinition, IndexOptions } from 'mongoose';
import type { AnyModel, AnySchema } from '../fields/FieldMap';

export type Index = [IndexDefinition, IndexOptions];

/** Changes the indexes that a schema's models build, those that are declared later too. */
export function rewriteIndexes(
  schema: AnySchema,
  rewrite: (index: Index, schema: AnySchema) => Index,
): void {
  const rewritten = new WeakSet<AnySchema>();
  const install = (own: AnySchema) => {
    if (rewritten.has(own)) return;
    rewritten.add(own);
    const indexes: () => Index[] = own.indexes.bind(own);
    own.indexes = () => indexes().map((index) => rewrite(index, own));
  };
  install(schema);
  // A clone has none of our changes, but tells us of its models.
  schema.on('init', (model: AnyModel) => {
    install(model.schema);
  });
}
