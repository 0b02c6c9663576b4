import type { IncomingMessage } from 'node:http';
import { gunzipSync } from 'node:zlib';
import { InvalidData, ROOT_PATH, TooLarge } from '#core';
import { decodeText, errorCode, errorMessage, isRecord, jsonTokens } from '#core';

const MAX_DEPTH = 64;

export interface Body {
  data?: unknown;
  verb?: unknown;
  /** All of it, as it was sent. */
  text?: string;
}

/** Reads JSON, with or without its envelope, whatever the content type says. */
export async function readBody(request: IncomingMessage, maxBytes: number): Promise<Body> {
  return bodyIn(await readText(request, maxBytes));
}

export async function readText(request: IncomingMessage, maxBytes: number): Promise<string> {
  const sent = await readBytes(request, maxBytes);
  if (sent.length === 0) return '';
  return decodeText(inflate(sent, request.headers['content-encoding'], maxBytes));
}

export function bodyIn(text: string): Body {
  if (text.trim() === '') return {};
  const json = parse(text);
  if (!isRecord(json)) return { data: json };
  const { verb, ...bare } = json;
  return { data: 'data' in json ? json.data : bare, verb, text };
}

/** Past the limit the rest is dropped, not cut off, so that the client gets to read the refusal. */
function readBytes(request: IncomingMessage, maxBytes: number): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    if (Number(request.headers['content-length']) > maxBytes) return reject(tooLarge(maxBytes));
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

function inflate(bytes: Buffer, encoding = 'identity', maxBytes: number): Buffer {
  if (/^(identity)?$/i.test(encoding)) return bytes;
  if (!/^(x-)?gzip$/i.test(encoding)) throw invalid('encoding', 'must be sent plain or as gzip');
  try {
    return gunzipSync(bytes, { maxOutputLength: maxBytes });
  } catch (error) {
    if (errorCode(error) === 'ERR_BUFFER_TOO_LARGE') throw tooLarge(maxBytes);
    throw invalid('encoding', 'is not valid gzip, although Content-Encoding says so');
  }
}

function parse(text: string): unknown {
  let depth = 0;
  for (const token of jsonTokens(text)) {
    if (token === '}' || token === ']') depth--;
    if ((token === '{' || token === '[') && ++depth > MAX_DEPTH) {
      throw invalid('depth', `must not nest deeper than ${MAX_DEPTH} levels`);
    }
  }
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
  return new TooLarge(`the request is larger than ${maxBytes} bytes`);
}
