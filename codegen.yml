# Typed documents for the example's two clients. `npm run codegen` first prints each level's schema.
config:
  useTypeImports: true
  scalars: { MongoID: string, Date: string, BSONDecimal: string }
generates:
  examples/apollo/client/generated/user/:
    schema: examples/apollo/client/user.graphql
    documents: examples/apollo/client/directory.graphql
    preset: client
    presetConfig: { fragmentMasking: false }
  examples/apollo/client/generated/admin/:
    schema: examples/apollo/client/admin.graphql
    documents: examples/apollo/client/{directory,payroll}.graphql
    preset: client
    presetConfig: { fragmentMasking: false }
