import { Listeners, SERVICE_APP, Unavailable, errorMessage } from '#core';
import type { Clock, EventInput, Logger } from '#core';
import type { Replica } from '#store';
import type { AccountTree } from '../destination.js';
import type { Announcement } from '../service-events.js';

interface AnnouncerParts {
  replica: Pick<Replica, 'sync'>;
  accounts: AccountTree;
  clock: Clock;
  logger: Logger;
}

const RETRY_WAITS_MS = [250, 500, 1000, 2000, 4000, 8000, 15_000];

/** Publishes the service's own events, and keeps trying for half a minute if the store is away. */
export class Announcer {
  private readonly sleepers = new Listeners();
  private retrying = true;

  constructor(
    private readonly parts: AnnouncerParts,
    private readonly publish: (input: EventInput, except?: string) => Promise<unknown>,
  ) {}

  /** Never rejects. */
  async send(announcement: Announcement): Promise<void> {
    const { accounts, clock, logger } = this.parts;
    const { eventType, accountId, severity = 'ok', verbosity = 'info', body } = announcement;
    const timestamp = clock.now();
    const lineage = [...(accounts.ancestors(accountId) ?? []), accountId];
    for (let tries = 0; ; tries++) {
      try {
        const input = { appName: SERVICE_APP, eventType, severity, verbosity, timestamp };
        const content = { body: JSON.stringify(body) };
        const owner = await this.nearestLiving(lineage);
        await this.publish({ ...input, ...content, accountId: owner }, announcement.except);
        return;
      } catch (error) {
        const wait = RETRY_WAITS_MS[tries];
        if (!(error instanceof Unavailable) || !this.retrying || wait === undefined) {
          const fields = { eventType, accountId, error: errorMessage(error) };
          logger.error(fields, "could not publish one of the service's own events");
          return;
        }
        await this.sleep(wait);
      }
    }
  }

  /** What is waiting gets one last try, at once. */
  stopRetrying(): void {
    this.retrying = false;
    this.sleepers.notify();
  }

  /** The event of a deleted account passes to its nearest known ancestor, or to the master. */
  private async nearestLiving(lineage: readonly string[]): Promise<string> {
    const { accounts, replica } = this.parts;
    const exists = (id: string): boolean => accounts.ancestors(id) !== undefined;
    if (!lineage.every(exists)) await replica.sync();
    return lineage.findLast(exists) ?? accounts.masterId;
  }

  private sleep(ms: number): Promise<void> {
    return new Promise((resolve) => {
      const wake = (): void => {
        cancelTimer();
        stopListening();
        resolve();
      };
      const cancelTimer = this.parts.clock.after(ms, wake);
      const stopListening = this.sleepers.add(wake);
    });
  }
}
