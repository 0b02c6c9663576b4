import type { EdrEvent } from '#core';

/** A claim names an event past this size and does not carry it. */
export const SHARED_EVENT_BYTES = 16 * 1024;

/** One copy of each large event, for as long as any delivery holds it. */
export class SharedEvents {
  private readonly known = new Map<string, WeakRef<EdrEvent>>();
  private readonly loading = new Map<string, Promise<EdrEvent | undefined>>();
  private readonly collected = new FinalizationRegistry<string>((key) => {
    if (!this.known.get(key)?.deref()) this.known.delete(key);
  });

  /** @param read gives the stored events in the order of their keys, with gaps for any that are gone */
  constructor(private readonly read: (keys: string[]) => Promise<(EdrEvent | undefined)[]>) {}

  /** Reads only those that are neither in memory nor on their way. */
  get(keys: readonly string[]): Promise<(EdrEvent | undefined)[]> {
    const held = keys.map((key) => this.known.get(key)?.deref());
    const missing = [...new Set(keys.filter((key, at) => !held[at] && !this.loading.has(key)))];
    if (missing.length > 0) this.load(missing);
    return Promise.all(keys.map(async (key, at) => held[at] ?? this.loading.get(key)));
  }

  private load(keys: string[]): void {
    const reading = this.read(keys);
    keys.forEach((key, at) => {
      const loaded = reading
        .then((events) => this.remember(key, events[at]))
        .finally(() => this.loading.delete(key));
      this.loading.set(key, loaded);
    });
  }

  private remember(key: string, event: EdrEvent | undefined): EdrEvent | undefined {
    if (!event) return undefined;
    this.known.set(key, new WeakRef(event));
    this.collected.register(event, key);
    return event;
  }
}
