/**
 * Work that can be paused at each `yield`. The time between two of them should be a millisecond
 * or so, whatever the input.
 */
export type Steps<T = void> = Generator<void, T, void>;

/** Runs all the steps at once, where no other tenant is waiting: in commands, and at a start. */
export function runToEnd<T>(steps: Steps<T>): T {
  for (;;) {
    const step = steps.next();
    if (step.done) return step.value;
  }
}
