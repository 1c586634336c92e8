interface Cache<K, V> {
  get(key: K): V | undefined;
  set(key: K, value: V): unknown;
}

/** The value under a key. If there is none, it is made and stored. */
export function getOrInsert<K, V>(cache: Cache<K, V>, key: K, make: () => NoInfer<V>): V {
  let value = cache.get(key);
  if (value === undefined) cache.set(key, (value = make()));
  return value;
}

/** Does the work once for each key. After a failure, the next call tries again. */
export function once<K>(
  started: Cache<K, Promise<unknown>> & { delete(key: K): unknown },
  key: K,
  work: () => Promise<unknown>,
): Promise<unknown> {
  return getOrInsert(started, key, () =>
    work().catch((error: unknown) => {
      started.delete(key);
      throw error;
    }),
  );
}
