import { BindingList, pageOf } from '#core';
import type { Binding, ConditionName, EdrEvent, Page, PageRequest, Screened, Steps } from '#core';
import type { Destination, Destinations } from '../destination.js';
import type { HealthBoard } from '../health/health-board.js';
import type { Intake, RawRequest } from '../intake/intake.js';
import { OUTSIDE, explainDrop, mismatch, type DropExplanation } from './reasons.js';
import { rehearseFor } from './rehearsal.js';
import { isWithin } from './scan.js';
import { labelOf, sortKeyOf, type DestinationLabel, type Titles, type Viewer } from './viewer.js';

export interface Explanation extends DestinationLabel {
  /** Whether the event would be owed to it. */
  matched: boolean;
  /** The first binding that matches, even if the destination is disabled. */
  binding: Binding | null;
  binding_index: number | null;
  /** If no binding matches: the first condition that each one fails. */
  failures: { binding_index: number; condition: ConditionName; message: string }[];
  disabled: 'by_person' | 'automatically' | null;
  reason: string;
}

interface ExplainerParts {
  intake: Pick<Intake, 'rehearse'>;
  destinations: Destinations;
  health: Pick<HealthBoard, 'current'>;
  titleOf: Titles;
}

interface Verdict {
  destination: Destination;
  /** Of the bindings before the first that matches. */
  failed: ConditionName[];
  matched: boolean;
}

type Explanations = Page<Explanation> & { dropped?: DropExplanation };

const MAX_FAILURES_SHOWN = 20;
/** A page ends early past this size, since it repeats bindings. */
const MAX_PAGE_BYTES = 1024 * 1024;

/** Tells where an event would go, and why not elsewhere. */
export class Explainer {
  constructor(private readonly parts: ExplainerParts) {}

  /** Those that would get the event come first. */
  explain(viewer: Viewer, request: RawRequest, page: PageRequest): Promise<Explanations> {
    return rehearseFor(viewer, this.parts.intake, request, (screened) =>
      this.explainAll(viewer, screened, page),
    );
  }

  private *explainAll(viewer: Viewer, screened: Screened, page: PageRequest): Steps<Explanations> {
    const { event, drop } = screened;
    const verdicts: Verdict[] = [];
    for (const destination of this.parts.destinations.all()) {
      if (viewer.sees(destination)) verdicts.push(yield* verdictOf(destination, screened));
      yield;
    }
    const keyOf = ({ destination, matched }: Verdict): string =>
      `${matched ? 0 : isOutside(destination, event) ? 2 : 1}.${sortKeyOf(destination)}`;
    const { items: chosen, nextKey } = pageOf(verdicts, keyOf, page);

    const dropped = drop && explainDrop(drop, event);
    const items: Explanation[] = [];
    let bytes = 0;
    for (const verdict of chosen) {
      if (bytes > MAX_PAGE_BYTES) return { items, nextKey: keyOf(verdict), dropped };
      const own = this.describe(verdict, event);
      const reason = `${dropped?.reason}; otherwise, ${own.reason}`;
      items.push(dropped ? { ...own, matched: false, reason } : own);
      bytes += JSON.stringify(own).length;
      yield;
    }
    return { items, nextKey, dropped };
  }

  private describe({ destination, failed, matched }: Verdict, event: EdrEvent): Explanation {
    const { key, bindings, enabled } = destination;
    const binding = bindings[failed.length];
    const failures = (binding ? [] : failed.slice(0, MAX_FAILURES_SHOWN)).map((condition, at) => ({
      binding_index: at,
      condition,
      message: isOutside(destination, event)
        ? OUTSIDE
        : mismatch(condition, bindings[at] ?? {}, event),
    }));
    const health = this.parts.health.current(key);
    const disabled = enabled ? (health.disabled ? 'automatically' : null) : 'by_person';
    const reasons = [
      binding ? `binding ${failed.length} matches` : (failures[0]?.message ?? 'it has no bindings'),
      disabled === 'by_person' && 'it is disabled, and collects nothing',
      disabled === 'automatically' && 'it is auto-disabled, so its events wait',
    ];
    return {
      ...labelOf(destination, this.parts.titleOf),
      matched,
      binding: binding ?? null,
      binding_index: binding ? failed.length : null,
      failures,
      disabled,
      reason: reasons.filter(Boolean).join('; '),
    };
  }
}

function* verdictOf(destination: Destination, { event, body }: Screened): Steps<Verdict> {
  const { bindings, accountId, enabled } = destination;
  const failed = isOutside(destination, event)
    ? bindings.map((): ConditionName => 'account_id')
    : yield* new BindingList(accountId, bindings).failures(event, body);
  return { destination, failed, matched: enabled && failed.length < bindings.length };
}

function isOutside({ accountId }: Destination, event: EdrEvent): boolean {
  return !isWithin(event, accountId);
}
