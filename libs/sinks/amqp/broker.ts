import type { LookupFunction } from 'node:net';
import type { ChannelModel, ConfirmChannel } from 'amqplib';
import { isRecord } from '#core';
import { lazyImport } from '../shortage.js';
import { secureContextOf, type TlsSettings } from '../tls.js';
import { credentialsOf } from '../url.js';
import { AMQP_APP_ID } from './message.js';

const NOT_FOUND = 404;
const LOOPBACK_NAMES = ['localhost', '127.0.0.1', '[::1]'];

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
  { url, lookup, tls }: { url: URL; lookup?: LookupFunction; tls: TlsSettings },
  signal: AbortSignal,
): Promise<ChannelModel> {
  const { connect, credentials } = await loadClient();
  signal.throwIfAborted();
  const login = credentialsOf(url);
  const socketOptions = {
    ...tls,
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
