import { Forbidden } from '#core';

/** An account's `rate_limit_per_s`. */
export interface PublishLimit {
  perSecond: number;
  /** No account below this one may change it. */
  setBy: string;
}

/** `ancestors` are those of the limited account, master first. */
export function maySetLimit(
  current: PublishLimit | undefined,
  callerId: string,
  ancestors: readonly string[],
): boolean {
  const depth = ancestors.indexOf(callerId);
  return depth !== -1 && (!current || depth <= ancestors.indexOf(current.setBy));
}

export function limitAfter(
  current: PublishLimit | undefined,
  wanted: number | undefined,
  callerId: string,
  ancestors: readonly string[],
): PublishLimit | undefined {
  if (wanted === current?.perSecond) return current;
  if (!maySetLimit(current, callerId, ancestors)) {
    throw new Forbidden('only an account above yours may change this rate_limit_per_s; ask there');
  }
  return wanted === undefined ? undefined : { perSecond: wanted, setBy: callerId };
}
