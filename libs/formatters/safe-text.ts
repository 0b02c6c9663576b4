/** Keeps an event's text from starting a record of its own or steering a terminal. */
import { rewriteInChunks } from '#core';
import { formatInSteps, type Formatter } from './formatter.js';

/** Escaping this much takes a few milliseconds at worst. */
const DIRECT_LENGTH = 16 * 1024;

const UNSAFE = /[\p{Cc}\p{Surrogate}\u2028\u2029\u202a-\u202e\u2066-\u2069]/u;
const EVERY_UNSAFE = new RegExp(UNSAFE, 'gu');
const LINE_BREAK = /\r\n|[\n\v\f\r\u0085\u2028\u2029]/;

const escaped = (character: string): string =>
  character === '\t' ? '\\t' : `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;

/** Writes controls, line breaks and direction overrides as JSON escapes. Compact JSON stays valid. */
export function escapeControls(text: string): string {
  return UNSAFE.test(text) ? text.replace(EVERY_UNSAFE, escaped) : text;
}

/** Applies `escape`, which looks at one character at a time, to each record. */
export function withEscaping(formatter: Formatter, escape: (text: string) => string): Formatter {
  return {
    ...formatter,
    format: (event) => escape(formatter.format(event)),
    directLength: formatter.steps ? formatter.directLength : DIRECT_LENGTH,
    *steps(event, maxLength) {
      const record = yield* formatInSteps(formatter, event, maxLength);
      return yield* rewriteInChunks(record, escape, maxLength);
    },
  };
}

/** Like `escapeControls`, but each line break becomes `lineBreak`. */
export function safeText(text: string, lineBreak: string): string {
  return UNSAFE.test(text) ? text.split(LINE_BREAK).map(escapeControls).join(lineBreak) : text;
}

/** The first `most` characters, with `...` in place of the rest. */
export function firstCharacters(text: string, most: number): string {
  if (text.length <= most) return text;
  let end = 0;
  for (let count = 0; count < most; count++) end += (text.codePointAt(end) ?? 0) > 0xffff ? 2 : 1;
  return end < text.length ? `${text.slice(0, end)}...` : text;
}

/** As much of the text as fits in `most` bytes of UTF-8, cut between characters. */
export function firstBytes(text: string, most: number): string {
  if (text.length * 3 <= most || Buffer.byteLength(text) <= most) return text;
  return text.slice(0, new TextEncoder().encodeInto(text, new Uint8Array(most)).read);
}
