import { StepCounter, TextTooLong, type EdrEvent, type Steps } from '#core';
import { formatInSteps, maxRecordBytes, type Formatter } from '#formatters';
import { rejected, unformattable } from './outcomes.js';
import type { FormattedEvent, Rejected } from './sink.js';

export interface Records {
  /** The leading events, each with its record. */
  events: FormattedEvent[];
  bytes: number;
}

export interface RecordLimits {
  /** The records of one attempt. The first may be larger. */
  batchBytes: number;
  /** The memory that is reserved. If the attempt needs more, no records are returned. */
  roomBytes?: number;
}

/** Whether the records should be built ahead, and not by the sink as it sends. */
export function needsSteps(formatter: Formatter, bodyLength: number): boolean {
  return formatter.steps !== undefined && bodyLength > (formatter.directLength ?? -1);
}

/** Formats as many of `events` as go in one attempt. */
export function* buildRecords(
  formatter: Formatter,
  events: readonly EdrEvent[],
  { batchBytes, roomBytes = Infinity }: RecordLimits,
): Steps<Records> {
  const counter = new StepCounter();
  const records: Records = { events: [], bytes: 0 };
  for (const event of events) {
    const ownLimit = maxRecordBytes(event);
    const limit =
      records.events.length === 0 ? ownLimit : Math.min(ownLimit, batchBytes - records.bytes);
    const room = Math.min(limit, roomBytes - records.bytes);
    const record = yield* recordOf(formatter, event, room);
    const bytes = typeof record === 'string' ? Buffer.byteLength(record) : 0;
    if (record !== undefined && bytes <= room) {
      records.events.push({ ...event, record });
      records.bytes += bytes;
    } else if (room < limit) {
      return { events: [], bytes: 0 };
    } else if (limit < ownLimit) {
      break;
    } else {
      records.events.push({ ...event, record: oversize(ownLimit) });
    }
    if (counter.isDue(event.body.length + bytes)) yield;
  }
  return records;
}

/** Nothing if it was stopped for its length. */
function* recordOf(
  formatter: Formatter,
  event: EdrEvent,
  maxLength: number,
): Steps<string | Rejected | undefined> {
  try {
    return yield* formatInSteps(formatter, event, maxLength);
  } catch (error) {
    return error instanceof TextTooLong ? undefined : unformattable(error);
  }
}

function oversize(limit: number): Rejected {
  const reason = `the formatted record is larger than the limit of ${limit} bytes; choose a shorter format`;
  return { ...rejected(reason), isOversize: true };
}
