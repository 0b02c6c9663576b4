import type { DestinationTotals } from '#client';
import type { Workspace } from '../../app/session.js';

const OWN_APP = 'edr';
const EVENTS_LOOKED_AT = 20;

/** How far an account is on the way to its first delivered event. */
export interface Progress {
  totals: DestinationTotals;
  isPublished: boolean;
  isDelivered: boolean;
}

export function needsGuide({ totals, isDelivered }: Progress): boolean {
  return !isDelivered && totals.needs_attention === 0;
}

/** The service's own events do not count: a webhook for `all` is told of its own creation. */
export async function progressOf(
  { client, tenant }: Workspace,
  withBelow: boolean,
): Promise<Progress> {
  const totals = await tenant.destinationTotals({ include_descendants: withBelow });
  const { matched, delivered, destinations } = totals;
  const byTotals = { totals, isPublished: matched > 0, isDelivered: delivered > 0 };
  if (matched === 0 || matched > EVENTS_LOOKED_AT) return byTotals;

  const events = await client.events
    .list(tenant.id, { includeDescendants: withBelow, pageSize: EVENTS_LOOKED_AT })
    .toArray(EVENTS_LOOKED_AT);
  const own = events.filter(({ app_name }) => app_name === OWN_APP);
  if (delivered > own.length * destinations || own.length === 0) return byTotals;

  const first = events.findLast(({ app_name }) => app_name !== OWN_APP);
  const report = first && (await client.events.get(first.account_id, first.id, first.publisher_id));
  const deliveries = report?.deliveries ?? [];
  return {
    totals,
    isPublished: deliveries.length > 0,
    isDelivered: deliveries.some(({ state }) => state === 'delivered'),
  };
}
