import { runToEnd, type EdrEvent, type Schema, type Steps } from '#core';

const MAX_RECORD_BYTES = 8 * 1024 * 1024;
const MAX_RECORD_BYTES_PER_BODY_BYTE = 8;

/** Builds one record. It may throw `TextTooLong` once the record is longer than `maxLength`. */
export type FormatSteps = (event: EdrEvent, maxLength: number) => Steps<string>;

export interface Formatter {
  readonly contentType: string;
  /** One record, with no line end. Throws if the event cannot be put in this format. */
  format(event: EdrEvent): string;
  /** Gives the same as `format`. Present if that can be slow, or much larger than the body. */
  readonly steps?: FormatSteps;
  /** Bodies of up to this many characters in all need no steps. */
  readonly directLength?: number;
  /** A short record to send in place of one that the output cannot carry, if the user gave one. */
  substitute?(event: EdrEvent): string;
}

/** The size past which the event's record is rejected. */
export function maxRecordBytes({ body }: EdrEvent): number {
  const isShort = body.length * 3 * MAX_RECORD_BYTES_PER_BODY_BYTE <= MAX_RECORD_BYTES;
  if (isShort) return MAX_RECORD_BYTES;
  return Math.max(MAX_RECORD_BYTES, Buffer.byteLength(body) * MAX_RECORD_BYTES_PER_BODY_BYTE);
}

export function steppedFormatter(contentType: string, steps: FormatSteps): Formatter {
  return { contentType, steps, format: (event) => runToEnd(steps(event, maxRecordBytes(event))) };
}

/** For a formatter of either kind. */
export function* formatInSteps(
  formatter: Formatter,
  event: EdrEvent,
  maxLength: number,
): Steps<string> {
  return formatter.steps ? yield* formatter.steps(event, maxLength) : formatter.format(event);
}

/** What is known of the place where records end up. */
export interface Medium {
  /** It is a terminal that shows colours. */
  colors?: boolean;
}

/** A format that a destination can ask for. */
export interface FormatterType {
  /** Of its `options`. */
  readonly schema: Schema;
  /** Throws `InvalidData`, with paths that start inside `options`. */
  create(options: unknown, medium?: Medium): Formatter;
}
