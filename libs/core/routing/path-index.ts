export type Step = string | number;

const NO_BRANCHES: ReadonlyMap<number, never> = new Map<number, never>();
const NO_VALUES: ReadonlySet<never> = new Set<never>();

/** A tree of values, filed under paths. Empty branches are removed. */
export class PathIndex<T> {
  // Each is made on first use: most branches need only one of the three.
  private byName?: Map<string, PathIndex<T>>;
  private byNumber?: Map<number, PathIndex<T>>;
  private own?: Set<T>;

  get values(): ReadonlySet<T> {
    return this.own ?? NO_VALUES;
  }

  /** The branches one numeric step away, which can be listed without the many named ones. */
  get numbered(): ReadonlyMap<number, PathIndex<T>> {
    return this.byNumber ?? NO_BRANCHES;
  }

  at(step: Step): PathIndex<T> | undefined {
    return typeof step === 'number' ? this.byNumber?.get(step) : this.byName?.get(step);
  }

  add([step, ...rest]: readonly Step[], value: T): void {
    if (step === undefined) {
      (this.own ??= new Set()).add(value);
      return;
    }
    const branch = this.at(step) ?? new PathIndex<T>();
    if (typeof step === 'number') (this.byNumber ??= new Map()).set(step, branch);
    else (this.byName ??= new Map()).set(step, branch);
    branch.add(rest, value);
  }

  remove([step, ...rest]: readonly Step[], value: T): void {
    if (step === undefined) {
      this.own?.delete(value);
      return;
    }
    const branch = this.at(step);
    branch?.remove(rest, value);
    if (branch?.own?.size || branch?.byName?.size || branch?.byNumber?.size) return;
    if (typeof step === 'number') this.byNumber?.delete(step);
    else this.byName?.delete(step);
  }
}
