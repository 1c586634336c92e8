import { createHmac } from 'node:crypto';
import type { mongo } from 'mongoose';
import { BLIND_INDEX } from '../../fields/extensions/encrypted';
import type { AnyModel } from '../../fields/FieldMap';
import { bsonOptionsOf } from '../../fields/mongoose/internals/driver';
import { bracketOf, toExactDecimal } from '../../policy/compareValues';
import { quote } from '../../policy/errors';
import { bytesOf, isList, isPlainObject, isThenable, textOf, type Data } from '../../policy/values';
import { refusal, unreadable, unwritable } from './errors';
import type { EncryptionKey } from './keys';
import type { EncryptionOptions, ImportName } from './options';

/** An encrypted path, as far as the vault needs to know it. */
export interface SecretPath {
  /** The stored path without list indexes, and with `$*` for a map's key. Its values open nowhere else. */
  readonly path: string;
  /** Such as `Person.cards.pin`, for messages. */
  readonly label: string;
  readonly isSearchable: boolean;
}

const FORMAT = 1;
/** Values are padded to a multiple of this, so that short ones cannot be told apart by length. */
const BLOCK = 32;

/** A value as it is stored. docs/plugins/encryption.md describes each key. */
export interface Envelope extends Data {
  _enc: unknown;
  _key: string;
  _check?: unknown;
  _data: unknown;
  [BLIND_INDEX]?: string[];
}

/** Also true where one key's name is damaged, so that such a value never passes for plain text. */
export function isEnvelope(value: unknown): value is Envelope {
  return (
    isPlainObject(value) &&
    Number('_enc' in value) + Number('_key' in value) + Number('_data' in value) > 1
  );
}

/** Seals and opens the values of one model. It is synchronous unless a custom cipher is at work. */
export class Vault {
  private readonly context: string;
  private readonly bson: typeof mongo.BSON;
  /** By key id, the `_check` that a value has under that key and this context. */
  private readonly checks = new Map<string, string>();
  /** By the name of a collection, the keys in `imports` that have failed on its rows. */
  private readonly wrongImports = new Map<string, readonly ImportName[]>();

  constructor(
    readonly options: EncryptionOptions,
    private readonly keys: ReadonlyMap<string, EncryptionKey>,
    private readonly model: AnyModel,
  ) {
    this.context = options.context ?? model.collection.name;
    this.bson = model.base.mongo.BSON;
    for (const [id, { checkKey }] of keys) {
      const hash = checkKey && createHmac('sha256', checkKey).update(this.context).digest();
      if (hash) this.checks.set(id, hash.toString('hex', 0, 4));
    }
  }

  seal(value: unknown, secret: SecretPath): Envelope | Promise<Envelope> {
    const keyId = this.options.activeKey;
    const key = this.keys.get(keyId) as EncryptionKey;
    const bytes = this.bson.serialize({ v: value });
    const plain = Buffer.alloc(Math.ceil(bytes.length / BLOCK) * BLOCK);
    plain.set(bytes);
    // The value is indexed as a read will give it, which is after a round trip through BSON.
    const index = secret.isSearchable ? this.indexOf(this.bson.deserialize(bytes).v, secret) : [];
    return attempt(
      () =>
        key.encrypt(plain, this.binding(keyId, secret, index), {
          keyId,
          path: secret.path,
        }),
      (data) => ({
        _enc: FORMAT,
        _key: keyId,
        ...(this.checks.has(keyId) && { _check: this.checks.get(keyId) }),
        _data: new this.bson.Binary(data),
        ...(index.length > 0 && { [BLIND_INDEX]: index }),
      }),
      (cause) => unwritable(secret, cause),
    );
  }

  /** `decoding` takes the place of the client's BSON options, for a value that is sealed again. */
  open(envelope: Envelope, secret: SecretPath, decoding?: mongo.BSON.DeserializeOptions): unknown {
    const { _enc: format, _key: keyId, _data, [BLIND_INDEX]: index = [] } = envelope;
    if (Number(format) > FORMAT)
      throw unreadable(
        secret,
        'it is damaged, or of a newer format than this mongoose-dto-graphql knows',
      );
    const data = bytesOf(_data);
    if (Number(format) !== FORMAT || typeof keyId !== 'string' || !data)
      throw unreadable(secret, 'it is damaged');
    const key = this.keys.get(keyId);
    if (!key) throw unreadable(secret, this.misfit(keyId));
    // A custom cipher can open a value whatever its `indexKey` is.
    if (!key.isCustom && !this.fits(envelope))
      throw unreadable(secret, `${this.misfit(keyId)}, or the value is damaged`);
    const options = decoding ?? { ...bsonOptionsOf(this.model), raw: false };
    return attempt(
      () => key.decrypt(data, this.binding(keyId, secret, index), { keyId, path: secret.path }),
      (plain) =>
        this.bson.deserialize(plain.subarray(0, plain.readInt32LE()), options).v as unknown,
      (cause) =>
        unreadable(
          secret,
          `it was changed, or moved from another field or collection${key.isCustom ? `, or the cipher ${keyId} failed` : ''}`,
          cause,
        ),
    );
  }

  /** Whether it was sealed with today's key of its id and today's context, or `undefined` if that cannot be told. */
  fits({ _key, _check }: Envelope): boolean | undefined {
    const check = this.checks.get(_key);
    const isUnchecked = this.keys.get(_key)?.isCustom && (!check || _check === undefined);
    return isUnchecked ? undefined : check !== undefined && check === _check;
  }

  knows({ _key }: Envelope): boolean {
    return this.keys.has(_key);
  }

  setWrongImports(collectionName: string, options: readonly ImportName[]): void {
    if (options.length > 0) this.wrongImports.set(collectionName, options);
    else this.wrongImports.delete(collectionName);
  }

  distrusts(option: ImportName): boolean {
    return [...this.wrongImports.values()].some((options) => options.includes(option));
  }

  /** Explains, for an error, why `fits` is false for a value under this key id. */
  misfit(keyId: unknown): string {
    const key = this.keys.get(keyId as string);
    if (!key) return `it is under the key ${String(keyId).slice(0, 64)}, which is not in keys`;
    return `${key.isCustom ? 'the indexKey of' : 'the key'} ${String(keyId)} is wrong, or the context ${quote(this.context)} is`;
  }

  /** Whether `reencrypt` can skip it: it is under the active key, and indexed under just today's keys. */
  isCurrent(envelope: Envelope, secret: SecretPath): boolean {
    const { _key, [BLIND_INDEX]: index } = envelope;
    const indexed = new Set(
      (isList(index) ? index : []).map((entry) => String(entry).split(':')[0]),
    );
    const wanted = secret.isSearchable ? [...this.keys.keys()] : [];
    return (
      _key === this.options.activeKey &&
      this.fits(envelope) !== false &&
      indexed.size === wanted.length &&
      wanted.every((id) => indexed.has(id))
    );
  }

  /**
   * The blind index of a value: a keyed hash of each element under each key. Since all keys are
   * in it, a unique index sees two equal values collide whichever key each was written under.
   */
  indexOf(value: unknown, secret: SecretPath): string[] {
    const tokens = new Set(
      (isList(value) ? value : [value])
        .filter((element) => element != null)
        .map((element) => tokenOf(element, secret)),
    );
    return [...this.keys]
      .flatMap(([id, { indexKey }]) =>
        [...tokens].map((token) => {
          const hash = createHmac('sha256', indexKey as Buffer).update(
            JSON.stringify([this.context, secret.path, token]),
          );
          return `${id}:${hash.digest().subarray(0, 18).toString('base64url')}`;
        }),
      )
      .sort();
  }

  private binding(keyId: string, { path }: SecretPath, index: unknown): Buffer {
    return Buffer.from(JSON.stringify([FORMAT, keyId, this.context, path, index]));
  }
}

/** The text that a blind index hashes: one for `1`, `1.0` and `1n`. Stored indexes depend on it. */
function tokenOf(value: unknown, secret: SecretPath): string {
  const bracket = bracketOf(value);
  if (!bracket)
    throw refusal('A pattern, a list or an object', secret.label, 'Give one plain value.');
  if (bracket === 'date') return `date:${Number(value)}`;
  if (bracket === 'binary') return `binary:${bytesOf(value)?.toString('hex')}`;
  if (bracket !== 'number' || /NaN|Infinity/.test(textOf(value)))
    return `${bracket}:${textOf(value)}`;
  const { digits, exponent } = toExactDecimal(value);
  const short = String(digits).replace(/0+$/, '');
  return digits === 0n
    ? 'number:0'
    : `number:${short}e${exponent + String(digits).length - short.length}`;
}

function attempt<T>(
  run: () => Buffer | Promise<Buffer>,
  then: (bytes: Buffer) => T,
  toError: (cause: unknown) => Error,
): T | Promise<T> {
  let bytes: Buffer | Promise<Buffer>;
  try {
    bytes = run();
  } catch (cause) {
    throw toError(cause);
  }
  if (!isThenable(bytes)) return then(bytes);
  return bytes.then(then, (cause: unknown) => {
    throw toError(cause);
  });
}
