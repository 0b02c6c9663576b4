import { OPERATOR } from '#core';
import { readStartKey } from '../page-keys.js';
import { HISTORY_SHARE, type History, type Retention } from '../ports/history.js';
import {
  APPEND_HISTORY,
  DROP_HISTORY,
  HISTORY_NAMES,
  READ_HISTORY,
  TRIM_HISTORY,
  type HistoryReply,
} from './lua/history.js';
import { SWEEP, SWEEP_LETTERS_AND_IDS } from './lua/retention.js';
import { STEP, STEP_COST, costOfBytes } from './lua/script.js';
import { EMPTY_TRASH } from './lua/upkeep.js';
import { PageBuilder } from './pages.js';
import type { ServerInfo } from './server-info.js';
import type { Session } from './session.js';

/** Of maxmemory. Past it the oldest finished events go early, to leave room for new ones. */
const HIGH_WATER = 0.75;
/** A chunk is written, read and removed whole. */
const CHUNK_LENGTH = 256 * 1024;

interface Entry {
  key: string;
  text: string;
}

export function createHistory(session: Session): History {
  return {
    async append(stream, entries, cap, maxBytes = 0, tenantId = OPERATOR) {
      if (entries.length === 0) return;
      // A limit on bytes spares only the newest chunk, which must then hold the whole call.
      const chunks = maxBytes > 0 ? [entries] : chunksOf(entries);
      await session.inSteps(async (step) => {
        // Queued at once, so that no later call comes between them.
        const appends = chunks.map((chunk) => {
          const lines = chunk.join('\n');
          const args = [stream, maxBytes, lines, chunk.length, cap, tenantId];
          return step(APPEND_HISTORY, args, costOfBytes(lines.length));
        });
        let more = (await Promise.all(appends)).at(-1);
        while (more) more = await step(TRIM_HISTORY, [stream, maxBytes], STEP_COST);
      });
    },

    read: (stream, request) =>
      session.inSteps(async (step) => {
        const builder = new PageBuilder<Entry>(request);
        const add = (entry: Entry): boolean =>
          builder.add(entry, entry.key, Buffer.byteLength(entry.text));
        for (let start = readStartKey(request.startKey) ?? Number.MAX_SAFE_INTEGER; start > 0;) {
          const args = [stream, start, builder.itemsLeft + 1, builder.bytesLeft];
          const entries = entriesOf(await step(READ_HISTORY, args, STEP_COST / 2));
          if (entries.length === 0 || !entries.every(add)) break;
          start = Number(entries.at(-1)?.key) - 1;
        }
        return builder.page;
      }),

    drop: async (stream) => void (await session.run(DROP_HISTORY, [stream])),

    streams: (prefix) =>
      session.inSteps(async (step) => {
        for (const names: string[] = []; ;) {
          const some = await step(HISTORY_NAMES, [prefix, ...names.slice(-1)]);
          names.push(...some);
          if (some.length < STEP) return names;
        }
      }),
  };
}

function chunksOf(entries: readonly string[]): string[][] {
  const chunks: string[][] = [];
  let length = Infinity;
  for (const entry of entries) {
    if (length > CHUNK_LENGTH) {
      chunks.push([]);
      length = 0;
    }
    chunks.at(-1)?.push(entry);
    length += entry.length;
  }
  return chunks;
}

/** Newest first. */
function entriesOf([oldest, newest, lasts, chunks]: HistoryReply): Entry[] {
  return chunks.flatMap((lines, chunk) =>
    lines
      .split('\n')
      .reverse()
      .flatMap((text, index) => {
        const number = Number(lasts[chunk]) - index;
        return number >= oldest && number <= newest ? [{ key: String(number), text }] : [];
      }),
  );
}

export function createRetention(session: Session, server: ServerInfo): Retention {
  return {
    async step(rules) {
      const { used, limit } = await server.memory();
      const room = limit * HIGH_WATER;
      const pressure = Math.max(0, used - room);
      // A backlog can cause pressure that no removal ends, and must not wipe everyone's history.
      const floor = Math.min(rules.maxBytes, room * HISTORY_SHARE);
      const results = [
        await session.run(EMPTY_TRASH),
        await session.run(SWEEP_LETTERS_AND_IDS, [rules.deadLettersBefore, rules.idsBefore]),
        await session.run(SWEEP, [JSON.stringify({ ...rules, pressure, floor })]),
      ];
      return results.includes(1);
    },
  };
}
