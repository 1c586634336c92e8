/* eslint-disable @typescript-eslint/no-unused-vars, @typescript-eslint/no-empty-object-type --
   a merged declaration must repeat Mongoose's type parameters, and adds only by extending */
import type { FieldOptions } from '../fields/options';
import type { DTO, ToDTOOptions } from './toDTO';

/** At least one of our options, so that other calls keep Mongoose's own result types. */
type ToJSONOptions = {
  [K in keyof ToDTOOptions]-?: ToDTOOptions & { [P in K]: ToDTOOptions[P] };
}[keyof ToDTOOptions];

declare module 'mongoose' {
  interface SchemaTypeOptions<T, EnforcedDocType, THydratedDocumentType> extends FieldOptions {}

  interface VirtualTypeOptions<HydratedDocType, DocType> extends FieldOptions {}

  interface ToObjectOptions<RawDocType, THydratedDocumentType> extends ToDTOOptions {}

  interface Document {
    toJSON(options: ToJSONOptions & ToObjectOptions): DTO;
  }
}
