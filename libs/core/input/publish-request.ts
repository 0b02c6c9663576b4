import { InvalidData, ROOT_PATH, TooLarge } from '../errors.js';
import { readEventInput, type EventInput } from './event-input.js';
import { isRecord } from '../records.js';
import { RequestScanner, checkBatchSize, parseJson } from './request-scanner.js';
import type { EventLimits, Outline } from './request-scanner.js';

export type { EventLimits };

export interface PublishRequest {
  inputs: EventInput[];
  /** Whether the answer is a list, even of one. */
  isBatch: boolean;
}

const LINES_TYPE = /nd-?json|jsonl|json-lines/i;
const ENVELOPE_KEYS = ['data', 'verb', 'auth_token'];
const MAX_BYTES_PER_CODE_UNIT = 3;

/**
 * Reads one event, a list, either of them in an envelope, or one event a line. The content tells
 * which. `contentType` decides only whether a lone event is a batch of one line.
 */
export function readPublishRequest(
  text: string,
  limits: EventLimits,
  contentType = '',
): PublishRequest {
  return new RequestReader(text, limits).read(LINES_TYPE.test(contentType));
}

/** The text of `body` in valid JSON, bare or in an envelope, without whitespace between tokens. */
export function bodyTextOf(text: string): string | undefined {
  const unlimited = { max_event_bytes: Infinity, max_batch_events: Infinity, max_depth: Infinity };
  const outline = new RequestScanner(text, unlimited).scan();
  return (outline.data ?? outline).body;
}

/** Words for the `place` of an event. */
export function describePlace(place: string | undefined): string {
  if (place === undefined) return 'the event';
  return place.startsWith('line') ? `the event on ${place}` : `item ${place}`;
}

class RequestReader {
  private readonly scanner: RequestScanner;
  private line = 1;
  private nextLineFeed: number;

  constructor(
    private readonly text: string,
    private readonly limits: EventLimits,
  ) {
    this.scanner = new RequestScanner(text, limits);
    this.nextLineFeed = text.indexOf('\n');
  }

  read(declaresLines: boolean): PublishRequest {
    const start = this.scanner.seek();
    if (start === -1) {
      const message = 'is empty; send an event, such as {"body": {"message": "hello"}}';
      throw InvalidData.at(ROOT_PATH, 'required', message);
    }
    const first = this.scanner.scan(declaresLines ? this.lineOf(start) : undefined);
    const isEnvelope = first.data !== undefined && (first.body ?? first.kazooBody) === undefined;
    const isAlone = this.scanner.seek() === -1;
    if (!isAlone || (declaresLines && !isEnvelope && !first.items)) {
      return { inputs: this.readLines(first), isBatch: true };
    }
    const payload = (isEnvelope && first.data) || first;
    const { items } = payload;
    if (items) items.forEach((item, index) => this.checkSize(item, String(index)));
    else this.checkSize(payload);
    const whole = this.parseWhole(first, items);
    const value = isEnvelope ? openEnvelope(whole) : whole;
    if (!items || !Array.isArray(value)) {
      return { inputs: [readEventInput(value, bodyOf(payload))], isBatch: false };
    }
    const inputs = items.map((item, at) => readEventInput(value[at], bodyOf(item), String(at)));
    return { inputs, isBatch: true };
  }

  private readLines(first: Outline): EventInput[] {
    const lines = [{ outline: first, place: this.lineOf(first.start) }];
    for (let start = this.scanner.seek(); start !== -1; start = this.scanner.seek()) {
      checkBatchSize(lines.length + 1, this.limits);
      const place = this.lineOf(start);
      lines.push({ outline: this.scanner.scan(place), place });
    }
    // Syntax comes first, so that stray text after an envelope is refused as such.
    const events = lines.map(({ outline, place }) => {
      this.checkSize(outline, place);
      return this.parse(outline, place);
    });
    return lines.map(({ outline, place }, at) =>
      readEventInput(events[at], bodyOf(outline), place),
    );
  }

  /** Counts on from the last call, so `index` must never go back. */
  private lineOf(index: number): string {
    while (this.nextLineFeed !== -1 && this.nextLineFeed < index) {
      this.line++;
      this.nextLineFeed = this.text.indexOf('\n', this.nextLineFeed + 1);
    }
    return `line ${this.line}`;
  }

  private parseWhole(whole: Outline, items: Outline[] = []): unknown {
    try {
      return this.parse(whole, ROOT_PATH);
    } catch (error) {
      // If an item is at fault, its own refusal names it.
      items.forEach((item, index) => this.parse(item, String(index)));
      throw error;
    }
  }

  private parse({ start, end }: Outline, place: string): unknown {
    return parseJson(this.text.slice(start, end), place);
  }

  private checkSize({ start, end, spaces }: Outline, place?: string): void {
    const most = this.limits.max_event_bytes;
    if ((end - start) * MAX_BYTES_PER_CODE_UNIT <= most) return;
    const bytes = Buffer.byteLength(this.text.slice(start, end)) - spaces;
    if (bytes <= most) return;
    throw new TooLarge(
      `${describePlace(place)} has ${bytes} bytes, and may have ${most} (max_event_bytes)`,
    );
  }
}

/** Empty only if the event has no valid body, which its validation then refuses. */
function bodyOf({ body, kazooBody }: Outline): string {
  return body ?? kazooBody ?? '';
}

function openEnvelope(envelope: unknown): unknown {
  if (!isRecord(envelope)) return envelope;
  for (const [key, value] of Object.entries(envelope)) {
    if (value === null || ENVELOPE_KEYS.includes(key)) continue;
    const message =
      "cannot stand beside data; an event's fields go in data, and its own data in data.body";
    throw InvalidData.at(key, 'additionalProperties', message);
  }
  return envelope.data;
}
