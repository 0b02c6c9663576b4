import { isIP, isIPv6 } from 'node:net';
import { InvalidData, within, type Clock } from '#core';
import type { Formatter } from '#formatters';
import { guardUrl } from '../network/guard.js';
import type { Output, SinkEnvironment, Usage } from '../sink.js';
import { readTls, type TlsOptions } from '../tls.js';
import type { Endpoint, Transport } from './link.js';
import { SocketSink, type Framing } from './socket-sink.js';

const FAMILIES = { any: 0, ipv4: 4, inet: 4, ipv6: 6, inet6: 6 } as const;
const RECORDS_PER_WRITE = 256;

export interface SocketOptions {
  host: string;
  port?: number;
  transport?: Transport;
  tls?: TlsOptions;
  framing?: string;
  address_family?: keyof typeof FAMILIES;
  formatter?: object;
}

/** Throws `InvalidData`. */
export function readEndpoint(
  options: SocketOptions,
  defaultPort: number,
  environment: SinkEnvironment,
  usage: Usage = {},
): Endpoint {
  const { port = defaultPort, transport = 'udp', address_family: familyName = 'any' } = options;
  if (options.tls && transport !== 'tls') {
    const message = `needs "transport": "tls"; ${transport} is not encrypted`;
    throw InvalidData.at('tls', 'forbidden', message);
  }
  if (options.framing === 'newline' && transport === 'udp') {
    const message = 'needs "transport": "tcp" or "tls"; over udp each message is a datagram';
    throw InvalidData.at('framing', 'forbidden', message);
  }
  const url = urlOf(options.host);
  const host = url.hostname.replace(/^\[|\]$/g, '');
  const family = FAMILIES[familyName];
  if (family && isIP(host) && isIP(host) !== family) {
    const message = `does not fit host, which is an IPv${isIP(host)} address`;
    throw InvalidData.at('address_family', 'format', message);
  }
  const lookup = guardUrl(url, 'host', environment, usage);
  return { transport, host, port, family, lookup, tls: within('tls', () => readTls(options.tls)) };
}

export function socketOutput(
  endpoint: Endpoint,
  formatter: Formatter,
  framing: Framing,
  clock: Clock,
  maxBatch = RECORDS_PER_WRITE,
): Output {
  const connections = { isShared: true, isSecure: endpoint.transport === 'tls' };
  return {
    // There is one socket and no answer to wait for, so a second attempt would only fill buffers.
    traits: { maxBatch, maxConcurrency: 1, prepares: true, formatter, connections },
    open: ({ connectTimeoutMs }) =>
      new SocketSink({ endpoint, clock, connectTimeoutMs }, formatter, framing),
  };
}

/** The URL parser gives every spelling of an address one form, which is checked and then dialled. */
function urlOf(host: string): URL {
  const text = `http://${isIPv6(host) ? `[${host}]` : host}`;
  const isBare = isIPv6(host) || /^(\[[\da-f:.]+\]|[\p{L}\p{M}\p{N}_.-]+)$/iu.test(host);
  if (isBare && URL.canParse(text)) return new URL(text);
  throw InvalidData.at('host', 'format', 'must be a name or an address, with no scheme or port');
}
