import { Unavailable, delay, errorMessage, type Clock, type Logger } from '#core';
import type { Compaction } from '../ports/compaction.js';
import { EMPTY_TRASH } from './lua/upkeep.js';
import type { Session } from './session.js';

/** Redis samples its resident size ten times a second. */
const SAMPLING_MS = 250;

export function createCompaction(session: Session, clock: Clock, logger: Logger): Compaction {
  return {
    database: 'edr',
    step: async () => (await session.run(EMPTY_TRASH)) === 1,
    async finish() {
      try {
        await session.send((client) => client.memory('PURGE'));
      } catch (error) {
        if (error instanceof Unavailable) throw error;
        // Managed services forbid it. Their allocator gives the pages back in its own time.
        logger.info({ error: errorMessage(error) }, 'Redis refused MEMORY PURGE');
      }
      await delay(clock, SAMPLING_MS);
    },
  };
}
