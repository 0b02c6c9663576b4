import type { EdrError } from '../error.js';
import type { RelayedEvent } from '../resources/events.js';
import { backoffMs, pause } from '../retry.js';
import type { JsonText } from '../types.js';

export interface LiveEvent extends RelayedEvent {
  /** The event's JSON as it came, with every digit. Not enumerable, so copies leave it out. */
  readonly text: JsonText;
}

export function liveEvent(event: RelayedEvent, text: JsonText): LiveEvent {
  return Object.defineProperty(event, 'text', { value: text }) as LiveEvent;
}

export interface ConnectionOptions {
  /** Ends the subscription as `close` does. */
  signal?: AbortSignal;
  /** The connection was lost, and is being made again. */
  onDisconnect?: (reason: EdrError) => void;
  onReconnect?: () => void;
}

export interface SubscribeOptions extends ConnectionOptions {
  /** How many events may wait to be read. Later ones are dropped. Default 10,000. */
  maxBufferedEvents?: number;
  /** The same for the characters of their JSON. Default 32 Mi. */
  maxBufferedSize?: number;
  /** Events were dropped, here or by the server, because they were not read in time. */
  onOverflow?: (dropped: number) => void;
}

export interface Inbox {
  /** `done` is called once the reader asks for the event after this one. */
  add(event: LiveEvent, done?: () => void): void;
  overflow(dropped: number): void;
}

/** Where a subscription's events come from. */
export interface Feed {
  /** Resolves once events flow. `closed` resolves when they stop, which `signal` must bring about. */
  open(inbox: Inbox, signal: AbortSignal): Promise<{ closed: Promise<EdrError | undefined> }>;
  /** Whether it is of no use to open again after this failure. */
  isFinal(error: unknown): boolean;
}

/** Events as they happen, to go through with `for await`. Leaving the loop closes it. */
export class Subscription implements AsyncIterable<LiveEvent> {
  /** Resolves once later events are sure to be seen. The first connection is tried only once. */
  readonly ready: Promise<void>;
  /** Resolves once it has ended, for whatever reason. */
  readonly closed: Promise<void>;
  /** How many events were lost to overflow. */
  dropped = 0;
  private readonly stop = new AbortController();
  private readonly buffer: { event: LiveEvent; done?: () => void }[] = [];
  private bufferedSize = 0;
  private readonly readers: (() => void)[] = [];
  private failure?: { error: unknown };
  private hasEnded = false;

  constructor(
    private readonly feed: Feed,
    private readonly options: SubscribeOptions = {},
  ) {
    const close = (): void => void this.close();
    options.signal?.addEventListener('abort', close);
    if (options.signal?.aborted) this.stop.abort();
    const first = this.open();
    this.ready = first.then(() => {});
    // A caller who only iterates learns of the failure there.
    this.ready.catch(() => {});
    this.closed = first
      .then(({ closed }) => this.stayConnected(closed))
      .catch((error: unknown) => {
        if (!this.stop.signal.aborted) this.failure = { error };
      })
      .finally(() => {
        options.signal?.removeEventListener('abort', close);
        this.hasEnded = true;
        this.wakeReaders();
      });
  }

  /** Ends the loop. Events that were not yet read are let go. */
  close(): Promise<void> {
    this.stop.abort();
    this.buffer.length = 0;
    this.wakeReaders();
    return this.closed;
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<LiveEvent, void> {
    try {
      while (!this.stop.signal.aborted) {
        const next = this.buffer.shift();
        if (next) {
          this.bufferedSize -= next.event.text.length;
          yield next.event;
          next.done?.();
        } else if (this.failure) throw this.failure.error;
        else if (this.hasEnded) return;
        else await new Promise<void>((resolve) => this.readers.push(resolve));
      }
    } finally {
      await this.close();
    }
  }

  private open(): ReturnType<Feed['open']> {
    const { maxBufferedEvents = 10_000, maxBufferedSize = 32 * 1024 * 1024 } = this.options;
    const inbox: Inbox = {
      add: (event, done) => {
        if (this.buffer.length >= maxBufferedEvents || this.bufferedSize >= maxBufferedSize) {
          return inbox.overflow(1);
        }
        this.buffer.push({ event, done });
        this.bufferedSize += event.text.length;
        this.wakeReaders();
      },
      overflow: (dropped) => {
        this.dropped += dropped;
        this.options.onOverflow?.(dropped);
      },
    };
    return this.feed.open(inbox, this.stop.signal);
  }

  private async stayConnected(closed: Promise<EdrError | undefined>): Promise<void> {
    for (let reason = await closed; reason && !this.stop.signal.aborted;) {
      this.options.onDisconnect?.(reason);
      const connection = await this.reopen();
      this.options.onReconnect?.();
      reason = await connection.closed;
    }
  }

  private async reopen(): ReturnType<Feed['open']> {
    for (let failures = 0; ; failures++) {
      await pause(backoffMs(failures), this.stop.signal);
      this.stop.signal.throwIfAborted();
      try {
        return await this.open();
      } catch (error) {
        if (this.feed.isFinal(error)) throw error;
      }
    }
  }

  private wakeReaders(): void {
    for (const wake of this.readers.splice(0)) wake();
  }
}
