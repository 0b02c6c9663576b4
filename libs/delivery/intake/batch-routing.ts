import { TooLarge, eventSeenBy } from '#core';
import type { Drop, EdrEvent, Route, Router, Screen, Steps } from '#core';

const REFERENCE_BYTES = 8;
const NO_LANES: readonly string[] = [];

export interface RoutedEvent {
  /** Redacted. */
  event: EdrEvent;
  drop?: Drop;
  lanes: readonly string[];
  /** How many of the lanes its publisher may know of. */
  visibleLanes: number;
}

export interface RoutingRules {
  router: Router;
  screen: Screen;
  masterId: string;
  /** The key of a destination that must not get the events. */
  except?: string;
  maxDeliveries: number;
}

/** Screens and routes the events of one publish. It stops when its results need more memory. */
export class BatchRouting {
  readonly routed: RoutedEvent[] = [];
  deliveries = 0;
  /** Of the lists of lanes and the redacted bodies so far. */
  bytes = 0;

  constructor(
    private readonly events: readonly EdrEvent[],
    private readonly rules: RoutingRules,
  ) {}

  get isDone(): boolean {
    return this.routed.length === this.events.length;
  }

  /** Goes on until it is done, or `bytes` has passed `maxBytes`. */
  *advance(maxBytes: number): Steps {
    const { router, screen, masterId } = this.rules;
    for (let sent; this.bytes <= maxBytes && (sent = this.events[this.routed.length]);) {
      const { event, body, drop } = yield* screen.apply(sent, masterId);
      if (event !== sent) this.bytes += event.body.length;
      if (drop) this.routed.push({ event, drop, lanes: NO_LANES, visibleLanes: 0 });
      else this.add(event, yield* router.match(event, body));
      yield;
    }
  }

  private add(event: EdrEvent, matches: Route[]): void {
    const { except, maxDeliveries } = this.rules;
    const routes = except === undefined ? matches : matches.filter(({ key }) => key !== except);
    this.deliveries += routes.length;
    if (this.deliveries > maxDeliveries && this.events.length > 1) {
      throw new TooLarge(
        `the events of a request may have ${maxDeliveries} deliveries in all (max_batch_deliveries); send several`,
      );
    }
    this.routed.push({
      event,
      lanes: this.lanesOf(routes),
      visibleLanes: countVisible(event, routes),
    });
  }

  /** The events of a batch mostly go to the same lanes, and then share one list. */
  private lanesOf(routes: readonly Route[]): readonly string[] {
    if (routes.length === 0) return NO_LANES;
    const last = this.routed.at(-1)?.lanes;
    if (last?.length === routes.length && routes.every(({ key }, at) => key === last[at]))
      return last;
    this.bytes += routes.length * REFERENCE_BYTES;
    return routes.map(({ key }) => key);
  }
}

/** Destinations that belong to an account above the publisher are none of its business. */
function countVisible(event: EdrEvent, routes: readonly Route[]): number {
  const { accountTree } = eventSeenBy(event, event.publisherId);
  let count = 0;
  for (const { accountId } of routes) {
    if (accountId === event.accountId || accountTree.includes(accountId)) count++;
  }
  return count;
}
