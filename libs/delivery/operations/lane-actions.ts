import { Conflict, delay, validator } from '#core';
import selectionSchema from '#schemas/dead-letter-selection.json' with { type: 'json' };
import type { Destination } from '../destination.js';
import { afterSkip, withoutFailures } from '../health/health.js';
import { FairReader, STEP_COST } from './fair-reader.js';
import { reportOf, type DeadLetterReport, type LaneReportParts } from './lane-reports.js';
import { isOrdered } from '../lane/lane.js';

/** The head cannot be skipped while it is being sent, so a skip waits for a gap between tries. */
const SKIP_WAIT_MS = 3000;
const SKIP_RETRY_MS = 20;

const readSelection = validator<{ ids?: string[] }>(selectionSchema);

/** What a destination's owner can do to its lane. */
export class LaneActions {
  constructor(private readonly context: LaneReportParts) {}

  async replayDeadLetters(
    destination: Destination,
    selection: unknown,
  ): Promise<{ replayed: number }> {
    return { replayed: await this.changeDeadLetters('replay', destination, selection) };
  }

  async discardDeadLetters(
    destination: Destination,
    selection: unknown,
  ): Promise<{ discarded: number }> {
    return { discarded: await this.changeDeadLetters('discard', destination, selection) };
  }

  async skip(destination: Destination): Promise<DeadLetterReport> {
    const { store, health, clock } = this.context;
    const { key } = destination;
    if (!isOrdered(destination)) {
      throw new Conflict(
        'only an ordered lane has a head to skip; in this one nothing waits for it',
      );
    }
    const before = await store.outbox.counts(key);
    for (const end = clock.now() + SKIP_WAIT_MS; clock.now() < end;) {
      const { pending, delivered, dead } = await store.outbox.counts(key);
      if (pending === 0) throw new Conflict('nothing is pending');
      if (delivered !== before.delivered || dead !== before.dead) {
        throw new Conflict('the lane has moved on by itself, so nothing was skipped');
      }
      const letter = await store.deadLetters.skip(key, 'skipped by hand');
      if (letter) {
        // The rest of the head's batch would wait for the retry that they shared with it.
        await store.outbox.hasten(key);
        await health.change(key, afterSkip);
        return reportOf(letter, destination);
      }
      await delay(clock, SKIP_RETRY_MS);
    }
    throw new Conflict('the head is being sent right now; try again when its attempt has ended');
  }

  async resetFailures({ key }: Destination): Promise<{ failure_count: number }> {
    const { health } = this.context;
    await health.change(key, withoutFailures);
    return { failure_count: health.current(key).failureCount };
  }

  /** The store does it one step at a time. The budget bounds how many such jobs run at once. */
  private changeDeadLetters(
    change: 'replay' | 'discard',
    { key, tenantId }: Destination,
    selection: unknown,
  ): Promise<number> {
    const { store, resources } = this.context;
    const { ids } = readSelection(selection);
    const reader = new FairReader(resources, tenantId);
    return reader.write(STEP_COST, () => store.deadLetters[change](key, ids));
  }
}
