import { runToEnd, type Steps } from './fairness/steps.js';

const ITEMS_PER_STEP = 200;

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

/** The first `count` items in the order of `compare`. It never sorts more than a few pages. */
export function* firstInOrder<T>(
  items: Iterable<T>,
  count: number,
  compare: (a: T, b: T) => number,
): Steps<T[]> {
  let kept: T[] = [];
  let last: T | undefined;
  let seen = 0;
  for (const item of items) {
    if (++seen % ITEMS_PER_STEP === 0) yield;
    if (last !== undefined && compare(item, last) >= 0) continue;
    if (kept.push(item) < 2 * count) continue;
    kept = kept.sort(compare).slice(0, count);
    last = kept.at(-1);
  }
  return kept.sort(compare).slice(0, count);
}

/** One page of items held in memory, in the order of their keys. */
export function pageOf<T>(
  items: Iterable<T>,
  keyOf: (item: T, index: number) => string,
  request: PageRequest,
): Page<T> {
  return runToEnd(pageInSteps(items, keyOf, request));
}

/** Like `pageOf`, for a list that a tenant can make long. */
export function* pageInSteps<T>(
  items: Iterable<T>,
  keyOf: (item: T, index: number) => string,
  { limit, startKey = '' }: PageRequest,
): Steps<Page<T>> {
  const rest: { item: T; key: string }[] = [];
  yield* forEachInSteps(items, (item, index) => {
    const key = keyOf(item, index);
    if (key >= startKey) rest.push({ item, key });
  });
  const first = yield* firstInOrder(rest, limit + 1, (a, b) =>
    a.key === b.key ? 0 : a.key < b.key ? -1 : 1,
  );
  return { items: first.slice(0, limit).map(({ item }) => item), nextKey: first[limit]?.key };
}

/** For a `visit` that takes a few microseconds. */
export function* forEachInSteps<T>(
  items: Iterable<T>,
  visit: (item: T, index: number) => void,
): Steps {
  let index = 0;
  for (const item of items) {
    visit(item, index);
    if (++index % ITEMS_PER_STEP === 0) yield;
  }
}
