import type { Page, PageRequest, Steps } from '#core';
import type { History } from '#store';
import { ATTEMPTS_PREFIX, decodeAttempt, type Attempt } from '../attempts.js';
import type { Destination } from '../destination.js';
import { LOOKUP_COST, PAGE_BYTES, STEP_BYTES, type FairReader } from './fair-reader.js';

export const STEP_ATTEMPTS = 1000;
/** Of the store's time, in microseconds. */
const ATTEMPT_COST = 3;
/** A read of no more than this many is not a search. */
const FEW_ATTEMPTS = 8;
const ATTEMPTS_PER_YIELD = 100;
/** About what the fixed fields of an attempt take in a response. */
const ATTEMPT_BYTES = 400;

export interface AttemptEntry {
  /** Can start a page. */
  key: string;
  text: string;
  decode(): Attempt;
}

/** Returns whether to go on. */
type Visit = (entry: AttemptEntry) => boolean;

/** Reads destinations' attempts in steps. It gives up its place among the searches after each. */
export class AttemptReader {
  constructor(
    private readonly history: Pick<History, 'read'>,
    private readonly reader: FairReader,
  ) {}

  /** Newest first. `first` is the first step; those after it grow. */
  async scan({ key, name }: Destination, first: PageRequest, visit: Visit): Promise<void> {
    const { history, reader } = this;
    let { startKey } = first;
    let limit = Math.min(first.limit, STEP_ATTEMPTS);
    const step = async (): Promise<string | undefined> => {
      const page = await reader.read(LOOKUP_COST + limit * ATTEMPT_COST, () =>
        history.read(ATTEMPTS_PREFIX + key, { limit, startKey, maxBytes: STEP_BYTES }),
      );
      return reader.compute(visitAll(page, name, visit));
    };
    do {
      startKey = await (limit > FEW_ATTEMPTS ? reader.search(step) : step());
      limit = Math.min(limit * 8, STEP_ATTEMPTS);
    } while (startKey !== undefined);
  }
}

/** Returns the key to go on from, unless `visit` or the history has ended. */
function* visitAll(
  { items, nextKey }: Page<{ key: string; text: string }>,
  hookId: string,
  visit: Visit,
): Steps<string | undefined> {
  for (const [index, { key, text }] of items.entries()) {
    if (!visit({ key, text, decode: () => decodeAttempt(text, hookId) })) return undefined;
    if ((index + 1) % ATTEMPTS_PER_YIELD === 0) yield;
  }
  return nextKey;
}

export function bytesOfAttempt({ reason, resp_body, client_error }: Attempt): number {
  const texts = [reason, resp_body, client_error];
  return texts.reduce((sum, text) => sum + (text?.length ?? 0), ATTEMPT_BYTES);
}

/** Attempts, up to a count and a size. */
export class AttemptPage {
  readonly items: Attempt[] = [];
  private bytes = 0;

  constructor(private readonly limit: number) {}

  /** Returns false, and adds nothing, if the page is full. */
  add(attempt: Attempt): boolean {
    if (this.items.length >= this.limit || this.bytes >= PAGE_BYTES) return false;
    this.items.push(attempt);
    this.bytes += bytesOfAttempt(attempt);
    return true;
  }
}
