import type { Binding, Cancel } from '#core';
import type { Output } from '#sinks';

/** A destination's delivery policy with every key resolved. See `schemas/delivery-policy.json`. */
export interface Policy {
  retry_schedule_ms: readonly number[];
  connect_timeout_ms: number;
  request_timeout_ms: number;
  attempt_failure_count: number;
  attempt_failure_expiry_ms: number;
  disable_disabler: boolean;
  backoff_ms: number;
  auto_recover: boolean;
  probe_interval_ms: number;
  concurrency: number;
  ordered: boolean;
  rate_limit_per_s?: number;
  max_backlog: number;
  backlog_ttl_ms: number;
  log_successful_attempts: boolean;
}

/** A backend or a webhook, as the engine sees it. A change makes a new object. */
export interface Destination {
  /** Names its lane. It survives edits and is never used again after a deletion. */
  readonly key: string;
  readonly kind: 'backend' | 'webhook';
  /** A backend's name or a webhook's id. */
  readonly name: string;
  /** Its owner. It gets events of this account and its descendants only. */
  readonly accountId: string;
  /** Whose share of the node it uses. */
  readonly tenantId: string;
  /** False only if a person disabled it. Auto-disabling is health, not configuration. */
  readonly enabled: boolean;
  readonly bindings: readonly Binding[];
  /** Its bindings are too many to index, so each is tried on every event of its owner. */
  readonly isUnindexed?: boolean;
  /** For its status: the limit that it was stored before, or that has been lowered since. */
  readonly overLimit?: string;
  readonly policy: Policy;
  /** The same object for as long as the sink can stay open. */
  readonly output: Output;
}

export interface Destinations {
  get(key: string): Destination | undefined;
  all(): Iterable<Destination>;
  /** Names those that were added, changed or deleted, in the same tick as the change applies. */
  onChange(listener: (keys: readonly string[]) => void): Cancel;
}

export interface AccountTree {
  readonly masterId: string;
  /** Master first. `undefined` if the account is not registered. */
  ancestors(accountId: string): readonly string[] | undefined;
}
