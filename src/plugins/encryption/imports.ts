// Reads the formats of mongoose-field-encryption and @tsmx/mongoose-encrypted-string.
import { createDecipheriv, createHash, type DecipherGCM } from 'node:crypto';
import type { SchemaType } from 'mongoose';
import { joinPath } from '../../fields/paths';
import { tryCast } from '../../fields/publicScalar';
import { DtoError } from '../../policy/errors';
import { isList, isPlainObject, type Data } from '../../policy/values';
import { unwrapped } from '../intercept/bsonOptions';
import { refusal, unreadable } from './errors';
import type { ImportName } from './options';
import type { Secret, SecretTree } from './SecretTree';
import type { SecretSlot } from './slots';

const BLOCKS = '(?:[\\da-f]{32})+';
const FIELD_ENCRYPTION = new RegExp(`^([\\da-f]{32}):(${BLOCKS})$`, 'i');
const STRING_CBC = new RegExp(`^([\\da-f]{32})\\|(${BLOCKS})$`, 'i');
const STRING_GCM = /^([\da-f]{24}|[\da-f]{32})\|([\da-f]{32})\|((?:[\da-f]{2})*)$/i;
const MARKER = /^__enc_(.+)$/;

/** One value that another package has encrypted, in hex. Only AES-256-GCM has a `tag`. */
interface Ciphertext {
  readonly option: ImportName;
  readonly key: Buffer;
  readonly iv: string;
  readonly data: string;
  readonly tag?: string;
}

type OpenCiphertext = (ciphertext: Ciphertext) => string;

/** The keys that mongoose-field-encryption keeps beside a value: a flag, and any value that is not text. */
export function markersOf(key: string): [string, string] {
  return [`__enc_${key}`, `__enc_${key}_d`];
}

/** `home.zip` gives `home.__enc_zip` and `home.__enc_zip_d`. */
export function markerPathsOf(path: string): string[] {
  const start = path.lastIndexOf('.') + 1;
  return markersOf(path.slice(start)).map((key) => path.slice(0, start) + key);
}

/** A value of mongoose-field-encryption needs its markers, which a stage or `distinct` leaves behind. */
export function assertNotImporting(what: string, tree: SecretTree | undefined): void {
  if (tree?.kind === 'secret' && tree.vault.options.imports?.fieldEncryption)
    throw refusal(what, tree.label, 'Run reencrypt, then remove imports.fieldEncryption.');
}

/**
 * The plain value of what another package has encrypted, be it the whole value or members of it,
 * such as the elements of a list. Anything else gives `undefined`.
 */
export function imported({ holder, key, secret }: SecretSlot): { value: unknown } | undefined {
  return importedAt(holder, key, secret.field.storedPath, secret, (ciphertext) => {
    const { option, tag } = ciphertext;
    if (!tag && secret.vault.distrusts(option))
      throw unreadable(secret, `imports.${option} is wrong, since it fails on most other values`);
    const text = decrypt(ciphertext);
    if (text !== undefined) return text;
    throw unreadable(secret, `imports.${option} is wrong, or the value was changed`);
  });
}

/** For each value of another package in a slot, whether the key in `imports` opens it. */
export function tryImports(slot: SecretSlot): { option: ImportName; opens: boolean }[] {
  const { holder, key, secret } = slot;
  const trials: { option: ImportName; opens: boolean }[] = [];
  try {
    importedAt(holder, key, secret.field.storedPath, secret, (ciphertext) => {
      trials.push({ option: ciphertext.option, opens: decrypt(ciphertext) !== undefined });
      // A trial has no use for the text, but it may be parsed as JSON.
      return 'null';
    });
  } catch (error) {
    // A value of a package that has no key here says nothing about the keys that are given.
    if (!(error instanceof DtoError)) throw error;
  }
  return trials;
}

/** `path` is the value's path in `secret.map.schema`, where `fromJSON` looks up its type. */
function importedAt(
  holder: Data,
  key: string,
  path: string,
  secret: Secret,
  open: OpenCiphertext,
): { value: unknown } | undefined {
  const [isMarked, json] = markersOf(key).map((marker) => holder[marker]);
  const stored = holder[key];
  if (isMarked === true && (json || stored)) {
    const text = open(parseFieldEncryption(json || stored, secret));
    return { value: json ? fromJSON(text, path, secret) : text };
  }
  if (typeof stored === 'string') {
    const ciphertext = parseEncryptedString(stored, secret);
    return ciphertext && { value: open(ciphertext) };
  }
  if (!isList(stored) && !isPlainObject(stored)) return undefined;

  const members = stored as Data;
  // mongoose-field-encryption removes a value that is not text, and leaves only its markers.
  const marked = Object.keys(members).flatMap(
    (name) => (typeof members[name] === 'boolean' ? MARKER.exec(name)?.[1] : undefined) ?? [],
  );
  const plain = new Map(Object.entries(members));
  let isImported = false;
  for (const name of new Set([...plain.keys(), ...marked])) {
    const member = importedAt(members, name, joinPath(path, name), secret, open);
    if (member) plain.set(name, member.value);
    isImported ||= member !== undefined;
  }
  if (!isImported) return undefined;
  for (const marker of marked.flatMap(markersOf)) plain.delete(marker);
  return { value: isList(stored) ? [...plain.values()] : Object.fromEntries(plain) };
}

function parseFieldEncryption(stored: unknown, secret: Secret): Ciphertext {
  const password = secret.vault.options.imports?.fieldEncryption;
  if (password === undefined)
    throw unreadable(
      secret,
      'mongoose-field-encryption stored it. Give its secret as imports.fieldEncryption',
    );
  const [, iv, data] = FIELD_ENCRYPTION.exec(String(stored)) ?? [];
  if (!iv || !data)
    throw unreadable(
      secret,
      "it is not in mongoose-field-encryption's AES-256-CBC format. Its useAes256Ctr is not supported",
    );
  const key = Buffer.from(createHash('sha256').update(password).digest('hex').slice(0, 32));
  return { option: 'fieldEncryption', key, iv, data };
}

function parseEncryptedString(stored: string, secret: Secret): Ciphertext | undefined {
  const [, iv, first, second] = STRING_GCM.exec(stored) ?? STRING_CBC.exec(stored) ?? [];
  if (!iv || !first) return undefined;
  const given = secret.vault.options.imports?.encryptedString;
  if (given === false) return undefined;
  if (given === undefined)
    throw unreadable(
      secret,
      'it has the form of @tsmx/mongoose-encrypted-string. Give that key as imports.encryptedString, or false if it is plain text',
    );
  const key = Buffer.from(given, given.length === 64 ? 'hex' : 'utf8');
  const parts = second === undefined ? { data: first } : { tag: first, data: second };
  return { option: 'encryptedString', key, iv, ...parts };
}

/** CBC has no tag, so a wrong key shows only in the padding, and in text that is not UTF-8. */
function decrypt({ key, iv, data, tag }: Ciphertext): string | undefined {
  try {
    const decipher = createDecipheriv(
      tag ? 'aes-256-gcm' : 'aes-256-cbc',
      key,
      Buffer.from(iv, 'hex'),
    );
    if (tag) (decipher as DecipherGCM).setAuthTag(Buffer.from(tag, 'hex'));
    const plain = Buffer.concat([decipher.update(data, 'hex'), decipher.final()]);
    return new TextDecoder('utf-8', { fatal: true, ignoreBOM: true }).decode(plain);
  } catch {
    return undefined;
  }
}

/** JSON has lost the types, which the schema gives back. */
function fromJSON(text: string, path: string, secret: Secret): unknown {
  const type = secret.map.schema.path(path) as SchemaType | undefined;
  const parsed = tryCast({ cast: () => JSON.parse(text) as unknown }, text);
  const cast =
    parsed == null || !type
      ? parsed
      : tryCast({ cast: (value): unknown => type.cast(value, undefined, true) }, parsed);
  if (cast === undefined)
    throw unreadable(
      secret,
      'what mongoose-field-encryption stored does not fit the type of the path',
    );
  return unwrapped(cast);
}
