import { createRequire } from 'node:module';
import { Worker } from 'node:worker_threads';
import { Unavailable, errorMessage, type Logger } from '#core';
import type { Answer, Call, Method, Request, ResultOf, ValuesOf } from './protocol.js';

export type Ask = <M extends Method>(method: M, ...values: ValuesOf<M>) => Promise<ResultOf<M>>;

interface Waiter {
  resolve(value: unknown): void;
  reject(error: Error): void;
}

export function startWorker(dataDir: string): Worker {
  return new Worker(createRequire(import.meta.url).resolve('#sqlite-worker'), {
    workerData: dataDir,
    execArgv: [],
    resourceLimits: { maxYoungGenerationSizeMb: 16 },
  });
}

/** The main thread's end of the worker. The calls of one turn of the event loop travel together. */
export class Channel {
  /** Settles when the worker has opened the file, or could not. */
  readonly opened: Promise<unknown>;
  /** Resolves if the worker ends without being asked to. */
  readonly failed: Promise<Error>;
  private readonly exited: Promise<Error>;
  private readonly waiters: Waiter[] = [];
  private readonly longJobs = new Set<Promise<unknown>>();
  private unsent: Call[] = [];
  private closing?: Promise<void>;
  private death?: Unavailable;

  constructor(
    private readonly worker: Worker,
    logger: Logger,
  ) {
    this.opened = this.nextAnswer();
    let cause = 'its thread ended';
    worker.on('message', (answers: Answer[]) => this.receive(answers));
    worker.on('error', (error) => {
      cause = errorMessage(error);
      logger.error({ error: cause }, 'the store has stopped');
    });
    this.exited = new Promise((resolve) => {
      worker.on('exit', () => {
        this.death = new Unavailable(`the store has stopped: ${cause}`);
        for (const waiter of this.waiters.splice(0)) waiter.reject(this.death);
        resolve(this.death);
      });
    });
    this.failed = new Promise((resolve) => {
      void this.exited.then((death) => {
        if (!this.closing) resolve(death);
      });
    });
  }

  readonly ask: Ask = (method, ...values) =>
    this.closing ? refuse() : this.send(method, ...values);

  /** Runs a job of several calls, between which others get their turn. `close` waits for it. */
  inSteps<T>(job: (ask: Ask) => Promise<T>): Promise<T> {
    if (this.closing) return refuse();
    const running = job(this.send).finally(() => this.longJobs.delete(running));
    this.longJobs.add(running);
    return running;
  }

  close(): Promise<void> {
    this.closing ??= Promise.allSettled(this.longJobs).then(async () => {
      this.worker.ref();
      this.flush();
      this.worker.postMessage('close' satisfies Request);
      await this.exited;
    });
    return this.closing;
  }

  private readonly send: Ask = <M extends Method>(method: M, ...values: ValuesOf<M>) => {
    if (this.death) return Promise.reject(this.death);
    if (this.unsent.push([method, values]) === 1) setImmediate(() => this.flush());
    return this.nextAnswer() as Promise<ResultOf<M>>;
  };

  private nextAnswer(): Promise<unknown> {
    if (this.waiters.length === 0) this.worker.ref();
    return new Promise((resolve, reject) => this.waiters.push({ resolve, reject }));
  }

  private flush(): void {
    const calls = this.unsent;
    if (calls.length === 0) return;
    this.unsent = [];
    this.worker.postMessage(calls satisfies Request);
  }

  private receive(answers: Answer[]): void {
    const waiters = this.waiters.splice(0, answers.length);
    answers.forEach((answer, index) => {
      if ('value' in answer) waiters[index]?.resolve(answer.value);
      else waiters[index]?.reject(errorOf(answer));
    });
    // An idle store keeps no process alive.
    if (this.waiters.length === 0 && !this.closing) this.worker.unref();
  }
}

function refuse(): Promise<never> {
  return Promise.reject(new Unavailable('the store is closed'));
}

function errorOf({ failure, unavailable }: Exclude<Answer, { value: unknown }>): Error {
  return unavailable
    ? new Unavailable(`the store cannot use its disk: ${failure}`)
    : new Error(failure);
}
