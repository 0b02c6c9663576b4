import { Serial, type Clock } from '#core';
import { unpackEvent } from '../event-text.js';
import type { Delivery, Outbox } from '../ports/outbox.js';
import { SharedEvents } from '../shared-events.js';
import type { FairAppender } from '../staging/appender.js';
import type { Ask, Channel } from './channel.js';
import { inBatches } from './db/database.js';
import { packSettlement, unpackClaim, type PackedClaim } from './packing.js';
import type { Wakeups } from './wakeups.js';

export function createOutbox(
  channel: Channel,
  appender: FairAppender,
  wakeups: Wakeups,
  clock: Clock,
): Outbox {
  const { ask } = channel;
  const purges = new Serial();
  let waitingPurge: Promise<void> | undefined;
  const sharedEvents = new SharedEvents(async (keys) => {
    const rows = await channel.collect((step, start?: number) =>
      step('listing.read', keys.map(Number), start ?? 0),
    );
    return rows.map((row) => row && unpackEvent(row.metadata, row.body));
  });

  /** The calls leave together, so that no claim can find half of a batch settled. */
  const settle: Outbox['settle'] = async (lane, settlements) => {
    const now = clock.now();
    const batches = inBatches(settlements.map(packSettlement));
    await Promise.all(batches.map((batch) => ask('claims.settle', lane, batch, now)));
    for (const settlement of settlements) {
      if (settlement.as === 'retry') wakeups.announceAt(lane, settlement.dueAt);
      if (settlement.as === 'released') wakeups.announce(lane);
    }
  };

  async function withSharedEvents(lane: string, claim: PackedClaim): Promise<Delivery[]> {
    const [positions, , , shared] = claim;
    try {
      return unpackClaim(claim, await sharedEvents.get(shared.map(String)));
    } catch (error) {
      const ids = positions.map(String);
      // If the store is closed, its claims are gone anyway.
      await settle(
        lane,
        ids.map((id) => ({ as: 'released', id })),
      ).catch(() => undefined);
      throw error;
    }
  }

  async function purge(step: Ask): Promise<void> {
    while (await step('deliveries.purge'));
  }

  return {
    append: (append) => channel.inSteps(() => appender.append(append)),

    async claim(lane, { limit, maxBytes, strict, ordered }) {
      const request = { limit, maxBytes, strict, ordered };
      const claim = await ask('claims.claim', lane, request, clock.steady());
      const packed = claim.deliveries;
      const [, , , shared] = packed;
      const deliveries =
        shared.length === 0 ? unpackClaim(packed, []) : await withSharedEvents(lane, packed);
      return { ...claim, deliveries };
    },

    claimProbe: async (lane, ordered) =>
      withSharedEvents(lane, await ask('claims.claimProbe', lane, ordered)),

    settle,

    hasten: (lane) =>
      channel.inSteps(async (step) => {
        const now = clock.steady();
        for (let more = true; more; wakeups.announce(lane)) {
          more = await step('claims.hasten', lane, now);
        }
      }),

    onWork: (listener) => wakeups.listen(listener),
    counts: (lane) => ask('lanes.counts', lane),
    allCounts: async () =>
      new Map(
        await channel.collect((step, start?: number) => step('lanes.someCounts', start ?? 0)),
      ),

    drop: (lane) =>
      channel.inSteps(async (step) => {
        await step('lanes.detach', lane);
        // A purge clears every dropped lane, so the drops of one moment share it.
        await (waitingPurge ??= purges.run(() => {
          waitingPurge = undefined;
          return purge(step);
        }));
      }),
  };
}
