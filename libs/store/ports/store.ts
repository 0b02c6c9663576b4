import type { Broadcast } from './broadcast.js';
import type { Compaction } from './compaction.js';
import type { Cells, Counters, Jobs, Leases } from './coordination.js';
import type { Documents } from './documents.js';
import type { History, Retention } from './history.js';
import type { Nodes } from './nodes.js';
import type { DeadLetters, EventLog, Outbox } from './outbox.js';
import type { Transfer } from './transfer.js';

export interface StoreInfo {
  kind: 'sqlite' | 'redis';
  formatVersion: number;
  /** What the store takes up, and how much of that is live data. */
  sizeBytes: number;
  dataBytes: number;
  /** How much more it can take: of its disk, or up to Redis's `maxmemory`. Absent if unknown. */
  freeBytes?: number;
  /** Ways in which the store is set up to lose data, in words for the operator. */
  warnings?: string[];
}

export type Replicated = <T>(write: () => Promise<T>) => Promise<T>;

/** Every call rejects with `Unavailable` when the store is full or away. */
export interface Store {
  readonly documents: Documents;
  readonly outbox: Outbox;
  readonly deadLetters: DeadLetters;
  readonly events: EventLog;
  readonly history: History;
  readonly retention: Retention;
  readonly compaction: Compaction;
  readonly cells: Cells;
  readonly leases: Leases;
  readonly counters: Counters;
  readonly jobs: Jobs;
  readonly nodes: Nodes;
  readonly broadcast: Broadcast;
  readonly transfer: Transfer;
  /** Resolves, with the cause, if the store stops for good. Only a new process can use it then. */
  readonly failed: Promise<Error>;
  info(): Promise<StoreInfo>;
  /** Resolves if the store can take events now. */
  checkWritable(): Promise<void>;
  /**
   * Only on a store that must have its data on replicas. Runs `write`, and resolves once they have
   * all that it wrote or read. Appends, restores and a person's changes to dead letters and to the
   * event log do this by themselves.
   */
  readonly replicated?: Replicated;
  /** Finishes what was asked so far, and gives up this node's claims and leases. */
  close(): Promise<void>;
}
