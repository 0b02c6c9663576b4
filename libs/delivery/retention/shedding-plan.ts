import { forEachInSteps, type Steps } from '#core';
import type { LaneCounts } from '#store';

export interface Cut {
  key: string;
  from: 'dead' | 'pending';
  bytes: number;
  /** About how many deliveries that is. */
  count: number;
}

interface Candidate {
  key: string;
  ageMs: number;
  count: number;
  averageBytes: number;
}

/**
 * How much each lane should discard to free `excess` bytes: dead letters if there are any, and
 * the oldest first. Only the age of a lane's oldest is known, so the rest are taken to be spread
 * evenly from then until now. That needs one call to the store for each lane, however much goes.
 */
export function* planShedding(
  lanes: Iterable<[string, LaneCounts]>,
  excess: number,
  now: number,
): Steps<Cut[]> {
  const found: Record<Cut['from'], Candidate[]> = { dead: [], pending: [] };
  yield* forEachInSteps(lanes, ([key, counts]) => {
    const from = counts.dead > 0 ? 'dead' : 'pending';
    const since = from === 'dead' ? counts.oldestDeadAt : counts.oldestPendingAt;
    if (since === undefined || counts.bytes <= 0) return;
    const averageBytes = counts.bytes / (counts.dead + counts.pending);
    found[from].push({ key, ageMs: Math.max(1, now - since), count: counts[from], averageBytes });
  });
  const from = found.dead.length > 0 ? 'dead' : 'pending';
  const oldestFirst = found[from].sort((a, b) => b.ageMs - a.ageMs);
  yield;

  const keptMs = ageToKeep(oldestFirst, excess);
  const cuts: Cut[] = [];
  let left = excess;
  yield* forEachInSteps(oldestFirst, ({ key, ageMs, count: held, averageBytes }) => {
    if (left <= 0 || ageMs <= keptMs) return;
    const share = held * (1 - keptMs / ageMs);
    const count = Math.ceil(Math.min(share, left / averageBytes));
    // Dead letters may be larger than the lane's average, so one that loses all gets no bound.
    const bytes = keptMs === 0 ? excess : Math.min(left, share * averageBytes);
    cuts.push({ key, from, bytes: Math.ceil(bytes), count });
    left -= count * averageBytes;
  });
  return cuts;
}

/** The age such that what is older comes to `excess` bytes, or 0 if all of it is no more. */
function ageToKeep(oldestFirst: readonly Candidate[], excess: number): number {
  let bytes = 0;
  let bytesPerMs = 0;
  for (const [index, { ageMs, count, averageBytes }] of oldestFirst.entries()) {
    bytes += count * averageBytes;
    bytesPerMs += (count * averageBytes) / ageMs;
    const keptMs = (bytes - excess) / bytesPerMs;
    if (keptMs >= (oldestFirst[index + 1]?.ageMs ?? 0)) return keptMs;
  }
  return 0;
}
