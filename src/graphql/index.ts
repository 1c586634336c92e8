export { buildDtoSchema } from './buildDtoSchema';
export { composeDto } from './composeDto';
export { applyDtoLevel } from './directive/applyDtoLevel';
export { schemaForLevel } from './levelViews/schemaForLevel';
export { dtoLevelTypeDefs } from './directive/typeDefs';

export type { GivenLimits as Limits } from '../store/limits';
export type { BuildDtoSchemaOptions, DtoResolvers } from './buildDtoSchema';
export type { ModelEntry } from './modelEntries';
export type { ComposeDtoOptions, DtoTypeComposer } from './composeDto';
export type { ApplyDtoLevelOptions } from './directive/applyDtoLevel';
