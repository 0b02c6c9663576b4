export interface PageRequest {
  limit: number;
  /** The `nextKey` of the page before. It comes from users: a malformed one is `InvalidData`. */
  startKey?: string;
}

export interface Page<T> {
  items: T[];
  /** Absent on the last page. */
  nextKey?: string;
}

/** The key for `pageOf` that keeps a list in the order that it has. */
export function byPosition(_item: unknown, index: number): string {
  return String(index).padStart(6, '0');
}

/** One page of items held in memory, in the order of their keys. */
export function pageOf<T>(
  items: Iterable<T>,
  keyOf: (item: T, index: number) => string,
  { limit, startKey = '' }: PageRequest,
): Page<T> {
  const rest = [...items]
    .map((item, index) => ({ item, key: keyOf(item, index) }))
    .filter(({ key }) => key >= startKey)
    .sort((a, b) => (a.key < b.key ? -1 : 1));
  return { items: rest.slice(0, limit).map(({ item }) => item), nextKey: rest[limit]?.key };
}
