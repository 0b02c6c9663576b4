import type { Store } from '#store';
import type { Gate } from '../http/gate.js';

export class Readiness {
  constructor(
    private readonly store: Store,
    private readonly gate: Gate,
  ) {}

  /** Rejects with `Unavailable` unless a publish could be accepted now. */
  async check(): Promise<void> {
    this.gate.checkOpen();
    await this.store.checkWritable();
  }
}
