import type { Page } from '#core';
import { storedBytesOf } from '../event-size.js';
import { unpackProgress } from '../event-text.js';
import { readStartKey, serialsOf } from '../page-keys.js';
import type { DeliveryState, EventLog, EventQuery, StoredEvent } from '../ports/outbox.js';
import type { Replicated } from '../ports/store.js';
import { scanMembers } from './key-scan.js';
import {
  DELIVERY_STATES,
  FIND_SERIALS,
  LIST_SERIALS,
  RECORD_HEADS,
  REQUEUE,
  ROUTES_OF,
  type SizedSerial,
  type StateReply,
} from './lua/events.js';
import { STEP, costOfRows } from './lua/script.js';
import { PageBuilder } from './pages.js';
import { readEvents } from './record-reader.js';
import { eventOf, timeOf } from './records.js';
import { slices, type Session } from './session.js';

export function createEventLog(session: Session, replicated: Replicated): EventLog {
  async function listSerials(query: EventQuery): Promise<Page<SizedSerial>> {
    const { id, oldestFirst } = query;
    const builder = new PageBuilder<SizedSerial>(query);
    const [first, last] = rangeOf(query);
    for (let from: number | string = first; ;) {
      const limit = Math.min(builder.itemsLeft, STEP);
      const [found, next]: [SizedSerial[], string | null] = await session.step(
        id === undefined ? LIST_SERIALS : FIND_SERIALS,
        [from, last, Number(!oldestFirst), limit, JSON.stringify(id ?? ''), ...indexesOf(query)],
        costOfRows(id === undefined ? limit : STEP),
      );
      if (!found.every((row) => builder.add(row, ...row)) || next === null) return builder.page;
      if (id !== undefined || builder.itemsLeft <= 0) return { ...builder.page, nextKey: next };
      from = next;
    }
  }

  /** Retention may remove some of the events meanwhile. */
  const list = (query: EventQuery): Promise<Page<StoredEvent>> =>
    session.inSteps(async () => {
      const page = await listSerials(query);
      const events = await readEvents(session, page.items);
      const items = page.items.flatMap(([key], index) => {
        const event = events[index];
        return event ? [{ key, event, acceptedAt: timeOf(key) }] : [];
      });
      return { ...page, items };
    });

  /** Each lane with the position at which it was first owed the event, or '' if only requeued. */
  async function lanesOf(key: string): Promise<Map<string, string>> {
    const lanes = new Map<string, string>();
    const routes = await session.step(ROUTES_OF, [key]);
    if (!routes) return lanes;
    const add = (json: string | null, position: string): void => {
      for (const lane of JSON.parse(json ?? '[]') as string[]) lanes.set(lane, position);
    };
    add(routes[0], key);
    for (const [hash, position] of routes[1]) {
      add(await session.command((client, base) => client.hget(`${base}routes`, hash)), position);
    }
    for await (const notes of scanMembers(session, 'hscan', `notes:${key}`)) {
      for (const [lane = ''] of slices(notes, 2)) if (!lanes.has(lane)) lanes.set(lane, '');
    }
    return lanes;
  }

  const requeue = (lane: string, keys: readonly string[]): Promise<number> =>
    session.inSteps(async (step) => {
      const serials = serialsOf(keys);
      let total = 0;
      for (let done = 0; done < serials.length;) {
        const some = serials.slice(done, done + STEP);
        const heads = await step(RECORD_HEADS, some);
        const pairs = heads.flatMap((head, index) =>
          head ? [some[index] ?? 0, storedBytesOf(eventOf(head[0])) + head[1]] : [],
        );
        total += await step(REQUEUE, [lane, ...pairs]);
        done += heads.length;
      }
      return total;
    });

  return {
    list,

    deliveries: (key) =>
      session.inSteps(async (step) => {
        const states: DeliveryState[] = [];
        for (const some of slices([...(await lanesOf(key))], STEP / 2)) {
          states.push(...(await step(DELIVERY_STATES, [key, ...some.flat()])).map(stateOf));
        }
        return states;
      }),

    requeue: (lane, keys) => replicated(() => requeue(lane, keys)),
  };
}

/** The first and last serial, in the order of the listing. */
function rangeOf({ since, until, oldestFirst, startKey }: EventQuery): [number, number] {
  const start = readStartKey(startKey);
  const serialAt = (micros: number): number =>
    Math.min(Math.max(micros, 0), Number.MAX_SAFE_INTEGER);
  const low = serialAt(Math.ceil(since ?? 0) * 1000);
  const high = serialAt(Math.floor(until ?? Infinity) * 1000 + 999);
  return oldestFirst ? [Math.max(low, start ?? low), high] : [Math.min(high, start ?? high), low];
}

function indexesOf({ accountId, includeDescendants }: EventQuery): string[] {
  const own = (id: string): string => `account:${JSON.stringify(id).slice(1, -1)}`;
  if (accountId === undefined) return ['log'];
  return includeDescendants ? [own(accountId), `below:${accountId}`] : [own(accountId)];
}

function stateOf([lane, state, progress, dueAt]: StateReply): DeliveryState {
  if (state === 'delivered' || state === 'discarded') return { lane, state };
  return {
    lane,
    state,
    progress: unpackProgress(progress ?? null),
    ...(dueAt !== undefined && { dueAt: Number(dueAt) }),
  };
}
