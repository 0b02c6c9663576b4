import type { EdrEvent } from '#core';
import { failedWith } from './outcomes.js';
import type { Deadline, Outcome, Sink } from './sink.js';

/** A sink whose code is loaded at its first use: an unused client library slows no start. */
export class LazySink implements Sink {
  private sink?: Sink;
  private loading?: Promise<Sink>;

  constructor(private readonly load: () => Promise<Sink>) {}

  send(events: readonly EdrEvent[], deadline: Deadline): Promise<Outcome[]> {
    if (this.sink) return this.sink.send(events, deadline);
    return this.loaded().then(
      (sink) => sink.send(events, deadline),
      (error) => new Array<Outcome>(events.length).fill(failedWith(error)),
    );
  }

  async prepare(): Promise<void> {
    await (await this.loaded()).prepare?.();
  }

  mustConnect(): boolean {
    return this.sink?.mustConnect?.() ?? true;
  }

  async closeIdle(keep: number): Promise<void> {
    await this.sink?.closeIdle?.(keep);
  }

  async close(): Promise<void> {
    await this.loading?.then(
      (sink) => sink.close(),
      () => undefined,
    );
  }

  private loaded(): Promise<Sink> {
    return (this.loading ??= this.load().then(
      (sink) => (this.sink = sink),
      (error: unknown) => {
        this.loading = undefined;
        throw error;
      },
    ));
  }
}
