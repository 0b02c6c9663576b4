import type { LookupFunction } from 'node:net';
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
  /** Resolves when the system has taken every packet. */
  write(packets: readonly Buffer[]): Promise<void>;
  destroy(): void;
}

export interface LinkEvents {
  onOpen: () => void;
  onError: (error: Error) => void;
}

/** Starts to connect. Neither event is called before it returns. */
export type Dial = (endpoint: Endpoint, events: LinkEvents) => Link;
