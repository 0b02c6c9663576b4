import type { Clock } from '#core';
import type { AppendWriter } from '../staging/appender.js';
import type { Ask } from './channel.js';
import { LANE_LIST, packEvents } from './packing.js';
import type { Wakeups } from './wakeups.js';

export function createAppendWriter(
  ask: Ask,
  wakeups: Pick<Wakeups, 'announce'>,
  clock: Clock,
): AppendWriter {
  return {
    async append({ events, revision, dedupeWindowMs, keepUnrouted }) {
      const packed = { ...packEvents(events), revision, dedupeWindowMs, keepUnrouted };
      const appended = await ask('intake.append', packed, clock.now());
      if (appended.stale) return appended;
      const duplicates = new Set(appended.duplicates);
      const lists = new Set<number>();
      packed.events.forEach((event, index) => {
        if (!duplicates.has(index)) lists.add(event[LANE_LIST]);
      });
      for (const list of lists) packed.laneLists[list]?.forEach((lane) => wakeups.announce(lane));
      return appended;
    },

    stage: (staged, index, { events, moreLanes, isContinued }) =>
      ask('staging.stage', staged, index, { ...packEvents(events), moreLanes, isContinued }),

    commit: ({ id }, partCount) => ask('staging.commit', id, partCount),

    async applyNext(id) {
      const applied = await ask('staging.applyNext', id, clock.now());
      for (const lane of applied?.lanes ?? []) wakeups.announce(lane);
      return applied;
    },

    discardSome: (id) => ask('staging.discardSome', id),
    unfinished: () => ask('staging.unfinished'),
  };
}
