import type { Cells, Counters, Jobs, Leases } from './coordination.js';
import type { Documents } from './documents.js';
import type { History, Retention } from './history.js';
import type { DeadLetters, EventLog, Outbox } from './outbox.js';

export interface StoreInfo {
  kind: 'sqlite' | 'redis';
  formatVersion: number;
  /** What the store takes up, and how much of that is live data. */
  sizeBytes: number;
  dataBytes: number;
}

/** Every call rejects with `Unavailable` when the store is full or away. */
export interface Store {
  readonly documents: Documents;
  readonly outbox: Outbox;
  readonly deadLetters: DeadLetters;
  readonly events: EventLog;
  readonly history: History;
  readonly retention: Retention;
  readonly cells: Cells;
  readonly leases: Leases;
  readonly counters: Counters;
  readonly jobs: Jobs;
  info(): Promise<StoreInfo>;
  /** Resolves if the store can take events now. */
  checkWritable(): Promise<void>;
  /** Finishes what was asked so far, and gives up this node's claims and leases. */
  close(): Promise<void>;
}
