import type { Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { InvalidData, ROOT_PATH, TooLarge, errorMessage } from '#core';

export interface RequestBody {
  stream: Readable;
  contentEncoding?: string;
  /** If known, it lets too large a request be refused before it is read. */
  contentLength?: number;
}

/** Hears of each piece that is kept in memory. No more is read until what it returns has resolved. */
type Reserve = (bytes: number) => Promise<void> | undefined;

const GZIP_MAGIC = Buffer.from([0x1f, 0x8b]);
const GZIP_NAMES = ['gzip', 'x-gzip'];
const PLAIN_NAMES = ['', 'identity'];
const GUNZIP_CHUNK_BYTES = 64 * 1024;

/**
 * A request's bytes, gunzipped if its header or its first bytes say so. Neither form may pass
 * `maxBytes`. After a refusal the stream is drained, not destroyed, so that the answer arrives.
 */
export async function readRequestBody(
  { stream, contentEncoding = '', contentLength = 0 }: RequestBody,
  maxBytes: number,
  reserve?: Reserve,
): Promise<Buffer> {
  const encoding = contentEncoding.trim().toLowerCase();
  const declaresGzip = GZIP_NAMES.includes(encoding);
  if (!declaresGzip && !PLAIN_NAMES.includes(encoding)) {
    stream.resume();
    throw InvalidData.at('Content-Encoding', 'enum', 'must be gzip, or be left out');
  }
  if (contentLength > maxBytes) {
    stream.resume();
    throw tooLarge(maxBytes);
  }
  const bytes = await collect(stream, maxBytes, 'was cut short', reserve);
  if (!declaresGzip && (bytes[0] !== GZIP_MAGIC[0] || bytes[1] !== GZIP_MAGIC[1])) return bytes;
  const gunzip = createGunzip({ chunkSize: GUNZIP_CHUNK_BYTES }).end(bytes);
  try {
    return await collect(gunzip, maxBytes, 'is not valid gzip', reserve);
  } finally {
    gunzip.destroy();
  }
}

// Plain listeners: an async iterator costs more than the rest of reading a small request.
function collect(
  stream: Readable,
  maxBytes: number,
  fault: string,
  reserve?: Reserve,
): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let size = 0;
    const fail = (error: unknown): void => {
      stream.off('data', keep).resume();
      chunks.length = 0;
      reject(error instanceof Error ? error : new Error(errorMessage(error)));
    };
    const broke = (reason: string): void => {
      fail(InvalidData.at(ROOT_PATH, 'encoding', `${fault}: ${reason}`));
    };
    const closed = (): void => {
      if (!stream.readableEnded) broke('the connection closed');
    };
    const keep = (chunk: Buffer): void => {
      size += chunk.length;
      if (size > maxBytes) return fail(tooLarge(maxBytes));
      chunks.push(chunk);
      const room = reserve?.(chunk.length);
      if (!room) return;
      stream.pause();
      room.then(() => stream.resume(), fail);
    };
    // An ended or destroyed stream has no more events to wait for.
    if (stream.readableEnded) return resolve(Buffer.alloc(0));
    if (stream.destroyed) return closed();
    stream
      .on('data', keep)
      .on('end', () => {
        const pieces = chunks.splice(0);
        resolve((pieces.length === 1 && pieces[0]) || Buffer.concat(pieces));
      })
      .on('error', (error) => broke(errorMessage(error)))
      .on('close', closed);
  });
}

function tooLarge(maxBytes: number): TooLarge {
  return new TooLarge(
    `a request may have ${maxBytes} bytes after decompression (max_request_bytes); send several`,
  );
}
