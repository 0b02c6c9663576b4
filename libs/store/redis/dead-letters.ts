import { unpackProgress } from '../event-text.js';
import { cutPage, readStartKey, serialsOf } from '../page-keys.js';
import type { DeadLetter, DeadLetters } from '../ports/outbox.js';
import {
  DISCARD,
  EXPIRE,
  LIST_DEAD,
  REPLAY,
  SHED,
  SKIP,
  SOME_DEAD,
  type LetterReply,
} from './lua/dead-letters.js';
import { STEP, type Script } from './lua/script.js';
import { eventOf, timeOf } from './records.js';
import { slices, type Session } from './session.js';

export function createDeadLetters(session: Session): DeadLetters {
  /** The end is fixed at the first step, or a replay would chase those that die again meanwhile. */
  async function* allPositions(lane: string): AsyncGenerator<string[]> {
    for (let upTo = ''; ;) {
      const [end, positions] = await session.step(SOME_DEAD, [lane, upTo]);
      if (positions.length > 0) yield positions;
      if (positions.length < STEP) return;
      upTo = end;
    }
  }

  function change(script: Script<number>, lane: string, ids?: readonly string[]): Promise<number> {
    const chosen = ids && [...new Set(serialsOf(ids))].sort((a, b) => a - b);
    return session.inSteps(async (step) => {
      let total = 0;
      for await (const positions of chosen ? slices(chosen, STEP) : allPositions(lane)) {
        total += await step(script, [lane, ...positions]);
      }
      return total;
    });
  }

  return {
    async list(lane, { limit, startKey }) {
      const rows = await session.run(LIST_DEAD, [
        lane,
        readStartKey(startKey) ?? '+inf',
        limit + 1,
      ]);
      const page = cutPage(rows, limit, ([, death]) => death);
      return { ...page, items: page.items.map(letterOf) };
    },

    replay: (lane, ids) => change(REPLAY, lane, ids),
    discard: (lane, ids) => change(DISCARD, lane, ids),

    expire: (lane, { maxPending, queuedBefore }, reason) =>
      session.inSteps(async (step) => {
        for (let total = 0; ;) {
          const count = await step(EXPIRE, [
            lane,
            maxPending,
            queuedBefore,
            JSON.stringify(reason),
          ]);
          total += count;
          if (count < STEP) return total;
        }
      }),

    async skip(lane, reason) {
      const skipped = await session.run(SKIP, [lane, JSON.stringify(reason)]);
      return skipped ? letterOf(skipped) : undefined;
    },

    shed: (lane, bytes, from) =>
      session.inSteps(async (step) => {
        for (let total = 0, left = bytes; ;) {
          const [count, freed] = await step(SHED, [lane, left, from]);
          total += count;
          left -= freed;
          if (count < STEP) return total;
        }
      }),
  };
}

function letterOf([id, death, progress, record]: LetterReply): DeadLetter {
  return { id, event: eventOf(record), progress: unpackProgress(progress), diedAt: timeOf(death) };
}
