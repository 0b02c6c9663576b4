import { InvalidData, type Page, type PageRequest } from '#core';
import type { History } from '#store';
import { ATTEMPTS_PREFIX, decodeAttempt, type Attempt } from '../attempts.js';
import type { Destination } from '../destination.js';

const MAX_READ = 1000;
/** A filter that matches little ends its page early, with a key to go on from. */
const MAX_SCANNED = 50_000;

interface Head {
  attempt: Attempt;
  rest: AsyncGenerator<Attempt>;
}

/** The attempts of several destinations, newest first. Attempts' ids sort by time. */
export async function mergedAttempts(
  history: History,
  destinations: readonly Destination[],
  { limit, startKey }: PageRequest,
  accepts: (attempt: Attempt) => boolean,
): Promise<Page<Attempt>> {
  if (startKey !== undefined && !/^[\da-f]{32}$/.test(startKey)) {
    throw InvalidData.at('start_key', 'pattern', 'must be the next_start_key of an earlier page');
  }
  const advance = async (rest: Head['rest']): Promise<Head[]> => {
    const next = await rest.next();
    return next.done ? [] : [{ attempt: next.value, rest }];
  };
  const streams = destinations.map((destination) => attemptsOf(history, destination, startKey));
  // Oldest first, so that the newest is the cheap one to take.
  const heads = (await Promise.all(streams.map(advance)))
    .flat()
    .sort((a, b) => (a.attempt.id < b.attempt.id ? -1 : 1));

  const items: Attempt[] = [];
  for (let scanned = 0, head = heads.pop(); head; scanned++, head = heads.pop()) {
    const { attempt } = head;
    const isWanted = accepts(attempt);
    if ((isWanted && items.length === limit) || scanned === MAX_SCANNED) {
      return { items, nextKey: attempt.id };
    }
    if (isWanted) items.push(attempt);
    for (const next of await advance(head.rest)) {
      heads.splice(heads.findLastIndex((other) => other.attempt.id < next.attempt.id) + 1, 0, next);
    }
  }
  return { items };
}

/** Reads little at first, since most of many destinations add nothing to a page. */
async function* attemptsOf(
  history: History,
  { key, name }: Destination,
  newestId: string | undefined,
): AsyncGenerator<Attempt> {
  let startKey: string | undefined;
  let limit = 1;
  do {
    const { items, nextKey } = await history.read(ATTEMPTS_PREFIX + key, { limit, startKey });
    for (const { text } of items) {
      const attempt = decodeAttempt(text, name);
      if (newestId === undefined || attempt.id <= newestId) yield attempt;
    }
    startKey = nextKey;
    limit = Math.min(limit * 8, MAX_READ);
  } while (startKey);
}
