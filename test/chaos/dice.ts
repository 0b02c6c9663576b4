import { createHash } from 'node:crypto';

/** The same seed gives the same throws. */
export class Dice {
  private throws = 0;

  constructor(private readonly seed: number) {}

  /** From 0 up to, but without, 1. */
  fraction(): number {
    const digest = createHash('sha256').update(`${this.seed}/${this.throws++}`).digest();
    return digest.readUInt32BE() / 2 ** 32;
  }

  below(limit: number): number {
    return Math.floor(this.fraction() * limit);
  }

  shuffled<T>(items: readonly T[]): T[] {
    return items
      .map((item) => ({ item, place: this.fraction() }))
      .sort((a, b) => a.place - b.place)
      .map(({ item }) => item);
  }
}
