/** Estimated microseconds of Redis's time. This much is the most that stands ahead of an append. */
const MAX_COST_IN_FLIGHT = 20_000;

interface Waiting {
  cost: number;
  start(): void;
  next?: Waiting;
}

/**
 * Redis runs a connection's calls in order, so a burst waits here and not there, where urgent
 * calls could not pass it. Calls start in the order in which they came.
 */
export class CallQueue {
  private inFlight = 0;
  private first?: Waiting;
  private last?: Waiting;

  run<T>(cost: number, call: () => Promise<T>): Promise<T> {
    const counted = Math.min(Math.ceil(cost), MAX_COST_IN_FLIGHT);
    if (!this.first && this.fits(counted)) return this.start(counted, call);
    return new Promise((resolve) => {
      const waiting = { cost: counted, start: () => resolve(this.start(counted, call)) };
      if (this.last) this.last.next = waiting;
      else this.first = waiting;
      this.last = waiting;
    });
  }

  private fits(cost: number): boolean {
    return this.inFlight + cost <= MAX_COST_IN_FLIGHT;
  }

  private start<T>(cost: number, call: () => Promise<T>): Promise<T> {
    this.inFlight += cost;
    const reply = call();
    const finish = (): void => {
      this.inFlight -= cost;
      while (this.first && this.fits(this.first.cost)) {
        const waiting = this.first;
        this.first = waiting.next;
        if (!this.first) this.last = undefined;
        waiting.start();
      }
    };
    reply.then(finish, finish);
    return reply;
  }
}
