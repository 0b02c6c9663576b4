import type { NewEvent } from '../ports/outbox.js';

/** Estimates of the store's time, in microseconds. Both stores are within a factor of two. */
const EVENT_COST = 12;
const ANCESTOR_COST = 3;
const BYTE_COST = 0.005;
const DELIVERY_COST = 4;
/** Once for each lane that a write touches. */
const LANE_COST = 20;

/** An append up to this cost is one write. */
export const DIRECT_COST = 20_000;
export const PART_COST = 8000;
/** An event with more lanes than this has the rest of them in parts of their own. */
const LANES_A_PART = Math.floor(PART_COST / (DELIVERY_COST + LANE_COST));

/** One bounded write of a large append. It has either `events` or `moreLanes`. */
export interface AppendPart {
  events: readonly NewEvent[];
  /** Further lanes of the last event before this part. They are skipped if that was a duplicate. */
  moreLanes: readonly string[];
  /** The next part has `moreLanes`, so retention must leave this part's last event alone. */
  isContinued: boolean;
  cost: number;
}

/** Adds up what events cost to write together. */
class CostEstimate {
  total = 0;
  /** Made only for a second list, since most appends have one. */
  private lanes?: Set<string>;
  private lastList?: readonly string[];

  add({ event, lanes }: NewEvent): this {
    this.total +=
      EVENT_COST +
      event.accountTree.length * ANCESTOR_COST +
      event.body.length * BYTE_COST +
      lanes.length * DELIVERY_COST +
      this.countNew(lanes) * LANE_COST;
    return this;
  }

  private countNew(lanes: readonly string[]): number {
    const { lastList } = this;
    this.lastList = lanes;
    if (!lastList) return lanes.length;
    if (lanes === lastList) return 0;
    const known = (this.lanes ??= new Set(lastList)).size;
    for (const lane of lanes) this.lanes.add(lane);
    return this.lanes.size - known;
  }
}

/** Stops counting once it is past `most`. */
export function costOf(events: readonly NewEvent[], most = Infinity): number {
  const estimate = new CostEstimate();
  for (const event of events) if (estimate.add(event).total > most) break;
  return estimate.total;
}

/** The events in their order, in parts of about `PART_COST`. */
export function* partsOf(events: Iterable<NewEvent>): Generator<AppendPart> {
  let gathered: NewEvent[] = [];
  let estimate = new CostEstimate();
  const take = (isContinued: boolean): AppendPart => {
    const part = { events: gathered, moreLanes: [], isContinued, cost: estimate.total };
    gathered = [];
    estimate = new CostEstimate();
    return part;
  };

  for (const whole of events) {
    const { event, lanes } = whole;
    const isWide = lanes.length > LANES_A_PART;
    if (isWide && gathered.length > 0) yield take(false);
    const first = isWide ? { event, lanes: lanes.slice(0, LANES_A_PART) } : whole;
    gathered.push(first);
    if (estimate.add(first).total >= PART_COST || isWide) yield take(isWide);
    for (let start = LANES_A_PART; start < lanes.length; start += LANES_A_PART) {
      const moreLanes = lanes.slice(start, start + LANES_A_PART);
      const cost = moreLanes.length * (DELIVERY_COST + LANE_COST);
      yield { events: [], moreLanes, isContinued: start + LANES_A_PART < lanes.length, cost };
    }
  }
  if (gathered.length > 0) yield take(false);
}
