import { validator } from '#core';
import selectionSchema from '#schemas/dead-letter-selection.json' with { type: 'json' };
import type { Store } from '#store';
import type { Destination } from './destination.js';
import type { HealthBoard } from './health/health-board.js';
import { withoutFailures } from './health/health.js';

const readSelection = validator<{ ids?: string[] }>(selectionSchema);

/** What a destination's owner can do to its lane. */
export class LaneActions {
  constructor(private readonly context: { store: Store; health: HealthBoard }) {}

  async replayDeadLetters({ key }: Destination, selection: unknown): Promise<{ replayed: number }> {
    const { ids } = readSelection(selection);
    return { replayed: await this.context.store.deadLetters.replay(key, ids) };
  }

  async discardDeadLetters(
    { key }: Destination,
    selection: unknown,
  ): Promise<{ discarded: number }> {
    const { ids } = readSelection(selection);
    return { discarded: await this.context.store.deadLetters.discard(key, ids) };
  }

  async resetFailures({ key }: Destination): Promise<{ failure_count: number }> {
    const { health } = this.context;
    await health.change(key, withoutFailures);
    return { failure_count: health.current(key).failureCount };
  }
}
