import type { Clock, EdrEvent } from '#core';
import { packProgress, unpackProgress } from '../event-text.js';
import type { Claim, ClaimRequest, Delivery, Settlement } from '../ports/outbox.js';
import { SHARED_EVENT_BYTES, SharedEvents } from '../shared-events.js';
import type { Alarms } from './alarms.js';
import { scanMembers } from './key-scan.js';
import { CLAIM, CLAIM_PROBE, ENDED, OWN_CLAIMS, SETTLE, type ClaimReply } from './lua/claims.js';
import { STEP, STEP_BYTES, STEP_COST, costOfRows } from './lua/script.js';
import { readUnsizedEvents } from './record-reader.js';
import { eventOf } from './records.js';
import type { Session } from './session.js';

/**
 * What a claim will cost is not known until it has run. Most find little, and take short steps so
 * that many can be in flight. A lane that had plenty last time takes long ones.
 */
const SHORT_STEP = { rows: 64, bytes: STEP_BYTES / 8, cost: STEP_COST / 12 };
const LONG_STEP = { rows: STEP, bytes: STEP_BYTES, cost: STEP_COST };

interface Held {
  event: string;
  bytes: number;
}

interface Taken extends Held {
  id: string;
  progress: string;
  /** Absent if the event is shared. */
  record?: string | null;
}

type Settling = [Settlement, Held];
type Taking = Omit<Claim, 'deliveries'> & { taken: Taken[] };

/** This node's claims. It keeps its own list, to find those whose reply never arrived. */
export class Claims {
  private readonly held = new Map<string, Map<string, Held>>();
  /** Lanes in which Redis may credit this node with claims that it does not know. */
  private readonly doubtful = new Set<string>();
  private readonly turns = new Map<string, Promise<unknown>>();
  private readonly busyLanes = new Set<string>();
  private readonly shared = new SharedEvents((keys) => readUnsizedEvents(this.session, keys));
  private calls = 0;

  constructor(
    private readonly session: Session,
    private readonly alarms: Alarms,
    private readonly clock: Clock,
  ) {}

  claim(lane: string, request: ClaimRequest): Promise<Claim> {
    return this.take(lane, () => this.claimInSteps(lane, request));
  }

  async claimProbe(lane: string, ordered: boolean): Promise<Delivery[]> {
    const probe = async (): Promise<Taking> => {
      const reply = await this.session.step(CLAIM_PROBE, [lane, ++this.calls, Number(ordered)]);
      return { taken: takenOf(reply), more: false };
    };
    return (await this.take(lane, probe)).deliveries;
  }

  async settle(lane: string, settlements: readonly Settlement[]): Promise<void> {
    const held = this.held.get(lane);
    const settled = new Map<string, Settling>();
    for (const settlement of settlements) {
      const claim = held?.get(settlement.id);
      if (claim && !settled.has(settlement.id)) settled.set(settlement.id, [settlement, claim]);
    }
    if (!held || settled.size === 0) return;

    // All steps are queued at once, so that a later claim finds all that was given back.
    const steps = [...settlementSteps(settled.values())].map(async (some) => {
      const earliest = await this.session.run(
        SETTLE,
        settleArguments(lane, some),
        costOfRows(some.length),
      );
      // One that was given back may have been claimed again already.
      for (const [{ id }, claim] of some) if (held.get(id) === claim) held.delete(id);
      if (held.size === 0 && this.held.get(lane) === held) this.held.delete(lane);
      this.alarms.arm(earliest);
    });
    await Promise.all(steps);
  }

  forget(lane?: string): void {
    if (lane === undefined) return this.held.clear();
    this.held.delete(lane);
    this.busyLanes.delete(lane);
  }

  /** After a reconnect, Redis may also have lost settlements that it had confirmed. */
  async doubtAll(): Promise<void> {
    const { session } = this;
    for await (const lanes of scanMembers(session, 'sscan', `node:${session.node}:lanes`)) {
      for (const lane of lanes) this.doubtful.add(lane);
    }
  }

  async resolveDoubts(): Promise<void> {
    await Promise.all(
      [...this.doubtful].map((lane) => this.inTurn(lane, () => this.releaseStrays(lane))),
    );
  }

  /** If any step fails, what the earlier ones took is given back as strays. */
  private take(lane: string, steps: () => Promise<Taking>): Promise<Claim> {
    return this.inTurn(lane, async () => {
      try {
        await this.releaseStrays(lane);
        const { taken, ...rest } = await steps();
        const keys = taken.filter(isShared).map(({ event }) => event);
        const shared = keys.length > 0 ? await this.shared.get(keys) : [];
        return { deliveries: this.remember(lane, taken, shared), ...rest };
      } catch (error) {
        this.doubtful.add(lane);
        throw error;
      }
    });
  }

  private async claimInSteps(lane: string, request: ClaimRequest): Promise<Taking> {
    const taken: Taken[] = [];
    for (let bytes = 0, strict = request.strict ? 'bytes' : 'none'; ; strict = 'both') {
      const size = this.busyLanes.has(lane) ? LONG_STEP : SHORT_STEP;
      const limits = [request.limit - taken.length, request.maxBytes - bytes];
      const how = [Number(request.ordered), this.clock.steady(), strict, size.rows, size.bytes];
      const reply = await this.session.step(
        CLAIM,
        [lane, ++this.calls, ...limits, ...how],
        size.cost,
      );
      const [ended, , , neededBytes] = reply;
      for (const row of takenOf(reply)) {
        taken.push(row);
        bytes += row.bytes;
      }
      if (ended === ENDED.step || taken.length > SHORT_STEP.rows) this.busyLanes.add(lane);
      else this.busyLanes.delete(lane);
      if (ended === ENDED.step) continue;
      const lacksRoom = taken.length === 0 && neededBytes !== undefined;
      return { taken, more: ended === ENDED.limit, ...(lacksRoom && { neededBytes }) };
    }
  }

  private remember(
    lane: string,
    taken: readonly Taken[],
    shared: readonly (EdrEvent | undefined)[],
  ): Delivery[] {
    if (taken.length === 0) return [];
    const held = this.held.get(lane) ?? new Map<string, Held>();
    this.held.set(lane, held);
    const deliveries: Delivery[] = [];
    let nextShared = 0;
    for (const row of taken) {
      const { id, record, bytes, progress } = row;
      const event = isShared(row) ? shared[nextShared++] : record && eventOf(record);
      // The lane was dropped before its event could be read.
      if (!event) continue;
      held.set(id, { event: row.event, bytes });
      deliveries.push({ id, event, progress: unpackProgress(progress || null) });
    }
    return deliveries;
  }

  private async releaseStrays(lane: string): Promise<void> {
    if (!this.doubtful.has(lane)) return;
    const { step } = this.session;
    for (let after: string | undefined = '0'; after !== undefined;) {
      const credited: string[] = await step(OWN_CLAIMS, [lane, ++this.calls, after]);
      const strays = credited
        .filter((id) => !this.held.get(lane)?.has(id))
        .map((id): Settling => [
          { as: 'released', id },
          { event: '', bytes: 0 },
        ]);
      if (strays.length > 0)
        await step(SETTLE, settleArguments(lane, strays), costOfRows(strays.length));
      after = credited[STEP - 1];
    }
    this.doubtful.delete(lane);
  }

  /** One at a time in each lane, or a claim on its way would be taken for a stray. */
  private inTurn<T>(lane: string, work: () => Promise<T>): Promise<T> {
    return this.session.inSteps(async () => {
      const turn = this.turns.get(lane)?.then(work, work) ?? work();
      this.turns.set(lane, turn);
      try {
        return await turn;
      } finally {
        if (this.turns.get(lane) === turn) this.turns.delete(lane);
      }
    });
  }
}

function isShared({ bytes }: Held): boolean {
  return bytes > SHARED_EVENT_BYTES;
}

function takenOf([, heads, records]: ClaimReply): Taken[] {
  if (heads === '') return [];
  let nextRecord = 0;
  return heads.split('\n').map((line) => {
    const [id = '', event = '', bytes, progress = ''] = line.split('\t');
    const row: Taken = { id, event, bytes: Number(bytes), progress, record: undefined };
    if (!isShared(row)) row.record = records[nextRecord++];
    return row;
  });
}

/** A batch that is retried is never split, or another node could claim half of it. */
function* settlementSteps(all: Iterable<Settling>): Generator<Settling[]> {
  let some: Settling[] = [];
  let lastBatch: string | undefined;
  for (const each of all) {
    const [settlement] = each;
    const batch = settlement.as === 'retry' ? settlement.progress.batch : undefined;
    if (some.length >= STEP && (batch === undefined || batch !== lastBatch)) {
      yield some;
      some = [];
    }
    some.push(each);
    lastBatch = batch;
  }
  yield some;
}

function settleArguments(lane: string, some: readonly Settling[]): (string | number)[] {
  let [low, high] = [Infinity, 0];
  for (const [{ id }] of some) {
    low = Math.min(low, Number(id));
    high = Math.max(high, Number(id));
  }
  return [lane, low, high, JSON.stringify(some.map(itemOf))];
}

function itemOf([settlement, { event, bytes }]: Settling): (string | number)[] {
  const item = [settlement.as, settlement.id, event, bytes];
  if ('progress' in settlement) item.push(packProgress(settlement.progress));
  if (settlement.as === 'retry') {
    const { batch } = settlement.progress;
    item.push(String(settlement.dueAt), batch === undefined ? '' : JSON.stringify(batch));
  }
  return item;
}
