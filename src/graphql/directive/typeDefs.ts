/** The SDL that declares `@dtoLevel`. Put it beside your own type definitions. */
export const dtoLevelTypeDefs = `"""
true, false, a level, a comparison such as ">= ADMIN", a condition's name, a list of which any may match, or { all: [...] }.
"""
scalar DtoRule

"""
Allows its subject only to viewers for whom show matches and hide does not.
"""
directive @dtoLevel(show: DtoRule, hide: DtoRule) repeatable on OBJECT | INTERFACE | FIELD_DEFINITION | ARGUMENT_DEFINITION | INPUT_FIELD_DEFINITION | ENUM_VALUE
`;
