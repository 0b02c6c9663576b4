import { cutPage, readStartKey } from '../page-keys.js';
import { HISTORY_SHARE, type History, type Retention } from '../ports/history.js';
import { APPEND_HISTORY, DROP_HISTORY, HISTORY_NAMES, READ_HISTORY } from './lua/history.js';
import { SWEEP } from './lua/retention.js';
import { readMemory } from './server-info.js';
import type { Session } from './session.js';

/** Of maxmemory. Past it the oldest finished events go early, to leave room for new ones. */
const HIGH_WATER = 0.75;

export function createHistory(session: Session): History {
  return {
    async append(stream, entries, cap, maxBytes = 0) {
      if (entries.length === 0) return;
      await session.run(APPEND_HISTORY, [
        stream,
        entries.join('\n'),
        entries.length,
        cap,
        maxBytes,
      ]);
    },

    async read(stream, { limit, startKey }) {
      const start = readStartKey(startKey) ?? Number.MAX_SAFE_INTEGER;
      const [oldest, newest, chunks] = await session.run(READ_HISTORY, [stream, start, limit + 1]);
      const entries = chunks.flatMap(([last, lines]) =>
        lines.split('\n').flatMap((text, index, { length }) => {
          const number = Number(last) - length + 1 + index;
          return number >= oldest && number <= newest ? [{ key: String(number), text }] : [];
        }),
      );
      return cutPage(entries.reverse(), limit, ({ key }) => key);
    },

    drop: async (stream) => void (await session.run(DROP_HISTORY, [stream])),
    streams: (prefix) => session.run(HISTORY_NAMES, [prefix]),
  };
}

export function createRetention(session: Session): Retention {
  return {
    async step(rules) {
      const { used, limit } = await readMemory(session);
      const room = limit * HIGH_WATER;
      const pressure = Math.max(0, used - room);
      const historyShare = Math.min(rules.maxBytes, room) * HISTORY_SHARE;
      return (
        (await session.run(SWEEP, [JSON.stringify({ ...rules, pressure, historyShare })])) === 1
      );
    },
  };
}
