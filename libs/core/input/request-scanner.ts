import { InvalidData, ROOT_PATH, TooLarge, errorMessage } from '../errors.js';
import type { Steps } from '../fairness/steps.js';
import { isJsonSpace } from '../json/tokens.js';
import { lineAt } from '../text.js';
import { pastString } from '../json/pieces.js';

export interface EventLimits {
  max_event_bytes: number;
  max_batch_events: number;
  max_depth: number;
}

/** Where a JSON value lies in a request. */
export interface Span {
  start: number;
  end: number;
  /** Whitespace characters between its tokens. */
  spaces: number;
}

/** A value, and the parts of it that may be events or a body. */
export interface Outline extends Span {
  /** Of an object: its body, in either spelling, or nothing if that is not an object. */
  body?: Span;
  kazooBody?: Span;
  /** Of an envelope. */
  data?: Outline;
  /** Of a list of events. */
  items?: Outline[];
}

/** What a value may be: a whole request, what an envelope holds, or only an event. */
type Role = 'request' | 'data' | 'event';

const CHARACTERS_A_STEP = 64 * 1024;

const SPACES = /[ \t\n\r]*/y;
const LITERAL = /[^,}\]\0- ]*/y;

const QUOTE = 0x22;
const COMMA = 0x2c;
const COLON = 0x3a;
const OPEN_LIST = 0x5b;
const CLOSE_LIST = 0x5d;
const OPEN_OBJECT = 0x7b;
const CLOSE_OBJECT = 0x7d;

/**
 * Finds the events of a request in one pass, before anything is parsed, so that too deep or too
 * long a request costs no memory. It does not validate: an outline holds only if `JSON.parse`
 * takes the same text. As there, the last of two equal keys wins.
 */
export class RequestScanner {
  private at = 0;
  private spaces = 0;
  private place = ROOT_PATH;
  /** Of the brackets that are open in the value being skipped. */
  private depth = 0;
  private stepEnd = CHARACTERS_A_STEP;

  constructor(
    private readonly text: string,
    private readonly limits: EventLimits,
  ) {}

  /** Moves to the next value of the request, and answers where it starts, or -1 at the end. */
  seek(): number {
    // Files that were joined keep the byte-order mark of each.
    while (this.peek() === 0xfeff) this.at++;
    return this.at < this.text.length ? this.at : -1;
  }

  /** Scans the next value. `line` names it in refusals, if it is known to be a line. */
  scan(line?: string, role: Role = 'request'): Steps<Outline> {
    this.place = line ?? ROOT_PATH;
    return this.value(role);
  }

  private *value(role: Role): Steps<Outline> {
    const first = this.peek();
    const { at: start, spaces } = this;
    const outline: Outline = { start, end: start, spaces: 0 };
    if (first === OPEN_OBJECT) yield* this.members(outline, role);
    else if (first === OPEN_LIST && role !== 'event') outline.items = yield* this.items();
    else while (!this.skipSome()) yield;
    outline.end = this.at;
    outline.spaces = this.spaces - spaces;
    return outline;
  }

  private *members(outline: Outline, role: Role): Steps {
    this.at++;
    if (this.take(CLOSE_OBJECT)) return;
    do {
      if (this.endsStep()) yield;
      const key = this.key();
      if (key === 'data' && role === 'request') {
        outline.data = yield* this.value('data');
        continue;
      }
      const first = this.peek();
      const { at: start, spaces } = this;
      while (!this.skipSome()) yield;
      if (key !== 'body' && key !== 'Body') continue;
      const span = { start, end: this.at, spaces: this.spaces - spaces };
      outline[key === 'body' ? 'body' : 'kazooBody'] = first === OPEN_OBJECT ? span : undefined;
    } while (this.take(COMMA));
    if (!this.take(CLOSE_OBJECT)) throw this.expected('a comma or }');
  }

  private *items(): Steps<Outline[]> {
    const items: Outline[] = [];
    const outer = this.place;
    this.at++;
    if (this.take(CLOSE_LIST)) return items;
    do {
      if (this.endsStep()) yield;
      checkBatchSize(items.length + 1, this.limits);
      if (outer === ROOT_PATH) this.place = String(items.length);
      items.push(yield* this.value('event'));
    } while (this.take(COMMA));
    if (!this.take(CLOSE_LIST)) throw this.expected('a comma or ]');
    this.place = outer;
    return items;
  }

  private endsStep(): boolean {
    if (this.at < this.stepEnd) return false;
    this.stepEnd = this.at + CHARACTERS_A_STEP;
    return true;
  }

  private key(): unknown {
    if (this.peek() !== QUOTE) throw this.expected('a key in double quotes');
    const start = this.at;
    this.at = this.pastString(start);
    const key = this.text.slice(start + 1, this.at - 1);
    if (!this.take(COLON)) throw this.expected('a colon');
    return key.includes('\\') ? parseJson(`"${key}"`, this.place) : key;
  }

  /** Moves through a value, and tells whether it has reached the end. If not, call it again. */
  private skipSome(): boolean {
    if (this.depth > 0) return this.skipSomeNested();
    const first = this.peek();
    if (first === OPEN_OBJECT || first === OPEN_LIST) return this.skipSomeNested();
    if (first === QUOTE) this.at = this.pastString(this.at);
    else this.skipLiteral();
    return true;
  }

  private skipSomeNested(): boolean {
    const { text, limits } = this;
    let { at, depth } = this;
    const end = Math.min(text.length, at + CHARACTERS_A_STEP);
    while (at < end) {
      const code = text.charCodeAt(at);
      at = code === QUOTE ? this.pastString(at) : at + 1;
      if (code === OPEN_OBJECT || code === OPEN_LIST) {
        if (++depth > limits.max_depth) throw this.tooDeep();
      } else if (code === CLOSE_OBJECT || code === CLOSE_LIST) {
        if (--depth === 0) break;
      } else if (code <= 0x20) {
        this.spaces++;
      }
    }
    this.at = at;
    this.depth = depth;
    if (depth > 0 && at >= text.length) throw this.expected('a closing bracket');
    return depth === 0;
  }

  private skipLiteral(): void {
    if (this.skip(LITERAL) === 0) throw this.expected('a value');
  }

  /** Returns how many characters that was. */
  private skip(pattern: RegExp): number {
    const start = (pattern.lastIndex = this.at);
    if (pattern.test(this.text)) this.at = pattern.lastIndex;
    return this.at - start;
  }

  private pastString(start: number): number {
    const end = pastString(this.text, start);
    if (end !== -1) return end;
    this.at = start;
    throw this.expected('a closing quote for the text');
  }

  /** The next character that is not whitespace. */
  private peek(): number {
    if (isJsonSpace(this.text.charCodeAt(this.at))) this.spaces += this.skip(SPACES);
    return this.at < this.text.length ? this.text.charCodeAt(this.at) : -1;
  }

  private take(code: number): boolean {
    if (this.peek() !== code) return false;
    this.at++;
    return true;
  }

  private expected(what: string): InvalidData {
    const { text, at } = this;
    const column = at - text.slice(0, at).lastIndexOf('\n');
    const where = at < text.length ? `line ${lineAt(text, at)}, column ${column}` : 'the end';
    return notJson(this.place, `expected ${what} at ${where}`);
  }

  private tooDeep(): InvalidData {
    const message = `nests more than ${this.limits.max_depth} objects and lists deep (max_depth)`;
    return InvalidData.at(this.place, 'maxDepth', `${message}; make it flatter`);
  }
}

export function checkBatchSize(count: number, { max_batch_events: most }: EventLimits): void {
  if (count <= most) return;
  throw new TooLarge(`a request may hold ${most} events (max_batch_events); send several`);
}

export function parseJson(text: string, place: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw notJson(place, errorMessage(error));
  }
}

export function notJson(place: string, reason: string): InvalidData {
  return InvalidData.at(place, 'json', `is not valid JSON: ${reason}`);
}
