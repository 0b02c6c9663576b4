import type { Cancel, EdrEvent, Page } from '#core';
import type { SizedPageRequest } from './paging.js';

export interface NewEvent {
  event: EdrEvent;
  /** The lanes that are owed the event, each once. Events may share one list. */
  lanes: readonly string[];
}

export interface Append {
  events: readonly NewEvent[];
  /** Whose turn at the store it uses. By default the operator's. */
  tenantId?: string;
  /** The revision of the documents by which the events were routed. Absent means any. */
  revision?: number;
  dedupeWindowMs: number;
  /** Whether to store events that have no lane. A producer's id is remembered either way. */
  keepUnrouted: boolean;
  /** The service's own events. No producer is promised anything, so they wait for no replica. */
  isOwn?: boolean;
}

export type Appended =
  /** The documents have changed since `revision`, and nothing was stored. */
  | { stale: true }
  /** `duplicates` are indexes into `events`. */
  | { stale: false; duplicates: number[] };

/** What the engine remembers of a delivery between attempts. */
export interface Progress {
  /** Attempts used up. */
  tries: number;
  firstFailedAt?: number;
  /** Whether this delivery has added to its destination's failure count. */
  counted?: boolean;
  /** Deliveries that were settled for retry with one `batch` are claimed together. */
  batch?: string;
  lastError?: string;
}

export interface Delivery {
  /** Unique within its lane. */
  id: string;
  event: EdrEvent;
  progress: Progress;
}

export interface ClaimRequest {
  limit: number;
  /** By `storedBytesOf`. One delivery, or one batch, is claimed even if it is over the limits. */
  maxBytes: number;
  /** Claim nothing rather than pass `maxBytes`. */
  strict?: boolean;
  /**
   * Claim in order of acceptance, retries included, and stop at the first that is not yet due.
   * Otherwise retries that are due come first, then new deliveries, oldest first.
   */
  ordered: boolean;
}

export interface Claim {
  deliveries: Delivery[];
  /** Whether another claim might find more right now. */
  more: boolean;
  /** If a strict claim took nothing for lack of room: the `maxBytes` that the next one needs. */
  neededBytes?: number;
}

export type Settlement =
  | { as: 'delivered'; id: string }
  /** `dueAt` is in steady time. */
  | { as: 'retry'; id: string; dueAt: number; progress: Progress }
  | { as: 'dead'; id: string; progress: Progress }
  /** Given back untried, to its old place. */
  | { as: 'released'; id: string };

/** Always `matched = delivered + pending + dead + discarded`. Claimed deliveries are pending. */
export interface LaneCounts {
  matched: number;
  delivered: number;
  pending: number;
  dead: number;
  discarded: number;
  /** Of pending deliveries and dead letters, each by `storedBytesOf` its event. */
  bytes: number;
  /** When the oldest pending delivery joined the lane. */
  oldestPendingAt?: number;
  /** When the oldest dead letter died. */
  oldestDeadAt?: number;
}

/** Events, and the lanes of deliveries that are owed them. A lane exists once it is appended to. */
export interface Outbox {
  /**
   * Stores all or nothing, and resolves once that is durable. An event whose `id`, account and
   * publisher were accepted within the window, or earlier in the same append, is a duplicate.
   * The server made the id if `id === uid`; such an id needs no check, and counts as seen only
   * while its event is stored. A large append is written in steps, so its first deliveries can be
   * claimed before it resolves. Once any can, all will be, even after a crash.
   */
  append(append: Append): Promise<Appended>;
  /**
   * A claim lasts until it is settled or this node dies, however long that is. The deliveries of a
   * large event share one copy of it.
   */
  claim(lane: string, request: ClaimRequest): Promise<Claim>;
  /**
   * Claims one delivery, due or not, with the rest of its batch: the head if `ordered`, else the
   * newest never settled for retry, else the one that was settled for retry longest ago.
   */
  claimProbe(lane: string, ordered: boolean): Promise<Delivery[]>;
  /** Safe to repeat: what this node has not claimed, or a dropped lane, is left alone. */
  settle(lane: string, settlements: readonly Settlement[]): Promise<void>;
  /** Makes every waiting retry due now. */
  hasten(lane: string): Promise<void>;
  /**
   * Names lanes that may have something new to claim: after an append, a replay, a release or a
   * takeover, and when a retry falls due. After a start or reconnect it names all that have work.
   */
  onWork(listener: (lanes: readonly string[]) => void): Cancel;
  /** Zeros for a lane that does not exist. */
  counts(lane: string): Promise<LaneCounts>;
  /** Every lane that exists. They are read in steps, so not all at one moment. */
  allCounts(): Promise<Map<string, LaneCounts>>;
  /** Removes a lane with its deliveries, dead letters and counts. It may be repeated. */
  drop(lane: string): Promise<void>;
}

export interface DeadLetter extends Delivery {
  diedAt: number;
}

export interface BacklogLimits {
  maxPending: number;
  /** Deliveries that joined the lane before this time are too old. */
  queuedBefore: number;
}

/** Deliveries that were given up on. Long jobs run in steps, so that other work goes on. */
export interface DeadLetters {
  /** Newest first. */
  list(lane: string, page: SizedPageRequest): Promise<Page<DeadLetter>>;
  /** Queues `ids`, or all, at the end of the lane in their old order, with no tries used. */
  replay(lane: string, ids?: readonly string[]): Promise<number>;
  discard(lane: string, ids?: readonly string[]): Promise<number>;
  /** Makes dead letters of the oldest unclaimed deliveries until the lane is within `limits`. */
  expire(lane: string, limits: BacklogLimits, reason: string): Promise<number>;
  /** Makes a dead letter of the oldest delivery, and returns it, unless it is claimed. */
  skip(lane: string, reason: string): Promise<DeadLetter | undefined>;
  /** Discards the oldest dead letters, then the oldest unclaimed deliveries, to free `bytes`. */
  shed(lane: string, bytes: number, from: 'dead' | 'pending'): Promise<number>;
}

export interface StoredEvent {
  /** The store's own handle. Listings may start at it. */
  key: string;
  event: EdrEvent;
  acceptedAt: number;
}

export interface EventQuery extends SizedPageRequest {
  /** Only the events about this account. Absent means every account. */
  accountId?: string;
  /** Also those that have `accountId` in their `accountTree`. It is not for the master account. */
  includeDescendants?: boolean;
  /** Only the events with this id. */
  id?: string;
  /** Bounds on the time of acceptance, both included. */
  since?: number;
  until?: number;
  oldestFirst?: boolean;
}

export interface DeliveryState {
  lane: string;
  state: 'pending' | 'delivered' | 'dead' | 'discarded';
  /** Of a pending delivery or a dead letter. */
  progress?: Progress;
  dueAt?: number;
}

/** The events that retention has not yet removed. */
export interface EventLog {
  /**
   * Newest first unless asked otherwise. A call does a few milliseconds of work, whatever the
   * number of accounts, so a page may be short, or empty, and still have one after it.
   */
  list(query: EventQuery): Promise<Page<StoredEvent>>;
  /** One entry for each lane that was owed the event and still exists. */
  deliveries(key: string): Promise<DeliveryState[]>;
  /** Owes stored events to a lane, as newly matched. Answers how many were still stored. */
  requeue(lane: string, keys: readonly string[]): Promise<number>;
}
