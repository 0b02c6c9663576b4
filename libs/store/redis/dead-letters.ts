import type { EdrEvent, Page } from '#core';
import { unpackProgress } from '../event-text.js';
import { readStartKey, serialsOf } from '../page-keys.js';
import type { DeadLetter, DeadLetters } from '../ports/outbox.js';
import type { SizedPageRequest } from '../ports/paging.js';
import type { Replicated } from '../ports/store.js';
import {
  DISCARD,
  EXPIRE,
  LIST_DEAD,
  REPLAY,
  SHED,
  SKIP,
  SOME_DEAD,
  type LetterReply,
  type ListedLetter,
} from './lua/dead-letters.js';
import { STEP, costOfRows, type Script } from './lua/script.js';
import { PageBuilder } from './pages.js';
import { readEvents } from './record-reader.js';
import { eventOf, timeOf } from './records.js';
import { slices, type Session } from './session.js';

export function createDeadLetters(session: Session, replicated: Replicated): DeadLetters {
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
        total += await step(script, [lane, ...positions], costOfRows(positions.length));
      }
      return total;
    });
  }

  async function listLetters(lane: string, request: SizedPageRequest): Promise<Page<ListedLetter>> {
    const builder = new PageBuilder<ListedLetter>(request);
    const add = (row: ListedLetter): boolean => builder.add(row, row[1], row[2].length + row[4]);
    for (let start = readStartKey(request.startKey) ?? Number.MAX_SAFE_INTEGER; ;) {
      const limit = Math.min(builder.itemsLeft + 1, STEP);
      const rows = await session.step(LIST_DEAD, [lane, start, limit], costOfRows(limit));
      if (!rows.every(add) || rows.length < limit) return builder.page;
      start = Number(rows.at(-1)?.[1]) - 1;
    }
  }

  return {
    list: (lane, request) =>
      session.inSteps(async () => {
        const page = await listLetters(lane, request);
        const events = await readEvents(
          session,
          page.items.map(([, , , event, bytes]) => [event, bytes]),
        );
        // One may have been discarded meanwhile, and its event removed.
        const items = page.items.flatMap((row, index) => {
          const event = events[index];
          return event ? [letterOf(row, event)] : [];
        });
        return { ...page, items };
      }),

    replay: (lane, ids) => replicated(() => change(REPLAY, lane, ids)),
    discard: (lane, ids) => replicated(() => change(DISCARD, lane, ids)),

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
      const skipped = await replicated(() => session.run(SKIP, [lane, JSON.stringify(reason)]));
      return skipped ? letterOf(skipped, eventOf(skipped[3])) : undefined;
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

function letterOf([id, death, progress]: LetterReply | ListedLetter, event: EdrEvent): DeadLetter {
  return { id, event, progress: unpackProgress(progress), diedAt: timeOf(death) };
}
