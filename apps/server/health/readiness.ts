import type { Store } from '#store';
import type { Gate } from '../http/gate.js';

export class Readiness {
  private checking?: Promise<void>;

  constructor(
    private readonly store: Store,
    private readonly gate: Gate,
  ) {}

  /** Rejects with `Unavailable` unless a publish could be accepted now. */
  async check(): Promise<void> {
    this.gate.checkOpen();
    // Anyone may ask, so those who ask together share one write.
    await (this.checking ??= this.store.checkWritable().finally(() => (this.checking = undefined)));
  }
}
