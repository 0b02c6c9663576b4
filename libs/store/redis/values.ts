import { Unavailable, type Clock, type Listeners } from '#core';
import type { Cell, Cells, Count, Counters } from '../ports/coordination.js';
import type { DocumentChange, Documents } from '../ports/documents.js';
import {
  ADD_COUNT,
  CHANGES,
  COMMIT,
  LIST_CELLS,
  READ_COUNT,
  REMOVE_CELL,
  SWAP_CELL,
  type CountReply,
} from './lua/values.js';
import type { Notices } from './notices.js';
import type { Session } from './session.js';

export interface FollowedDocuments {
  documents: Documents;
  /** Throws from the loss of a connection until whoever follows the documents has read them again. */
  checkCurrent: () => void;
}

export function createDocuments(
  session: Session,
  notices: Notices,
  onResync: Listeners,
): FollowedDocuments {
  // Redis may have lost commits while it was away, and then its list of changes proves nothing.
  let resyncs = 0;
  let resynced = 0;
  let isCutOff = false;
  let isFollowed = false;
  for (const link of [session.link, notices.link]) link.onDown.add(() => (isCutOff = true));
  onResync.add(() => {
    isCutOff = false;
    resyncs++;
    notices.documents.notify();
  });

  function checkCurrent(): void {
    if (!isFollowed || (!isCutOff && resyncs === resynced)) return;
    // The read after the reconnect may have failed.
    if (!isCutOff) notices.documents.notify();
    throw new Unavailable('the configuration must be read again first');
  }

  const documents: Documents = {
    async changesSince(since) {
      const seen = resyncs;
      const [revision, complete, rows] = await session.run(CHANGES, [
        seen === resynced ? since : 0,
      ]);
      resynced = seen;
      return { revision, complete: complete === 1, documents: rows.map(documentOf) };
    },

    async commit(revision, writes) {
      const pairs = writes.flatMap(({ collection, id, value }) => [
        JSON.stringify([collection, id]),
        value === null ? '' : `=${value}`,
      ]);
      return (await session.run(COMMIT, [revision, ...pairs])) === 1;
    },

    onChange(listener) {
      isFollowed = true;
      return notices.documents.add(listener);
    },
  };
  return { documents, checkCurrent };
}

export function createCells(session: Session, notices: Notices, onResync: Listeners): Cells {
  onResync.add(() => notices.cells.notify());
  return {
    async read(key) {
      const stored = await session.send((client, base) => client.hget(`${base}cells`, key));
      return stored === null ? undefined : cellOf(stored);
    },
    async list(prefix) {
      const rows = await session.run(LIST_CELLS, [prefix]);
      return new Map(rows.map(([key, stored]) => [key, cellOf(stored)]));
    },
    swap: async (key, version, value) =>
      (await session.run(SWAP_CELL, [key, version, value])) === 1,
    remove: async (key) => void (await session.run(REMOVE_CELL, [key])),
    onChange: (listener) => notices.cells.add(listener),
  };
}

export function createCounters(session: Session, clock: Clock): Counters {
  const countOf = ([value, ttlMs]: CountReply): Count => ({
    value: Number(value),
    ...(ttlMs >= 0 && { expiresAt: clock.now() + ttlMs }),
  });
  return {
    async add(key, amount, ttlMs) {
      const life = ttlMs === undefined ? '' : Math.max(1, Math.ceil(ttlMs));
      return countOf(await session.run(ADD_COUNT, [key, amount, life]));
    },
    read: async (key) => countOf(await session.run(READ_COUNT, [key])),
    remove: async (key) =>
      void (await session.send((client, base) => client.del(`${base}counter:${key}`))),
  };
}

function cellOf(stored: string): Cell {
  return { value: stored.slice(stored.indexOf('=') + 1), version: parseInt(stored) };
}

function documentOf([place, stored]: [string, string]): DocumentChange {
  const [collection, id] = JSON.parse(place) as [string, string];
  const { value, version } = cellOf(stored);
  return { collection, id, revision: version, value: stored.includes('=') ? value : null };
}
