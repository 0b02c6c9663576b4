export interface StatsOptions {
  since?: string;
  until?: string;
  /** Seconds, or such as `5m`, `1h` or `1d`. */
  step?: string | number;
  include_descendants?: boolean;
}

export interface StatsFigures {
  published: number;
  delivered: number;
  failed: number;
  dead: number;
  /** From acceptance to delivery. `null` where nothing was delivered. */
  latency_ms: Record<'mean' | 'p50' | 'p95' | 'p99', number | null>;
}

export interface Stats {
  since: string;
  until: string;
  step_s: number;
  totals: StatsFigures;
  /** Oldest first, with no gaps. */
  points: (StatsFigures & { time: string })[];
}
