import type { Clock } from '#core';
import type { EventLog, StoredEvent } from '../ports/outbox.js';
import type { Channel } from './channel.js';
import { STEP_ROWS } from './db/database.js';
import type { EventRow } from './db/event-listing.js';
import { readStartKey, serialsOf } from '../page-keys.js';
import { unpackEvent } from '../event-text.js';
import type { Wakeups } from './wakeups.js';

export function createEventLog(channel: Channel, wakeups: Wakeups, clock: Clock): EventLog {
  const { ask } = channel;
  return {
    async list({ startKey, ...query }) {
      const page = await ask('listing.list', query, readStartKey(startKey));
      return { ...page, items: page.items.map(storedEventOf) };
    },

    find: async (id) => (await ask('listing.find', id)).map(storedEventOf),

    async deliveries(key) {
      const [serial] = serialsOf([key]);
      return serial === undefined ? [] : ask('events.deliveries', serial);
    },

    requeue: (lane, keys) =>
      channel.inSteps(async (step) => {
        const serials = serialsOf(keys);
        let total = 0;
        for (let start = 0; start < serials.length; start += STEP_ROWS) {
          const some = serials.slice(start, start + STEP_ROWS);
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
