import type { Clock } from '#core';
import type { Leases } from '../ports/coordination.js';
import { ACQUIRE, RELEASE } from './lua/nodes.js';
import type { Session } from './session.js';

/** Leases have no expiry of their own: they end with the incarnation that holds them. */
export class RedisLeases implements Leases {
  private readonly held = new Set<string>();
  /** The latest call for each lease that has one on its way. */
  private readonly asked = new Map<string, Promise<unknown>>();
  private sureUntil = 0;

  constructor(
    private readonly session: Session,
    private readonly clock: Clock,
  ) {}

  async acquire(name: string): Promise<boolean> {
    const asking = this.session.run(ACQUIRE, [name]);
    this.asked.set(name, asking);
    try {
      const granted = (await asking) === 1;
      if (granted && this.asked.has(name)) this.held.add(name);
      else this.held.delete(name);
      return granted;
    } finally {
      if (this.asked.get(name) === asking) this.asked.delete(name);
    }
  }

  holds(name: string): boolean {
    return this.held.has(name) && this.clock.steady() < this.sureUntil;
  }

  async release(name: string): Promise<void> {
    this.held.delete(name);
    this.asked.delete(name);
    await this.session.run(RELEASE, [name]);
  }

  trustUntil(time: number): void {
    this.sureUntil = time;
  }

  forget(): void {
    this.held.clear();
  }

  /** After a reconnect, keeps only the leases on which this node and Redis agree. */
  async reconcile(): Promise<void> {
    const { session } = this;
    const believed = [...this.held];
    const credited = new Set(
      await session.send((client, base) => client.smembers(`${base}node:${session.node}:leases`)),
    );
    for (const name of believed) if (!credited.has(name)) this.held.delete(name);
    const strays = [...credited].filter((name) => !this.held.has(name) && !this.asked.has(name));
    await Promise.all(strays.map((name) => this.release(name)));
  }
}
