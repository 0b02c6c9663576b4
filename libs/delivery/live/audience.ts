import { errorMessage, type Cancel, type Clock, type Logger } from '#core';
import { Collection, type Broadcast, type LiveBatch, type Replica } from '#store';

/** Each write moves the revision, so clients that come and go must not cause one each. */
export const LINGER_MS = 30_000;
export const TIDY_MS = 5000;
/** By node address. */
export const LIVE_LISTENERS = new Collection<true>('live_listeners');

export interface AudienceParts {
  broadcast: Broadcast;
  replica: Replica;
  clock: Clock;
  logger: Logger;
}

/**
 * Which nodes want live events. A node says so in a document: a publish commits only at the
 * current revision, so none that comes later can be unaware of it.
 */
export class Audience {
  /** The addresses of the other nodes that listen. */
  peers: readonly string[] = [];
  private holders = 0;
  private wantedUntil = 0;
  private joining?: Promise<void>;
  private cancelTidy?: Cancel;
  private stopped = false;

  constructor(
    private readonly parts: AudienceParts,
    private readonly hear: (batch: LiveBatch) => void,
  ) {
    const { replica, broadcast } = parts;
    replica.watch(LIVE_LISTENERS, () => {
      this.peers = [...replica.all(LIVE_LISTENERS).keys()].filter((id) => id !== broadcast.address);
      // This node was taken for dead.
      if (this.holders > 0 && !this.isListed) this.tidyAfter(0);
      else if (replica.all(LIVE_LISTENERS).size > 0 && !this.cancelTidy) this.tidyAfter(TIDY_MS);
    });
  }

  /** Resolves once every node will send its events here. Call the answer once, to let go. */
  async hold(): Promise<Cancel> {
    const release = (): void => {
      this.holders--;
      this.wantedUntil = this.parts.clock.steady() + LINGER_MS;
    };
    this.holders++;
    try {
      await this.join();
    } catch (error) {
      release();
      throw error;
    }
    return release;
  }

  async stop(): Promise<void> {
    this.stopped = true;
    this.cancelTidy?.();
    if (this.isListed) await this.settle([]).catch((error: unknown) => this.report(error));
  }

  private get isListed(): boolean {
    const { replica, broadcast } = this.parts;
    return replica.all(LIVE_LISTENERS).has(broadcast.address ?? '');
  }

  private get isWanted(): boolean {
    return !this.stopped && (this.holders > 0 || this.parts.clock.steady() < this.wantedUntil);
  }

  private async join(): Promise<void> {
    const { broadcast } = this.parts;
    if (broadcast.address === undefined) return;
    await (this.joining ??= broadcast
      .listen(this.hear)
      .then(() => this.settle([]))
      .finally(() => (this.joining = undefined)));
  }

  /** Lists this node or takes it off, and takes off the dead. It writes only what differs. */
  private settle(dead: readonly string[]): Promise<void> {
    const { replica, broadcast } = this.parts;
    return replica.update((change) => {
      for (const id of dead) if (this.peers.includes(id)) change.remove(LIVE_LISTENERS, id);
      if (broadcast.address === undefined || this.isWanted === this.isListed) return;
      if (this.isListed) change.remove(LIVE_LISTENERS, broadcast.address);
      else change.put(LIVE_LISTENERS, broadcast.address, true);
    });
  }

  private tidyAfter(ms: number): void {
    this.cancelTidy?.();
    if (!this.stopped) this.cancelTidy = this.parts.clock.after(ms, () => void this.tidy());
  }

  private async tidy(): Promise<void> {
    const { peers } = this;
    try {
      const alive = await Promise.all(peers.map((id) => this.parts.broadcast.isAlive(id)));
      await this.settle(peers.filter((_, index) => !alive[index]));
    } catch (error) {
      this.report(error);
    }
    if (this.holders > 0 || this.isListed || this.peers.length > 0) return this.tidyAfter(TIDY_MS);
    this.cancelTidy?.();
    this.cancelTidy = undefined;
  }

  private report(error: unknown): void {
    this.parts.logger.debug({ error: errorMessage(error) }, 'could not update the live listeners');
  }
}
