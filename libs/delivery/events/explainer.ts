import { Conditions, pageOf } from '#core';
import type { Binding, ConditionName, EdrEvent, Page, PageRequest } from '#core';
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

const MAX_FAILURES_SHOWN = 20;

/** Tells where an event would go, and why not elsewhere. */
export class Explainer {
  private readonly compiled = new WeakMap<readonly Binding[], Conditions[]>();

  constructor(private readonly parts: ExplainerParts) {}

  /** Those that would get the event come first. */
  async explain(
    viewer: Viewer,
    request: RawRequest,
    page: PageRequest,
  ): Promise<Page<Explanation> & { dropped?: DropExplanation }> {
    const { event, body, drop } = await rehearseFor(viewer, this.parts.intake, request);
    const verdicts = [...this.parts.destinations.all()]
      .filter((destination) => viewer.sees(destination))
      .map((destination) => this.judge(destination, event, body));
    const keyOf = ({ destination, matched }: Verdict): string =>
      `${matched ? 0 : isOutside(destination, event) ? 2 : 1}.${sortKeyOf(destination)}`;
    const { items, nextKey } = pageOf(verdicts, keyOf, page);
    const explanations = items.map((verdict) => this.describe(verdict, event));
    if (!drop) return { items: explanations, nextKey };
    const dropped = explainDrop(drop, event);
    const overruled = explanations.map((each) => ({
      ...each,
      matched: false,
      reason: `${dropped.reason}; otherwise, ${each.reason}`,
    }));
    return { items: overruled, nextKey, dropped };
  }

  private judge(destination: Destination, event: EdrEvent, body: unknown): Verdict {
    const { bindings, accountId, enabled } = destination;
    const compiled = this.compiled.get(bindings) ?? bindings.map((each) => new Conditions(each));
    this.compiled.set(bindings, compiled);
    const failed: ConditionName[] = [];
    const isOut = isOutside(destination, event);
    for (const conditions of compiled) {
      const failure = isOut ? 'account_id' : conditions.failure(event, body, accountId);
      if (!failure) return { destination, failed, matched: enabled };
      failed.push(failure);
    }
    return { destination, failed, matched: false };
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

function isOutside({ accountId }: Destination, event: EdrEvent): boolean {
  return !isWithin(event, accountId);
}
