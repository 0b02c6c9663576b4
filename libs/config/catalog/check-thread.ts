import { once } from 'node:events';
import { createRequire } from 'node:module';
import { Worker } from 'node:worker_threads';
import { Unavailable, errorCode, errorMessage, type UsageMeter } from '#core';
import type { CheckRequest, CheckResponse } from './check-protocol.js';

const IDLE_MS = 60_000;
/** Node's `--max-old-space-size`, if it is given, takes the place of the first. */
const MEMORY = { maxOldGenerationSizeMb: 128, maxYoungGenerationSizeMb: 8 };

/** A worker thread in which tenants take turns. It starts when it is needed, and ends when idle. */
export class CheckThread {
  /** In the order in which the tenants will be served. */
  private readonly waiting = new Map<string, (() => void)[]>();
  private isBusy = false;
  private worker?: Worker;
  private idleTimer?: NodeJS.Timeout;

  constructor(
    readonly timeoutMs: number,
    private readonly usage: UsageMeter,
  ) {}

  async check(tenantId: string, request: Omit<CheckRequest, 'timeoutMs'>): Promise<CheckResponse> {
    if (this.isBusy) await this.turnOf(tenantId);
    this.isBusy = true;
    try {
      const response = await this.send({ ...request, timeoutMs: this.timeoutMs });
      this.usage.addCpu(tenantId, response.spentMs);
      return response;
    } finally {
      this.passTurn(tenantId);
    }
  }

  private turnOf(tenantId: string): Promise<void> {
    const queue = this.waiting.get(tenantId) ?? [];
    this.waiting.set(tenantId, queue);
    return new Promise((resolve) => queue.push(resolve));
  }

  private passTurn(servedId: string): void {
    const served = this.waiting.get(servedId);
    if (served && this.waiting.delete(servedId)) this.waiting.set(servedId, served);
    for (const [tenantId, queue] of this.waiting) {
      if (queue.length === 1) this.waiting.delete(tenantId);
      return queue.shift()?.();
    }
    this.isBusy = false;
    this.worker?.unref();
    this.idleTimer = setTimeout(() => this.stop(), IDLE_MS).unref();
  }

  private async send(request: CheckRequest): Promise<CheckResponse> {
    clearTimeout(this.idleTimer);
    const startedAt = performance.now();
    const worker = (this.worker ??= this.start());
    worker.ref();
    worker.postMessage(request);
    try {
      // Only check-worker.ts writes to this port.
      const [response] = (await once(worker, 'message')) as [CheckResponse];
      return response;
    } catch (error) {
      if (errorCode(error) === 'ERR_WORKER_OUT_OF_MEMORY') {
        return { passed: 0, spentMs: performance.now() - startedAt };
      }
      throw new Unavailable(`the schema check failed: ${errorMessage(error)}; try again`);
    }
  }

  private start(): Worker {
    const program = createRequire(import.meta.url).resolve('#schema-worker');
    const worker = new Worker(program, { execArgv: [], resourceLimits: MEMORY });
    return worker.on('error', () => {
      if (this.worker === worker) this.worker = undefined;
    });
  }

  private stop(): void {
    void this.worker?.terminate();
    this.worker = undefined;
  }
}
