export { dtoApolloPlugin } from './dtoApolloPlugin';

export type { Denial, DtoApolloPluginOptions } from './dtoApolloPlugin';
