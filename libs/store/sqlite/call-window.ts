import type { NumberedCall } from './protocol.js';

/** The most that one kind of call may have in the worker: small calls, or 4 MiB of text. */
const WINDOW = 1024;
const CHARACTERS_PER_CALL = 4096;
const ITEMS_PER_CALL = 16;

/** Keeps back the calls of a burst, so that no message to the worker takes long to copy. */
export class CallWindow {
  private readonly waiting = new Set<NumberedCall>();
  /** Of the calls that are in the worker, by number. */
  private readonly weights = new Map<number, number>();
  private weight = 0;

  constructor(private readonly send: (call: NumberedCall) => void) {}

  add(call: NumberedCall): void {
    if (this.weight < WINDOW && this.waiting.size === 0) this.open(call);
    else this.waiting.add(call);
  }

  /** For a call that has had its response. */
  finish(number: number): void {
    this.weight -= this.weights.get(number) ?? 0;
    this.weights.delete(number);
  }

  refill(): void {
    for (const call of this.waiting) {
      if (this.weight >= WINDOW) return;
      this.waiting.delete(call);
      this.open(call);
    }
  }

  private open(call: NumberedCall): void {
    const weight = weightOf(call);
    this.weights.set(call[0], weight);
    this.weight += weight;
    this.send(call);
  }
}

/** It does not look into appends, which the budget for writes has bounded already. */
function weightOf([, , values]: NumberedCall): number {
  let weight = 1;
  for (const value of values) {
    if (typeof value === 'string') weight += Math.floor(value.length / CHARACTERS_PER_CALL);
    else if (Array.isArray(value)) weight += Math.floor(value.length / ITEMS_PER_CALL);
  }
  return weight;
}
