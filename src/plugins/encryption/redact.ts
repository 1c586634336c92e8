// Mongoose's errors quote the values that they are about, and errors end up in logs.
import type { Error as MongooseError } from 'mongoose';
import { fieldsWithin, holdsEncrypted, mapsWithin, type FieldMap } from '../../fields/FieldMap';
import { messageTemplateOf } from '../../fields/mongoose/internals/pathSettings';
import { pathOfSchema, pathsOfSchema, typesWithin } from '../../fields/mongoose/schemaTypes';
import { isList, isObject, type Data } from '../../policy/values';
import { isValidationError } from '../../store/write/validation';
import { secretsAt, type SecretTree } from './SecretTree';

const HIDDEN = '[encrypted]';

/** Takes the values of encrypted fields out of an error, in place. */
export function redact(error: unknown, tree: SecretTree, map: FieldMap): void {
  if (!isObject(error)) return;
  if (isValidationError(error)) {
    for (const [path, inner] of Object.entries(error.errors)) {
      const innerTree = secretsAt(tree, path)?.tree;
      if (!isValidationError(inner)) redactAt(path, inner, tree, map);
      else if (innerTree) redact(inner, innerTree, map);
    }
    restate(error);
  } else if (error.name === 'DocumentNotFoundError') {
    rewrite(error, `No document found on model "${map.label}"`, {
      filter: undefined,
      query: undefined,
    });
  } else if (/^(Cast|ObjectExpected|ObjectParameter)Error$/.test(String(error.name))) {
    if (typeof error.path !== 'string' || error.path.startsWith('$') || isNamed(error.path, map))
      hideValue(error, typeof error.path === 'string' ? error.path : '', tree, map);
  }

  // These hold whole documents. They stay for code, and a logger no longer prints them.
  for (const key of ['insertedDocs', 'results', 'rawResult', 'documents', 'mongoose'])
    if (key in error) Object.defineProperty(error, key, { enumerable: false });
  const { validationErrors } = { ...error, ...(error.mongoose as Data) };
  if (!isList(validationErrors)) return;
  for (const inner of validationErrors) redact(inner, tree, map);
  if (error.name === 'MongooseBulkWriteError')
    rewrite(
      error,
      `${String(error.message).split(': ')[0]}: ${validationErrors.map((inner) => (inner as Error).message).join(', ')}`,
    );
}

/** For the error of one path of a document. */
export function redactAt(path: string, error: unknown, tree: SecretTree, map: FieldMap): void {
  if (
    !isObject(error) ||
    !/^(Validator|Cast|ObjectExpected|ObjectParameter)Error$/.test(String(error.name))
  )
    return;
  if (secretsAt(tree, path) ?? (error.name === 'CastError' && isNamed(String(error.path), map)))
    hideValue(error, path, tree, map);
}

export function hideCastValue(error: unknown, path = (error as Data).path): unknown {
  if (!isObject(error)) return error;
  const kind = typeof error.kind === 'string' ? ` to ${error.kind}` : '';
  Reflect.deleteProperty(error, 'cause');
  rewrite(error, `Cast${kind} failed for value ${HIDDEN} at path "${String(path)}"`, {
    value: HIDDEN,
    stringValue: HIDDEN,
    reason: undefined,
  });
  return error;
}

/** A validation error's message repeats those of its paths, so it is made again from them. */
function restate(error: MongooseError.ValidationError): void {
  const parts = Object.entries(error.errors)
    .filter(([, inner]) => (inner as unknown) !== error)
    .map(([path, inner]) => `${path}: ${inner.message}`);
  rewrite(error as unknown as Data, `${error.message.split(': ')[0]}: ${parts.join(', ')}`);
}

/** A cast error inside a subdocument may have only the last part of its path. */
function isNamed(path: string, map: FieldMap): boolean {
  const fields = [...mapsWithin(map)].flatMap((inner) => inner.fields.filter(holdsEncrypted));
  const names = fields
    .flatMap((field) => (field.encrypted ? fieldsWithin(field) : [field]))
    .flatMap(({ segments }) => segments);
  return path.split('.').some((segment) => names.includes(segment));
}

function hideValue(error: Data, path: string, tree: SecretTree, map: FieldMap): void {
  if (error.value === HIDDEN) return;
  const hidden = { value: HIDDEN, reason: undefined };
  if (error.name !== 'ValidatorError') return void hideCastValue(error, path);
  const given = (error.properties ?? {}) as Data;
  const properties: Data = { ...given, ...hidden, ...('length' in given && { length: HIDDEN }) };
  const secret = secretsAt(tree, path)?.tree;
  const secretType =
    secret?.kind === 'secret' && pathOfSchema(secret.map.schema, secret.field.storedPath);
  const all = [...mapsWithin(map)].flatMap(({ schema }) =>
    pathsOfSchema(schema).map(([, type]) => type),
  );
  const template =
    given.validator && !given.reason
      ? messageTemplateOf(
          [...(secretType ? [secretType] : []), ...all].flatMap(typesWithin),
          given.validator,
        )
      : undefined;
  // With no template, a validator or a hook wrote the message. It stays unless it holds the value.
  const text = String(error.message);
  const isHarmless = !isObject(error.value) && !text.includes(String(error.value));
  const message =
    format(template, properties) ?? (isHarmless ? text : `Path \`${path}\` is not valid.`);
  rewrite(error, message, hidden);
  error.properties = { ...properties, message };
}

function format(template: unknown, properties: Data): string | undefined {
  if (typeof template === 'string')
    return template.replace(/\{([A-Z]+)\}/g, (token, name: string) => {
      const key = Object.keys(properties).find((property) => property.toUpperCase() === name);
      return key ? String(properties[key]) : token;
    });
  try {
    return typeof template === 'function'
      ? String(Reflect.apply(template, undefined, [properties]))
      : undefined;
  } catch {
    // It wanted the real value, or the document.
    return undefined;
  }
}

function rewrite(error: Data, message: string, more: Data = {}): void {
  const frames = String(error.stack)
    .split('\n')
    .filter((line) => /^\s+at .*[:(]/.test(line));
  Object.assign(error, more);
  for (const [key, value] of Object.entries({
    message,
    stack: [`${String(error.name)}: ${message}`, ...frames].join('\n'),
  }))
    Object.defineProperty(error, key, { value, writable: true, configurable: true });
}
