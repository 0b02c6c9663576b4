import type { Clock } from '#core';
import type { DeadLetter, DeadLetters } from '../ports/outbox.js';
import type { Ask, Channel } from './channel.js';
import { inBatches } from './db/database.js';
import type {
  DeadLetterKey,
  PackedDeadLetter,
  Selection,
  SelectionStep,
} from './db/dead-letters.js';
import { malformedStartKey, serialsOf } from '../page-keys.js';
import { unpackDelivery } from './packing.js';
import type { Wakeups } from './wakeups.js';

const PAGE_KEY = /^(\d{1,15}(?:\.\d+)?)_(\d{1,15})$/;

export function createDeadLetters(channel: Channel, wakeups: Wakeups, clock: Clock): DeadLetters {
  function overSelection(
    ids: readonly string[] | undefined,
    change: (step: Ask, selection: Selection) => Promise<SelectionStep>,
  ): Promise<number> {
    return channel.inSteps(async (step) => {
      let total = 0;
      const selections: Selection[] = ids
        ? inBatches([...new Set(serialsOf(ids))].sort((a, b) => a - b))
        : [{ after: 0 }];
      for (let selection; (selection = selections.shift());) {
        const { count, rest } = await change(step, selection);
        total += count;
        if (rest) selections.push(rest);
      }
      return total;
    });
  }

  /** Taking away the head of an ordered lane frees those behind it, so the lane is announced. */
  function thin(
    lane: string,
    change: (step: Ask) => Promise<{ count: number; more: boolean }>,
  ): Promise<number> {
    return channel.inSteps(async (step) => {
      let total = 0;
      for (;;) {
        const { count, more } = await change(step);
        total += count;
        if (!more) break;
      }
      if (total > 0) wakeups.announce(lane);
      return total;
    });
  }

  return {
    async list(lane, { limit, startKey, maxBytes }) {
      const start = readPageKey(startKey);
      const { items, next } = await channel.ask('deadLetters.list', lane, start, limit, maxBytes);
      return { items: items.map(unpackDeadLetter), ...(next && { nextKey: next.join('_') }) };
    },

    replay: (lane, ids) =>
      overSelection(ids, async (step, selection) => {
        const done = await step('deadLetters.replay', lane, selection, clock.now());
        if (done.count > 0) wakeups.announce(lane);
        return done;
      }),

    discard: (lane, ids) =>
      overSelection(ids, (step, selection) => step('deadLetters.discard', lane, selection)),

    expire: (lane, { maxPending, queuedBefore }, reason) =>
      thin(lane, (step) =>
        step('deadLetters.expire', lane, { maxPending, queuedBefore }, reason, clock.now()),
      ),

    async skip(lane, reason) {
      const skipped = await channel.ask('deadLetters.skip', lane, reason, clock.now());
      if (!skipped) return undefined;
      wakeups.announce(lane);
      return unpackDeadLetter(skipped);
    },

    shed(lane, bytes, from) {
      let left = bytes;
      return thin(lane, async (step) => {
        const done = await step('deadLetters.shed', lane, left, from);
        left -= done.bytes;
        return done;
      });
    },
  };
}

function readPageKey(startKey: string | undefined): DeadLetterKey {
  if (startKey === undefined) return [Infinity, Infinity];
  const parts = PAGE_KEY.exec(startKey);
  if (!parts) throw malformedStartKey();
  return [Number(parts[1]), Number(parts[2])];
}

function unpackDeadLetter({ delivery, diedAt }: PackedDeadLetter): DeadLetter {
  return { ...unpackDelivery(delivery), diedAt };
}
