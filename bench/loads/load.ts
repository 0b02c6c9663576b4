import type { Tenant } from './tenant.js';

export type Outcome = Record<string, unknown>;

/** Costly work that a tenant does with its own key. The tests and the benchmark run the same. */
export interface Load {
  name: string;
  run(tenant: Tenant, control: Control): Promise<Outcome>;
  /** What `run` must return. A load that was rejected for a wrong reason would prove nothing. */
  expected(scaled: Control['scaled']): Outcome;
}

export interface Control {
  /** Shrinks the counts that take long to reach. */
  scaled: (count: number) => number;
  /** Ends the preparation. Loads that run together wait here for each other. */
  ready: () => Promise<void>;
  /** Names a part of the work, so that what a neighbour saw can be traced to it. */
  step: <T>(name: string, work: () => Promise<T>) => Promise<T>;
}
