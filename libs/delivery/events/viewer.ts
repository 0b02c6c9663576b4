import type { Destination } from '../destination.js';

/** Who asks about events. */
export interface Viewer {
  readonly accountId: string;
  /** Whose share of the node its requests use. */
  readonly tenantId: string;
  /** Whether it may see this account, and so its events. */
  reaches(accountId: string): boolean;
  sees(destination: Destination): boolean;
}

/** How reports on events name a destination. */
export interface DestinationLabel {
  kind: Destination['kind'];
  /** As in its path: a backend's name or a webhook's id. */
  id: string;
  name: string;
  account_id: string;
}

/** The name that people gave the destination with this key, if that is not also its id. */
export type Titles = (key: string) => string | undefined;

export function labelOf(
  { key, kind, name, accountId }: Destination,
  titleOf: Titles,
): DestinationLabel {
  return { kind, id: name, name: titleOf(key) ?? name, account_id: accountId };
}

/** Orders destinations, and starts a page of them. */
export function sortKeyOf({ accountId, kind, name }: Destination): string {
  return `${accountId}.${kind}.${name}`;
}
