import type { Clock } from '#core';
import type { DeliveryState, EventLog, StoredEvent } from '../ports/outbox.js';
import type { Channel } from './channel.js';
import { inBatches } from './db/database.js';
import type { EventRow } from './db/event-listing.js';
import { readStartKey, serialsOf } from '../page-keys.js';
import { unpackEvent } from '../event-text.js';
import type { Wakeups } from './wakeups.js';

/** Each lane of an event, or each event to requeue, takes several statements. */
const STEP_ITEMS = 200;

export function createEventLog(channel: Channel, wakeups: Wakeups, clock: Clock): EventLog {
  const { ask } = channel;
  return {
    async list({ startKey, ...query }) {
      const page = await ask('listing.list', query, readStartKey(startKey));
      return { ...page, items: page.items.map(storedEventOf) };
    },

    deliveries: (key) =>
      channel.inSteps(async (step) => {
        const [serial] = serialsOf([key]);
        if (serial === undefined) return [];
        const all: DeliveryState[] = [];
        for (const lanes of inBatches(await step('events.laneNumbers', serial), STEP_ITEMS)) {
          const states = await step('events.deliveries', serial, lanes);
          if (!states) return [];
          all.push(...states);
        }
        return all;
      }),

    requeue: (lane, keys) =>
      channel.inSteps(async (step) => {
        let total = 0;
        for (const some of inBatches(serialsOf(keys), STEP_ITEMS)) {
          total += await step('events.requeue', lane, some, clock.now());
          if (total > 0) wakeups.announce(lane);
        }
        return total;
      }),
  };
}

function storedEventOf({ serial, acceptedAt, metadata, body }: EventRow): StoredEvent {
  return { key: String(serial), event: unpackEvent(metadata, body), acceptedAt };
}
