import { randomBytes } from 'node:crypto';
import { promisify } from 'node:util';
import { deflate, deflateSync, gzip, gzipSync } from 'node:zlib';
import { rejected } from '../outcomes.js';
import { asLine } from '../socket/newline-framing.js';
import type { Framed, Framing } from '../socket/socket-sink.js';

const CHUNK_MAGIC = Buffer.of(0x1e, 0x0f);
const MESSAGE_ID_BYTES = 8;
/** The magic, the message's id, the chunk's number and the count of chunks. */
const CHUNK_HEADER_BYTES = CHUNK_MAGIC.length + MESSAGE_ID_BYTES + 2;
const MOST_CHUNKS = 128;
/** A longer record is compressed off the main thread. */
const MAX_DIRECT_LENGTH = 4096;

const ENCODERS = {
  none: { direct: (record: string): Buffer => Buffer.from(record), inBackground: undefined },
  gzip: { direct: gzipSync, inBackground: promisify(gzip) },
  zlib: { direct: deflateSync, inBackground: promisify(deflate) },
};

export type Compression = keyof typeof ENCODERS;

export const zeroTerminated: Framing = (record) =>
  record.includes('\0')
    ? rejected('the record holds a zero byte, which would end a GELF message')
    : [Buffer.from(`${record}\0`)];

export const newlineTerminated: Framing = (record) => [asLine(record)];

/** No datagram is larger than `chunkSize`, its header included. */
export function chunked(compression: Compression, chunkSize: number): Framing {
  const room = chunkSize - CHUNK_HEADER_BYTES;
  const { direct, inBackground } = ENCODERS[compression];
  const split = (message: Buffer): Framed => {
    if (message.length <= chunkSize) return [message];
    const count = Math.ceil(message.length / room);
    if (count > MOST_CHUNKS) {
      return rejected(
        `the message has ${message.length} bytes, and GELF's ${MOST_CHUNKS} chunks hold ` +
          `${MOST_CHUNKS * room}; use tcp, compression or a larger chunk_size`,
      );
    }
    const id = randomBytes(MESSAGE_ID_BYTES);
    return Array.from({ length: count }, (_, index) => {
      const part = message.subarray(index * room, (index + 1) * room);
      return Buffer.concat([CHUNK_MAGIC, id, Buffer.of(index, count), part]);
    });
  };
  return (record) =>
    inBackground && record.length > MAX_DIRECT_LENGTH
      ? inBackground(record).then(split)
      : split(direct(record));
}
