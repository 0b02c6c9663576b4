import { InvalidData, validator, within } from '#core';
import { createFormatter } from '#formatters';
import schema from '#schemas/sinks/gelf.json' with { type: 'json' };
import type { SinkType } from '../sink.js';
import { readEndpoint, socketOutput, type SocketOptions } from '../socket/output.js';
import { chunked, newlineTerminated, zeroTerminated, type Compression } from './framing.js';

interface GelfOptions extends SocketOptions {
  compression?: Compression;
  chunk_size?: number;
}

/** Short records are compressed on the main thread, a batch at a time. */
const COMPRESSED_PER_WRITE = 32;

const readOptions = validator<GelfOptions>(schema);
const { properties } = schema;

export const gelfType: SinkType = {
  schema,
  forTenants: true,

  configure(input, environment, usage) {
    const options = readOptions(input);
    const { compression = 'none', chunk_size: chunkSize = properties.chunk_size.default } = options;
    const endpoint = readEndpoint(options, properties.port.default, environment, usage);
    const isUdp = endpoint.transport === 'udp';
    if (!isUdp && compression !== 'none') {
      const message = 'is only for udp: on a stream, a zero byte ends each message';
      throw InvalidData.at('compression', 'forbidden', message);
    }
    const formatter = within('formatter', () =>
      createFormatter({ type: 'gelf', ...options.formatter }),
    );
    const onStream = options.framing === 'newline' ? newlineTerminated : zeroTerminated;
    const framing = isUdp ? chunked(compression, chunkSize) : onStream;
    const maxBatch = compression === 'none' ? undefined : COMPRESSED_PER_WRITE;
    return socketOutput(endpoint, formatter, framing, environment.clock, maxBatch);
  },
};
