import type { EdrEvent } from '#core';
import { packMetadata, unpackEvent } from '../event-text.js';

/** A list of lanes whose JSON is longer is kept apart, so that a claim does not carry it. */
export const INLINE_LANES_LENGTH = 256;

/** What makes an event a duplicate of another. As JSON, no part holds a tab or a line break. */
export function identityOf({
  id,
  accountId,
  publisherId,
}: Pick<EdrEvent, 'id' | 'accountId' | 'publisherId'>): string {
  return `${JSON.stringify(id)}\t${JSON.stringify(accountId)}\t${JSON.stringify(publisherId)}\n`;
}

/** A line each for identity, lanes and metadata, then the body. */
export function recordOf(event: EdrEvent, lanesJson: string): string {
  return `${identityOf(event)}${lanesJson}\n${packMetadata(event)}\n${event.body}`;
}

export function eventOf(record: string): EdrEvent {
  const start = record.indexOf('\n', record.indexOf('\n') + 1) + 1;
  const end = record.indexOf('\n', start);
  return unpackEvent(record.slice(start, end), record.slice(end + 1));
}

export function timeOf(serial: string): number {
  return Math.floor(Number(serial) / 1000);
}
