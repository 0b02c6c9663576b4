import { connect as connectTcp } from 'node:net';
import { connect as connectTls, type ConnectionOptions } from 'node:tls';
import { setTimeout } from 'node:timers/promises';
import { AbstractConnector, Redis, type RedisOptions } from 'ioredis';
import { errorMessage } from '#core';

export const CONNECT_MS = 5000;
/** For each address of a name but the last. It leaves the next one time within `CONNECT_MS`. */
const ADDRESS_MS = 2000;
const DISCONNECT_MS = 100;
const RELOCATE_MS = 250;

export interface Endpoint {
  host: string;
  port: number;
  tls?: ConnectionOptions;
}

/** Says where to connect, each time that a client does. */
export interface Locator {
  locate(): Promise<Endpoint>;
  /** Is given each socket that was opened to a located endpoint. */
  track?(socket: Redis['stream'], endpoint: Endpoint): void;
}

const soon = (tries: number): number => Math.min(tries * 50, 500);
const ignore = (): void => undefined;

/** Sentinel's connector hands what this returns to `net.connect`, and takes no such option. */
function sentinelMasterAt(address: string): Endpoint & { autoSelectFamilyAttemptTimeout: number } {
  const colon = address.lastIndexOf(':');
  const [host, port] = [address.slice(0, colon), Number(address.slice(colon + 1))];
  return { host, port, autoSelectFamilyAttemptTimeout: ADDRESS_MS };
}

/** For every connection, BullMQ's included. */
const DEFAULTS = {
  protocol: 2,
  connectTimeout: CONNECT_MS,
  disconnectTimeout: DISCONNECT_MS,
  keepAlive: 10_000,
  // These would send INFO and CLIENT, which an ACL or a managed service may forbid.
  enableReadyCheck: false,
  disableClientInfo: true,
  retryStrategy: soon,
  sentinelRetryStrategy: soon,
  sentinelReconnectStrategy: () => 1000,
  // It includes the time to connect, which here goes by the process's timeout for each address.
  sentinelCommandTimeout: 3500,
  failoverDetector: true,
  natMap: sentinelMasterAt,
  // A master keeps its connections when it is demoted, loses its slot or is cut off from the rest.
  reconnectOnError: ({ message }: Error): boolean => /^(READONLY|MOVED|CLUSTERDOWN)/.test(message),
} satisfies RedisOptions;

/** The options with which a client connects to where `locator` says. */
export function connectingBy(locator: Locator): RedisOptions {
  class Connector extends AbstractConnector {
    constructor() {
      super(DISCONNECT_MS);
    }

    async connect(emit: (type: string, error: Error) => void): Promise<Redis['stream']> {
      this.connecting = true;
      const endpoint = await this.locate(emit);
      const { tls, ...address } = endpoint;
      const options = { ...address, ...tls, autoSelectFamilyAttemptTimeout: ADDRESS_MS };
      this.stream = tls ? connectTls(options) : connectTcp(options);
      this.stream.once('error', (error: Error) => (this.firstError = error));
      locator.track?.(this.stream, endpoint);
      return this.stream;
    }

    /** ioredis gives up for good once a connector fails, so this fails only when it is closed. */
    private async locate(emit: (type: string, error: Error) => void): Promise<Endpoint> {
      while (this.connecting) {
        try {
          const endpoint = await locator.locate();
          if (this.connecting) return endpoint;
        } catch (error) {
          emit('error', new Error(errorMessage(error)));
          await setTimeout(RELOCATE_MS);
        }
      }
      throw new Error('Connection is closed.');
    }
  }
  return { Connector };
}

export function connectingTo(endpoint: Endpoint): RedisOptions {
  return connectingBy({ locate: () => Promise.resolve(endpoint) });
}

/**
 * ioredis listens for only the first error of a socket. A TLS socket can have a second, as when
 * it is closed during its handshake, and that one would end the process.
 */
export function createClient(options: RedisOptions): Redis {
  const client = new Redis({ ...DEFAULTS, ...options });
  const guardSocket = (): void => {
    const socket = client.stream as Redis['stream'] | undefined;
    socket?.off('error', ignore).on('error', ignore);
  };
  const disconnect = client.disconnect.bind(client);
  client.disconnect = (reconnect) => {
    guardSocket();
    disconnect(reconnect);
  };
  return client.on('connect', guardSocket).on('error', guardSocket);
}

export function isReplyError(error: unknown): boolean {
  return error instanceof Error && error.name === 'ReplyError';
}

/** The fields of a reply that lists names and values in turn, such as HELLO's. */
export function fieldsOf(reply: unknown): Map<string, string> {
  const words: unknown[] = Array.isArray(reply) ? reply : [];
  return new Map(
    words.flatMap((name, at) => (at % 2 === 0 ? [[String(name), String(words[at + 1])]] : [])),
  );
}
