import { errorMessage, type Cancel, type Clock, type Logger } from '#core';
import type { Broadcast } from '../ports/broadcast.js';
import type { Jobs, Leases } from '../ports/coordination.js';
import type { NodeDescription, Nodes } from '../ports/nodes.js';

/** The only node has nobody to tell or to hear. */
export const noBroadcast: Broadcast = {
  listen: () => Promise.resolve(),
  send: () => Promise.resolve(),
  isAlive: () => Promise.resolve(false),
};

export class LocalNodes implements Nodes {
  private nodes: NodeDescription[] = [];

  join(description: NodeDescription): Promise<void> {
    this.nodes = [description];
    return Promise.resolve();
  }

  list(): Promise<NodeDescription[]> {
    return Promise.resolve(this.nodes);
  }
}

/** The only node gets every lease that it asks for. */
export class LocalLeases implements Leases {
  private readonly held = new Set<string>();

  acquire(name: string): Promise<boolean> {
    this.held.add(name);
    return Promise.resolve(true);
  }

  holds(name: string): boolean {
    return this.held.has(name);
  }

  release(name: string): Promise<void> {
    this.held.delete(name);
    return Promise.resolve();
  }

  releaseAll(): void {
    this.held.clear();
  }
}

/** Each wait starts when the run before has ended, so runs never overlap. */
export class LocalJobs implements Jobs {
  private readonly timers = new Set<Cancel>();
  private stopped = false;

  constructor(
    private readonly clock: Clock,
    private readonly logger: Logger,
  ) {}

  every(name: string, intervalMs: number, job: () => Promise<void>): Promise<void> {
    const run = async (): Promise<void> => {
      try {
        await job();
      } catch (error) {
        if (!this.stopped)
          this.logger.warn({ job: name, error: errorMessage(error) }, 'job failed');
      }
      schedule();
    };
    const schedule = (): void => {
      if (this.stopped) return;
      const cancel = this.clock.after(intervalMs, () => {
        this.timers.delete(cancel);
        void run();
      });
      this.timers.add(cancel);
    };
    schedule();
    return Promise.resolve();
  }

  stop(): void {
    this.stopped = true;
    for (const cancel of this.timers) cancel();
  }
}
