import type { Clock } from '#core';
import { packProgress, unpackProgress } from '../event-text.js';
import type { Claim, ClaimRequest, Delivery, Settlement } from '../ports/outbox.js';
import type { Alarms } from './alarms.js';
import { CLAIM, CLAIM_PROBE, RELEASE_STRAYS, SETTLE, type ClaimReply } from './lua/claims.js';
import type { Script } from './lua/script.js';
import { eventOf } from './records.js';
import type { Session } from './session.js';

interface Held {
  event: string;
  bytes: number;
}

/** This node's claims. It keeps its own list, to find those whose reply never arrived. */
export class Claims {
  private readonly held = new Map<string, Map<string, Held>>();
  /** Lanes in which Redis may credit this node with claims that it does not know. */
  private readonly doubtful = new Set<string>();
  private readonly turns = new Map<string, Promise<unknown>>();
  private calls = 0;

  constructor(
    private readonly session: Session,
    private readonly alarms: Alarms,
    private readonly clock: Clock,
  ) {}

  claim(lane: string, { limit, maxBytes, ordered }: ClaimRequest): Promise<Claim> {
    return this.take(lane, CLAIM, [limit, maxBytes, Number(ordered), this.clock.now()]);
  }

  async claimProbe(lane: string, ordered: boolean): Promise<Delivery[]> {
    return (await this.take(lane, CLAIM_PROBE, [Number(ordered)])).deliveries;
  }

  async settle(lane: string, settlements: readonly Settlement[]): Promise<void> {
    const held = this.held.get(lane);
    const settled = new Map<string, Held>();
    const items: (string | number)[][] = [];
    let [low, high] = [Infinity, 0];
    for (const settlement of settlements) {
      const { id } = settlement;
      const claim = held?.get(id);
      if (!claim || settled.has(id)) continue;
      settled.set(id, claim);
      items.push(itemOf(settlement, claim));
      low = Math.min(low, Number(id));
      high = Math.max(high, Number(id));
    }
    if (!held || items.length === 0) return;

    const earliest = await this.session.run(SETTLE, [lane, low, high, JSON.stringify(items)]);
    // One that was given back may have been claimed again already.
    for (const [id, claim] of settled) if (held.get(id) === claim) held.delete(id);
    if (held.size === 0 && this.held.get(lane) === held) this.held.delete(lane);
    this.alarms.arm(earliest);
  }

  forget(lane?: string): void {
    if (lane === undefined) this.held.clear();
    else this.held.delete(lane);
  }

  /** After a reconnect, Redis may also have lost settlements that it had confirmed. */
  async doubtAll(): Promise<void> {
    const { session } = this;
    const lanes = await session.send((client, base) =>
      client.smembers(`${base}node:${session.node}:lanes`),
    );
    for (const lane of lanes) this.doubtful.add(lane);
  }

  async resolveDoubts(): Promise<void> {
    await Promise.all(
      [...this.doubtful].map((lane) => this.inTurn(lane, () => this.releaseStrays(lane))),
    );
  }

  private take(lane: string, script: Script<ClaimReply>, args: number[]): Promise<Claim> {
    return this.inTurn(lane, async () => {
      try {
        await this.releaseStrays(lane);
        const [more, heads, records] = await this.session.step(script, [
          lane,
          ++this.calls,
          ...args,
        ]);
        return { deliveries: this.remember(lane, heads, records), more: more === 1 };
      } catch (error) {
        this.doubtful.add(lane);
        throw error;
      }
    });
  }

  private remember(lane: string, heads: string, records: readonly string[]): Delivery[] {
    if (records.length === 0) return [];
    const held = this.held.get(lane) ?? new Map<string, Held>();
    this.held.set(lane, held);
    const lines = heads.split('\n');
    return records.map((record, index) => {
      const [id = '', event = '', bytes, progress] = lines[index]?.split('\t') ?? [];
      held.set(id, { event, bytes: Number(bytes) });
      return { id, event: eventOf(record), progress: unpackProgress(progress || null) };
    });
  }

  private async releaseStrays(lane: string): Promise<void> {
    if (!this.doubtful.has(lane)) return;
    const known = JSON.stringify([...(this.held.get(lane)?.keys() ?? [])]);
    await this.session.step(RELEASE_STRAYS, [lane, ++this.calls, known]);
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

function itemOf(settlement: Settlement, { event, bytes }: Held): (string | number)[] {
  const item = [settlement.as, settlement.id, event, bytes];
  if ('progress' in settlement) item.push(packProgress(settlement.progress));
  if (settlement.as === 'retry') {
    const { batch } = settlement.progress;
    item.push(String(settlement.dueAt), batch === undefined ? '' : JSON.stringify(batch));
  }
  return item;
}
