import type { Clock } from '#core';
import type { Outbox } from '../ports/outbox.js';
import type { Channel } from './channel.js';
import { packEvent, packSettlement, unpackClaim } from './packing.js';
import type { Wakeups } from './wakeups.js';

export function createOutbox(channel: Channel, wakeups: Wakeups, clock: Clock): Outbox {
  const { ask } = channel;
  return {
    async append({ events, revision, dedupeWindowMs, keepUnrouted }) {
      const packed = { events: events.map(packEvent), revision, dedupeWindowMs, keepUnrouted };
      const appended = await ask('intake.append', packed, clock.now());
      if (appended.stale) return appended;
      const duplicates = new Set(appended.duplicates);
      events.forEach(({ lanes }, index) => {
        if (!duplicates.has(index)) for (const lane of lanes) wakeups.announce(lane);
      });
      return appended;
    },

    async claim(lane, { limit, maxBytes, ordered }) {
      const claim = await ask('claims.claim', lane, { limit, maxBytes, ordered }, clock.now());
      return { deliveries: unpackClaim(claim.deliveries), more: claim.more };
    },

    async claimProbe(lane, ordered) {
      return unpackClaim(await ask('claims.claimProbe', lane, ordered));
    },

    async settle(lane, settlements) {
      await ask('claims.settle', lane, settlements.map(packSettlement), clock.now());
      for (const settlement of settlements) {
        if (settlement.as === 'retry') wakeups.announceAt(lane, settlement.dueAt);
        if (settlement.as === 'released') wakeups.announce(lane);
      }
    },

    hasten: (lane) =>
      channel.inSteps(async (step) => {
        const now = clock.now();
        for (let more = true; more; wakeups.announce(lane)) {
          more = await step('claims.hasten', lane, now);
        }
      }),

    onWork: (listener) => wakeups.listen(listener),
    counts: (lane) => ask('lanes.counts', lane),
    allCounts: async () => new Map(await ask('lanes.allCounts')),

    drop: (lane) =>
      channel.inSteps(async (step) => {
        await step('lanes.detach', lane);
        while (await step('deliveries.purge'));
      }),
  };
}
