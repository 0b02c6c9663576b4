import { validator, within } from '#core';
import { createFormatter } from '#formatters';
import schema from '#schemas/sinks/syslog.json' with { type: 'json' };
import type { SinkType } from '../sink.js';
import { readEndpoint, socketOutput, type SocketOptions } from '../socket/output.js';
import { newlineTerminated, octetCounted, oneDatagram } from './framing.js';

const TLS_PORT = 6514;

const readOptions = validator<SocketOptions & { facility?: string }>(schema);
const { properties } = schema;

export const syslogType: SinkType = {
  schema,
  forTenants: true,

  configure(input, environment, usage) {
    const options = readOptions(input);
    const defaultPort = options.transport === 'tls' ? TLS_PORT : properties.port.default;
    const endpoint = readEndpoint(options, defaultPort, environment, usage);
    // The schema lists the facilities in the order of their codes.
    const code = properties.facility.enum.indexOf(options.facility ?? properties.facility.default);
    const formatter = within('formatter', () => createFormatter(options.formatter));
    const onStream = options.framing === 'newline' ? newlineTerminated : octetCounted;
    const framing = endpoint.transport === 'udp' ? oneDatagram(code) : onStream(code);
    return socketOutput(endpoint, formatter, framing, environment.clock);
  },
};
