import type { ScreenSettings } from '#core';

/** The keys of `system_config/edr` that govern publishing, as they apply on this node. */
export interface IntakeSettings extends ScreenSettings {
  dedupe_window_ms: number;
  keep_unrouted: boolean;
  max_event_bytes: number;
  max_request_bytes: number;
  max_batch_events: number;
  max_batch_deliveries: number;
  max_depth: number;
  rate_limit_per_s?: number;
}

/** The keys of `system_config/edr` that govern retention. */
export interface RetentionSettings {
  dedupe_window_ms: number;
  event_retention_ms: number;
  attempt_retention_ms: number;
  max_attempts_kept: number;
  dead_letter_retention_ms: number;
  max_history_bytes: number;
}
