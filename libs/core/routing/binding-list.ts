import type { EdrEvent } from '../event.js';
import type { Steps } from '../fairness/steps.js';
import type { ParsedBody } from '../parsed-body.js';
import type { Binding } from './binding.js';
import { Conditions, type ConditionName } from './conditions.js';

/** One owner's bindings, tried in their order with no index. Each is compiled when first reached. */
export class BindingList {
  private readonly compiled: Conditions[] = [];

  constructor(
    private readonly ownerId: string,
    private readonly bindings: readonly Binding[],
  ) {}

  *matches(event: EdrEvent, body: ParsedBody): Steps<boolean> {
    return (yield* this.failures(event, body)).length < this.bindings.length;
  }

  /** For each binding before the first that matches: the first condition that the event fails. */
  *failures(event: EdrEvent, body: ParsedBody): Steps<ConditionName[]> {
    const failures: ConditionName[] = [];
    for (const [index, binding] of this.bindings.entries()) {
      const conditions = (this.compiled[index] ??= new Conditions(binding));
      const failure = yield* conditions.failure(event, body, this.ownerId);
      if (!failure) break;
      failures.push(failure);
      yield;
    }
    return failures;
  }
}
