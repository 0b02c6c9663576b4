import type { Binding, Filter } from '#core';
import type { Policy } from '#delivery';
import { Collection, type Versioned } from '#store';

export type Options = Record<string, unknown>;

/** A destination as its owner wrote it, with defaults filled in and secrets in the clear. */
export interface DestinationDocument {
  name: string;
  /** What its sink is configured with. */
  options: Options;
  delivery?: Partial<Policy>;
  /** False only if a person disabled it. */
  enabled: boolean;
}

export interface BackendDocument extends DestinationDocument {
  type: string;
  bindings: Binding[];
}

/** The keys of a webhook that select its events, apart from those in `custom_data`. */
export interface WebhookSelection {
  hook: string | string[];
  include_subaccounts: boolean;
  include_internal_legs: boolean;
  modifiers?: Record<string, unknown>;
  filter?: Filter;
}

/** The API shows its `options` at the top level, as Kazoo's document has them. */
export interface WebhookDocument extends DestinationDocument, WebhookSelection {
  retries?: number;
}

/** A signing secret that was rotated out, and signs beside the new one up to `until`. */
export interface RetiringSecret {
  secret: string;
  until: number;
}

export interface StoredDestination<D> {
  accountId: string;
  /** A backend's name or a webhook's id. */
  name: string;
  /** Orders its owner's list. There may be gaps. */
  position: number;
  /** A new value makes every node open the output again. */
  restarts: number;
  retiring?: RetiringSecret;
  document: D;
}

/** Its `id` is the destination's key. */
export type DestinationRecord<D> = Versioned<StoredDestination<D>>;

export const STORED_BACKENDS = new Collection<StoredDestination<BackendDocument>>('destinations');
export const STORED_WEBHOOKS = new Collection<StoredDestination<WebhookDocument>>('webhooks');
