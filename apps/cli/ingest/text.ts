import { isUtf8 } from 'node:buffer';
import { pipeline, Readable } from 'node:stream';
import { TextDecoder } from 'node:util';
import { createGunzip } from 'node:zlib';
import { warn } from '../warnings.js';

/** Invalid bytes become half a character, which valid text never holds, so their record is known. */
const INVALID = '\udc00';
const HALF_CHARACTER = /\p{Surrogate}/u;
const REPLACEMENT = Buffer.from('\ufffd');

export const hadInvalidBytes = (text: string): boolean => HALF_CHARACTER.test(text);

/** Takes the next bytes, or nothing at the end. */
type Decoder = (bytes?: Buffer) => string;

/** The first chunks, until they are `enough`, and a stream that still starts with them. */
export async function peek<T>(
  chunks: AsyncIterable<T>,
  enough: (head: T[]) => boolean,
): Promise<[T[], AsyncIterable<T>]> {
  const rest = chunks[Symbol.asyncIterator]();
  const head: T[] = [];
  while (!enough(head)) {
    const next = await rest.next();
    if (next.done) break;
    head.push(next.value);
  }
  async function* whole(): AsyncGenerator<T> {
    yield* head;
    yield* { [Symbol.asyncIterator]: () => rest };
  }
  return [head, whole()];
}

async function firstBytes(bytes: AsyncIterable<Buffer>): Promise<[string, AsyncIterable<Buffer>]> {
  const [head, whole] = await peek(bytes, (chunks) => Buffer.concat(chunks).length >= 4);
  return [Buffer.concat(head).toString('hex', 0, 4), whole];
}

function markedEncoding(hex: string): string | undefined {
  if (/^(0000|fffe0000|..000000|504b0304)/.test(hex)) {
    throw new Error('it is UTF-32 or binary; save it as UTF-8');
  }
  if (hex.startsWith('efbbbf')) return 'utf-8';
  if (/^(fffe|..00)/.test(hex)) return 'utf-16le';
  return /^(feff|00)/.test(hex) ? 'utf-16be' : undefined;
}

/** Holds back the bytes of a character that the next chunk completes. */
function inWholeCharacters(
  end: (bytes: Buffer) => number,
  decode: (bytes: Buffer) => string,
): Decoder {
  let held: Buffer = Buffer.alloc(0);
  return (chunk) => {
    if (!chunk) return held.length > 0 ? INVALID : '';
    const bytes = held.length > 0 ? Buffer.concat([held, chunk]) : chunk;
    const at = end(bytes);
    held = bytes.subarray(at);
    return decode(bytes.subarray(0, at));
  };
}

function endOfUtf8(bytes: Buffer): number {
  for (let back = 1; back <= 3; back++) {
    const byte = bytes.at(-back) ?? 0;
    if (byte < 0x80) break;
    const length = byte >= 0xf0 ? 4 : byte >= 0xe0 ? 3 : byte >= 0xc0 ? 2 : 0;
    if (length > back) return bytes.length - back;
  }
  return bytes.length;
}

function fromUtf8(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  // A replacement character that the file itself holds is valid text.
  return bytes
    .toString('latin1')
    .split(REPLACEMENT.toString('latin1'))
    .map((part) => Buffer.from(part, 'latin1').toString().replaceAll('\ufffd', INVALID))
    .join('\ufffd');
}

function decoderFor(encoding: string): Decoder {
  if (encoding === 'utf-8') return inWholeCharacters(endOfUtf8, fromUtf8);
  if (encoding.startsWith('utf-16')) {
    return inWholeCharacters(
      ({ length }) => length - (length % 2),
      (bytes) =>
        (encoding === 'utf-16be' ? Buffer.from(bytes).swap16() : bytes).toString('utf16le'),
    );
  }
  const decoder = new TextDecoder(encoding);
  return (bytes) => decoder.decode(bytes, { stream: Boolean(bytes) }).replaceAll('\ufffd', INVALID);
}

/** The text of plain or gzipped bytes, in chunks, with a line feed for each line end. */
export async function* textOf(
  input: AsyncIterable<Buffer>,
  encoding?: string,
): AsyncGenerator<string> {
  let [start, bytes] = await firstBytes(input);
  if (start.startsWith('1f8b')) {
    // An error also destroys the last stream, and so reaches its reader.
    const unzipped = pipeline(
      Readable.from(bytes, { objectMode: false }),
      createGunzip(),
      () => {},
    );
    [start, bytes] = await firstBytes(unzipped);
  }
  const marked = markedEncoding(start);
  if (marked && encoding && marked !== encoding) {
    warn(`--encoding was not used: the first bytes show that the text is ${marked}`);
  }
  const decode = decoderFor(marked ?? encoding ?? 'utf-8');
  let afterReturn = false;
  for await (const chunk of bytes) {
    const text = decode(chunk);
    if (!text) continue;
    yield (afterReturn && text.startsWith('\n') ? text.slice(1) : text).replace(/\r\n?/g, '\n');
    afterReturn = text.endsWith('\r');
  }
  yield decode();
}
