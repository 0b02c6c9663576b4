import { errorMessage, validator, type Cancel, type NodeResources } from '#core';
import type { LiveEvents } from '#delivery';
import { filePathOf, type SinkEnvironment } from '#sinks';
import type { Cells, Leases } from '#store';
import { TraceWriter, type TraceCounts } from './trace-writer.js';
import { keyOf, outputOf, type Tap, type Trace } from './trace.js';

export interface TraceProgress extends TraceCounts {
  /** The node that writes, and the file as it is known there. */
  node?: string;
  path?: string;
}

export interface RunnerParts {
  store: { cells: Cells; leases: Leases };
  live: Pick<LiveEvents, 'subscribe'>;
  resources: NodeResources;
  environment: SinkEnvironment;
  masterId: string;
  node: string;
}

const readProgress = validator<TraceProgress>({
  type: 'object',
  required: ['written', 'dropped', 'failed'],
});

const leaseOf = (key: string): string => `trace-writer/${key}`;
const cellOf = (id: string): string => `trace/${id}`;

/** This node's writers. A lease gives each tap to one node. Calls must not overlap. */
export class TraceRunner {
  private readonly running = new Map<string, { writer: TraceWriter; cancel: Cancel }>();
  private readonly saved = new Map<string, string>();
  private readonly unwritable = new Map<string, string>();

  constructor(
    private readonly parts: RunnerParts,
    private readonly onFull: () => void,
  ) {}

  /** Stops writing for all but `traces`, and starts for those that `mayStart`. */
  async follow(traces: readonly Trace[], mayStart: (trace: Trace) => boolean): Promise<void> {
    const { leases, cells } = this.parts.store;
    const ids = new Set(traces.map(({ id }) => id));
    for (const id of this.unwritable.keys()) if (!ids.has(id)) this.unwritable.delete(id);
    for (const trace of traces) {
      const key = keyOf(trace.tap);
      if (!this.running.has(key) && mayStart(trace)) await this.tryToStart(key, trace);
      const shares = this.running.get(key)?.writer.shares;
      if (!shares || shares.has(trace.id)) continue;
      const { node } = this.parts;
      const counts = { ...(await this.progressOf(trace.id)), node, path: this.pathOf(trace.tap) };
      shares.set(trace.id, { counts, room: (trace.maxEvents ?? Infinity) - counts.written });
    }
    for (const [key, { writer }] of this.running) {
      const ended = [...writer.shares.keys()].filter((id) => !ids.has(id));
      if (ended.length === writer.shares.size || !leases.holds(leaseOf(key))) await this.close(key);
      for (const id of ended) {
        writer.shares.delete(id);
        this.saved.delete(id);
        await cells.remove(cellOf(id));
      }
    }
  }

  /** The counts of a trace that this node writes. They go on changing. */
  countsHere(id: string): TraceProgress | undefined {
    for (const { writer } of this.running.values()) {
      const share = writer.shares.get(id);
      if (share) return share.counts;
    }
    return undefined;
  }

  async progressOf(id: string): Promise<TraceProgress> {
    const here = this.countsHere(id);
    if (here) return here;
    const cell = await this.parts.store.cells.read(cellOf(id));
    if (cell) return readProgress(JSON.parse(cell.value));
    return { written: 0, dropped: 0, failed: 0, error: this.unwritable.get(id) };
  }

  pathOf({ path }: Tap): string | undefined {
    return path === undefined ? undefined : filePathOf(path, this.parts.environment.dataDir);
  }

  forget(id: string): Promise<void> {
    return this.parts.store.cells.remove(cellOf(id));
  }

  /** Lets other nodes, and a later writer, know the counts. */
  async save(): Promise<void> {
    for (const { writer } of this.running.values()) await this.saveCounts(writer);
  }

  reopenFiles(): void {
    for (const { writer } of this.running.values()) writer.sink.reopen?.();
  }

  async stop(): Promise<void> {
    const closing = [...this.running].map(async ([key, { writer }]) => {
      await this.close(key);
      await this.saveCounts(writer);
    });
    await Promise.allSettled(closing);
  }

  private async saveCounts({ shares }: TraceWriter): Promise<void> {
    const { cells } = this.parts.store;
    for (const [id, { counts }] of shares) {
      const text = JSON.stringify(counts);
      if (this.saved.get(id) === text) continue;
      const version = (await cells.read(cellOf(id)))?.version ?? 0;
      if (await cells.swap(cellOf(id), version, text)) this.saved.set(id, text);
    }
  }

  private async tryToStart(key: string, { id, tap }: Trace): Promise<void> {
    const { store, live, resources, environment, masterId } = this.parts;
    try {
      // Before the lease: a path that this node refuses may suit another.
      const output = outputOf(tap, environment);
      const sink = output.open({ connectTimeoutMs: 0 });
      if (!(await store.leases.acquire(leaseOf(key)))) return;
      const { formatter } = output.traits;
      const writer = new TraceWriter(
        sink,
        formatter,
        resources.scheduler,
        environment.clock,
        this.onFull,
      );
      const cancel = await live.subscribe(masterId, tap.bindings, (event) => writer.take(event), {
        withDropped: true,
      });
      this.running.set(key, { writer, cancel });
      this.unwritable.delete(id);
    } catch (error) {
      this.unwritable.set(id, errorMessage(error));
      if (store.leases.holds(leaseOf(key))) await store.leases.release(leaseOf(key));
    }
  }

  private async close(key: string): Promise<void> {
    const running = this.running.get(key);
    running?.cancel();
    await running?.writer.close();
    this.running.delete(key);
    await this.parts.store.leases.release(leaseOf(key));
  }
}
