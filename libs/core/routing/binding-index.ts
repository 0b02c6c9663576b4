import type { EdrEvent } from '../event.js';
import type { Steps } from '../fairness/steps.js';
import type { Binding } from './binding.js';
import { Conditions } from './conditions.js';
import { comparisonCount } from './filter.js';
import { SEVERITY_SCALE, VERBOSITY_SCALE, levelBit } from './level-masks.js';
import { PathIndex, type Step } from './path-index.js';

/** A destination or a subscription, as far as routing goes. */
export interface Route {
  readonly key: string;
  /** Its owner. It gets events of this account and its sub-accounts only. */
  readonly accountId: string;
  readonly tenantId: string;
  readonly bindings: readonly Binding[];
  /** Its bindings are too many to index, so each is tried on every event of its owner. */
  readonly isUnindexed?: boolean;
}

/** One binding that may match an event. */
export interface Candidate {
  route: Route;
  conditions: Conditions;
}

type Branch = PathIndex<Candidate>;

const ANY = -1;
const ACCOUNT_ALONE = 0;
const WITH_DESCENDANTS = 1;

/** A binding's lists multiply. Past this many paths, its later lists stay out of the index. */
const MAX_PATHS = 1000;

/** What bindings count as in `max_index_entries`: their paths, and their filters' comparisons. */
export function indexEntriesOf(bindings: readonly Binding[]): number {
  const choicesIn = (names: string | string[] = '*'): number =>
    typeof names === 'string' || names.includes('*') ? 1 : names.length;
  let entries = 0;
  for (const { account_id, event_type = [], app_name, filter } of bindings) {
    const types = typeof event_type === 'string' ? 1 : event_type.length || 1;
    const paths = [choicesIn(account_id), types, choicesIn(app_name)].reduce((product, choices) =>
      product * choices <= MAX_PATHS ? product * choices : product,
    );
    entries += paths + comparisonCount(filter);
  }
  return entries;
}

/**
 * The bindings of one owner, by account, event type, app and levels. Changes are noted at once,
 * and applied in steps by `catchUp`. The index only narrows the search: a binding's `Conditions`
 * have the last word.
 */
export class BindingIndex {
  private readonly root: Branch = new PathIndex();
  private readonly indexed = new Map<string, Candidate[]>();
  /** By key. `undefined` stands for a deletion. */
  private readonly changes = new Map<string, Route | undefined>();
  /** Shared by all who wait for it. */
  private applying?: Steps;

  get isCurrent(): boolean {
    return !this.applying && this.changes.size === 0;
  }

  /** Whether anything has been indexed, and so takes up memory until a change is applied. */
  get isBuilt(): boolean {
    return this.indexed.size > 0 || this.applying !== undefined;
  }

  change(key: string, route: Route | undefined): void {
    if (route || this.isBuilt) this.changes.set(key, route);
    else this.changes.delete(key);
  }

  *catchUp(): Steps {
    while (!this.isCurrent) {
      this.applying ??= this.applyChanges();
      if (this.applying.next().done) this.applying = undefined;
      yield;
    }
  }

  /** Only while `isCurrent`. `subtrees` are the event's account and its ancestors up to the owner. */
  findCandidates(event: EdrEvent, subtrees: readonly string[], found: Candidate[]): void {
    const search = new Search(event, found);
    const { root } = this;
    search.byType(root.at(ANY));
    search.byType(root.at(ACCOUNT_ALONE)?.at(event.accountId));
    const withDescendants = root.at(WITH_DESCENDANTS);
    if (withDescendants) for (const id of subtrees) search.byType(withDescendants.at(id));
  }

  private *applyChanges(): Steps {
    for (const [key, route] of this.changes) {
      this.changes.delete(key);
      for (const candidate of this.indexed.get(key) ?? []) {
        for (const path of pathsOf(candidate)) this.root.remove(path, candidate);
        yield;
      }
      this.indexed.delete(key);
      if (!route) continue;

      const candidates: Candidate[] = [];
      for (const binding of route.bindings) {
        const candidate = { route, conditions: new Conditions(binding) };
        candidates.push(candidate);
        for (const path of pathsOf(candidate)) this.root.add(path, candidate);
        yield;
      }
      this.indexed.set(key, candidates);
    }
  }
}

/** One event's walk down the index, below the accounts. */
class Search {
  private readonly levels: number;

  constructor(
    private readonly event: EdrEvent,
    private readonly found: Candidate[],
  ) {
    this.levels = bothLevels(
      levelBit(SEVERITY_SCALE, event.severity),
      levelBit(VERBOSITY_SCALE, event.verbosity),
    );
  }

  byType(branch: Branch | undefined): void {
    if (!branch) return;
    const type = this.event.eventType;
    this.byApp(branch.at(ANY));
    if (type === undefined) return;
    this.byApp(branch.at(type));
    branch.eachNumbered((prefixes, length) => {
      if (length !== ANY) this.byApp(prefixes.at(type.slice(0, length)));
    });
  }

  private byApp(branch: Branch | undefined): void {
    this.byLevels(branch?.at(ANY));
    this.byLevels(branch?.at(this.event.appName));
  }

  private byLevels(branch: Branch | undefined): void {
    branch?.eachNumbered((leaf, mask) => {
      if ((mask & this.levels) === this.levels) leaf.copyValuesTo(this.found);
    });
  }
}

function pathsOf({ route, conditions }: Candidate): Step[][] {
  const { accounts, includeDescendants, types, apps, severities, verbosities } = conditions;
  const levels = bothLevels(severities, verbosities);
  if (route.isUnindexed) return [[ANY, ANY, ANY, levels]];

  const reach = includeDescendants ? WITH_DESCENDANTS : ACCOUNT_ALONE;
  const tiers: (Step[][] | undefined)[] = [
    accounts && [...accounts].map((id) => [reach, id]),
    types && [
      ...[...types.exact].map((type) => [type]),
      ...types.prefixes.map((prefix) => [prefix.length, prefix]),
    ],
    apps && [...apps].map((app) => [app]),
  ];
  let paths: Step[][] = [[]];
  for (const tier of tiers) {
    const choices = tier && paths.length * tier.length <= MAX_PATHS ? tier : [[ANY]];
    paths = paths.flatMap((path) => choices.map((steps) => [...path, ...steps]));
  }
  for (const path of paths) path.push(levels);
  return paths;
}

function bothLevels(severities: number, verbosities: number): number {
  return (severities << VERBOSITY_SCALE.levels.length) | verbosities;
}
