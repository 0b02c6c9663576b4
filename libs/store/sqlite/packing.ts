import { packMetadata, packProgress, unpackEvent, unpackProgress } from '../event-text.js';
import type { Delivery, NewEvent, Settlement } from '../ports/outbox.js';

/** Flat forms, which cross between threads much faster than objects do. */

export type PackedEvent = [
  id: string,
  idIsGiven: boolean,
  account: string,
  publisher: string,
  metadata: string,
  body: string,
  lanes: readonly string[],
  ancestors: readonly string[],
];

export type PackedDelivery = [
  position: number,
  metadata: string,
  body: string,
  progress: string | null,
];

/** `text` has two lines for each delivery: its event's metadata, and the body. */
export type PackedClaim = [positions: number[], progresses: (string | null)[], text: string];

/** A bare position means delivered. */
export type PackedSettlement =
  | number
  | { as: 'retry'; position: number; progress: string; dueAt: number; batch: string | null }
  | { as: 'dead'; position: number; progress: string }
  | { as: 'released'; position: number };

export function packEvent({ event, lanes }: NewEvent): PackedEvent {
  const { id, uid, accountId, publisherId } = event;
  const distinct = lanes.length > 1 ? [...new Set(lanes)] : lanes;
  return [
    id,
    id !== uid,
    accountId,
    publisherId,
    packMetadata(event),
    event.body,
    distinct,
    event.accountTree.slice(1),
  ];
}

export function unpackDelivery([position, metadata, body, progress]: PackedDelivery): Delivery {
  return {
    id: String(position),
    event: unpackEvent(metadata, body),
    progress: unpackProgress(progress),
  };
}

/** The bodies stay slices of the one text, which spares the collector from copying each. */
export function unpackClaim([positions, progresses, text]: PackedClaim): Delivery[] {
  const lines = text.split('\n');
  return positions.map((position, at) =>
    unpackDelivery([
      position,
      lines[2 * at] ?? '',
      lines[2 * at + 1] ?? '',
      progresses[at] ?? null,
    ]),
  );
}

export function packSettlement(settlement: Settlement): PackedSettlement {
  const position = Number(settlement.id);
  if (settlement.as === 'delivered') return position;
  if (settlement.as === 'released') return { as: 'released', position };
  const progress = packProgress(settlement.progress);
  if (settlement.as === 'dead') return { as: 'dead', position, progress };
  const { dueAt } = settlement;
  return { as: 'retry', position, progress, dueAt, batch: settlement.progress.batch ?? null };
}
