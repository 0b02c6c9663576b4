import { eventText, type RelayedEvent } from './events.js';
import type { Listing, ListOptions } from '../listing.js';
import type { Transport } from '../transport.js';
import type { JsonText } from '../types.js';

export interface DestinationStatus {
  state: 'active' | 'backing_off' | 'auto_disabled' | 'disabled';
  /** Why nothing can be sent now, such as a worker that is not running. */
  blocked_reason: string | null;
  /** Always the sum of `delivered`, `pending`, `dead` and `discarded`. */
  matched: number;
  delivered: number;
  pending: number;
  dead: number;
  discarded: number;
  failure_count: number;
  oldest_pending_ms: number | null;
  last_error: string | null;
  last_error_at: string | null;
  next_probe_at: string | null;
  /** On an amqp backend: the messages that no queue wanted. */
  unrouted: number;
}

export interface Attempt {
  id: string;
  event_id: string;
  hook_id: string;
  result: 'success' | 'failure';
  reason: string | null;
  try: number;
  retries_left: number;
  /** A probe of an auto-disabled destination uses up no try. */
  probe: boolean;
  /** Gregorian seconds. */
  timestamp: number;
  time: string;
  duration_ms: number;
  resp_status_code: number | null;
  resp_body: string | null;
  client_error: string | null;
}

export interface AttemptQuery extends ListOptions {
  result?: Attempt['result'];
}

export interface DeadLetter {
  id: string;
  event: RelayedEvent;
  last_error: string | null;
  tries: number;
  died_at: string;
}

export interface ProbeResult {
  /** `in_progress` if the probe had not ended after 10 seconds. */
  result: 'recovered' | 'failed' | 'in_progress';
  error: string | null;
}

export interface SigningSecret {
  secret?: string;
  public_key?: string;
}

/** The stored events of a span of time, or those with the given ids. */
export type ReplaySelection =
  | { since: Date | string | number; until?: Date | string | number }
  | { event_ids: readonly string[] };

export interface TestEvent {
  event_type?: string;
  /** An object or its JSON text. Default: a sample. */
  body?: object | JsonText;
}

/** What every destination offers, backend or webhook. */
export class Destination {
  constructor(
    private readonly transport: Transport,
    private readonly route: string,
  ) {}

  status(): Promise<DestinationStatus> {
    return this.transport.data('GET', `${this.route}/status`);
  }

  /** Newest first. */
  attempts({ result, ...options }: AttemptQuery = {}): Listing<Attempt> {
    return this.transport.list(`${this.route}/attempts`, options, { result });
  }

  /** Newest first. */
  deadLetters(options?: ListOptions): Listing<DeadLetter> {
    return this.transport.list(`${this.route}/dead_letters`, options);
  }

  /** Queues the dead letters with these ids again, or all of them. */
  replayDeadLetters(ids?: readonly string[]): Promise<{ replayed: number }> {
    return this.transport.data('POST', `${this.route}/dead_letters/replay`, { body: { ids } });
  }

  /** Gives up for good on the dead letters with these ids, or on all of them. */
  discardDeadLetters(ids?: readonly string[]): Promise<{ discarded: number }> {
    return this.transport.data('DELETE', `${this.route}/dead_letters`, { body: { ids } });
  }

  /** Queues stored events again, if they match its bindings now. */
  replay(selection: ReplaySelection): Promise<{ replayed: number }> {
    return this.transport.data('POST', `${this.route}/replay`, { body: selection });
  }

  /** Sends one event at once. A failure is an attempt like any other, and its health is untouched. */
  async test({ event_type, body }: TestEvent = {}): Promise<Attempt> {
    const event =
      body === undefined ? { event_type } : `{"data":${eventText({ event_type, body })}}`;
    return this.transport.data('POST', `${this.route}/test`, { body: event });
  }

  /** Tries an auto-disabled destination now, with a pending delivery. A success enables it. */
  probe(): Promise<ProbeResult> {
    return this.transport.data('POST', `${this.route}/probe`);
  }

  /** Makes the delivery that holds up an ordered destination a dead letter. */
  skip(): Promise<DeadLetter> {
    return this.transport.data('POST', `${this.route}/skip`);
  }

  resetFailures(): Promise<{ failure_count: number }> {
    return this.transport.data('DELETE', `${this.route}/failures`);
  }

  secret(): Promise<SigningSecret> {
    return this.transport.data('GET', `${this.route}/secret`);
  }

  /** Requests carry the old signature too for `overlap_ms`, by default a day. */
  rotateSecret(options: { overlap_ms?: number } = {}): Promise<SigningSecret> {
    return this.transport.data('POST', `${this.route}/secret/rotate`, { body: options });
  }
}
