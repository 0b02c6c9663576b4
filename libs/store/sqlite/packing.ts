import type { EdrEvent } from '#core';
import { storedBytesOf, tenantOfEvent } from '../event-size.js';
import { packMetadata, packProgress, unpackEvent, unpackProgress } from '../event-text.js';
import type { Delivery, NewEvent, Settlement } from '../ports/outbox.js';
import type { AppendPart } from '../staging/parts.js';

/** Flat forms, which cross between threads much faster than objects do. */

/** Staged parts are stored in this form, so its order is part of the file's format. */
export type PackedEvent = [
  id: string,
  idIsGiven: boolean,
  account: string,
  publisher: string,
  laneList: number,
  storedBytes: number,
  tenant: string,
  ancestorsBelowMaster: readonly string[] | null,
  metadata: string,
  body: string,
];

/** Places in a `PackedEvent`. */
export const LANE_LIST = 4;
export const METADATA = 8;
export const BODY = 9;

export interface PackedEvents {
  events: PackedEvent[];
  /** Each distinct list once. Events name theirs by its index. */
  laneLists: (readonly string[])[];
}

export type PackedPart = PackedEvents & Pick<AppendPart, 'moreLanes' | 'isContinued'>;

export type PackedDelivery = [
  position: number,
  metadata: string,
  body: string,
  progress: string | null,
];

/**
 * `text` has two lines for each delivery: its event's metadata, and the body. They are empty for
 * a large event, whose serial is in `shared`.
 */
export type PackedClaim = [
  positions: number[],
  progresses: (string | null)[],
  text: string,
  shared: number[],
];

/** A bare position means delivered. */
export type PackedSettlement =
  | number
  | { as: 'retry'; position: number; progress: string; dueAt: number; batch: string | null }
  | { as: 'dead'; position: number; progress: string }
  | { as: 'released'; position: number };

export function packEvent(event: EdrEvent, laneList = 0): PackedEvent {
  const { id, uid, accountId, publisherId, accountTree } = event;
  return [
    id,
    id !== uid,
    accountId,
    publisherId,
    laneList,
    storedBytesOf(event),
    tenantOfEvent(event),
    accountTree.length > 1 ? accountTree.slice(1) : null,
    packMetadata(event),
    event.body,
  ];
}

/** Packs events one by one, so that a call can take more until it is sent. */
export class EventPacker {
  readonly events: PackedEvent[] = [];
  readonly laneLists: (readonly string[])[] = [];
  private readonly indexes = new Map<string, number>();
  private previous?: readonly string[];
  private index = 0;

  add({ event, lanes }: NewEvent): void {
    if (!this.previous || !isSameList(lanes, this.previous)) {
      const key = JSON.stringify(lanes);
      this.index = this.indexes.get(key) ?? this.laneLists.push([...new Set(lanes)]) - 1;
      this.indexes.set(key, this.index);
      this.previous = lanes;
    }
    this.events.push(packEvent(event, this.index));
  }
}

export function packEvents(newEvents: readonly NewEvent[]): PackedEvents {
  const packer = new EventPacker();
  for (const each of newEvents) packer.add(each);
  return { events: packer.events, laneLists: packer.laneLists };
}

function isSameList(a: readonly string[], b: readonly string[]): boolean {
  return a === b || (a.length === b.length && a.every((lane, at) => lane === b[at]));
}

export function unpackDelivery([position, metadata, body, progress]: PackedDelivery): Delivery {
  return {
    id: String(position),
    event: unpackEvent(metadata, body),
    progress: unpackProgress(progress),
  };
}

/** The bodies stay slices of the one text, which spares the collector from copying each. */
export function unpackClaim(
  [positions, progresses, text]: PackedClaim,
  sharedEvents: readonly (EdrEvent | undefined)[],
): Delivery[] {
  const lines = text.split('\n');
  let shared = 0;
  return positions.map((position, at) => {
    const metadata = lines[2 * at];
    const event = metadata
      ? unpackEvent(metadata, lines[2 * at + 1] ?? '')
      : sharedEvents[shared++];
    if (!event) throw new Error('the event of a claimed delivery is no longer stored');
    return { id: String(position), event, progress: unpackProgress(progresses[at] ?? null) };
  });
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
