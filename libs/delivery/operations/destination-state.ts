import type { NodeDescription } from '#store';
import type { Destination } from '../destination.js';
import { gateOf, type Health } from '../health/health.js';
import { isOrdered } from '../lane/lane.js';

export const DESTINATION_STATES = ['active', 'backing_off', 'auto_disabled', 'disabled'] as const;
export type DestinationState = (typeof DESTINATION_STATES)[number];

/** What a destination's state depends on, beside its configuration. */
export interface StateInputs {
  health: Health;
  pending: number;
  nodes: readonly NodeDescription[];
  /** In steady time. */
  now: number;
}

export function destinationState(destination: Destination, inputs: StateInputs): DestinationState {
  if (!destination.enabled) return 'disabled';
  const { pace, from } = gateOf(inputs.health, destination.policy);
  if (pace === 'probe' || pace === 'closed') return 'auto_disabled';
  const isHeldUp = pace === 'single' || from > inputs.now || blockedReason(destination, inputs);
  return isHeldUp ? 'backing_off' : 'active';
}

/** Why nothing can be sent, where the failure count alone does not tell. */
export function blockedReason(
  destination: Destination,
  { health, pending, nodes, now }: StateInputs,
): string | undefined {
  if (!destination.enabled) return undefined;
  const missing = missingWorker(destination, nodes);
  if (missing || health.disabled) return missing;
  if (health.retryAfter > now) return 'the receiver asked for a pause with Retry-After';
  if (health.failureCount === 0 || pending === 0 || !isOrdered(destination)) return undefined;
  return 'it is ordered, and its oldest delivery is waiting for a retry';
}

/** With no worker there are no attempts, so no failure would tell of it. */
export function missingWorker(
  { output }: Destination,
  nodes: readonly NodeDescription[],
): string | undefined {
  const pinnedTo = output.traits.node;
  const canSend = ({ name, roles }: NodeDescription): boolean =>
    roles.includes('worker') && name === (pinnedTo ?? name);
  if (nodes.some(canSend)) return undefined;
  return pinnedTo === undefined
    ? 'no node with the role worker is running (EDR_ROLES)'
    : `it is pinned to ${pinnedTo}, and no such worker is running`;
}
