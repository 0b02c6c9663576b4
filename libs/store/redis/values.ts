import type { Clock, Listeners } from '#core';
import type { Cell, Cells, Count, Counters } from '../ports/coordination.js';
import { STEP } from './lua/script.js';
import {
  ADD_COUNT,
  ADD_EXPIRING_COUNT,
  LIST_CELLS,
  READ_COUNT,
  REMOVE_CELL,
  SWAP_CELL,
  type CountReply,
} from './lua/values.js';
import type { Notices } from './notices.js';
import type { Session } from './session.js';

export function createCells(session: Session, notices: Notices, onResync: Listeners): Cells {
  onResync.add(() => notices.cells.notify());
  return {
    async read(key) {
      const stored = await session.send((client, base) => client.hget(`${base}cells`, key));
      return stored === null ? undefined : cellOf(stored);
    },
    list: (prefix) =>
      session.inSteps(async (step) => {
        const cells = new Map<string, Cell>();
        for (let after: string[] = []; ;) {
          const rows = await step(LIST_CELLS, [prefix, ...after]);
          for (const [key, stored] of rows) cells.set(key, cellOf(stored));
          if (rows.length < STEP) return cells;
          after = rows.slice(-1).map(([key]) => key);
        }
      }),
    swap: async (key, version, value) =>
      (await session.run(SWAP_CELL, [key, version, value])) === 1,
    remove: async (key) => void (await session.run(REMOVE_CELL, [key])),
    onChange: (listener) => notices.cells.add(listener),
  };
}

export function createCounters(session: Session, clock: Clock): Counters {
  const countOf = ([value, ttlMs]: CountReply): Count => ({
    value: Number(value),
    ...(ttlMs >= 0 && { expiresAt: clock.steady() + ttlMs }),
  });
  return {
    async add(key, amount, ttlMs) {
      if (ttlMs === undefined) return countOf(await session.run(ADD_COUNT, [key, amount, '']));
      const life = Math.max(1, Math.ceil(ttlMs));
      return countOf(await session.run(ADD_EXPIRING_COUNT, [key, amount, life]));
    },
    read: async (key) => countOf(await session.run(READ_COUNT, [key])),
    remove: async (key) =>
      void (await session.send((client, base) => client.del(`${base}counter:${key}`))),
  };
}

export function cellOf(stored: string): Cell {
  return { value: stored.slice(stored.indexOf('=') + 1), version: parseInt(stored) };
}
