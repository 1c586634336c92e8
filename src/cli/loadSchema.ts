import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { isSchema, type GraphQLSchema } from 'graphql';
import { createJiti } from 'jiti';
import { isObject, type Data } from '../policy/values';

/** The module's export `schema`, else its default export, else its only schema. It may be a promise. */
export async function loadSchema(module: string): Promise<GraphQLSchema> {
  const path = resolve(module);
  if (!existsSync(path)) throw new Error(`${module} does not exist.`);
  let exported: unknown;
  // What the module logs must not end up in a saved report.
  const { log, info } = console;
  Object.assign(console, { log: console.error, info: console.error });
  try {
    exported = await createJiti(path, { fsCache: false }).import(path);
  } catch (error) {
    throw new Error(`${module} could not be loaded: ${(error as Error).message}`, { cause: error });
  } finally {
    Object.assign(console, { log, info });
  }

  const named: Data = isObject(exported) ? exported : {};
  for (const candidate of [named.schema, named.default, exported]) {
    const value: unknown = await candidate;
    if (isSchema(value)) return value;
  }
  const [only, other] = Object.values(named).filter(isSchema);
  if (only && !other) return only;
  throw new Error(
    `${module} exports ${only ? 'several GraphQL schemas' : 'no GraphQL schema'}. Export one as "schema".`,
  );
}
