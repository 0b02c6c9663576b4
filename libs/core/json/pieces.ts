/**
 * Reads large JSON text a piece at a time. `JSON.parse` cannot be paused, and on a megabyte of
 * small values it takes a tenth of a second and twenty times the text's memory.
 */
import type { Steps } from '../fairness/steps.js';
import { compactJson } from './tokens.js';

/** No text up to this length has enough values to be slow. */
export const SMALL_JSON_LENGTH = 24 * 1024;
/** A text with more brackets and commas is dense. That is more than a filter's value can have. */
const MOST_VALUES = 12_000;
const CHARACTERS_A_STEP = 64 * 1024;

const QUOTE = 0x22;
const COMMA = 0x2c;
const BACKSLASH = 0x5c;
/** The codes of a bracket and of a brace differ in this bit alone. */
const BRACE_BIT = 0x20;
const OPEN = 0x7b;
const CLOSE = 0x7d;

/** An object or a list with too many values to parse at once. */
export class DenseJson {
  constructor(readonly text: string) {}

  get isList(): boolean {
    return this.text.startsWith('[');
  }
}

/** Neighbouring members of an object or a list. */
export interface Piece {
  /** The members within brackets of their own, with an empty value in place of `dense`. */
  text: string;
  /** The value of the piece's only member, if that is too large. */
  dense?: DenseJson;
}

/** The index just past the string whose opening quote is at `start`, or -1 if it never closes. */
export function pastString(text: string, start: number): number {
  const quote = text.indexOf('"', start + 1);
  if (quote === -1) return -1;
  if (text.charCodeAt(quote - 1) !== BACKSLASH) return quote + 1;
  // A search for each quote would be many times slower on a text that is all escaped quotes.
  for (let at = start + 1; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) return at + 1;
    if (code === BACKSLASH) at++;
  }
  return -1;
}

/**
 * Cuts an object or a list into pieces that are each quick to parse. One that is not dense is a
 * single piece. It is valid JSON exactly if all its pieces and their dense values are.
 */
export function* piecesOf(json: string): Steps<Piece[]> {
  const pieces: Piece[] = [];
  const [open = '', close = ''] = [json[0], json.at(-1)];
  const end = json.length - 1;
  const enclose = (members: string): string =>
    // A missing member must stay a mistake, as it is between two commas.
    open + (members.trim() === '' ? ',' : members) + close;

  let [pieceStart, pieceValues] = [1, 0];
  let [memberStart, memberValues] = [1, 0];
  let [innerStart, innerEnd, depth] = [-1, -1, 0];
  for (let at = 1, stepEnd = CHARACTERS_A_STEP; at <= end; at++) {
    if (at > stepEnd) {
      stepEnd = at + CHARACTERS_A_STEP;
      yield;
    }
    const code = json.charCodeAt(at);
    if (at === end || (code === COMMA && depth === 0)) {
      const isFull = pieceValues + memberValues > MOST_VALUES;
      if (isFull && pieceStart < memberStart) {
        pieces.push({ text: enclose(json.slice(pieceStart, memberStart - 1)) });
        [pieceStart, pieceValues] = [memberStart, 0];
      }
      if (memberValues > MOST_VALUES && innerEnd > innerStart) {
        const dense = new DenseJson(json.slice(innerStart, innerEnd));
        const empty = dense.isList ? '[]' : '{}';
        const member = json.slice(memberStart, innerStart) + empty + json.slice(innerEnd, at);
        pieces.push({ text: enclose(member), dense });
        [pieceStart, pieceValues] = [at + 1, 0];
      } else {
        pieceValues += memberValues + 1;
      }
      [memberStart, memberValues, innerStart, innerEnd] = [at + 1, 0, -1, -1];
    } else if (code === QUOTE) {
      const next = pastString(json, at);
      at = (next === -1 ? end : Math.min(next, end)) - 1;
    } else if ((code | BRACE_BIT) === OPEN) {
      if (depth++ === 0 && innerStart === -1) innerStart = at;
      memberValues++;
    } else if ((code | BRACE_BIT) === CLOSE) {
      if (--depth === 0 && innerEnd === -1) innerEnd = at + 1;
    } else if (code === COMMA) {
      memberValues++;
    }
  }
  if (pieces.length === 0) return [{ text: json }];
  if (pieceStart <= end) pieces.push({ text: enclose(json.slice(pieceStart, end)) });
  return pieces;
}

/** Throws a `SyntaxError` unless it is valid, and keeps nothing. */
export function* checkDense(json: DenseJson): Steps {
  const unchecked = [json];
  for (let next; (next = unchecked.pop());) {
    for (const { text, dense } of yield* piecesOf(next.text)) {
      JSON.parse(text);
      if (dense) unchecked.push(dense);
      yield;
    }
  }
}

/** JSON text without the whitespace between its tokens. */
export function* compactInSteps(json: string): Steps<string> {
  const pieces: string[] = [];
  for (let start = 0, at = 0; start < json.length; start = at) {
    // A cut must not fall inside a string.
    for (const end = Math.min(json.length, start + SMALL_JSON_LENGTH); at < end;) {
      at = json.charCodeAt(at) === QUOTE ? pastString(json, at) : at + 1;
      if (at === -1) at = json.length;
    }
    pieces.push(compactJson(json.slice(start, at)));
    yield;
  }
  return pieces.join('');
}
