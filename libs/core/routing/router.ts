import type { Binding } from './binding.js';
import { Conditions } from './conditions.js';
import type { EdrEvent } from '../event.js';
import { SEVERITY_SCALE, VERBOSITY_SCALE, levelBit } from './level-masks.js';
import { PathIndex, type Step } from './path-index.js';

/** A destination, as far as routing goes. */
export interface Route {
  readonly key: string;
  readonly ownerId: string;
}

interface Candidate {
  route: Route;
  conditions: Conditions;
}

type Branch = PathIndex<Candidate>;

const ANY = -1;
const ACCOUNT_ALONE = 0;
const WITH_DESCENDANTS = 1;
/** A binding's lists multiply. Past this many paths, its later lists stay out of the index. */
const MAX_PATHS = 1000;

/**
 * Finds the destinations of an event at a cost that follows its matches. Bindings are indexed by
 * owner, account, event type, app and levels. The index only narrows the search: a binding's
 * `Conditions` have the last word.
 */
export class Router {
  private readonly index = new PathIndex<Candidate>();
  private readonly candidates = new Map<string, Candidate[]>();

  /** Adds a destination, or replaces the one with this key. */
  set(key: string, ownerId: string, bindings: readonly Binding[]): void {
    const route = { key, ownerId };
    const candidates = bindings.map((binding) => ({ route, conditions: new Conditions(binding) }));
    this.delete(key);
    this.candidates.set(key, candidates);
    for (const candidate of candidates) {
      for (const path of pathsOf(candidate)) this.index.add(path, candidate);
    }
  }

  delete(key: string): void {
    for (const candidate of this.candidates.get(key) ?? []) {
      for (const path of pathsOf(candidate)) this.index.remove(path, candidate);
    }
    this.candidates.delete(key);
  }

  /** Each destination that the event is owed to, once. `body` is the event's body, parsed. */
  match(event: EdrEvent, body: unknown): Route[] {
    const search = new Search(event, body);
    const lineage = [...event.accountTree, event.accountId];
    lineage.forEach((ownerId, depth) => {
      const owned = this.index.at(ownerId);
      if (!owned) return;
      search.byType(owned.at(ANY));
      search.byType(owned.at(ACCOUNT_ALONE)?.at(event.accountId));
      const subtrees = owned.at(WITH_DESCENDANTS);
      if (subtrees) for (const id of lineage.slice(depth)) search.byType(subtrees.at(id));
    });
    return [...search.matches];
  }
}

/** One event's walk down the index, below the accounts. */
class Search {
  readonly matches = new Set<Route>();
  private readonly levels: number;

  constructor(
    private readonly event: EdrEvent,
    private readonly body: unknown,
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
    for (const [length, prefixes] of branch.numbered) {
      if (length !== ANY) this.byApp(prefixes.at(type.slice(0, length)));
    }
  }

  private byApp(branch: Branch | undefined): void {
    this.byLevels(branch?.at(ANY));
    this.byLevels(branch?.at(this.event.appName));
  }

  private byLevels(branch: Branch | undefined): void {
    if (!branch) return;
    for (const [mask, leaf] of branch.numbered) {
      if ((mask & this.levels) !== this.levels) continue;
      for (const { route, conditions } of leaf.values) {
        if (!conditions.failure(this.event, this.body, route.ownerId)) this.matches.add(route);
      }
    }
  }
}

function pathsOf({ route, conditions }: Candidate): Step[][] {
  const { accounts, includeDescendants, types, apps, severities, verbosities } = conditions;
  const reach = includeDescendants ? WITH_DESCENDANTS : ACCOUNT_ALONE;
  const tiers: (Step[][] | undefined)[] = [
    accounts && [...accounts].map((id) => [reach, id]),
    types && [
      ...[...types.exact].map((type) => [type]),
      ...types.prefixes.map((prefix) => [prefix.length, prefix]),
    ],
    apps && [...apps].map((app) => [app]),
  ];
  let paths: Step[][] = [[route.ownerId]];
  for (const tier of tiers) {
    const choices = tier && paths.length * tier.length <= MAX_PATHS ? tier : [[ANY]];
    paths = paths.flatMap((path) => choices.map((steps) => [...path, ...steps]));
  }
  return paths.map((path) => [...path, bothLevels(severities, verbosities)]);
}

function bothLevels(severities: number, verbosities: number): number {
  return (severities << VERBOSITY_SCALE.levels.length) | verbosities;
}
