/** A map that forgets its oldest entry when it is full. */
export class BoundedCache<K, V> {
  private readonly entries = new Map<K, V>();

  constructor(
    private readonly capacity: number,
    private readonly onForget?: (key: K) => unknown,
  ) {}

  get(key: K): V | undefined {
    return this.entries.get(key);
  }

  set(key: K, value: V): V {
    if (this.entries.size >= this.capacity && !this.entries.has(key)) {
      const oldest = this.entries.keys().next().value as K;
      this.entries.delete(oldest);
      this.onForget?.(oldest);
    }
    this.entries.set(key, value);
    return value;
  }
}
