import type { Page } from '#core';
import type { SizedPageRequest } from './paging.js';

/** Named, capped lists of text: attempts, the audit record. */
export interface History {
  /**
   * Adds entries, oldest first. None holds a line break. Only the newest `cap` stay readable.
   * Past `maxBytes` the entries of earlier calls go too, oldest first.
   * Retention counts the stream as `tenantId`'s, which by default is the operator.
   */
  append(
    stream: string,
    entries: readonly string[],
    cap: number,
    maxBytes?: number,
    tenantId?: string,
  ): Promise<void>;
  /** Newest first. Each entry's `key` can start a page. */
  read(stream: string, page: SizedPageRequest): Promise<Page<{ key: string; text: string }>>;
  drop(stream: string): Promise<void>;
  streams(prefix: string): Promise<string[]>;
}

/** The part of `maxBytes` that history may always keep, so that a large backlog cannot wipe it. */
export const HISTORY_SHARE = 0.25;

export interface RetentionRules {
  eventsBefore: number;
  /** Producers' ids are remembered from this time on, even if their events are removed. */
  idsBefore: number;
  /** Older dead letters are discarded. */
  deadLettersBefore: number;
  /** Entries of the history streams that start with `prefix` are removed. */
  history: { prefix: string; before: number };
  /**
   * Past this size of events and those streams together, the tenant that keeps the most loses its
   * oldest early. Events that are found to be needed do not count until they no longer are, so one
   * tenant's backlog does not push out another's history.
   */
  maxBytes: number;
}

export interface Retention {
  /**
   * Does a few milliseconds of removal, and answers whether there is more to do. An event that
   * a pending delivery or a dead letter needs is never removed.
   */
  step(rules: RetentionRules): Promise<boolean>;
}
