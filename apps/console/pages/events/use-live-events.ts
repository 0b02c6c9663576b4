import { useEffect, useRef, useState } from 'preact/hooks';
import {
  memberText,
  type Binding,
  type EdrClient,
  type JsonText,
  type RelayedEvent,
} from '#client';

export const MAX_KEPT = 200;
/** A busy stream is drawn at this pace, not once an event. */
const DRAW_EVERY_MS = 200;
/** A flood replaces every row each time, which would leave the page no time for its user. */
const FLOOD = { events: 40, drawEveryMs: 1000 };

export interface TailedEvent extends RelayedEvent {
  /** Its place in the stream, since ids may repeat. */
  number: number;
  text: JsonText;
}

export interface Tail {
  state: 'connecting' | 'live' | 'reconnecting';
  error?: unknown;
  /** Newest first. */
  events: TailedEvent[];
  /** How many came since the pause began. */
  waiting: number;
  /** How many were not sent or not read, because they came too fast. */
  dropped: number;
}

const START: Tail = { state: 'connecting', events: [], waiting: 0, dropped: 0 };

export const bodyOf = (event: TailedEvent): JsonText => memberText(event.text, 'body');

/** The latest events that match. It starts afresh when `binding` or `round` changes. */
export function useLiveEvents(
  client: EdrClient,
  binding: Binding,
  isPaused: boolean,
  round: number,
): Tail {
  const [tail, setTail] = useState(START);
  const paused = useRef(isPaused);
  paused.current = isPaused;

  useEffect(() => {
    const stop = new AbortController();
    const update = (changes: Partial<Tail>): void => {
      if (!stop.signal.aborted) setTail((before) => ({ ...before, ...changes }));
    };
    const kept: TailedEvent[] = [];
    let [received, drawn, restsUntil] = [0, 0, 0];
    const subscription = client.subscribe(binding, {
      signal: stop.signal,
      onDisconnect: () => update({ state: 'reconnecting' }),
      onReconnect: () => update({ state: 'live' }),
      onOverflow: () => update({ dropped: subscription.dropped }),
    });
    async function read(): Promise<void> {
      await subscription.ready;
      update({ state: 'live' });
      for await (const event of subscription) {
        if (kept.push({ ...event, text: event.text, number: ++received }) > MAX_KEPT) kept.shift();
      }
    }
    const drawing = setInterval(() => {
      if (received === drawn) return;
      if (paused.current) return update({ waiting: received - drawn });
      if (performance.now() < restsUntil) return;
      if (received - drawn > FLOOD.events) restsUntil = performance.now() + FLOOD.drawEveryMs;
      drawn = received;
      update({ events: kept.toReversed(), waiting: 0 });
    }, DRAW_EVERY_MS);

    setTail(START);
    read().catch((error: unknown) => update({ error }));
    return () => {
      clearInterval(drawing);
      stop.abort();
    };
  }, [JSON.stringify(binding), round]);

  return tail;
}
