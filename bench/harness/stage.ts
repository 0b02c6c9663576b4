import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Options } from './options.js';

type Factory<T> = (stage: Stage) => Promise<T>;

/** Owns the processes and folders of the sides that take turns with each other. */
export class Stage {
  private readonly cleanups: (() => unknown)[] = [];

  constructor(readonly options: Options) {}

  scaled(amount: number): number {
    return Math.max(1, Math.round(amount * this.options.scale));
  }

  /** Runs when the stage closes, last registered first. */
  defer(cleanup: () => unknown): void {
    this.cleanups.push(cleanup);
  }

  async folder(): Promise<string> {
    const path = await mkdtemp(join(tmpdir(), 'edr-bench-'));
    this.defer(() => rm(path, { recursive: true, force: true }));
    return path;
  }

  async close(): Promise<void> {
    for (let cleanup; (cleanup = this.cleanups.pop());) {
      await Promise.resolve().then(cleanup).catch(console.error);
    }
  }
}

/** Makes the thing when a stage first asks for it. */
export function perStage<T>(factory: Factory<T>): Factory<T> {
  const made = new WeakMap<Stage, Promise<T>>();
  return (stage) => {
    const thing = made.get(stage) ?? factory(stage);
    made.set(stage, thing);
    return thing;
  };
}
