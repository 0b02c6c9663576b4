import bindingSchema from '#schemas/binding.json' with { type: 'json' };
import type { Binding } from './binding.js';
import { InvalidData, within } from '../errors.js';
import { eventSeenBy, type EdrEvent } from '../event.js';
import type { Steps } from '../fairness/steps.js';
import { compileFilter, passes, type CompiledFilter } from './filter.js';
import type { ParsedBody } from '../parsed-body.js';
import { SEVERITY_SCALE, VERBOSITY_SCALE, levelBit, levelMask } from './level-masks.js';
import { isRecord } from '../records.js';
import { validator } from '../validation.js';

const MAX_BINDINGS = 1000;
const MAX_FILTER_DEPTH = 32;
const MAX_FILTER_PARTS = 5000;

const validateBindings = validator<Binding[]>(
  {
    type: 'array',
    maxItems: MAX_BINDINGS,
    items: { $ref: bindingSchema.$id },
    'x-hint': `must be a list of at most ${MAX_BINDINGS} bindings, such as [{"app_name": "calls"}]`,
  },
  bindingSchema,
);

/** Returns a list of bindings as it was given, or throws `InvalidData`. */
export function checkBindings(input: unknown): Binding[] {
  // First, because validating recurses as deep as a filter goes.
  if (Array.isArray(input)) {
    input.forEach((binding, index) => within(String(index), () => checkFilterSize(binding)));
  }
  const bindings = validateBindings(input);
  bindings.forEach((binding, index) => within(String(index), () => new Conditions(binding)));
  return bindings;
}

const validateBinding = validator<Binding>({ $ref: bindingSchema.$id }, bindingSchema);

/** The same for one binding. */
export function checkBinding(input: unknown): Binding {
  checkFilterSize(input);
  const binding = validateBinding(input);
  // Compiling finds what the schema cannot.
  new Conditions(binding);
  return binding;
}

function checkFilterSize(binding: unknown): void {
  const refuse = (rule: string, limit: string): never => {
    throw InvalidData.at('filter', rule, `must ${limit}; make it simpler`);
  };
  let parts = 0;
  const visit = (part: unknown, depth: number): void => {
    if (++parts > MAX_FILTER_PARTS) refuse('maxSize', `hold at most ${MAX_FILTER_PARTS} values`);
    if (typeof part !== 'object' || part === null) return;
    if (depth > MAX_FILTER_DEPTH) {
      refuse('maxDepth', `nest at most ${MAX_FILTER_DEPTH} objects and lists deep`);
    }
    for (const member of Object.values(part)) visit(member, depth + 1);
  };
  if (isRecord(binding)) visit(binding.filter, 1);
}

export type ConditionName =
  'account_id' | 'app_name' | 'severity' | 'verbosity' | 'event_type' | 'filter';

/** A binding, compiled. A set that is `undefined` stands for any value. */
export class Conditions {
  readonly accounts?: ReadonlySet<string>;
  readonly includeDescendants: boolean;
  readonly apps?: ReadonlySet<string>;
  readonly types?: { exact: ReadonlySet<string>; prefixes: readonly string[] };
  readonly severities: number;
  readonly verbosities: number;
  private readonly filter: CompiledFilter;

  constructor(binding: Binding) {
    const { severity = 'ok', verbosity = 'info', event_type: types, filter } = binding;
    this.accounts = setOf(binding.account_id);
    this.includeDescendants = binding.include_descendants ?? false;
    this.apps = setOf(binding.app_name);
    this.types = types === undefined ? undefined : typesOf(types);
    this.severities = levelMask(SEVERITY_SCALE, severity, binding.exact_severity ?? false);
    this.verbosities = levelMask(VERBOSITY_SCALE, verbosity, binding.exact_verbosity ?? false);
    this.filter = filter === undefined || within('filter', () => compileFilter(filter));
  }

  get hasFilter(): boolean {
    return this.filter !== true;
  }

  /**
   * The first condition that the event fails, or nothing if the binding matches. `ownerId` owns
   * the binding, which cannot see outside that account's subtree.
   */
  *failure(event: EdrEvent, body: ParsedBody, ownerId: string): Steps<ConditionName | undefined> {
    const failure = this.metadataFailure(event, ownerId);
    if (failure || !this.hasFilter) return failure;
    return (yield* this.passesFilter(event, body, ownerId)) ? undefined : 'filter';
  }

  passesFilter(event: EdrEvent, body: ParsedBody, ownerId: string): Steps<boolean> {
    return passes(this.filter, eventSeenBy(event, ownerId), body);
  }

  /** Like `failure`, for all conditions but the filter. */
  metadataFailure(event: EdrEvent, ownerId: string): ConditionName | undefined {
    if (!(this.severities & levelBit(SEVERITY_SCALE, event.severity))) return 'severity';
    if (!(this.verbosities & levelBit(VERBOSITY_SCALE, event.verbosity))) return 'verbosity';
    if (!this.takesAccount(event, ownerId)) return 'account_id';
    if (this.apps && !this.apps.has(event.appName)) return 'app_name';
    if (!this.takesType(event.eventType)) return 'event_type';
    return undefined;
  }

  private takesAccount({ accountId, accountTree }: EdrEvent, ownerId: string): boolean {
    const top = accountId === ownerId ? accountTree.length : accountTree.indexOf(ownerId);
    if (top === -1) return false;
    const { accounts } = this;
    if (!accounts || accounts.has(accountId)) return true;
    return this.includeDescendants && accountTree.some((id, at) => at >= top && accounts.has(id));
  }

  private takesType(type: string | undefined): boolean {
    if (!this.types) return true;
    if (type === undefined) return false;
    return (
      this.types.exact.has(type) || this.types.prefixes.some((start) => type.startsWith(start))
    );
  }
}

function setOf(names: string | string[] = '*'): Set<string> | undefined {
  const set = new Set([names].flat());
  return set.has('*') ? undefined : set;
}

function typesOf(wanted: string | string[]): Conditions['types'] {
  const types = [wanted].flat();
  const misplaced = types.findIndex((type) => type.slice(0, -1).includes('*'));
  if (misplaced !== -1) {
    const path = Array.isArray(wanted) ? `event_type.${misplaced}` : 'event_type';
    throw InvalidData.at(path, 'pattern', 'may have a * only at its end, as in invoice.*');
  }
  return {
    exact: new Set(types.filter((type) => !type.endsWith('*'))),
    prefixes: types.filter((type) => type.endsWith('*')).map((type) => type.slice(0, -1)),
  };
}
