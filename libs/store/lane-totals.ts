import type { LaneCounts } from './ports/outbox.js';

const COUNTS = ['matched', 'delivered', 'pending', 'dead', 'discarded'] as const;

export type LaneTotals = Pick<LaneCounts, (typeof COUNTS)[number]>;

/** A lane that has had no work may have no counts. */
export function sumLanes(lanes: Iterable<LaneTotals | undefined>): LaneTotals {
  const totals = { matched: 0, delivered: 0, pending: 0, dead: 0, discarded: 0 };
  for (const lane of lanes) for (const count of COUNTS) totals[count] += lane?.[count] ?? 0;
  return totals;
}
