/** Runs pieces of work one after another for each key. */
export class Turns {
  private readonly last = new Map<string, Promise<unknown>>();

  take<T>(key: string, work: () => Promise<T>): Promise<T> {
    const result = (this.last.get(key) ?? Promise.resolve()).then(work);
    const forget = (): void => {
      if (this.last.get(key) === done) this.last.delete(key);
    };
    const done = result.then(forget, forget);
    this.last.set(key, done);
    return result;
  }
}

/** By real path, for all backends: none writes to a file while another renames it. */
export const pathTurns = new Turns();
