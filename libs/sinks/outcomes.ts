import { errorMessage } from '#core';
import type { Formatter } from '#formatters';
import { isLocalShortage } from './shortage.js';
import type { Delivered, Failed, FormattedEvent, Rejected } from './sink.js';

export const DELIVERED: Delivered = Object.freeze({ result: 'delivered' });

/** Why an attempt ended when its deadline passed. */
export const ABANDONED = 'the attempt ran out of time';

export function failed(reason: string): Failed {
  return { result: 'failed', reason };
}

/** For an error that may be this node's own. */
export function failedWith(error: unknown, reason = errorMessage(error)): Failed {
  return isLocalShortage(error) ? { ...failed(reason), isLocal: true } : failed(reason);
}

export function rejected(reason: string): Rejected {
  return { result: 'rejected', reason };
}

export function unformattable(error: unknown): Rejected {
  return rejected(`the event cannot be formatted: ${errorMessage(error)}`);
}

export function formatOrReject(formatter: Formatter, event: FormattedEvent): string | Rejected {
  try {
    return event.record ?? formatter.format(event);
  } catch (error) {
    return unformattable(error);
  }
}
