import { unpackProgress } from '../event-text.js';
import { cutPage, readStartKey, serialsOf } from '../page-keys.js';
import type { DeliveryState, EventLog, StoredEvent } from '../ports/outbox.js';
import {
  DELIVERY_STATES,
  FIND_SERIALS,
  LIST_SERIALS,
  REQUEUE,
  type StateReply,
} from './lua/events.js';
import { STEP } from './lua/script.js';
import { eventOf, timeOf } from './records.js';
import { slices, type Session } from './session.js';

export function createEventLog(session: Session): EventLog {
  /** Retention may remove some meanwhile. */
  async function load(keys: string[]): Promise<StoredEvent[]> {
    if (keys.length === 0) return [];
    const records = await session.send((client, base) => client.hmget(`${base}events`, ...keys));
    return keys.flatMap((key, index) => {
      const record = records[index];
      return record ? [{ key, event: eventOf(record), acceptedAt: timeOf(key) }] : [];
    });
  }

  return {
    async list({ accountIds, since, until, oldestFirst, limit, startKey }) {
      const start = readStartKey(startKey);
      const low = Math.ceil(since ?? 0) * 1000;
      const high = until === undefined ? Number.MAX_SAFE_INTEGER : Math.floor(until) * 1000 + 999;
      const range = oldestFirst
        ? [Math.max(low, start ?? low), high, 0]
        : [Math.min(high, start ?? high), low, 1];
      const indexes = accountIds
        ? [...new Set(accountIds)].map((id) => `account:${JSON.stringify(id).slice(1, -1)}`)
        : ['log'];
      const serials = await session.run(LIST_SERIALS, [...range, limit + 1, ...indexes]);
      const page = cutPage(serials, limit, (serial) => serial);
      return { ...page, items: await load(page.items) };
    },

    find: async (id) => load(await session.run(FIND_SERIALS, [JSON.stringify(id)])),
    deliveries: async (key) => (await session.run(DELIVERY_STATES, [key])).map(stateOf),

    requeue: (lane, keys) =>
      session.inSteps(async (step) => {
        let total = 0;
        for (const some of slices(serialsOf(keys), STEP))
          total += await step(REQUEUE, [lane, ...some]);
        return total;
      }),
  };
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
