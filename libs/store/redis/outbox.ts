import { errorMessage, type Clock, type Listeners, type Logger } from '#core';
import type { LaneCounts, Outbox } from '../ports/outbox.js';
import { Appender } from './appender.js';
import type { Claims } from './claims.js';
import { STEP } from './lua/script.js';
import { COUNTS, DETACH, EMPTY_TRASH, HASTEN, type CountsReply } from './lua/upkeep.js';
import type { Notices } from './notices.js';
import { timeOf } from './records.js';
import { slices, type Session } from './session.js';

export interface OutboxParts {
  session: Session;
  claims: Claims;
  notices: Notices;
  onResync: Listeners;
  /** Throws while a delivery might be sent by configuration that has been replaced. */
  checkCurrent: () => void;
  clock: Clock;
  logger: Logger;
}

export function createOutbox({
  session,
  claims,
  notices,
  onResync,
  checkCurrent,
  clock,
  logger,
}: OutboxParts): Outbox {
  const appender = new Appender(session);

  async function allCounts(): Promise<Map<string, LaneCounts>> {
    const lanes = await session.send((client, base) => client.smembers(`${base}lanes`));
    const counts = new Map<string, LaneCounts>();
    for (const some of slices(lanes, STEP)) {
      for (const reply of await session.run(COUNTS, some)) counts.set(reply[0], countsOf(reply));
    }
    return counts;
  }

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
    append: (append) => appender.append(append),
    async claim(lane, request) {
      checkCurrent();
      return claims.claim(lane, request);
    },
    async claimProbe(lane, ordered) {
      checkCurrent();
      return claims.claimProbe(lane, ordered);
    },
    settle: (lane, settlements) => claims.settle(lane, settlements),

    hasten: (lane) =>
      session.inSteps(async (step) => {
        const now = clock.now();
        while (await step(HASTEN, [lane, now]));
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

    drop: (lane) =>
      session.inSteps(async (step) => {
        await step(DETACH, [lane]);
        claims.forget(lane);
        while (await step(EMPTY_TRASH));
      }),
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
