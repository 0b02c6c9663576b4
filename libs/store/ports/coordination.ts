import type { Cancel } from '#core';

export interface Cell {
  value: string;
  version: number;
}

/** Small shared values that change often, such as health. They do not move the routing revision. */
export interface Cells {
  read(key: string): Promise<Cell | undefined>;
  list(prefix: string): Promise<Map<string, Cell>>;
  /** Writes `version + 1` if the cell is at `version`. A missing cell is at 0. */
  swap(key: string, version: number, value: string): Promise<boolean>;
  remove(key: string): Promise<void>;
  /** Called for another node's writes, and with no key after a reconnect. */
  onChange(listener: (key?: string) => void): Cancel;
}

/** Exclusive rights. A node keeps one until it releases it or dies. */
export interface Leases {
  acquire(name: string): Promise<boolean>;
  /** False as soon as this node cannot be sure that the others still take it for alive. */
  holds(name: string): boolean;
  release(name: string): Promise<void>;
}

export interface Count {
  value: number;
  /** In steady time. */
  expiresAt?: number;
}

export interface Counters {
  /** Adds to a counter. `ttlMs` starts when the counter is made; without it, it lasts. */
  add(key: string, amount: number, ttlMs?: number): Promise<Count>;
  read(key: string): Promise<Count>;
  remove(key: string): Promise<void>;
}

export interface Jobs {
  /** Runs `job` about every `intervalMs`, on one node at a time, until the store is closed. */
  every(name: string, intervalMs: number, job: () => Promise<void>): Promise<void>;
}
