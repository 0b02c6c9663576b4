import { isAscii, isUtf8 } from 'node:buffer';
import { InvalidData, ROOT_PATH } from './errors.js';
import { runToEnd, type Steps } from './fairness/steps.js';

const LINE_FEED = 0x0a;
const BYTES_A_STEP = 64 * 1024;
const LONE_SURROGATE = /\p{Surrogate}/u;

/**
 * Reads UTF-8 or UTF-16, without its byte-order mark. Bytes that are not valid in their encoding
 * are `InvalidData`: replacing them would change a user's data in silence.
 */
export function decodeText(bytes: Uint8Array): string {
  return runToEnd(decodeTextInSteps(bytes));
}

export function* decodeTextInSteps(bytes: Uint8Array): Steps<string> {
  const text = yield* decode(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length));
  return text.startsWith('\ufeff') ? text.slice(1) : text;
}

function* decode(bytes: Buffer): Steps<string> {
  const [first, second, third, fourth] = bytes;
  const markedLittle = first === 0xff && second === 0xfe;
  if ((first === 0 && second === 0) || (third === 0 && fourth === 0 && (markedLittle || !second))) {
    throw refusal('is UTF-32 or binary');
  }
  // JSON and YAML start with an ASCII character, half of which is a zero byte in UTF-16.
  if (markedLittle || second === 0) return yield* decodeUtf16(bytes, 'little');
  if ((first === 0xfe && second === 0xff) || first === 0) return yield* decodeUtf16(bytes, 'big');
  if (isAscii(bytes)) return bytes.toString('latin1');
  return yield* decodeUtf8(bytes);
}

function* decodeUtf8(bytes: Buffer): Steps<string> {
  const pieces: string[] = [];
  for (let start = 0, end; start < bytes.length; start = end) {
    end = start + BYTES_A_STEP;
    // A character has at most three bytes after its first.
    for (let more = 0; more < 3 && ((bytes[end] ?? 0) & 0xc0) === 0x80; more++) end++;
    const piece = bytes.subarray(start, end);
    if (!isUtf8(piece)) {
      const before = pieces.join('');
      const line = lineAt(before, before.length) + firstInvalidLine(piece) - 1;
      throw refusal(`has bytes that are not valid UTF-8 on line ${line}`);
    }
    pieces.push(piece.toString('utf8'));
    if (end < bytes.length) yield;
  }
  return pieces.join('');
}

function* decodeUtf16(bytes: Buffer, endian: 'little' | 'big'): Steps<string> {
  if (bytes.length % 2 === 1) throw refusal('starts as UTF-16 but ends in half a character');
  const text = (endian === 'big' ? Buffer.from(bytes).swap16() : bytes).toString('utf16le');
  for (let start = 0, end; start < text.length; start = end) {
    yield;
    end = start + BYTES_A_STEP;
    if ((text.codePointAt(end - 1) ?? 0) > 0xffff) end++;
    const broken = text.slice(start, end).search(LONE_SURROGATE);
    if (broken === -1) continue;
    throw refusal(`has bytes that are not valid UTF-16 on line ${lineAt(text, start + broken)}`);
  }
  return text;
}

function firstInvalidLine(bytes: Buffer): number {
  let start = 0;
  let line = 1;
  for (let index = 0; index < bytes.length; index++) {
    if (bytes[index] !== LINE_FEED) continue;
    if (index > start && !isUtf8(bytes.subarray(start, index))) break;
    start = index + 1;
    line++;
  }
  return line;
}

/** The number of the line that holds the character at `index`, counted from 1. */
export function lineAt(text: string, index: number): number {
  let line = 1;
  for (let at = 0; at < index; at++) if (text.charCodeAt(at) === LINE_FEED) line++;
  return line;
}

function refusal(problem: string): InvalidData {
  return InvalidData.at(ROOT_PATH, 'encoding', `${problem}; save or send it as UTF-8`);
}
