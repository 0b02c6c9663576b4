import { createRequire } from 'node:module';
import { Worker } from 'node:worker_threads';
import { Unavailable, errorMessage, type Logger } from '#core';
import { kindOf, type CallKind } from './call-kinds.js';
import { CallWindow } from './call-window.js';
import { OPENING } from './protocol.js';
import type { Answer, Method, NumberedAnswer, NumberedCall } from './protocol.js';
import type { Request, ResultOf, ValuesOf } from './protocol.js';

export type Ask = <M extends Method>(method: M, ...values: ValuesOf<M>) => Promise<ResultOf<M>>;

interface Waiter {
  window?: CallWindow;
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
  /** A call's values are copied when its message is sent, and may be changed until then. */
  messagesSent = 0;
  private readonly exited: Promise<Error>;
  private readonly waiters = new Map<number, Waiter>();
  private readonly windows = new Map<CallKind, CallWindow>();
  private readonly longJobs = new Set<Promise<unknown>>();
  private unsent: NumberedCall[] = [];
  private lastNumber = OPENING;
  /** The long jobs have ended since `close`, so only the calls that were made are left. */
  private isDraining = false;
  private closing?: Promise<void>;
  private death?: Unavailable;

  constructor(
    private readonly worker: Worker,
    logger: Logger,
  ) {
    this.opened = this.answerTo(OPENING);
    let cause = 'its thread ended';
    worker.on('message', (answers: NumberedAnswer[]) => this.receive(answers));
    worker.on('error', (error) => {
      cause = errorMessage(error);
      logger.error({ error: cause }, 'the store has stopped');
    });
    this.exited = new Promise((resolve) => {
      worker.on('exit', () => {
        this.death = new Unavailable(`the store has stopped: ${cause}`);
        for (const waiter of this.waiters.values()) waiter.reject(this.death);
        this.waiters.clear();
        resolve(this.death);
      });
    });
    this.failed = new Promise((resolve) => {
      void this.exited.then((death) => {
        if (!this.closing) resolve(death);
      });
    });
  }

  get isClosing(): boolean {
    return this.closing !== undefined;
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

  /** Reads a long list in steps. Each is given the `next` of the one before. */
  collect<T, Start>(
    read: (ask: Ask, start: Start | undefined) => Promise<{ items: T[]; next?: Start }>,
  ): Promise<T[]> {
    return this.inSteps(async (step) => {
      const all: T[] = [];
      let start: Start | undefined;
      do {
        const { items, next } = await read(step, start);
        all.push(...items);
        start = next;
      } while (start !== undefined);
      return all;
    });
  }

  close(): Promise<void> {
    this.closing ??= Promise.allSettled(this.longJobs).then(async () => {
      this.isDraining = true;
      this.worker.ref();
      if (this.waiters.size === 0) this.worker.postMessage('close' satisfies Request);
      await this.exited;
    });
    return this.closing;
  }

  /** Like `ask`, but it still works while `close` waits for the long jobs. */
  readonly send: Ask = <M extends Method>(method: M, ...values: ValuesOf<M>) => {
    if (this.isDraining) return refuse();
    if (this.death) return Promise.reject(this.death);
    const window = this.windowOf(kindOf(method));
    window.add([++this.lastNumber, method, values]);
    return this.answerTo(this.lastNumber, window) as Promise<ResultOf<M>>;
  };

  private windowOf(kind: CallKind): CallWindow {
    let window = this.windows.get(kind);
    if (!window) {
      window = new CallWindow((call) => {
        if (this.unsent.push(call) === 1) setImmediate(() => this.flush());
      });
      this.windows.set(kind, window);
    }
    return window;
  }

  private answerTo(number: number, window?: CallWindow): Promise<unknown> {
    if (this.waiters.size === 0) this.worker.ref();
    return new Promise((resolve, reject) => this.waiters.set(number, { resolve, reject, window }));
  }

  private flush(): void {
    const calls = this.unsent;
    this.unsent = [];
    this.messagesSent++;
    this.worker.postMessage(calls satisfies Request);
  }

  private receive(answers: NumberedAnswer[]): void {
    for (const [number, answer] of answers) {
      const waiter = this.waiters.get(number);
      this.waiters.delete(number);
      waiter?.window?.finish(number);
      if ('value' in answer) waiter?.resolve(answer.value);
      else waiter?.reject(errorOf(answer));
    }
    for (const window of this.windows.values()) window.refill();
    if (this.waiters.size > 0) return;
    if (this.isDraining) this.worker.postMessage('close' satisfies Request);
    // An idle store keeps no process alive.
    else if (!this.closing) this.worker.unref();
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
