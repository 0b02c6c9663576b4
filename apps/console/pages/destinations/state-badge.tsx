import type { VNode } from 'preact';
import type { DestinationStatus } from '#client';
import { Badge, type Tone } from '../../ui/states.js';

const STATES: Record<DestinationStatus['state'], [Tone, string]> = {
  active: ['good', 'Active'],
  backing_off: ['warn', 'Backing off'],
  auto_disabled: ['bad', 'Auto-disabled'],
  disabled: ['neutral', 'Disabled'],
};

export function StateBadge({ state }: Pick<DestinationStatus, 'state'>): VNode {
  const [tone, label] = STATES[state];
  return <Badge tone={tone}>{label}</Badge>;
}
