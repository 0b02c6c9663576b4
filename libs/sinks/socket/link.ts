import { lookup as systemLookup, type LookupAddress } from 'node:dns';
import { isIP, type LookupFunction } from 'node:net';
import type { TlsSettings } from '../tls.js';

export type Transport = 'udp' | 'tcp' | 'tls';

/** A checked place to send to. */
export interface Endpoint {
  transport: Transport;
  /** A name, or an address with no brackets. */
  host: string;
  port: number;
  /** 0 is either. */
  family: 0 | 4 | 6;
  tls: TlsSettings;
  /** The network guard's, for a tenant. */
  lookup?: LookupFunction;
}

/** One socket, from its dial to its end. It is never used again after an error. */
export interface Link {
  /** Resolves when the system has taken the packets, with those that were too large for it. */
  write(packets: readonly Buffer[]): Promise<Buffer[]>;
  /** The address that it is connected to. */
  address(): string | undefined;
  /** Ends it in good order, and resolves once the other side has too. */
  close(): Promise<void>;
  destroy(): void;
}

export interface LinkEvents {
  onOpen: () => void;
  /** The other side has closed it. */
  onEnd: () => void;
  onError: (error: Error) => void;
}

/** Starts to connect. No event is called before it returns. */
export type Dial = (endpoint: Endpoint, events: LinkEvents, timeoutMs: number) => Link;

/** All that the endpoint's host stands for now. There is at least one. */
export function addressesOf({ host, family, lookup }: Endpoint): Promise<LookupAddress[]> {
  if (isIP(host)) return Promise.resolve([{ address: host, family: isIP(host) }]);
  const find: LookupFunction = lookup ?? systemLookup;
  return new Promise((resolve, reject) => {
    find(host, { family, all: true }, (error, found) => {
      if (Array.isArray(found) && found.length > 0) resolve(found);
      else reject(error ?? new Error(`${host} has no address`));
    });
  });
}
