/** Tools for building and rewriting long text in steps. */
import type { Steps } from '../fairness/steps.js';

const CHARACTERS_PER_STEP = 64 * 1024;
/** What handling one token or field costs, beside its characters. */
const CHARACTERS_PER_ITEM = 32;
const PIECES_PER_JOIN = 1024;
const CHUNK_LENGTH = 8 * 1024;

export class TextTooLong extends Error {
  constructor(maxLength: number) {
    super(`the text is longer than ${maxLength} characters`);
  }
}

/** Tells a loop when it has done a step's worth of work. */
export class StepCounter {
  private work = 0;

  isDue(characters: number): boolean {
    this.work += CHARACTERS_PER_ITEM + characters;
    if (this.work < CHARACTERS_PER_STEP) return false;
    this.work = 0;
    return true;
  }
}

/** Joins pieces as it goes: with `+=`, each short piece would take 32 bytes until the end. */
export class TextBuilder {
  length = 0;
  private joined = '';
  private pieces: string[] = [];

  constructor(private readonly maxLength = Infinity) {}

  /** Throws `TextTooLong`. */
  add(piece: string): void {
    this.length += piece.length;
    if (this.length > this.maxLength) throw new TextTooLong(this.maxLength);
    const isLong = this.length - this.joined.length >= CHARACTERS_PER_STEP;
    if (this.pieces.push(piece) < PIECES_PER_JOIN && !isLong) return;
    this.joined += this.pieces.join('');
    this.pieces = [];
  }

  toString(): string {
    return this.joined + this.pieces.join('');
  }
}

/** Rewrites text a chunk at a time. No chunk ends inside a surrogate pair or a CR LF. */
export function* rewriteInChunks(
  text: string,
  rewrite: (chunk: string) => string,
  maxLength = Infinity,
): Steps<string> {
  if (text.length <= CHUNK_LENGTH) return rewrite(text);
  const result = new TextBuilder(maxLength);
  let isChanged = false;
  for (let start = 0; start < text.length;) {
    let end = start + CHUNK_LENGTH;
    if ((text.codePointAt(end - 1) ?? 0) > 0xffff || text.startsWith('\r\n', end - 1)) end++;
    const chunk = text.slice(start, end);
    const rewritten = rewrite(chunk);
    isChanged ||= rewritten !== chunk;
    result.add(rewritten);
    start = end;
    yield;
  }
  return isChanged ? result.toString() : text;
}
