import { Forbidden, isRecord } from '#core';
import type { CommittedChange } from '#store';
import { STORED_BACKENDS, STORED_WEBHOOKS } from './stored-destinations.js';

/** Whether bindings can match events of an account below their owner, now or once there is one. */
export function reachesBelow(owner: string, bindings: readonly unknown[]): boolean {
  return bindings.some(
    (binding) =>
      !isRecord(binding) ||
      binding.include_descendants === true ||
      [binding.account_id].flat().some((id) => id !== owner),
  );
}

export function beyondReach(): Forbidden {
  return new Forbidden(
    'a portal link may use only destinations for the events of its own account: ' +
      'no include_subaccounts or include_descendants, and its account_id in every binding',
  );
}

/** For a caller that reaches one account: it neither makes nor touches a wider destination. */
export function refuseWideDestinations({ collection, before, after }: CommittedChange): void {
  if (collection !== STORED_BACKENDS.name && collection !== STORED_WEBHOOKS.name) return;
  if ([before, after].some((version) => version && isWide(version.value))) throw beyondReach();
}

function isWide(stored: unknown): boolean {
  if (!isRecord(stored) || !isRecord(stored.document)) return true;
  const { bindings, include_subaccounts: includesBelow } = stored.document;
  if (Array.isArray(bindings)) return reachesBelow(String(stored.accountId), bindings);
  return includesBelow === true;
}
