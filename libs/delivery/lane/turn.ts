import { errorMessage } from '#core';
import { inStoreTurn, type LaneContext, type LaneOwner } from './context.js';

const ASK_AGAIN_MS = 1000;

/** The right to be the only node that works on a lane. */
export class Turn {
  private readonly lease: string;
  private taken = false;
  private busy = false;
  /** When it is worth asking again, after another node was found to have the turn. */
  nextAskAt = 0;

  constructor(
    private readonly owner: LaneOwner,
    private readonly context: LaneContext,
  ) {
    this.lease = `lane/${owner.key}`;
  }

  get isHeld(): boolean {
    return this.taken && this.context.store.leases.holds(this.lease);
  }

  get isChanging(): boolean {
    return this.busy;
  }

  /** Answers `idle` if another node has the turn and there is nothing to wait for. */
  async ask(): Promise<'held' | 'refused' | 'idle'> {
    const { store, clock, logger } = this.context;
    this.busy = true;
    try {
      this.taken = await this.inTurn(() => store.leases.acquire(this.lease));
      if (this.isHeld) return 'held';
      this.nextAskAt = clock.steady() + ASK_AGAIN_MS;
      const { pending } = await this.inTurn(() => store.outbox.counts(this.owner.key));
      return pending > 0 ? 'refused' : 'idle';
    } catch (error) {
      logger.debug(
        { lane: this.owner.key, error: errorMessage(error) },
        'could not ask for a lease',
      );
      this.nextAskAt = clock.steady() + ASK_AGAIN_MS;
      return 'refused';
    } finally {
      this.busy = false;
    }
  }

  async giveUp(): Promise<void> {
    if (!this.taken || this.busy) return;
    const { store, logger } = this.context;
    this.taken = false;
    this.busy = true;
    try {
      await this.inTurn(() => store.leases.release(this.lease));
    } catch (error) {
      // The lease is still this node's, so the lane must go on serving and try again later.
      this.taken = true;
      logger.debug(
        { lane: this.owner.key, error: errorMessage(error) },
        'could not release a lease',
      );
    } finally {
      this.busy = false;
    }
  }

  private inTurn<T>(call: () => Promise<T>): Promise<T> {
    return inStoreTurn(this.context, this.owner.tenantId, call);
  }
}
