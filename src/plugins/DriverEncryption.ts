// MongoDB's own field-level encryption. A client with `autoEncryption` decrypts every value that it
// reads, and a plugin that stored such a value in a log, a copy or a slug would store plain text.
// The client cannot be asked for the ciphertext, so those writes are refused.
import { types } from 'node:util';
import type { mongo } from 'mongoose';
import { baseOf, variantsOf, type AnyModel } from '../fields/FieldMap';
import { fieldMapOf } from '../fields/fieldMapOf';
import { joinPath, overlaps } from '../fields/paths';
import { bracketOf } from '../policy/compareValues';
import { PrivateError } from '../policy/errors';
import { privateSlot } from '../policy/privateSlot';
import {
  bytesOf,
  isList,
  isObject,
  isPlainObject,
  subtypeOf,
  valueAtPath,
  type Data,
} from '../policy/values';
import { idsMatching, inBatches } from './intercept/affectedRows';
import { decodingOf, EXACT, unwrapped } from './intercept/bsonOptions';
import { findRows } from './intercept/collections';
import type { Execution, Write } from './intercept/Interceptor';

const CIPHERTEXT_SUBTYPE = 6;
const SIZES = 'dtoStoredSizes';
/** Stands for every path of a row. */
const ANY_PATH = '';

const marks = privateSlot<readonly string[]>();

/** Whether `DriverEncryption` has marked this path of the row as one that the driver encrypts. */
export function isDriverEncrypted(row: object, path: string): boolean {
  return marks.get(row)?.some((marked) => covers(marked, path)) === true;
}

/** `target` is what would hold the value, such as "The history of Person". */
export function objectionToPlainText(target: string, path: string): string {
  return `${target} would hold ${path} as plain text, which is under the driver's field-level encryption. Leave that field out of it, or use the encryption plugin for the field.`;
}

/** Throws if the row is marked at one of these paths. */
export function assertStorable(row: object, paths: readonly string[], target: string): void {
  const path = marks.get(row) && paths.find((candidate) => isDriverEncrypted(row, candidate));
  if (path === undefined) return;
  throw new PrivateError(
    'UNSUPPORTED',
    objectionToPlainText(target, path),
    'This cannot be done with an encrypted value.',
  );
}

/** Finds out which values of one collection the driver encrypts, and marks the rows that hold them. */
export class DriverEncryption {
  private constructor(
    private readonly model: AnyModel,
    private readonly collection: mongo.Collection,
    /** The paths that the driver encrypts by itself. A write brings plain text for those. */
    private readonly declared: readonly string[],
  ) {}

  /** Gives `undefined` for a client that decrypts nothing. */
  static async of(model: AnyModel, collection: object): Promise<DriverEncryption | undefined> {
    const { db } = model;
    // Before it is opened a connection has no options, and a query waits for that.
    if (!(db.getClient() as unknown)) await findRows(collection, { _id: { $in: [] } });
    const { autoEncryption } = db.getClient().options as Partial<mongo.MongoOptions>;
    if (!autoEncryption) return undefined;

    const { collectionName: name } = collection as mongo.Collection;
    const inClient = (map: unknown) => {
      const bytes = bytesOf(map);
      const byNamespace = bytes
        ? model.base.mongo.BSON.deserialize(bytes)
        : (map as Data | undefined);
      return byNamespace?.[`${db.name}.${name}`] as unknown;
    };
    const [inServer] = await db.getClient().db(db.name).listCollections({ name }).toArray();
    // Mongoose puts the paths with its option `encrypt` into the client's two maps.
    const schemas = [
      inClient(autoEncryption.schemaMap),
      valueAtPath(inServer, 'options.validator.$jsonSchema'),
    ];
    const lists = [
      inClient(autoEncryption.encryptedFieldsMap),
      valueAtPath(inServer, 'options.encryptedFields'),
    ];
    return new DriverEncryption(model, collection as mongo.Collection, [
      ...schemas.flatMap((schema) => pathsInSchema(schema, '')),
      ...lists.flatMap((list) =>
        ((valueAtPath(list, 'fields') ?? []) as Data[]).map(({ path }) => String(path)),
      ),
    ]);
  }

  /** Marks the encrypted paths of a row that is about to be written. `stored` is that row from `read`. */
  mark(row: Data, stored: Data = {}): Data {
    const explicit = this.fieldPaths().filter((path) => holdsCiphertext(valueAtPath(row, path)));
    marks.set(row, [...this.declared, ...explicit, ...(marks.get(stored) ?? [])]);
    return row;
  }

  /** As `findRows`, but the rows are marked, and in the order of their ids. */
  async find(filter: Data, { projection, ...options }: Data): Promise<Data[]> {
    const found = await findRows(this.collection, filter, { ...options, projection: { _id: 1 } });
    return this.read(
      found.map(({ _id }) => _id),
      { projection, session: options.session },
    );
  }

  /**
   * Reads rows, and marks which of `paths`, or of an inclusive `projection`, the driver decrypted.
   * The server also sends each field's stored size. Ciphertext is larger than its value, so a field
   * that arrives with another size was decrypted on the way.
   */
  async read(
    ids: readonly unknown[],
    { projection, session }: Data,
    paths: readonly string[] = this.fieldPaths(),
  ): Promise<Data[]> {
    if (ids.length === 0) return [];
    // Automatic encryption refuses an expression on a path that is declared.
    const measured = (projection ? Object.keys(projection) : paths).filter(
      (path) => !this.declared.some((declaredPath) => covers(declaredPath, path)),
    );
    const sizes = { [SIZES]: measured.map((path) => ({ $bsonSize: { value: `$${path}` } })) };
    const pipeline = [
      { $match: { _id: { $in: ids } } },
      { $sort: { _id: 1 } },
      projection ? { $project: { ...projection, ...sizes } } : { $addFields: sizes },
    ];
    const options = { session, raw: true, readPreference: 'primary' } as mongo.AggregateOptions;
    const rows = await this.collection.aggregate<Uint8Array>(pipeline, options).toArray();
    const { BSON } = this.model.base.mongo;
    return rows.map((bytes) => {
      const exact = BSON.deserialize(bytes, EXACT);
      const { [SIZES]: storedSizes, ...row } = BSON.deserialize(bytes, decodingOf(this.model));
      const decrypted = measured.filter((path, index) => {
        // On Mongoose 8, `calculateObjectSize` is wrong for an Int32.
        const size = BSON.serialize(
          { value: valueAtPath(exact, path) },
          { ignoreUndefined: true },
        ).length;
        return size !== Number((storedSizes as unknown[])[index]);
      });
      marks.set(row, [...this.declared, ...decrypted]);
      return row;
    });
  }

  /** Refuses writes, before any is made, if they or the rows that they reach have an encrypted value at these paths. */
  async assertWritable(
    { writes, options }: Pick<Execution, 'writes' | 'options'>,
    paths: readonly string[],
    target: string,
  ): Promise<void> {
    if (paths.length === 0) return;
    const brought = {};
    marks.set(brought, [...this.declared, ...writes.flatMap(pathsWithCiphertext)]);
    assertStorable(brought, paths, target);

    const execution = { collection: this.collection, options };
    const reached: unknown[][] = [];
    for (const write of writes.filter(({ kind }) => kind !== 'insertOne')) {
      const limit = write.kind.endsWith('Many') ? 0 : 1;
      reached.push(await idsMatching(execution, write, { sort: write.options.sort, limit }));
    }
    for (const ids of inBatches(reached.flat()))
      for (const row of await this.read(ids, { session: options.session }, paths))
        assertStorable(row, paths, target);
  }

  private fieldPaths(): string[] {
    const fields = variantsOf(baseOf(fieldMapOf(this.model))).flatMap((map) => map.fields);
    return [
      ...new Set(fields.filter(({ isVirtual }) => !isVirtual).map(({ storedPath }) => storedPath)),
    ];
  }
}

function covers(marked: string, path: string): boolean {
  return marked === ANY_PATH || overlaps(marked, path);
}

/** The paths that a `$jsonSchema` has encrypted. Where it names them by a pattern, the object that has them. */
function pathsInSchema(schema: unknown, path: string): string[] {
  if (!isObject(schema)) return [];
  const { encrypt, properties = {}, patternProperties = {}, additionalProperties } = schema;
  const unnamed = [...Object.values(patternProperties as Data), additionalProperties];
  if (encrypt || unnamed.some((inner) => pathsInSchema(inner, path).length > 0)) return [path];
  return Object.entries(properties as Data).flatMap(([key, inner]) =>
    pathsInSchema(inner, joinPath(path, key)),
  );
}

/** The paths to which a write gives a value that the caller has encrypted with `ClientEncryption`. */
function pathsWithCiphertext({ document, update }: Write): string[] {
  if (isList(update)) return holdsCiphertext(update) ? [ANY_PATH] : [];
  const pathsIn = (value: unknown, path: string): string[] => {
    if (!holdsCiphertext(value)) return [];
    if (!isPlainObject(value)) return [path];
    return Object.entries(value).flatMap(([key, inner]) => pathsIn(inner, joinPath(path, key)));
  };
  return [document, ...Object.values(update ?? {})].flatMap((values) => pathsIn(values, ''));
}

function holdsCiphertext(value: unknown): boolean {
  if (!isObject(value)) return false;
  if (bracketOf(value)) return subtypeOf(value) === CIPHERTEXT_SUBTYPE;
  const sent = unwrapped(value);
  const members = types.isMap(sent) ? [...sent.values()] : Object.values(sent ?? {});
  return members.some(holdsCiphertext);
}
