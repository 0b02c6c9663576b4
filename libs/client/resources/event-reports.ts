import type { Binding } from './backends.js';
import type { Attempt } from './destination.js';
import type { EventInput } from './events.js';
import type { JsonObject } from '../types.js';
import type { WebhookInput } from './webhooks.js';

export interface EventFilters {
  /** Bounds on the time of acceptance, both included. */
  since?: Date | string | number;
  until?: Date | string | number;
  /** A type, or a prefix such as `invoice.*`. */
  eventType?: string;
  appName?: string;
  /** That level and those above it, or a comparison such as `=warning`. */
  severity?: string;
  verbosity?: string;
  includeDescendants?: boolean;
}

export interface DestinationLabel {
  kind: 'backend' | 'webhook';
  /** A backend's name or a webhook's id. */
  id: string;
  name: string;
  account_id: string;
}

export interface DeliveryReport extends DestinationLabel {
  state: 'pending' | 'delivered' | 'dead' | 'discarded';
  tries: number | null;
  last_error: string | null;
  next_attempt_at: string | null;
  attempts: Attempt[];
}

export interface Explanation extends DestinationLabel {
  /** Whether the event would be owed to it. */
  matched: boolean;
  binding: JsonObject | null;
  binding_index: number | null;
  failures: { binding_index: number; condition: string; message: string }[];
  disabled: 'by_person' | 'automatically' | null;
  reason: string;
}

/** An event, and the bindings of a backend or the keys of a webhook, which need not be saved. */
export type BindingTest = { event: EventInput } & (
  { bindings: Binding[] } | { webhook: Pick<WebhookInput, 'hook'> & Partial<WebhookInput> }
);

export interface BindingVerdict {
  matched: boolean;
  reason: string;
  /** One for each binding, in order. */
  bindings: { matched: boolean; condition: string | null; message: string | null }[];
}
