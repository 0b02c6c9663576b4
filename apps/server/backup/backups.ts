import type { Readable } from 'node:stream';
import type { Clock } from '#core';
import manifest from '#package' with { type: 'json' };
import { UNFINISHED_LOAD, writeBackup, type Store } from '#store';
import { StartError } from '../settings.js';

export class Backups {
  constructor(
    private readonly store: Store,
    private readonly clock: Clock,
    private readonly dedupeWindowMs: () => number,
  ) {}

  /** The bytes of a new backup file. */
  async open(): Promise<Readable> {
    const { kind } = await this.store.info();
    const createdAt = this.clock.now();
    const records = this.store.transfer.read(Math.max(0, createdAt - this.dedupeWindowMs()));
    return writeBackup(records, { createdAt, store: kind, relayVersion: manifest.version });
  }
}

export async function refuseUnfinishedRestore({ cells }: Store): Promise<void> {
  if (await cells.read(UNFINISHED_LOAD)) {
    throw new StartError(
      'a restore into this store has not finished; wait for it, or run "edr restore" again',
    );
  }
}
