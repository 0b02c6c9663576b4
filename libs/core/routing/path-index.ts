export type Step = string | number;

/** A tree of values, filed under paths. Empty branches are removed. */
export class PathIndex<T> {
  // Most branches have one child or one value, and a map or a set for it would be most of their size.
  private onlyStep?: Step;
  private onlyChild?: PathIndex<T>;
  private byName?: Map<string, PathIndex<T>>;
  private byNumber?: Map<number, PathIndex<T>>;
  private onlyValue?: T;
  private moreValues?: Set<T>;

  /** Adds this branch's own values to `list`. */
  copyValuesTo(list: T[]): void {
    if (this.onlyValue !== undefined) list.push(this.onlyValue);
    if (this.moreValues) for (const value of this.moreValues) list.push(value);
  }

  /** The branches one numeric step away, which can be listed without the many named ones. */
  eachNumbered(visit: (branch: PathIndex<T>, step: number) => void): void {
    if (typeof this.onlyStep === 'number' && this.onlyChild) visit(this.onlyChild, this.onlyStep);
    this.byNumber?.forEach(visit);
  }

  at(step: Step): PathIndex<T> | undefined {
    if (step === this.onlyStep) return this.onlyChild;
    return typeof step === 'number' ? this.byNumber?.get(step) : this.byName?.get(step);
  }

  add(path: readonly Step[], value: T, depth = 0): void {
    const step = path[depth];
    if (step !== undefined)
      return (this.at(step) ?? this.addBranch(step)).add(path, value, depth + 1);
    if (this.onlyValue === undefined) this.onlyValue = value;
    else (this.moreValues ??= new Set()).add(value);
  }

  remove(path: readonly Step[], value: T, depth = 0): void {
    const step = path[depth];
    if (step === undefined) {
      if (this.onlyValue === value) this.onlyValue = undefined;
      this.moreValues?.delete(value);
      return;
    }
    const branch = this.at(step);
    branch?.remove(path, value, depth + 1);
    if (!branch?.isEmpty) return;
    if (step === this.onlyStep) this.onlyStep = this.onlyChild = undefined;
    else if (typeof step === 'number') this.byNumber?.delete(step);
    else this.byName?.delete(step);
  }

  private get isEmpty(): boolean {
    const hasBranch = this.onlyChild ?? (this.byName?.size || this.byNumber?.size);
    return !hasBranch && this.onlyValue === undefined && !this.moreValues?.size;
  }

  private addBranch(step: Step): PathIndex<T> {
    const branch = new PathIndex<T>();
    if (!this.onlyChild) [this.onlyStep, this.onlyChild] = [step, branch];
    else if (typeof step === 'number') (this.byNumber ??= new Map()).set(step, branch);
    else (this.byName ??= new Map()).set(step, branch);
    return branch;
  }
}
