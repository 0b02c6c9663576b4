import { errorMessage, type EdrEvent } from '#core';
import type { Formatter } from '#formatters';
import type { Delivered, Failed, Rejected } from './sink.js';

export const DELIVERED: Delivered = Object.freeze({ result: 'delivered' });

/** Why an attempt ended when its deadline passed. */
export const ABANDONED = 'the attempt ran out of time';

export function failed(reason: string): Failed {
  return { result: 'failed', reason };
}

export function rejected(reason: string): Rejected {
  return { result: 'rejected', reason };
}

export function formatOrReject(formatter: Formatter, event: EdrEvent): string | Rejected {
  try {
    return formatter.format(event);
  } catch (error) {
    return rejected(`the event cannot be formatted: ${errorMessage(error)}`);
  }
}
