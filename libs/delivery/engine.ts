import { FairBudget, OPERATOR, atMost, errorMessage, type Cancel } from '#core';
import { ATTEMPTS_PREFIX } from './attempts.js';
import type { DestinationControl } from './control.js';
import type { Destination, Destinations } from './destination.js';
import type { HealthBoard } from './health/health-board.js';
import { afterNewOutput, enabledByHand } from './health/health.js';
import type { LaneContext } from './lane/context.js';
import { KeyQueue } from './lane/key-queue.js';
import { Lane, isOrdered, mayFindWork } from './lane/lane.js';
import { unroutedCounter } from './lane/ledger.js';
import { Traffic } from './lane/traffic.js';

/** How long the answer to a save waits for the output to be set up. */
const PREPARE_WAIT_MS = 2000;
/** Purges, and other calls that go through a whole lane, that may run at once. */
const MAX_CHORES = 16;

export interface EngineContext extends LaneContext {
  destinations: Destinations;
  health: HealthBoard;
}

/** Keeps a lane for each destination that has had work, in step with the configuration. */
export class Engine implements DestinationControl {
  private readonly lanes = new Map<string, Lane>();
  private readonly known = new Map<string, Destination>();
  private readonly preparing = new Map<string, Promise<void>>();
  private readonly chores = new Set<Promise<void>>();
  private readonly traffic: Traffic;
  private readonly choreSlots: FairBudget;
  private readonly woken: KeyQueue;
  private readonly changed: KeyQueue;
  private readonly unprepared: KeyQueue;
  private subscriptions: Cancel[] = [];
  private isStopped = false;

  constructor(private readonly context: EngineContext) {
    const { resources, destinations, logger } = context;
    const tenantOf = (key: string): string =>
      (this.known.get(key) ?? destinations.get(key))?.tenantId ?? OPERATOR;
    const queue = (handle: (key: string) => void): KeyQueue =>
      new KeyQueue(resources.scheduler, tenantOf, handle, (error) =>
        logger.error({ error: errorMessage(error) }, 'could not update a destination'),
      );
    this.traffic = new Traffic(resources.scheduler);
    this.woken = queue((key) => this.wake(key));
    this.changed = queue((key) => this.follow(key));
    this.unprepared = queue((key) => this.prepare(key));
    this.choreSlots = new FairBudget('store_reads', MAX_CHORES, resources);
  }

  start(): void {
    const { store, destinations, health } = this.context;
    const all = [...destinations.all()];
    for (const destination of all) this.known.set(destination.key, destination);
    const keys = all.map(({ key }) => key);
    this.unprepared.add(keys);
    // Their lanes have a failure count to forget, even if they have no work.
    this.woken.add(keys.filter((key) => health.current(key).failureCount > 0));
    this.subscriptions = [
      destinations.onChange((changed) => this.changed.add(changed)),
      store.outbox.onWork((woken) => this.woken.add(woken)),
      health.onChange((key) => this.wake(key)),
    ];
  }

  async stop(): Promise<void> {
    for (const cancel of this.subscriptions.splice(0)) cancel();
    this.isStopped = true;
    this.changed.clear();
    this.known.clear();
    await Promise.all([...[...this.lanes.values()].map((lane) => lane.stop()), ...this.chores]);
  }

  reopenFiles(): void {
    for (const lane of this.lanes.values()) lane.reopen();
  }

  disableReason(key: string): string | undefined {
    const { destinations, health } = this.context;
    return destinations.get(key)?.enabled ? health.current(key).disabled?.reason : undefined;
  }

  async recover(key: string): Promise<void> {
    const { health } = this.context;
    await health.of(key).refresh();
    if (health.current(key).disabled) await health.change(key, enabledByHand);
  }

  async pending(key: string): Promise<number> {
    return (await this.context.store.outbox.counts(key)).pending;
  }

  async prepared(key: string): Promise<void> {
    this.changed.hurry(key);
    const preparing = this.preparing.get(key);
    if (preparing) await atMost(this.context.clock, PREPARE_WAIT_MS, preparing);
  }

  /** Removes all that the store holds for a deleted destination. It may be repeated. */
  async purge(key: string, tenantId = OPERATOR): Promise<void> {
    const { store, health } = this.context;
    const lane = this.lanes.get(key);
    this.lanes.delete(key);
    this.known.delete(key);
    await lane?.stop();
    const isSoon = this.choreSlots.fits({ tenantId, amount: 1 });
    await this.choreSlots.during({ tenantId, amount: 1 }, async () => {
      // A long queue of purges must not hold up a stop. Housekeeping finds what is left.
      if (this.isStopped && !isSoon) return;
      // A failover can undo a deletion whose purge was waiting here.
      if (this.context.destinations.get(key)) return;
      // The counter goes first: after a crash, the others can be listed and it cannot.
      await store.counters.remove(unroutedCounter(key));
      await store.history.drop(ATTEMPTS_PREFIX + key);
      await health.remove(key);
      await store.outbox.drop(key);
    });
  }

  private wake(key: string): void {
    const destination = this.known.get(key);
    if (destination) this.laneOf(destination).wake();
  }

  private follow(key: string): void {
    const { destinations, health, store } = this.context;
    const before = this.known.get(key);
    const after = destinations.get(key);
    if (!after) {
      const purging = this.purge(key, before?.tenantId);
      return this.inBackground(purging, 'could not clean up after a deleted destination');
    }

    if (after === before) return;
    this.known.set(key, after);
    const isNewOutput = after.output !== before?.output;
    const wasEnabled = before && !before.enabled && after.enabled;
    if (before && isNewOutput) health.of(key).apply(afterNewOutput);
    if (wasEnabled) health.of(key).apply(enabledByHand);
    // A mended output must not stand idle behind a head whose next try is hours away.
    if (wasEnabled || (before && isNewOutput && isOrdered(after))) {
      const request = { tenantId: after.tenantId, amount: 1 };
      const hastening = this.choreSlots.during(request, () => store.outbox.hasten(key));
      this.inBackground(hastening, 'could not hasten waiting retries');
    }
    this.lanes.get(key)?.update(after);
    // A lane may also be owed work that was announced before this node knew the destination.
    if (!this.lanes.has(key) && (!before || mayFindWork(before, after))) this.wake(key);
    if (isNewOutput || wasEnabled) this.prepare(key);
  }

  private prepare(key: string): void {
    const destination = this.known.get(key);
    if (!destination?.enabled || !destination.output.traits.prepares) return;
    const preparing = this.laneOf(destination)
      .prepare()
      .then(() => {
        if (this.preparing.get(key) === preparing) this.preparing.delete(key);
      });
    this.preparing.set(key, preparing);
  }

  private laneOf(destination: Destination): Lane {
    let lane = this.lanes.get(destination.key);
    if (!lane) {
      lane = new Lane(
        destination,
        this.context.health.of(destination.key),
        this.context,
        this.traffic,
      );
      this.lanes.set(destination.key, lane);
    }
    return lane;
  }

  private inBackground(work: Promise<void>, complaint: string): void {
    const chore: Promise<void> = work
      .catch((error: unknown) =>
        this.context.logger.warn({ error: errorMessage(error) }, complaint),
      )
      .finally(() => this.chores.delete(chore));
    this.chores.add(chore);
  }
}
