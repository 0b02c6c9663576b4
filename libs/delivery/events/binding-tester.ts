import { Readable } from 'node:stream';
import { Conditions, InvalidData } from '#core';
import type { Binding, ConditionName } from '#core';
import type { Intake } from '../intake/intake.js';
import { OUTSIDE, explainDrop, mismatch } from './reasons.js';
import { rehearseFor } from './rehearsal.js';
import { isWithin } from './scan.js';
import type { Viewer } from './viewer.js';

/** Every comparison of a filter may read the whole body, and nothing else runs meanwhile. */
const MAX_SIZES_MULTIPLIED = 2e9;

export interface BindingVerdict {
  matched: boolean;
  reason: string;
  bindings: { matched: boolean; condition: ConditionName | null; message: string | null }[];
}

/** Tries bindings that are not saved on an event that is not published. */
export class BindingTester {
  constructor(private readonly intake: Pick<Intake, 'rehearse'>) {}

  async test(
    viewer: Pick<Viewer, 'accountId' | 'reaches'>,
    ownerId: string,
    { bindings, event: sample }: { bindings: readonly Binding[]; event: object },
  ): Promise<BindingVerdict> {
    const bytes = Buffer.from(JSON.stringify({ data: sample }));
    if (bytes.length * Buffer.byteLength(JSON.stringify(bindings)) > MAX_SIZES_MULTIPLIED) {
      const message = 'is too large for bindings of this size; try a smaller one, or fewer at once';
      throw InvalidData.at('event', 'maxSize', message);
    }
    const request = { stream: Readable.from([bytes]), accountId: ownerId };
    const { event, body, drop } = await rehearseFor(viewer, this.intake, request).catch(blameEvent);
    const verdicts = bindings.map((binding): BindingVerdict['bindings'][number] => {
      if (!isWithin(event, ownerId)) {
        return { matched: false, condition: 'account_id', message: OUTSIDE };
      }
      const condition = new Conditions(binding).failure(event, body, ownerId);
      if (!condition) return { matched: true, condition: null, message: null };
      return { matched: false, condition, message: mismatch(condition, binding, event) };
    });
    const index = verdicts.findIndex(({ matched }) => matched);
    const routed = index === -1 ? verdicts[0]?.message : `binding ${index} matches`;
    return {
      matched: index !== -1 && !drop,
      reason: drop ? explainDrop(drop, event).reason : (routed ?? 'there are no bindings'),
      bindings: verdicts,
    };
  }
}

function blameEvent(error: unknown): never {
  throw error instanceof InvalidData ? error.under('event') : error;
}
