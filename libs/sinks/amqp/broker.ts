import type { LookupFunction } from 'node:net';
import type { ChannelModel, ConfirmChannel } from 'amqplib';
import { isRecord } from '#core';
import { dialOptions } from '../network/dial.js';
import { lazyImport } from '../shortage.js';
import { secureContextOf, type TlsSettings } from '../tls.js';
import { credentialsOf } from '../url.js';
import { AMQP_APP_ID } from './message.js';

const NOT_FOUND = 404;
const LOOPBACK_NAMES = ['localhost', '127.0.0.1', '[::1]'];
/** What amqplib reads from a URL's query. */
const URL_PARAMETERS = ['heartbeat', 'frameMax', 'channelMax', 'maxFrameSize', 'locale'];

export interface BrokerSettings {
  url: URL;
  lookup?: LookupFunction;
  tls: TlsSettings;
  connectTimeoutMs: number;
  /** Told of settings that have no effect. They are not errors, since stored ones must go on working. */
  onIgnored?: (warning: string) => void;
}

// Loaded late, so that a service with no broker starts without it.
const loadClient = lazyImport(() => import('amqplib'));

/** The same text for all URLs of one virtual host, whoever logs in. */
export function brokerOf({ protocol, hostname, port, pathname }: URL): string {
  const host = hostname.toLowerCase();
  const usualPort = protocol === 'amqps:' ? '5671' : '5672';
  const vhost = pathname.slice(1).replace(/%2f/gi, '/') || '/';
  return `${LOOPBACK_NAMES.includes(host) ? 'localhost' : host}:${port || usualPort}/${vhost}`;
}

/** `signal` drops the socket, in whatever state it is. */
export async function connectBroker(
  { url, lookup, tls, connectTimeoutMs, onIgnored }: BrokerSettings,
  signal: AbortSignal,
): Promise<ChannelModel> {
  const { connect, credentials } = await loadClient();
  signal.throwIfAborted();
  const ignored = ignoredSettings(url, tls);
  if (ignored.length > 0) onIgnored?.(ignored.join('; '));
  const login = credentialsOf(url);
  const socketOptions = {
    ...tls,
    ...dialOptions(connectTimeoutMs),
    secureContext: url.protocol === 'amqps:' ? secureContextOf(tls) : undefined,
    lookup,
    signal,
    noDelay: true,
    clientProperties: { connection_name: AMQP_APP_ID },
    // amqplib would read a percent-encoded password as Latin-1.
    credentials: login && credentials.plain(login.username, login.password),
  };
  return connect(url.href, socketOptions);
}

function ignoredSettings(url: URL, { ca, cert, rejectUnauthorized }: TlsSettings): string[] {
  const warnings = [];
  if (url.protocol === 'amqp:' && (ca !== undefined || cert !== undefined || !rejectUnauthorized)) {
    warnings.push('tls is ignored and the connection is not encrypted: use an amqps:// URL');
  }
  const unknown = [...url.searchParams.keys()].filter((name) => !URL_PARAMETERS.includes(name));
  // With an @, the query may be the rest of a password that was not percent-encoded.
  if (unknown.length > 0 && !url.search.includes('@')) {
    const known = URL_PARAMETERS.join(', ');
    warnings.push(`the URL's ${unknown.join(', ')} is ignored: its query may only set ${known}`);
  }
  return warnings;
}

/** Looks before it declares, because declaring fails on an exchange of another kind. */
export function channelWithExchange(
  connection: ChannelModel,
  exchange: string,
  durable: boolean,
): Promise<ConfirmChannel> {
  return channelWith(
    connection,
    (channel) => channel.checkExchange(exchange),
    (channel) => channel.assertExchange(exchange, 'topic', { durable }),
  );
}

/** A queue that exists, such as a quorum queue, is used as it is. */
export function channelWithQueue(connection: ChannelModel, queue: string): Promise<ConfirmChannel> {
  return channelWith(
    connection,
    (channel) => channel.checkQueue(queue),
    (channel) => channel.assertQueue(queue, { durable: true }),
  );
}

type Step = (channel: ConfirmChannel) => Promise<unknown>;

async function channelWith(
  connection: ChannelModel,
  check: Step,
  make: Step,
): Promise<ConfirmChannel> {
  // A refusal also rejects the call that caused it.
  const openChannel = async (): Promise<ConfirmChannel> =>
    (await connection.createConfirmChannel()).on('error', () => undefined);

  let channel = await openChannel();
  try {
    await check(channel);
  } catch (error) {
    if (!isRecord(error) || error.code !== NOT_FOUND) throw error;
    channel = await openChannel();
    await make(channel);
  }
  return channel;
}
