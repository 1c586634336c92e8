/* eslint-disable @typescript-eslint/no-unused-vars, @typescript-eslint/no-empty-object-type --
   a merged declaration must repeat Mongoose's type parameters, and adds only by extending */
import type { FieldOptions, GraphQLFieldOptions } from '../fields/options';
import type { FromDTOOptions, JSONInput } from './fromDTO';
import type { DTO, ToDTOOptions } from './toDTO';

/** At least one of our options, so that other calls keep Mongoose's own result types. */
type ToJSONOptions = {
  [K in keyof ToDTOOptions]-?: ToDTOOptions & { [P in K]: ToDTOOptions[P] };
}[keyof ToDTOOptions];

/** On a path, an option such as `description` may be another library's, and of any type. */
type PathOptions = Omit<FieldOptions, keyof GraphQLFieldOptions> & {
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- as Mongoose types any unknown option
  [K in keyof GraphQLFieldOptions]: any;
};

// Type parameters that have a default are left out where we can, since they differ between Mongoose's versions.
declare module 'mongoose' {
  interface SchemaTypeOptions<T> extends PathOptions {}

  interface VirtualTypeOptions extends PathOptions {}

  interface ToObjectOptions extends ToDTOOptions {}

  interface Document {
    toJSON(options: ToJSONOptions & ToObjectOptions): DTO;
    /** Patches this document from its public shape, and returns it. It saves nothing. */
    assignJSON(json: JSONInput, options?: FromDTOOptions): this;
  }

  interface Model<TRawDocType, TQueryHelpers, TInstanceMethods, TVirtuals, THydratedDocumentType> {
    /** A new document from its public shape. It saves nothing. */
    fromJSON(json: JSONInput, options?: FromDTOOptions): THydratedDocumentType;
    /** The stored paths that a role's `readFilter` allows, as a projection. */
    getReadFilterKeys(role?: string): Record<string, 1>;
  }
}
