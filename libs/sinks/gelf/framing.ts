import { randomBytes } from 'node:crypto';
import { deflateSync, gzipSync } from 'node:zlib';
import { rejected } from '../outcomes.js';
import type { Framing } from '../socket/socket-sink.js';

const CHUNK_MAGIC = Buffer.of(0x1e, 0x0f);
const MESSAGE_ID_BYTES = 8;
/** The magic, the message's id, the chunk's number and the count of chunks. */
const CHUNK_HEADER_BYTES = CHUNK_MAGIC.length + MESSAGE_ID_BYTES + 2;
const MOST_CHUNKS = 128;

const ENCODERS = {
  none: (record: string): Buffer => Buffer.from(record),
  gzip: gzipSync,
  zlib: deflateSync,
};

export type Compression = keyof typeof ENCODERS;

export const zeroTerminated: Framing = (record) =>
  record.includes('\0')
    ? rejected('the record holds a zero byte, which would end a GELF message')
    : [Buffer.from(`${record}\0`)];

/** No datagram is larger than `chunkSize`, its header included. */
export function chunked(compression: Compression, chunkSize: number): Framing {
  const room = chunkSize - CHUNK_HEADER_BYTES;
  return (record) => {
    const message = ENCODERS[compression](record);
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
}
