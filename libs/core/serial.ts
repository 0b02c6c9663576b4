/** Runs jobs one after another. A job that fails rejects only its own caller. */
export class Serial {
  private last: Promise<void> = Promise.resolve();

  /** Resolves once every job queued so far has ended. */
  get drained(): Promise<void> {
    return this.last;
  }

  run<R>(job: () => Promise<R>): Promise<R> {
    const result = this.last.then(job);
    const ended = (): void => undefined;
    this.last = result.then(ended, ended);
    return result;
  }
}
