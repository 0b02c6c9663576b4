import type { Clock } from '#core';
import type { Append, Appended, NewEvent } from '../ports/outbox.js';
import type { AppendWriter } from '../staging/appender.js';
import type { Channel } from './channel.js';
import { EventPacker, LANE_LIST, packEvents } from './packing.js';
import type { Wakeups } from './wakeups.js';

/** The most appends that share one call, which keeps its transaction short. */
const MAX_MERGED = 128;
const MAX_MERGED_LENGTH = 8 * 1024;
const MAX_MERGED_LANES = 4;

/** A call to the worker. It can take more events until the channel sends its next message. */
interface AppendCall {
  first: Append;
  packer: EventPacker;
  message: number;
  result: Promise<Appended>;
}

export function createAppendWriter(
  channel: Pick<Channel, 'send' | 'messagesSent'>,
  wakeups: Pick<Wakeups, 'announce'>,
  clock: Clock,
): AppendWriter {
  const ask = channel.send;
  let open: AppendCall | undefined;

  async function write(packer: EventPacker, append: Append): Promise<Appended> {
    const { events, laneLists } = packer;
    const { revision, dedupeWindowMs, keepUnrouted } = append;
    const packed = { events, laneLists, revision, dedupeWindowMs, keepUnrouted };
    const appended = await ask('intake.append', packed, clock.now());
    if (appended.stale) return appended;
    const duplicates = new Set(appended.duplicates);
    const lists = new Set<number>();
    events.forEach((event, index) => {
      if (!duplicates.has(index)) lists.add(event[LANE_LIST]);
    });
    for (const list of lists) laneLists[list]?.forEach((lane) => wakeups.announce(lane));
    return appended;
  }

  function begin(first: Append): AppendCall {
    const packer = new EventPacker();
    for (const each of first.events) packer.add(each);
    return { first, packer, message: channel.messagesSent, result: write(packer, first) };
  }

  return {
    // For one small event, the call costs both threads more than the event does.
    append(append) {
      const only = smallEventOf(append);
      if (!only) {
        // Later appends must not get ahead of this one.
        open = undefined;
        return begin(append).result;
      }
      if (open?.message === channel.messagesSent && mayJoin(open, append)) open.packer.add(only);
      else open = begin(append);
      const index = open.packer.events.length - 1;
      return open.result.then((all) =>
        all.stale ? all : { stale: false, duplicates: all.duplicates.includes(index) ? [0] : [] },
      );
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

function smallEventOf({ events }: Append): NewEvent | undefined {
  const [only] = events;
  if (!only || events.length > 1 || only.lanes.length > MAX_MERGED_LANES) return undefined;
  return only.event.body.length <= MAX_MERGED_LENGTH ? only : undefined;
}

/** Within one call an id is a duplicate even if ids are remembered for no time. */
function mayJoin({ first, packer }: AppendCall, append: Append): boolean {
  return (
    packer.events.length < MAX_MERGED &&
    append.dedupeWindowMs > 0 &&
    append.dedupeWindowMs === first.dedupeWindowMs &&
    append.revision === first.revision &&
    append.keepUnrouted === first.keepUnrouted
  );
}
