import { isDeepStrictEqual } from 'node:util';
import { bracketOf } from '../../policy/compareValues';
import { isThenable, type Data } from '../../policy/values';
import { keyOf } from '../../store/reads';
import type { OperationContext, Codec } from '../intercept/Interceptor';
import { refusal } from './errors';
import { listOf } from './expressions';
import { assertSortable, encodeFilter, searchesIn } from './filters';
import { assertNotImporting } from './imports';
import { assertKeysFit, checkImportKeys } from './keyCheck';
import { PipelineEncoder } from './pipelines';
import { encodeProjection } from './projections';
import { secretsAt, objectOf, type SecretTree } from './SecretTree';
import { treeOf } from './treeOf';
import { openRows } from './values';

type OpenRows = (rows: readonly unknown[]) => Promise<void>;
type Read = ReturnType<Codec['read']>;

export function encodeRead(method: string, args: unknown[], call: OperationContext): Read {
  const tree = treeOf(call.model);
  const [first, second, ...rest] = args;
  const options = (second ?? {}) as Data;
  // Under a wrong key a search finds nothing, so there is no row whose opening would fail.
  const keyCheckFor = (encoded: unknown) =>
    tree && searchesIn(encoded) ? () => assertKeysFit(tree, call) : () => Promise.resolve();
  if (method === 'aggregate') {
    const { value, tree: output } = new PipelineEncoder(call.model).pipeline(first, tree);
    const checkKeys = keyCheckFor(value);
    const open: OpenRows = async (rows) => {
      await checkKeys();
      await checkImportKeys(tree, call);
      await openRows(rows, output);
    };
    return {
      args: [value, ...args.slice(1)],
      finish: (cursor) =>
        (tree ?? output) && !options.explain ? openingCursor(cursor, open) : cursor,
    };
  }
  if (!tree || !['find', 'findOne', 'countDocuments', 'distinct'].includes(method))
    return { args, finish: (result) => result };

  const filter = encodeFilter(method === 'distinct' ? second : first, tree);
  const checkKeys = keyCheckFor(filter);
  const checked = async (result: unknown) => {
    const value = await result;
    await checkKeys();
    return value;
  };
  if (method === 'distinct') {
    const finish = distinctValues(String(first), tree, call);
    return { args: [first, filter, ...rest], finish: (result) => checked(result).then(finish) };
  }

  assertSortable(options.sort, tree);
  const { encodedOptions, open } = rowOpener(options, tree, call);
  return {
    args: [filter, encodedOptions],
    finish(result) {
      if (options.explain) return result;
      if (method === 'find')
        return openingCursor(result, (rows) => checkKeys().then(() => open(rows)));
      return checked(result).then(async (row) => (await open([row]), row));
    },
  };
}

/** The options with the projection to send, and what opens the rows that come back. */
export function rowOpener(
  options: Data,
  tree: SecretTree,
  call: OperationContext,
): { encodedOptions: Data; open: OpenRows } {
  const { projection, trim } = encodeProjection(options.projection, tree);
  return {
    encodedOptions: { ...options, ...(!!projection && { projection }) },
    async open(rows) {
      await checkImportKeys(tree, call);
      await openRows(rows, tree, call.decryptOptions);
      for (const row of rows) trim(row);
    },
  };
}

/** Equal values have different ciphertexts, so the server's `distinct` keeps duplicates. This drops them. */
function distinctValues(
  path: string,
  tree: SecretTree,
  call: OperationContext,
): (result: unknown) => Promise<unknown> {
  const found = secretsAt(tree, path);
  if (found?.rest.length) throw refusal('distinct of a part', found.path);
  assertNotImporting('distinct', found?.tree);
  return async (result) => {
    if (!found) return result;
    const row = { values: result as unknown[] };
    await checkImportKeys(tree, call);
    await openRows([row], objectOf([['values', listOf(found.tree)]]));
    const all = row.values.flat();
    const plain = new Map(all.filter(bracketOf).map((value) => [keyOf(value), value]));
    const others = all.filter((value) => !bracketOf(value));
    return [
      ...plain.values(),
      ...others.filter(
        (value, index) =>
          others.findIndex((earlier) => isDeepStrictEqual(earlier, value)) === index,
      ),
    ];
  };
}

interface Cursor extends AsyncIterable<unknown> {
  next(): Promise<unknown>;
  tryNext(): Promise<unknown>;
  toArray(): Promise<unknown[]>;
  readBufferedDocuments(): unknown[] | Promise<unknown[]>;
  close(): Promise<void>;
}

/** The driver's `map` would wait for a custom cipher row by row, so the cursor is wrapped. */
function openingCursor(given: unknown, open: OpenRows): unknown {
  if (isThenable(given)) return given.then((cursor) => openingCursor(cursor, open));
  const cursor = given as Cursor;
  const opened = async <T>(result: T, rows: readonly unknown[] = [result]): Promise<T> => {
    try {
      await open(rows);
      return result;
    } catch (error) {
      await cursor.close();
      throw error;
    }
  };
  const overrides: Omit<Cursor, 'close'> = {
    next: async () => opened(await cursor.next()),
    tryNext: async () => opened(await cursor.tryNext()),
    toArray: () => cursor.toArray().then((rows) => opened(rows, rows)),
    readBufferedDocuments: () =>
      Promise.resolve(cursor.readBufferedDocuments()).then((rows) => opened(rows, rows)),
    async *[Symbol.asyncIterator]() {
      for await (const row of cursor) yield await opened(row);
    },
  };
  return new Proxy(cursor, {
    get(_, key): unknown {
      const member: unknown = Reflect.get(Object.hasOwn(overrides, key) ? overrides : cursor, key);
      return typeof member === 'function' ? member.bind(cursor) : member;
    },
  });
}
