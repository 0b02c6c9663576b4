import type { Writable } from 'node:stream';
import type { Clock, EdrEvent, Logger, Schema } from '#core';
import type { Formatter } from '#formatters';
import type { NameLookups } from './network/name-lookups.js';

interface Answer {
  statusCode?: number;
  /** The start of the other side's answer, as text. */
  responseBody?: string;
}

export interface Delivered extends Answer {
  result: 'delivered';
  /** The broker took the message, but no queue wanted it. */
  unrouted?: boolean;
}

/** Worth another try. */
export interface Failed extends Answer {
  result: 'failed';
  /** In words for the destination's owner, with no secret. */
  reason: string;
  /** The other side asked for a pause. */
  retryAfterMs?: number;
  /** The other side says that it is gone for good. */
  gone?: boolean;
  /** This node lacked file descriptors or memory, which says nothing about the other side. */
  isLocal?: boolean;
  /** One member of the batch, or its size, may be the cause: when to send it again in halves. */
  split?: 'now' | 'after_retries';
}

/** This event can never go there, which says nothing about the destination's health. */
export interface Rejected {
  result: 'rejected';
  reason: string;
  /** The record passed its size limit, which the destination's options may be the cause of. */
  isOversize?: boolean;
}

/** An event whose record may have been built ahead of the attempt. */
export interface FormattedEvent extends EdrEvent {
  readonly record?: string | Rejected;
}

export type Outcome = Delivered | Failed | Rejected;

/** The engine's limit on an attempt. Not an `AbortSignal`, which is slow to make for each one. */
export interface Deadline {
  /**
   * `abandon` is called when time is up, or at once if it already is, and replaces any earlier
   * one. The engine has stopped waiting by then: the sink only frees what the attempt holds.
   */
  onExpiry(abandon: () => void): void;
  /** `abandon` may set it, to name in the attempt's reason what the time was spent on. */
  waitingFor?: string;
}

/** The code that writes to one output. It connects when first used. */
export interface Sink {
  /** Makes one attempt, and answers with an outcome for each event, in order. Never rejects. */
  send(events: readonly EdrEvent[], deadline: Deadline): Promise<Outcome[]>;
  /** Sets the output up ahead of the first event. Rejects with what is wrong. */
  prepare?(): Promise<void>;
  /** Whether the next attempt has to open a connection. */
  mustConnect?(): boolean;
  /**
   * Closes the connections that no attempt is using, so that at most `keep` stay open. A sink whose
   * traits name `connections` needs it.
   */
  closeIdle?(keep: number): Promise<void>;
  /** Lets go of open files, as after SIGHUP. */
  reopen?(): void;
  /** Frees everything. No attempt is in flight, except abandoned ones. */
  close(): Promise<void>;
}

/** The connections of a sink, which count in the node's budget. */
export interface ConnectionTraits {
  /** One connection carries all attempts. Otherwise each attempt in flight has its own. */
  isShared: boolean;
  /** They use TLS, which makes opening one costly. */
  isSecure: boolean;
  /** It keeps one more connection for its own needs, such as fetching tokens. */
  hasAuxiliary?: boolean;
}

/** How the engine must drive a sink. */
export interface SinkTraits {
  /** The most events in one attempt. */
  maxBatch: number;
  /**
   * Set when the other side sees a batch as one message: its members stay together across retries,
   * and the first of them waits this long at most for the others.
   */
  batchWaitMs?: number;
  /** Deliveries go in order of acceptance, from one node at a time, whatever the policy says. */
  ordered?: boolean;
  /** The name of the only node that may send. */
  node?: string;
  /** A cap on attempts in flight, below the policy's. */
  maxConcurrency?: number;
  /** The output's own limit on an attempt, which comes before the policy's. */
  timeoutMs?: number;
  /** Whether the sink has a `prepare` that is worth running when the destination is saved. */
  prepares?: boolean;
  /** What the sink passes to `formatOrReject`. With it, the engine builds slow records in steps. */
  formatter?: Formatter;
  /** Absent if the sink opens no connections. */
  connections?: ConnectionTraits;
}

export interface SinkLimits {
  connectTimeoutMs: number;
  /** Asks for one connection more than its attempts need. It lasts until `closeIdle`. */
  requestConnection?: () => boolean;
}

/** Checked options, ready to open. Holding one costs no connection, file or timer. */
export interface Output {
  readonly traits: SinkTraits;
  open(limits: SinkLimits): Sink;
}

/** The operator's proxy for HTTP deliveries and token requests. */
export interface OutboundProxy {
  /** Its scheme, host and port, which are safe to show. */
  name: string;
  url: URL;
  /** The value of `Proxy-Authorization`. */
  authorization?: string;
  /** It resolves and checks tenants' names itself. */
  resolves: boolean;
  isBypassed(url: URL): boolean;
}

/** What sinks know of this installation. */
export interface SinkEnvironment {
  clock: Clock;
  logger: Logger;
  dataDir: string;
  fileRoots: readonly string[];
  amqpUrl: string;
  /** The same on all nodes. It marks AMQP messages, so that sources can skip them. */
  installationId?: string;
  /** Whether a kazoo source reads that broker. */
  isKazooBroker?: (url: URL) => boolean;
  /** Addresses and CIDR ranges that tenants may reach although they are not public. */
  allowNetworks?: readonly string[];
  /** Rations the name lookups of tenants. */
  lookups?: NameLookups;
  proxy?: OutboundProxy;
  /** Sent as `User-Agent`. */
  userAgent: string;
  /** In place of the process's own streams. */
  console?: Record<'stdout' | 'stderr', Writable & { isTTY?: boolean }>;
}

/** What an output must know of its destination, beyond the options. */
export interface Usage {
  /** Its owner is not the operator: the network guard applies, and nothing of the host is lent. */
  tenant?: boolean;
  /** The child of the master that its owner is or lies below, whose share of lookups it uses. */
  tenantId?: string;
  /** The signing secret before a rotation, which signs too until that time in Unix milliseconds. */
  retiring?: { secret: string; until: number };
}

/** A backend type. */
export interface SinkType {
  /** Of its `options`, with `x-secret` on what must be masked. */
  readonly schema: Schema;
  /** Whether a tenant may have one. */
  readonly forTenants: boolean;
  /** Fills in what is generated once and then stored, such as a signing secret. */
  complete?(options: Record<string, unknown>): Record<string, unknown>;
  /** Throws `InvalidData`, with paths that start inside `options`. */
  configure(options: unknown, environment: SinkEnvironment, usage?: Usage): Output;
}
