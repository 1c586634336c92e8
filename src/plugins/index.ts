export { uniqueErrors } from './uniqueErrors/uniqueErrors';

export type { UniqueErrorsOptions } from './uniqueErrors/uniqueErrors';
