import type { TraceProgress } from './trace-runner.js';
import type { TraceCounts } from './trace-writer.js';
import type { Tap, Trace } from './trace.js';

export interface TraceView extends Tap {
  id: string;
  held_by: Trace['heldBy'];
  node?: string;
  created_at?: string;
  expires_at?: string;
  max_events?: number;
  counts: Omit<TraceCounts, 'error'>;
  last_error?: string;
}

const timeOf = (unixMs?: number): string | undefined =>
  unixMs === undefined ? undefined : new Date(unixMs).toISOString();

/** `localPath` stands in until the writer has told its own. */
export function viewOf(trace: Trace, progress: TraceProgress, localPath?: string): TraceView {
  const { written, dropped, failed, error, node, path = localPath } = progress;
  return {
    id: trace.id,
    ...trace.tap,
    path,
    node,
    held_by: trace.heldBy,
    created_at: timeOf(trace.createdAt),
    expires_at: timeOf(trace.expiresAt),
    max_events: trace.maxEvents,
    counts: { written, dropped, failed },
    last_error: error,
  };
}
