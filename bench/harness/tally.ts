/** Which of a round's events have arrived. A repeat or a stranger counts for nothing. */
export class Tally {
  missing: number;
  private readonly seen: Uint8Array;

  constructor(readonly count: number) {
    this.missing = count;
    this.seen = new Uint8Array(count);
  }

  /** Answers whether it was new. */
  add(n: number): boolean {
    if (this.seen[n] !== 0) return false;
    this.seen[n] = 1;
    this.missing--;
    return true;
  }

  requireAll(): void {
    if (this.missing > 0) throw new Error(`${this.missing} of ${this.count} events did not arrive`);
  }
}
