import { execute, parse, validate } from 'graphql';

/** A value as a client would receive it. */
export const wire = (value) => JSON.parse(JSON.stringify(value));

const documents = new Map();

/** Parses each text once, as a server does, so that every test meets warm caches. */
export async function run(schema, source, contextValue = {}, variableValues = undefined) {
  if (!documents.has(source)) documents.set(source, parse(source));
  const document = documents.get(source);
  const errors = validate(schema, document);
  return wire(
    errors.length > 0
      ? { errors }
      : await execute({ schema, document, contextValue, variableValues }),
  );
}

/** The data of a request that must succeed. */
export async function query(schema, source, contextValue = {}, variableValues = undefined) {
  const { data, errors } = await run(schema, source, contextValue, variableValues);
  expect(errors).toBeUndefined();
  return data;
}

/** The one error of a request that must fail, with its extensions spread. */
export async function failure(schema, source, contextValue = {}, variableValues = undefined) {
  const { errors } = await run(schema, source, contextValue, variableValues);
  expect(errors).toHaveLength(1);
  return { message: errors[0].message, ...errors[0].extensions };
}

/** Each field of a type with its type in SDL. */
export function fieldsOf(schema, typeName) {
  const fields = Object.values(schema.getType(typeName).getFields());
  return Object.fromEntries(fields.map(({ name, type }) => [name, String(type)]));
}
