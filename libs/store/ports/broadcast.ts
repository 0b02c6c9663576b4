import type { EdrEvent } from '#core';

export interface LiveBatch {
  /** The revision of the configuration that its sender knew. */
  revision: number;
  events: readonly EdrEvent[];
  /** They were not accepted, and are for traces only. */
  dropped: boolean;
}

/** Passes events to other nodes as they happen. Nothing is kept: a node that is away misses them. */
export interface Broadcast {
  /** Where others reach this node until it stops. A store that has no other nodes gives none. */
  readonly address?: string;
  /** Resolves once what is sent to this node reaches `listener`, which replaces any earlier one. */
  listen(listener: (batch: LiveBatch) => void): Promise<void>;
  send(addresses: readonly string[], batch: LiveBatch): Promise<void>;
  isAlive(address: string): Promise<boolean>;
}
