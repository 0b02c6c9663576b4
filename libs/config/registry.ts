import { isDeepStrictEqual } from 'node:util';
import { Listeners, type Cancel } from '#core';
import type { Destination, Destinations, Policy } from '#delivery';
import type { Replica } from '#store';
import type { Outputs } from './outputs.js';
import { DESTINATIONS, type StoredDestination } from './stored-destinations.js';

interface Compiled {
  stored: StoredDestination;
  destination: Destination;
}

/** The stored destinations, compiled for the engine. Only what a commit changed is made anew. */
export class DestinationRegistry implements Destinations {
  private readonly compiled = new Map<string, Compiled>();
  private readonly listeners = new Listeners<[readonly string[]]>();
  private readonly stale = new Set<string>();
  private sharedPolicy: Policy;

  /** @param systemPolicy gives the same object for as long as its values stay the same */
  constructor(
    private readonly replica: Replica,
    private readonly outputs: Outputs,
    private readonly systemPolicy: () => Policy,
  ) {
    this.sharedPolicy = systemPolicy();
    replica.watch(DESTINATIONS, (changes) => changes.forEach(({ id }) => this.stale.add(id)));
    replica.onChange(() => this.refresh());
    this.refresh();
  }

  get(key: string): Destination | undefined {
    return this.compiled.get(key)?.destination;
  }

  *all(): Iterable<Destination> {
    for (const { destination } of this.compiled.values()) yield destination;
  }

  onChange(listener: (keys: readonly string[]) => void): Cancel {
    return this.listeners.add(listener);
  }

  private refresh(): void {
    if (this.sharedPolicy !== this.systemPolicy()) {
      this.sharedPolicy = this.systemPolicy();
      for (const key of this.compiled.keys()) this.stale.add(key);
    }
    const changed = [...this.stale].filter((key) => this.recompile(key));
    this.stale.clear();
    if (changed.length > 0) this.listeners.notify(changed);
  }

  /** Answers whether the engine would see a difference. */
  private recompile(key: string): boolean {
    const stored = this.replica.get(DESTINATIONS, key)?.value;
    if (!stored) return this.compiled.delete(key);
    const before = this.compiled.get(key);
    const destination = this.compile(key, stored, before);
    this.compiled.set(key, { stored, destination });
    return destination !== before?.destination;
  }

  private compile(key: string, stored: StoredDestination, before?: Compiled): Destination {
    const { kind, name, accountId, document } = stored;
    const { enabled, bindings, delivery } = document;
    const policy = delivery ? { ...this.sharedPolicy, ...delivery } : this.sharedPolicy;
    const output =
      before && sameOutput(before.stored, stored)
        ? before.destination.output
        : this.outputs.configureStored(document);
    const destination = { key, kind, name, accountId, enabled, bindings, policy, output };
    return before?.destination.output === output &&
      isDeepStrictEqual(before.destination, destination)
      ? before.destination
      : destination;
  }
}

function sameOutput(a: StoredDestination, b: StoredDestination): boolean {
  return (
    a.restarts === b.restarts &&
    a.document.type === b.document.type &&
    isDeepStrictEqual(a.document.options, b.document.options)
  );
}
