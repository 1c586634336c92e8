// The entry for `import`. Apollo declares its types once for `require` and once for `import`, and
// TypeScript refuses to mix the two. So this gives the same plugin under the second set of types.
import type { ApolloServerPlugin } from '@apollo/server';
import entry, { type DtoApolloPluginOptions } from './index.js';

/** Validates and introspects each request against the schema of its viewer's level. */
export const dtoApolloPlugin = entry.dtoApolloPlugin as unknown as (
  options?: DtoApolloPluginOptions,
) => ApolloServerPlugin;

export type { Denial, DtoApolloPluginOptions } from './index.js';
export default { dtoApolloPlugin };
