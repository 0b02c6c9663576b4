import type { Logger } from '#core';
import { FORMAT_VERSION } from './keys.js';
import { MARK_FORMAT, UPGRADE } from './lua/format.js';
import type { Session } from './session.js';

/**
 * Resolves once all data is in this version's format. A node of format 1 would store events that
 * no tenant's retention finds, and remove others from only some indexes, so none may be running.
 */
export async function ensureFormat(
  session: Session,
  nodeName: string,
  logger: Logger,
): Promise<void> {
  const [format, olderNodes] = await session.run(MARK_FORMAT, [FORMAT_VERSION, nodeName]);
  if (Number(format) > FORMAT_VERSION) {
    throw new Error(
      `its data is in format ${format}, from a newer version, and this version reads ` +
        `format ${FORMAT_VERSION}; upgrade this node`,
    );
  }
  if (olderNodes.length > 0) {
    throw new Error(
      `its data must be upgraded from format ${format} to ${FORMAT_VERSION}, but nodes of an ` +
        `older version are still using it (${olderNodes.join(', ')}); stop them all, then start ` +
        'this node again (a node that was killed counts for 10 more seconds)',
    );
  }
  if (!(await session.run(UPGRADE))) return;
  logger.info({ format: FORMAT_VERSION }, 'upgrading the data in Redis');
  while (await session.run(UPGRADE));
}
