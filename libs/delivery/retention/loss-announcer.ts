import { describe } from '../health/health-board.js';
import { LOOKUP_COST, batchesOf, type FairReader } from '../operations/fair-reader.js';
import type { WardenContext } from './backlog-warden.js';

/** Each is a publish, which may go to every destination of the tenant. */
const ANNOUNCEMENTS_AT_ONCE = 8;

export interface Loss {
  limit: 'max_backlog' | 'backlog_ttl_ms' | 'max_stored_bytes';
  dead: number;
  discarded: number;
}

/** Announces the first loss of each episode, for one tenant's lanes and a few at a time. */
export class LossAnnouncer {
  /** By lane, each with the lane's count of deliveries at that time. */
  private readonly waiting = new Map<string, { loss: Loss; delivered: number }>();

  constructor(
    private readonly context: WardenContext,
    private readonly reader: FairReader,
  ) {}

  get isEmpty(): boolean {
    return this.waiting.size === 0;
  }

  add(key: string, delivered: number, loss: Loss): void {
    if (this.waiting.has(key) || this.context.health.current(key).expiredAt) return;
    this.waiting.set(key, { loss, delivered });
  }

  async announceWhile(mayGoOn: () => boolean): Promise<void> {
    for (const batch of batchesOf(this.waiting, ANNOUNCEMENTS_AT_ONCE)) {
      if (!mayGoOn()) return;
      await Promise.all(
        batch.map(async ([key, { loss, delivered }]) => {
          await this.announce(key, delivered, loss);
          this.waiting.delete(key);
        }),
      );
    }
  }

  private async announce(key: string, delivered: number, loss: Loss): Promise<void> {
    const { destinations, health, announce, logger } = this.context;
    let isFirst = false;
    const destination = await this.reader.read(2 * LOOKUP_COST, async () => {
      const found = destinations.get(key);
      if (!found) return undefined;
      // If another node wrote first, this runs again on what that node wrote.
      await health.change(key, (before) => {
        isFirst = !before.expiredAt;
        return { ...before, expiredAt: before.expiredAt ?? { delivered } };
      });
      return found;
    });
    if (!destination || !isFirst) return;

    const body = { ...describe(destination), ...loss };
    logger.warn(body, 'a backlog passed its limit');
    await announce({
      eventType: 'destination.backlog_expired',
      accountId: destination.accountId,
      except: key,
      severity: 'warning',
      verbosity: 'warn',
      body,
    });
  }
}
