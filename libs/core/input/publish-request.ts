import { InvalidData, ROOT_PATH, TooLarge } from '../errors.js';
import { readEventInput, type EventInput } from './event-input.js';
import { isRecord } from '../records.js';
import { RequestScanner, checkBatchSize, parseJson } from './request-scanner.js';
import type { EventLimits, Outline, Span } from './request-scanner.js';
import { runToEnd, type Steps } from '../fairness/steps.js';
import { SMALL_JSON_LENGTH, compactInSteps } from '../json/pieces.js';
import { compactJson } from '../json/tokens.js';
import { parseLargeEvent } from './large-event.js';

export type { EventLimits };

export interface PublishRequest {
  inputs: EventInput[];
  /** Whether the answer is a list, even of one. */
  isBatch: boolean;
}

const LINES_TYPE = /nd-?json|jsonl|json-lines/i;
const ENVELOPE_KEYS = ['data', 'verb', 'auth_token'];
const MAX_BYTES_PER_CODE_UNIT = 3;
/** Of all that an envelope holds beside `data`, which is parsed in one step. */
const MAX_ENVELOPE_LENGTH = 64 * 1024;
const CHARACTERS_A_STEP = 16 * 1024;
const LINES_A_STEP = 1024;
const LINE_FEED = 0x0a;

/**
 * Reads one event, a list, either of them in an envelope, or one event a line. The content tells
 * which. `contentType` decides only whether a lone event is a batch of one line.
 */
export function readPublishRequestInSteps(
  text: string,
  limits: EventLimits,
  contentType = '',
): Steps<PublishRequest> {
  return new RequestReader(text, limits).read(LINES_TYPE.test(contentType));
}

export function readPublishRequest(
  text: string,
  limits: EventLimits,
  contentType?: string,
): PublishRequest {
  return runToEnd(readPublishRequestInSteps(text, limits, contentType));
}

/** No fewer than the events that the text holds, found far more cheaply than by reading it. */
export function mostEventsIn(text: string, { max_batch_events: most }: EventLimits): number {
  let braces = 0;
  for (let at = text.indexOf('{'); at !== -1 && braces < 2 * most; braces++) {
    at = text.indexOf('{', at + 1);
  }
  return Math.ceil(braces / 2);
}

/** The text of `body` in valid JSON, bare or in an envelope, without whitespace between tokens. */
export function bodyTextOf(text: string): string | undefined {
  const unlimited = { max_event_bytes: Infinity, max_batch_events: Infinity, max_depth: Infinity };
  const outline = runToEnd(new RequestScanner(text, unlimited).scan());
  const { body } = outline.data ?? outline;
  return body && compactJson(text.slice(body.start, body.end));
}

/** Words for the `place` of an event. */
export function describePlace(place: string | undefined): string {
  if (place === undefined) return 'the event';
  return place.startsWith('line') ? `the event on ${place}` : `item ${place}`;
}

interface PlacedEvent {
  outline: Outline;
  /** Absent for an event that is not in a batch. */
  place?: string;
}

class RequestReader {
  private readonly scanner: RequestScanner;
  private line = 1;
  /** How far the lines have been counted. */
  private counted = 0;

  constructor(
    private readonly text: string,
    private readonly limits: EventLimits,
  ) {
    this.scanner = new RequestScanner(text, limits);
  }

  *read(declaresLines: boolean): Steps<PublishRequest> {
    const start = this.scanner.seek();
    if (start === -1) {
      const message = 'is empty; send an event, such as {"body": {"message": "hello"}}';
      throw InvalidData.at(ROOT_PATH, 'required', message);
    }
    const first = yield* this.scanner.scan(declaresLines ? yield* this.lineOf(start) : undefined);
    const isEnvelope = first.data !== undefined && (first.body ?? first.kazooBody) === undefined;
    const isAlone = this.scanner.seek() === -1;
    if (!isAlone || (declaresLines && !isEnvelope && !first.items)) {
      return { inputs: yield* this.readEvents(yield* this.scanLines(first)), isBatch: true };
    }

    const payload = (isEnvelope && first.data) || first;
    const events = payload.items?.map((outline, index) => ({ outline, place: String(index) }));
    const envelope = isEnvelope ? this.envelopeText(first, payload) : undefined;
    const inputs = yield* this.readEvents(events ?? [{ outline: payload }], envelope);
    return { inputs, isBatch: events !== undefined };
  }

  private *scanLines(first: Outline): Steps<PlacedEvent[]> {
    const lines = [{ outline: first, place: yield* this.lineOf(first.start) }];
    for (let start = this.scanner.seek(); start !== -1; start = this.scanner.seek()) {
      checkBatchSize(lines.length + 1, this.limits);
      const place = yield* this.lineOf(start);
      if (lines.length % LINES_A_STEP === 0) yield;
      lines.push({ outline: yield* this.scanner.scan(place, 'event'), place });
    }
    return lines;
  }

  /** Each event is parsed alone, to check it, and its tree is not kept. */
  private *readEvents(events: PlacedEvent[], envelope?: string): Steps<EventInput[]> {
    const inputs: EventInput[] = [];
    // Syntax comes first, so that stray text after an envelope is rejected as such.
    let invalid: InvalidData | undefined;
    let stepEnd = CHARACTERS_A_STEP;
    for (const { outline, place } of events) {
      this.checkSize(outline, place);
      const { start, end, body: span = outline.kazooBody } = outline;
      if (end > stepEnd) {
        stepEnd = end + CHARACTERS_A_STEP;
        yield;
      }
      const text = this.text.slice(start, end);
      const isSmall = text.length <= SMALL_JSON_LENGTH;
      const at = place ?? ROOT_PATH;
      const event = isSmall ? parseJson(text, at) : yield* parseLargeEvent(text, at);
      if (invalid) continue;

      // Empty only if the event has no valid body, which its validation then rejects.
      let body = span ? this.text.slice(span.start, span.end) : '';
      if (span?.spaces) body = isSmall ? compactJson(body) : yield* compactInSteps(body);
      try {
        inputs.push(readEventInput(event, body, place));
      } catch (error) {
        if (!(error instanceof InvalidData)) throw error;
        invalid = error;
      }
    }
    if (envelope !== undefined) checkEnvelope(parseJson(envelope, ROOT_PATH));
    if (invalid) throw invalid;
    return inputs;
  }

  /** The envelope with `null` for its data. */
  private envelopeText(whole: Span, data: Span): string {
    if (compactLength(whole) - compactLength(data) > MAX_ENVELOPE_LENGTH) {
      throw new TooLarge(`an envelope may have ${MAX_ENVELOPE_LENGTH} characters beside its data`);
    }
    return `${this.text.slice(whole.start, data.start)}null${this.text.slice(data.end, whole.end)}`;
  }

  /** Counts on from the last call, so `index` must never go back. */
  private *lineOf(index: number): Steps<string> {
    const { text } = this;
    for (let found = 1; this.counted < index; found++) {
      const isNext = text.charCodeAt(this.counted) === LINE_FEED;
      const at = isNext ? this.counted : text.indexOf('\n', this.counted);
      // With no line feed before `index`, there is none before the one that was found either.
      if (at === -1 || at >= index) {
        this.counted = at === -1 ? text.length : at;
        break;
      }
      this.line++;
      this.counted = at + 1;
      if (found % CHARACTERS_A_STEP === 0) yield;
    }
    return `line ${this.line}`;
  }

  private checkSize({ start, end, spaces }: Outline, place?: string): void {
    const most = this.limits.max_event_bytes;
    if ((end - start) * MAX_BYTES_PER_CODE_UNIT <= most) return;
    const bytes = Buffer.byteLength(this.text.slice(start, end)) - spaces;
    if (bytes <= most) return;
    throw new TooLarge(
      `${describePlace(place)} has ${bytes} bytes, and may have ${most} (max_event_bytes); send less, or ask the operator to raise it`,
    );
  }
}

function compactLength({ start, end, spaces }: Span): number {
  return end - start - spaces;
}

function checkEnvelope(envelope: unknown): void {
  if (!isRecord(envelope)) return;
  for (const [key, value] of Object.entries(envelope)) {
    if (value === null || ENVELOPE_KEYS.includes(key)) continue;
    const message =
      "cannot stand beside data; an event's fields go in data, and its own data in data.body";
    throw InvalidData.at(key, 'additionalProperties', message);
  }
}
