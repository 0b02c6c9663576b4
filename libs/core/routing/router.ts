import type { EdrEvent } from '../event.js';
import type { FairScheduler } from '../fairness/scheduler.js';
import type { Steps } from '../fairness/steps.js';
import type { ParsedBody } from '../parsed-body.js';
import { BindingIndex, type Candidate, type Route } from './binding-index.js';

const CANDIDATES_A_STEP = 128;

interface Owner {
  readonly index: BindingIndex;
  routeCount: number;
  isCatchingUp: boolean;
}

/**
 * Finds the destinations of an event at a cost that follows its matches. An owner's bindings are
 * indexed when its first event comes, so neither a start nor a change waits for that.
 */
export class Router {
  private readonly routes = new Map<string, Route>();
  private readonly owners = new Map<string, Owner>();

  constructor(private readonly scheduler: FairScheduler) {}

  /** Adds a route, or replaces the one with its key. */
  set({ key, accountId, tenantId, bindings, isUnindexed }: Route): void {
    const before = this.routes.get(key);
    const isSame = before?.bindings === bindings && before.isUnindexed === isUnindexed;
    if (isSame && before.accountId === accountId) return;

    this.delete(key);
    const route = { key, accountId, tenantId, bindings, isUnindexed };
    let owner = this.owners.get(accountId);
    if (!owner) {
      owner = { index: new BindingIndex(), routeCount: 0, isCatchingUp: false };
      this.owners.set(accountId, owner);
    }
    this.routes.set(key, route);
    owner.routeCount++;
    owner.index.change(key, route);
  }

  delete(key: string): void {
    const route = this.routes.get(key);
    const owner = route && this.owners.get(route.accountId);
    if (!owner) return;
    this.routes.delete(key);
    if (--owner.routeCount === 0) return void this.owners.delete(route.accountId);

    owner.index.change(key, undefined);
    // The owner may have no more events, and the entries must be freed all the same.
    if (owner.index.isBuilt && !owner.isCatchingUp) {
      owner.isCatchingUp = true;
      void this.scheduler.run(route.tenantId, catchUp(owner));
    }
  }

  /**
   * Each route that the event is owed to, once, by the routes as they are at one moment.
   * `isWanted` is asked before each filter runs, and can spare that work.
   */
  *match(event: EdrEvent, body: ParsedBody, isWanted?: (route: Route) => boolean): Steps<Route[]> {
    const lineage = [...event.accountTree, event.accountId];
    let candidates: Candidate[] | BindingIndex;
    while ((candidates = this.candidatesOf(event, lineage)) instanceof BindingIndex) {
      yield* candidates.catchUp();
    }

    const matches = new Set<Route>();
    /** Several paths can lead to one binding, whose filter should run only once. */
    let filtered: Set<Candidate> | undefined;
    let count = 0;
    for (const candidate of candidates) {
      if (++count % CANDIDATES_A_STEP === 0) yield;
      const { route, conditions } = candidate;
      if (matches.has(route) || conditions.metadataFailure(event, route.accountId)) continue;
      if (conditions.hasFilter) {
        if ((filtered ??= new Set()).has(candidate) || isWanted?.(route) === false) continue;
        filtered.add(candidate);
        if (!(yield* conditions.passesFilter(event, body, route.accountId))) continue;
      }
      matches.add(route);
    }
    return [...matches];
  }

  /** Gives an index that must catch up first, if there is one. */
  private candidatesOf(event: EdrEvent, lineage: string[]): Candidate[] | BindingIndex {
    const candidates: Candidate[] = [];
    for (const [depth, ownerId] of lineage.entries()) {
      const index = this.owners.get(ownerId)?.index;
      if (!index) continue;
      if (!index.isCurrent) return index;
      index.findCandidates(event, lineage.slice(depth), candidates);
    }
    return candidates;
  }
}

function* catchUp(owner: Owner): Steps {
  try {
    yield* owner.index.catchUp();
  } finally {
    owner.isCatchingUp = false;
  }
}
