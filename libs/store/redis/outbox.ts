import { errorMessage, type Clock, type Listeners, type Logger } from '#core';
import type { Append, Appended, LaneCounts, Outbox } from '../ports/outbox.js';
import type { Replicated } from '../ports/store.js';
import type { FairAppender } from '../staging/appender.js';
import type { Claims } from './claims.js';
import type { RedisDocuments } from './documents.js';
import { scanMembers } from './key-scan.js';
import { STEP, STEP_COST, costOfRows } from './lua/script.js';
import { COUNTS, DETACH, EMPTY_TRASH, HASTEN, type CountsReply } from './lua/upkeep.js';
import type { Notices } from './notices.js';
import { timeOf } from './records.js';
import { slices, type Session } from './session.js';

export interface OutboxParts {
  session: Session;
  appender: FairAppender;
  claims: Claims;
  notices: Notices;
  onResync: Listeners;
  documents: Pick<RedisDocuments, 'isStale' | 'checkCurrent'>;
  replicated?: Replicated;
  clock: Clock;
  logger: Logger;
}

export function createOutbox({
  session,
  appender,
  claims,
  notices,
  onResync,
  documents,
  replicated,
  clock,
  logger,
}: OutboxParts): Outbox {
  /** The lanes whose drop has not reached Redis yet. An append to one must not pass it. */
  const detaching = new Map<string, Promise<unknown>>();
  let emptyingTrash: Promise<void> | undefined;

  /** Duplicates wait too, since what they repeat may not be on the replicas yet. */
  function appendDurably(append: Append): Promise<Appended> {
    const isStale = append.revision !== undefined && session.link.isUp && documents.isStale;
    if (isStale) return Promise.resolve({ stale: true });
    if (!replicated || append.isOwn) return appendAfterDrops(append);
    return replicated(() => appendAfterDrops(append));
  }

  function appendAfterDrops(append: Append): Promise<Appended> {
    if (detaching.size === 0) return appender.append(append);
    const drops = new Set<Promise<unknown>>();
    for (const lanes of new Set(append.events.map((event) => event.lanes))) {
      for (const lane of lanes) {
        const drop = detaching.get(lane);
        if (drop) drops.add(drop);
      }
    }
    if (drops.size === 0) return appender.append(append);
    return Promise.allSettled(drops).then(() => appender.append(append));
  }

  async function drop(lane: string): Promise<void> {
    const detached = session.step(DETACH, [lane]);
    detaching.set(lane, detached);
    const leftTrash = await detached.finally(() => {
      if (detaching.get(lane) === detached) detaching.delete(lane);
    });
    claims.forget(lane);
    if (leftTrash) await (emptyingTrash ??= emptyTrash());
  }

  /** Drops share one run of it. */
  async function emptyTrash(): Promise<void> {
    try {
      while (await session.step(EMPTY_TRASH));
    } finally {
      emptyingTrash = undefined;
    }
  }

  const allCounts = (): Promise<Map<string, LaneCounts>> =>
    session.inSteps(async (step) => {
      const counts = new Map<string, LaneCounts>();
      for await (const lanes of scanMembers(session, 'sscan', 'lanes')) {
        for (const some of slices(lanes, STEP / 2)) {
          const replies = await step(COUNTS, some, costOfRows(2 * some.length));
          for (const reply of replies) counts.set(reply[0], countsOf(reply));
        }
      }
      return counts;
    });

  /** If the connection fails meanwhile, the resync that follows does this again. */
  function announceBacklogs(): void {
    allCounts().then(
      (counts) => {
        const lanes = [...counts].filter(([, { pending }]) => pending > 0).map(([lane]) => lane);
        if (lanes.length > 0) notices.work.notify(lanes);
      },
      (error: unknown) =>
        logger.debug({ error: errorMessage(error) }, 'could not list the lanes with work'),
    );
  }
  onResync.add(announceBacklogs);

  return {
    append: (append) => session.inSteps(() => appendDurably(append)),
    async claim(lane, request) {
      documents.checkCurrent();
      return claims.claim(lane, request);
    },
    async claimProbe(lane, ordered) {
      documents.checkCurrent();
      return claims.claimProbe(lane, ordered);
    },
    settle: (lane, settlements) => claims.settle(lane, settlements),

    hasten: (lane) =>
      session.inSteps(async (step) => {
        const now = clock.steady();
        while (await step(HASTEN, [lane, now], STEP_COST / 4));
      }),

    onWork(listener) {
      announceBacklogs();
      return notices.work.add(listener);
    },

    async counts(lane) {
      const [reply] = await session.run(COUNTS, [lane]);
      return countsOf(reply ?? [lane, [null, null, null, null], 0, 0, null, null]);
    },
    allCounts,

    drop: (lane) => session.inSteps(() => drop(lane)),
  };
}

function countsOf([
  ,
  [matched, delivered, discarded, bytes],
  pending,
  dead,
  oldest,
  oldestDeath,
]: CountsReply): LaneCounts {
  return {
    matched: Number(matched),
    delivered: Number(delivered),
    pending,
    dead,
    discarded: Number(discarded),
    bytes: Number(bytes),
    ...(oldest !== null && { oldestPendingAt: timeOf(oldest) }),
    ...(oldestDeath !== null && { oldestDeadAt: timeOf(oldestDeath) }),
  };
}
