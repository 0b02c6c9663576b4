import type { IncomingMessage } from 'node:http';
import { gunzipSync } from 'node:zlib';
import { InvalidData, ROOT_PATH, TooLarge } from '#core';
import { decodeText, errorCode, errorMessage, isRecord, jsonTokens } from '#core';
import { decodeTextInSteps, runToEnd, type Steps } from '#core';
import type { Admission } from './admission.js';

const MAX_DEPTH = 64;

export interface Body {
  data?: unknown;
  verb?: unknown;
  /** The other keys of an envelope. */
  besideData?: string[];
  /** All of it, as it was sent. */
  text?: string;
}

/** What a request is held as, for each of its bytes: those, its text and its values. */
const MEMORY_A_BYTE = 4;
/** Up to this size, the bound on requests in progress is bound enough. */
const SMALL_BODY_BYTES = 64 * 1024;
const TOKENS_A_STEP = 4096;

export interface BodyLimits {
  maxBytes: number;
  /** A tenant's `max_request_values`. */
  maxValues?: number;
}

/** Reads JSON, with or without its envelope, whatever the content type says. */
export async function readBody(
  request: IncomingMessage,
  { maxBytes, maxValues }: BodyLimits,
  admission: Pick<Admission, 'run' | 'reserveMemory'>,
): Promise<Body> {
  const encoding = request.headers['content-encoding'];
  const declared = declaredBytes(request, maxBytes);
  const isSized = isPlain(encoding) && request.headers['transfer-encoding'] === undefined;
  const expected = isSized ? declared : maxBytes;
  if (expected > SMALL_BODY_BYTES) await admission.reserveMemory(expected * MEMORY_A_BYTE);
  const sent = await readBytes(request, maxBytes);
  if (sent.length === 0) return {};
  return admission.run(bodyInBytes(sent, encoding, { maxBytes, maxValues }));
}

function* bodyInBytes(sent: Buffer, encoding: string | undefined, limits: BodyLimits): Steps<Body> {
  const text = yield* decodeTextInSteps(inflate(sent, encoding, limits.maxBytes));
  return yield* bodyInSteps(text, limits.maxValues);
}

export async function readText(request: IncomingMessage, maxBytes: number): Promise<string> {
  declaredBytes(request, maxBytes);
  const sent = await readBytes(request, maxBytes);
  if (sent.length === 0) return '';
  return decodeText(inflate(sent, request.headers['content-encoding'], maxBytes));
}

export function bodyIn(text: string): Body {
  return runToEnd(bodyInSteps(text));
}

function* bodyInSteps(text: string, maxValues = Infinity): Steps<Body> {
  if (text.trim() === '') return {};
  yield* checkShape(text, maxValues);
  const json = parse(text);
  if (!isRecord(json)) return { data: json };
  const { verb, ...bare } = json;
  if (!('data' in json)) return { data: bare, verb, text };
  const besideData = Object.keys(bare).filter((key) => key !== 'data');
  return { data: json.data, verb, text, besideData };
}

/** Throws if the request says that it is too large. */
function declaredBytes({ headers }: IncomingMessage, maxBytes: number): number {
  const bytes = Number(headers['content-length'] ?? 0);
  if (bytes > maxBytes) throw tooLarge(maxBytes);
  return bytes;
}

/** Past the limit the rest is dropped, not cut off, so that the client gets to read the refusal. */
function readBytes(request: IncomingMessage, maxBytes: number): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const cutShort = (): void => reject(invalid('complete', 'ended before all of it was sent'));
    if (request.destroyed) return cutShort();
    const chunks: Buffer[] = [];
    let size = 0;
    const collect = (chunk: Buffer): void => {
      chunks.push(chunk);
      size += chunk.length;
      if (size <= maxBytes) return;
      request.off('data', collect);
      chunks.length = 0;
      reject(tooLarge(maxBytes));
    };
    request.on('data', collect).on('error', cutShort);
    request.on('end', () => resolve(Buffer.concat(chunks)));
  });
}

function isPlain(encoding = ''): boolean {
  return /^(identity)?$/i.test(encoding);
}

function inflate(bytes: Buffer, encoding = '', maxBytes: number): Buffer {
  if (isPlain(encoding)) return bytes;
  if (!/^(x-)?gzip$/i.test(encoding)) throw invalid('encoding', 'must be sent plain or as gzip');
  try {
    return gunzipSync(bytes, { maxOutputLength: maxBytes });
  } catch (error) {
    if (errorCode(error) === 'ERR_BUFFER_TOO_LARGE') throw tooLarge(maxBytes);
    throw invalid('encoding', 'is not valid gzip, although Content-Encoding says so');
  }
}

/** Before parsing, which cannot be paused and takes time and memory for each value. */
function* checkShape(text: string, maxValues: number): Steps {
  let depth = 0;
  let values = 0;
  let tokens = 0;
  for (const token of jsonTokens(text)) {
    const opens = token === '{' || token === '[';
    if (token === '}' || token === ']') depth--;
    if (opens && ++depth > MAX_DEPTH) {
      throw invalid('depth', `must not nest deeper than ${MAX_DEPTH} levels`);
    }
    if ((opens || token === ',') && ++values > maxValues) {
      throw new TooLarge(
        `the request has more than ${maxValues} JSON values; send less at once, or ask the operator to raise tenant_limits.max_request_values`,
      );
    }
    if (++tokens % TOKENS_A_STEP === 0) yield;
  }
  if (tokens > TOKENS_A_STEP) yield;
}

function parse(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw invalid('json', `is not valid JSON: ${errorMessage(error)}`);
  }
}

function invalid(rule: string, message: string): InvalidData {
  return InvalidData.at(ROOT_PATH, rule, message);
}

function tooLarge(maxBytes: number): TooLarge {
  return new TooLarge(`the request is larger than ${maxBytes} bytes; send less at once`);
}
