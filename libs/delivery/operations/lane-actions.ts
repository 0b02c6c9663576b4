import { Conflict, RateLimited, delay, validator } from '#core';
import selectionSchema from '#schemas/dead-letter-selection.json' with { type: 'json' };
import type { Destination } from '../destination.js';
import { afterSkip, withProbeRequest, withoutFailures } from '../health/health.js';
import { missingWorker } from './destination-state.js';
import { FairReader, STEP_COST } from './fair-reader.js';
import { reportOf, type DeadLetterReport, type LaneReportParts } from './lane-reports.js';
import { isOrdered } from '../lane/lane.js';

/** The head cannot be skipped while it is being sent, so a skip waits for a gap between tries. */
const SKIP_WAIT_MS = 3000;
const SKIP_RETRY_MS = 20;
/** How long the response to a probe waits for its outcome. */
const PROBE_WAIT_MS = 10_000;
const PROBE_POLL_MS = 25;
/** A requested probe passes every pause, and is announced to all nodes. */
const MAX_PROBES_A_MINUTE = { destination: 10, account: 120 };

export interface ProbeResult {
  result: 'recovered' | 'failed' | 'in_progress';
  error: string | null;
}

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
    for (const end = clock.steady() + SKIP_WAIT_MS; clock.steady() < end;) {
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

  /** The request goes through the shared health, so the node that holds the lane makes the probe. */
  async probe(destination: Destination): Promise<ProbeResult> {
    const { health, clock } = this.context;
    const { key } = destination;
    await this.checkProbe(destination);
    await this.countProbe('destination', key);
    await this.countProbe('account', destination.tenantId);
    await health.change(key, (before) => withProbeRequest(before, true));
    for (const end = clock.steady() + PROBE_WAIT_MS; clock.steady() < end;) {
      const { disabled, lastError } = health.current(key);
      if (!disabled) return { result: 'recovered', error: null };
      if (!disabled.isProbeRequested)
        return { result: 'failed', error: lastError?.message ?? null };
      await delay(clock, PROBE_POLL_MS);
    }
    return { result: 'in_progress', error: null };
  }

  async resetFailures({ key }: Destination): Promise<{ failure_count: number }> {
    const { health } = this.context;
    await health.change(key, withoutFailures);
    return { failure_count: health.current(key).failureCount };
  }

  private async checkProbe(destination: Destination): Promise<void> {
    const { store, health } = this.context;
    const { key, enabled } = destination;
    if (!enabled) throw new Conflict('a person disabled this destination; enable it instead');
    const [{ pending }, nodes] = await Promise.all([
      store.outbox.counts(key),
      store.nodes.list(),
      health.of(key).refresh(),
    ]);
    if (!health.current(key).disabled) {
      throw new Conflict('this destination is not auto-disabled, so it needs no probe');
    }
    if (pending === 0) {
      throw new Conflict('no delivery is pending to probe with; send a test event, or enable it');
    }
    const missing = missingWorker(destination, nodes);
    if (missing) throw new Conflict(`this destination cannot be probed: ${missing}`);
  }

  private async countProbe(scope: keyof typeof MAX_PROBES_A_MINUTE, id: string): Promise<void> {
    const { store, clock } = this.context;
    const { value, expiresAt = 0 } = await store.counters.add(`probes/${scope}/${id}`, 1, 60_000);
    const most = MAX_PROBES_A_MINUTE[scope];
    if (value <= most) return;
    const message = `this ${scope} has had its ${most} probes for this minute; wait and try again`;
    throw new RateLimited(message, expiresAt - clock.steady());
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
