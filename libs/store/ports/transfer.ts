import type { EdrEvent } from '#core';
import type { Progress } from './outbox.js';

export interface DocumentRecord {
  type: 'document';
  collection: string;
  id: string;
  revision: number;
  /** Still sealed. */
  value: string;
}

export interface EventRecord {
  type: 'event';
  /** What the deliveries of the same transfer call it. */
  ref: string;
  acceptedAt: number;
  event: EdrEvent;
}

/** The other counts follow from the lane's deliveries, so they always balance. */
export interface LaneRecord {
  type: 'lane';
  name: string;
  delivered: number;
  discarded: number;
}

/** A dead letter if it has `diedAt`, a retry if it has `dueAt`, and otherwise untried. */
export interface DeliveryRecord {
  type: 'delivery';
  lane: string;
  event: string;
  queuedAt: number;
  progress?: Progress;
  dueAt?: number;
  diedAt?: number;
  /**
   * It was queued again while the store was being read. It is passed over if its event is not in
   * the transfer, or if its lane already has that event.
   */
  isLate?: boolean;
}

/** A producer's id. An event of the transfer needs none for its own. */
export interface IdRecord {
  type: 'id';
  id: string;
  accountId: string;
  publisherId: string;
  acceptedAt: number;
}

/**
 * A store's content in terms that every store shares. Events come oldest first and before all
 * lanes. A lane is followed by its deliveries in their order. A stream's entries are oldest first.
 */
export type StoreRecord =
  | { type: 'revision'; revision: number }
  | DocumentRecord
  | EventRecord
  | LaneRecord
  | DeliveryRecord
  | IdRecord
  | { type: 'cell'; key: string; version: number; value: string }
  | { type: 'counter'; key: string; value: number }
  | { type: 'history'; stream: string; addedAt: number; entries: string[] };

/** Records in batches of bounded size. */
export type StoreRecords = AsyncIterable<readonly StoreRecord[]>;

/** The cell that a store holds from the start of a load until its last write. */
export const UNFINISHED_LOAD = 'restore:unfinished';

/** Takes a store's content out, and puts it into another. */
export interface Transfer {
  /**
   * Other work goes on meanwhile. The documents are of one revision, and every delivery that is
   * pending or dead from the start to the end is included once. Ids older than `idsSince` may be
   * left out.
   */
  read(idsSince: number): StoreRecords;
  /**
   * Fills a store that has never held a document, or throws `Conflict`. It first clears away what
   * an unfinished load left.
   */
  load(records: StoreRecords): Promise<void>;
}
