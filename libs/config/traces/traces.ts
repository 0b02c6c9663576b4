import { Conflict, InvalidData, NotFound, errorMessage, randomId, type Cancel } from '#core';
import schema from '#schemas/trace.json' with { type: 'json' };
import type { Replica } from '#store';
import { SYSTEM_CONFIGS } from '../system/sections.js';
import { checkPermanentTraces } from './permanent-traces.js';
import { TraceRunner, type RunnerParts } from './trace-runner.js';
import { viewOf, type TraceView } from './trace-view.js';
import { TRACES, keyOf, outputOf, permanentTrace, readTrace, withPath } from './trace.js';
import type { Tap, Trace } from './trace.js';

export type { TraceView };

export interface TracesParts extends RunnerParts {
  replica: Replica;
  settings: () => { traces: readonly unknown[] };
}

const MAX_TRACES = 100;
const TICK_MS = 500;
/** Other nodes leave a new trace to the one that was asked, which answers once it listens. */
const HEAD_START_MS = 2000;

const holderLease = (id: string): string => `trace-holder/${id}`;

/** Taps for debugging. They are documents, so every node can list and stop them. */
export class Traces {
  private readonly runner: TraceRunner;
  /** The ids of those that were begun on this node. */
  private readonly own = new Set<string>();
  private queue: Promise<unknown> = Promise.resolve();
  private cancelTick?: Cancel;
  private isRunning = false;
  private isFailing = false;

  constructor(private readonly parts: TracesParts) {
    const { replica, environment } = parts;
    this.runner = new TraceRunner(parts, () => void this.settle());
    replica.beforeCommit((changes) => {
      for (const change of changes) checkPermanentTraces(change, environment);
    });
    replica.watch(TRACES, () => void this.settle());
    replica.watch(SYSTEM_CONFIGS, () => void this.settle());
  }

  start(): Promise<void> {
    this.isRunning = true;
    return this.settle();
  }

  async stop(): Promise<void> {
    this.isRunning = false;
    await this.queue;
    this.cancelTick?.();
    await this.runner.stop();
  }

  reopenFiles(): void {
    this.runner.reopenFiles();
  }

  /** One that a socket holds has no default `ttl_ms`, and its holder must `release` it. */
  async begin(input: unknown, heldBy: 'api' | 'socket' = 'api'): Promise<TraceView> {
    const { replica, environment, store } = this.parts;
    const { tap, maxEvents, ...sent } = readTrace(input ?? {});
    const ttlMs = sent.ttlMs ?? (heldBy === 'api' ? schema.properties.ttl_ms.default : undefined);
    const id = randomId();
    const fresh = `traces/${id}.log`;
    await this.tryOut(withPath(tap, this.sharedPath(tap) ?? fresh));

    if (heldBy === 'socket') await store.leases.acquire(holderLease(id));
    this.own.add(id);
    const { value: trace } = await replica
      .update((transaction) => {
        if (replica.all(TRACES).size >= MAX_TRACES) {
          throw new Conflict(`there are ${MAX_TRACES} traces already; stop some first`);
        }
        const createdAt = environment.clock.now();
        const expiresAt = ttlMs && createdAt + ttlMs;
        const placed = withPath(tap, this.sharedPath(tap) ?? fresh);
        const limits = { createdAt, expiresAt, maxEvents };
        return transaction.put(TRACES, id, { id, tap: placed, heldBy, ...limits });
      })
      .catch(async (error: unknown) => {
        await this.disown(id);
        throw error;
      });
    await this.settle();
    return this.view(trace);
  }

  async list(): Promise<TraceView[]> {
    await this.parts.replica.sync();
    await this.settle();
    return Promise.all(this.all().map((trace) => this.view(trace)));
  }

  async read(id: string): Promise<TraceView> {
    await this.parts.replica.sync();
    return this.view(this.find(id));
  }

  async end(id: string): Promise<TraceView | undefined> {
    await this.parts.replica.sync();
    const trace = this.find(id);
    if (trace.heldBy === 'config') {
      throw new Conflict('this trace is permanent; take it out of traces in system_config/edr');
    }
    return (await this.finish([trace]))[0];
  }

  /** All but the permanent ones. */
  async endAll(): Promise<TraceView[]> {
    await this.parts.replica.sync();
    return this.finish(this.all().filter(({ heldBy }) => heldBy !== 'config'));
  }

  /** Its socket has closed. The trace ends as soon as the store can be reached. */
  release(id: string): void {
    void this.disown(id).then(() => this.settle());
  }

  private all(): Trace[] {
    const permanent = this.parts.settings().traces.map(permanentTrace);
    const begun = [...this.parts.replica.all(TRACES).values()].map(({ value }) => value);
    return [...new Map(permanent.map((trace) => [trace.id, trace])).values(), ...begun];
  }

  private find(id: string): Trace {
    const trace = this.all().find((candidate) => candidate.id === id);
    if (!trace) throw new NotFound('there is no such trace; it may have ended by itself');
    return trace;
  }

  /** The generated path of a trace that is otherwise the same. */
  private sharedPath(tap: Tap): string | undefined {
    const isTwin = ({ tap: other }: Trace): boolean =>
      /^traces\/[0-9a-f]+\.log$/.test(other.path ?? '') &&
      keyOf({ ...tap, path: other.path }) === keyOf(other);
    return this.all().find(isTwin)?.tap.path;
  }

  /** A file that cannot be written is refused now, not found empty an hour later. */
  private async tryOut(tap: Tap): Promise<void> {
    const sink = outputOf(tap, this.parts.environment).open({ connectTimeoutMs: 0 });
    try {
      await sink.prepare?.();
    } catch (error) {
      throw InvalidData.at('path', 'location', errorMessage(error));
    } finally {
      await sink.close();
    }
  }

  private async view(trace: Trace): Promise<TraceView> {
    const progress = await this.runner.progressOf(trace.id);
    // Another node's writer takes a moment to hear of a new holder, whose file is there already.
    const twin = this.all().find(
      ({ id, tap }) => id !== trace.id && keyOf(tap) === keyOf(trace.tap),
    );
    const { node, path } =
      twin && !progress.node ? await this.runner.progressOf(twin.id) : progress;
    return viewOf(trace, { ...progress, node, path }, this.runner.pathOf(trace.tap));
  }

  private async finish(traces: Trace[]): Promise<TraceView[]> {
    const ending = await Promise.all(
      traces.map(async (trace) => ({ trace, progress: await this.runner.progressOf(trace.id) })),
    );
    await this.remove(traces.map(({ id }) => id));
    await this.settle();
    return ending.map(({ trace, progress }) =>
      viewOf(trace, progress, this.runner.pathOf(trace.tap)),
    );
  }

  private async remove(ids: string[]): Promise<void> {
    if (ids.length === 0) return;
    const { replica } = this.parts;
    await replica.update((transaction) => {
      for (const id of ids) if (replica.get(TRACES, id)) transaction.remove(TRACES, id);
    });
    for (const id of ids) await Promise.all([this.runner.forget(id), this.disown(id)]);
  }

  private async disown(id: string): Promise<void> {
    this.own.delete(id);
    // A lease that cannot be given up now ends with this node.
    await this.parts.store.leases.release(holderLease(id)).catch(() => undefined);
  }

  private async isOver({ id, heldBy, expiresAt = Infinity, maxEvents }: Trace): Promise<boolean> {
    if (expiresAt <= this.parts.environment.clock.now()) return true;
    if (maxEvents && (this.runner.countsHere(id)?.written ?? 0) >= maxEvents) return true;
    if (heldBy !== 'socket' || this.own.has(id)) return false;
    // The lease is free once the socket, or its node, is gone.
    return this.parts.store.leases.acquire(holderLease(id));
  }

  /** Brings this node's writers in line with the traces, and keeps doing so while there are any. */
  private settle(): Promise<void> {
    const { clock, logger } = this.parts.environment;
    const settled = this.queue.then(async () => {
      if (!this.isRunning) return;
      this.cancelTick?.();
      try {
        const anyLeft = await this.reconcile();
        this.isFailing = false;
        if (!anyLeft) return;
      } catch (error) {
        if (!this.isFailing) logger.warn({ error: errorMessage(error) }, 'could not run traces');
        this.isFailing = true;
      }
      this.cancelTick = clock.after(TICK_MS, () => void this.settle());
    });
    this.queue = settled;
    return settled;
  }

  private async reconcile(): Promise<boolean> {
    const over: string[] = [];
    for (const trace of this.all()) if (await this.isOver(trace)) over.push(trace.id);
    const traces = this.all().filter(({ id }) => !over.includes(id));
    const now = this.parts.environment.clock.now();
    await this.runner.follow(
      traces,
      ({ id, createdAt = 0 }) => this.own.has(id) || now - createdAt >= HEAD_START_MS,
    );
    await this.remove(over);
    await this.runner.save();
    return traces.length > 0;
  }
}
