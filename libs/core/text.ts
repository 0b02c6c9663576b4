import { isAscii, isUtf8 } from 'node:buffer';
import { InvalidData, ROOT_PATH } from './errors.js';

const LINE_FEED = 0x0a;
const LONE_SURROGATE = /\p{Surrogate}/u;

/**
 * Reads UTF-8 or UTF-16, without its byte-order mark. Bytes that are not valid in their encoding
 * are `InvalidData`: replacing them would change a user's data in silence.
 */
export function decodeText(bytes: Uint8Array): string {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  const text = decode(buffer);
  return text.startsWith('\ufeff') ? text.slice(1) : text;
}

function decode(bytes: Buffer): string {
  const [first, second, third, fourth] = bytes;
  const markedLittle = first === 0xff && second === 0xfe;
  if ((first === 0 && second === 0) || (third === 0 && fourth === 0 && (markedLittle || !second))) {
    throw refusal('is UTF-32 or binary');
  }
  // JSON and YAML start with an ASCII character, half of which is a zero byte in UTF-16.
  if (markedLittle || second === 0) return decodeUtf16(bytes, 'little');
  if ((first === 0xfe && second === 0xff) || first === 0) return decodeUtf16(bytes, 'big');
  if (isAscii(bytes)) return bytes.toString('latin1');
  if (isUtf8(bytes)) return bytes.toString('utf8');
  throw refusal(`has bytes that are not valid UTF-8 on line ${firstInvalidLine(bytes)}`);
}

function decodeUtf16(bytes: Buffer, endian: 'little' | 'big'): string {
  if (bytes.length % 2 === 1) throw refusal('starts as UTF-16 but ends in half a character');
  const text = (endian === 'big' ? Buffer.from(bytes).swap16() : bytes).toString('utf16le');
  const broken = text.search(LONE_SURROGATE);
  if (broken === -1) return text;
  throw refusal(`has bytes that are not valid UTF-16 on line ${lineAt(text, broken)}`);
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
