import type { Options } from './options.js';
import type { Stage } from './stage.js';

/** What one round measured, by name. `cpu` and `redisCpu` are microseconds an event. */
export type Sample = Record<string, number | undefined>;
export type Round = () => Promise<Sample>;

/** One thing that is measured. Rows that name the same side share its rounds. */
export interface Side {
  name: string;
  /** It is started and measured once, after the stage's alternating rounds. */
  isOnce?: boolean;
  /** Starts its processes and warms them up. */
  start(stage: Stage): Promise<Round>;
}

export interface Row {
  title: string;
  side: Side;
  /** Without it, the row is a plain figure. */
  against?: Side;
  /** A key of the samples; `rate` by default. */
  figure?: string;
  unit?: string;
  must?: Bound;
  aim?: Bound;
  note?: string;
}

/** `atLeast` and `atMost` bound the ratio, and `under` the figure itself. */
export interface Bound {
  atLeast?: number;
  atMost?: number;
  under?: number;
}

export interface Scenario {
  name: string;
  /** Scenarios that name the same stage are run together, so that they can share sides. */
  stage?: string;
  rows: Row[] | ((options: Options) => Row[]);
}
