import { InvalidData, type Page, type PageRequest } from '#core';
import type { Attempt } from '../attempts.js';
import type { Destination } from '../destination.js';
import { AttemptPage, type AttemptReader } from './attempt-reader.js';
import { batchesOf } from './fair-reader.js';

/** A filter that matches little ends its page early, with a key to go on from. */
const MAX_SCANNED = 50_000;
/** More than a page has items, so an unfiltered page is full. */
const MAX_HEADS = 1024;

/** A destination's newest attempt that is not on an earlier page. */
interface Head {
  destination: Destination;
  id: string;
  key: string;
}

const newestFirst = (a: { id: string }, b: { id: string }): number => (a.id < b.id ? 1 : -1);

/**
 * The attempts of several destinations, newest first. Attempts' ids sort by time. Histories are
 * read one after another, the most recently used first, so memory does not grow with their number.
 */
export async function mergedAttempts(
  history: AttemptReader,
  destinations: readonly Destination[],
  { limit, startKey }: PageRequest,
  accepts: (attempt: Attempt) => boolean,
): Promise<Page<Attempt>> {
  if (startKey !== undefined && !/^[\da-f]{32}$/.test(startKey)) {
    throw InvalidData.at('start_key', 'pattern', 'must be the next_start_key of an earlier page');
  }
  const isAhead = (id: string): boolean => startKey === undefined || id <= startKey;
  const heads = await headsOf(history, destinations, isAhead);
  /** Only attempts newer than this can be on the page. The next page starts with it. */
  let end = heads[MAX_HEADS]?.id ?? '';
  let items: Attempt[] = [];
  for (const { destination, id, key } of heads) {
    if (id <= end) break;
    const own = new AttemptPage(limit);
    let scanned = 0;
    /** How many histories reach as far as this one has been read. They share `MAX_SCANNED`. */
    let sharers = 0;
    await history.scan(destination, { startKey: key, limit: limit + 1 }, (entry) => {
      const attempt = entry.decode();
      if (attempt.id <= end) return false;
      while ((heads[sharers]?.id ?? '') >= attempt.id) sharers++;
      if (!isAhead(attempt.id)) return true;
      if (accepts(attempt) ? own.add(attempt) : ++scanned * sharers <= MAX_SCANNED) return true;
      end = attempt.id;
      return false;
    });

    const merged = new AttemptPage(limit);
    const candidates = [...items, ...own.items].filter((each) => each.id > end).sort(newestFirst);
    end = candidates.find((attempt) => !merged.add(attempt))?.id ?? end;
    items = merged.items;
  }
  return { items: items.filter(({ id }) => id > end), nextKey: end || undefined };
}

/** The newest, and one more than `MAX_HEADS` at most. */
async function headsOf(
  history: AttemptReader,
  destinations: readonly Destination[],
  isAhead: (id: string) => boolean,
): Promise<Head[]> {
  const heads: Head[] = [];
  const trim = (): unknown => heads.sort(newestFirst).splice(MAX_HEADS + 1);
  for (const batch of batchesOf(destinations)) {
    const scans = batch.map((destination) =>
      history.scan(destination, { limit: 1 }, (entry) => {
        const { id } = entry.decode();
        if (isAhead(id)) heads.push({ destination, id, key: entry.key });
        return !isAhead(id);
      }),
    );
    await Promise.all(scans);
    if (heads.length > 2 * MAX_HEADS) trim();
  }
  trim();
  return heads;
}
