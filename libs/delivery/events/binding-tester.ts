import { Conditions, InvalidData } from '#core';
import type { Binding, ConditionName, Screened, Steps } from '#core';
import type { Intake } from '../intake/intake.js';
import { OUTSIDE, explainDrop, mismatch } from './reasons.js';
import { rehearseFor } from './rehearsal.js';
import { isWithin } from './scan.js';
import type { Viewer } from './viewer.js';

export interface BindingVerdict {
  matched: boolean;
  reason: string;
  bindings: { matched: boolean; condition: ConditionName | null; message: string | null }[];
}

/** Tries bindings that are not saved on an event that is not published. */
export class BindingTester {
  constructor(private readonly intake: Pick<Intake, 'rehearse'>) {}

  test(
    viewer: Pick<Viewer, 'accountId' | 'reaches'>,
    ownerId: string,
    { bindings, event: sample }: { bindings: readonly Binding[]; event: object },
  ): Promise<BindingVerdict> {
    const request = { text: JSON.stringify({ data: sample }), accountId: ownerId };
    return rehearseFor(viewer, this.intake, request, (screened) =>
      verdictOf(screened, ownerId, bindings),
    ).catch(blameEvent);
  }
}

function* verdictOf(
  { event, body, drop }: Screened,
  ownerId: string,
  bindings: readonly Binding[],
): Steps<BindingVerdict> {
  const verdicts: BindingVerdict['bindings'] = [];
  for (const binding of bindings) {
    if (isWithin(event, ownerId)) {
      const condition = (yield* new Conditions(binding).failure(event, body, ownerId)) ?? null;
      const message = condition && mismatch(condition, binding, event);
      verdicts.push({ matched: !condition, condition, message });
    } else {
      verdicts.push({ matched: false, condition: 'account_id', message: OUTSIDE });
    }
    yield;
  }
  const index = verdicts.findIndex(({ matched }) => matched);
  const routed = index === -1 ? verdicts[0]?.message : `binding ${index} matches`;
  return {
    matched: index !== -1 && !drop,
    reason: drop ? explainDrop(drop, event).reason : (routed ?? 'there are no bindings'),
    bindings: verdicts,
  };
}

function blameEvent(error: unknown): never {
  throw error instanceof InvalidData ? error.under('event') : error;
}
