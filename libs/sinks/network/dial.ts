/** Connecting to a name that has several addresses. */
import { ADDRCONFIG, lookup as systemLookup, type LookupAddress } from 'node:dns';
import { once } from 'node:events';
import { connect, isIP, type LookupFunction, type Socket } from 'node:net';
import { errorMessage, type Cancel, type Clock } from '#core';

/** The head start of each address over the next (RFC 8305, 5). */
const STAGGER_MS = 250;
/** A tenant chooses how many addresses its name has, and each open attempt takes a descriptor. */
const MAX_OPEN_ATTEMPTS = 3;
const MAX_ADDRESSES = 16;
const SOCKET_OPTIONS = { noDelay: true, keepAlive: true, keepAliveInitialDelay: 60_000 };

export interface DialTarget {
  /** A name or an address, with no brackets. */
  host: string;
  port: number;
  lookup?: LookupFunction;
}

/**
 * Socket options for a library that opens its own socket. Node tries addresses in turn, and by
 * default drops each but the last after 250 ms. Half of the time suits a slow first address, and
 * leaves the other half for a second one. `connectSocket` needs no such compromise.
 */
export function dialOptions(connectTimeoutMs: number): { autoSelectFamilyAttemptTimeout: number } {
  return { autoSelectFamilyAttemptTimeout: Math.ceil(connectTimeoutMs / 2) };
}

/** A TCP connection to whichever address accepts first. Only `signal` limits the time. */
export async function connectSocket(
  { host, port, lookup }: DialTarget,
  clock: Clock,
  signal: AbortSignal,
): Promise<Socket> {
  const addresses = await addressesOf(host, lookup, ADDRCONFIG);
  return raceAddresses(addresses, clock, signal, (address, lost) =>
    whenReady(connect({ ...SOCKET_OPTIONS, host: address, port }), 'connect', lost),
  );
}

/** In the order in which to try them: the families take turns, in case one has no route. */
export async function addressesOf(
  host: string,
  lookup: LookupFunction = systemLookup,
  hints = 0,
): Promise<string[]> {
  if (isIP(host)) return [host];
  const found = await new Promise<string | LookupAddress[]>((resolve, reject) =>
    lookup(host, { all: true, hints }, (error, all) => (error ? reject(error) : resolve(all))),
  );
  if (typeof found === 'string') return [found];
  const addresses = [...new Set(found.map(({ address }) => address))];
  const family = isIP(addresses[0] ?? '');
  const preferred = addresses.filter((address) => isIP(address) === family);
  const others = addresses.filter((address) => isIP(address) !== family);
  const paired = preferred.flatMap((address) => [address, ...others.splice(0, 1)]);
  return [...paired, ...others].slice(0, MAX_ADDRESSES);
}

/** Starts on the next address when one fails or is slow, and keeps the slow one in the race. */
export function raceAddresses(
  addresses: readonly string[],
  clock: Clock,
  signal: AbortSignal,
  open: (address: string, signal: AbortSignal) => Promise<Socket>,
): Promise<Socket> {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const untried = [...addresses];
    const attempts = new Set<AbortController>();
    const errors: unknown[] = [];
    let cancelStagger: Cancel | undefined;

    function drop(attempt: AbortController | undefined): void {
      if (attempt && attempts.delete(attempt)) attempt.abort();
    }
    function finish(): void {
      cancelStagger?.();
      signal.removeEventListener('abort', fail);
      attempts.forEach(drop);
    }
    function fail(): void {
      finish();
      reject(signal.aborted ? new Error('the connection was cancelled') : combinedError(errors));
    }
    function startNext(): void {
      cancelStagger?.();
      const address = untried.shift();
      if (address === undefined) return attempts.size === 0 ? fail() : undefined;
      // The oldest attempt stays: on a slow link it is the first to finish.
      if (attempts.size === MAX_OPEN_ATTEMPTS) drop([...attempts][1]);
      const attempt = new AbortController();
      attempts.add(attempt);
      if (untried.length > 0) cancelStagger = clock.after(STAGGER_MS, startNext);
      open(address, attempt.signal).then(
        (socket) => {
          if (!attempts.delete(attempt)) return void socket.destroy();
          finish();
          resolve(socket);
        },
        (error: unknown) => {
          if (!attempts.delete(attempt)) return;
          errors.push(error);
          startNext();
        },
      );
    }

    signal.addEventListener('abort', fail);
    startNext();
  });
}

/** Waits for `event`, and destroys the socket if it fails or `signal` is aborted first. */
export async function whenReady<T extends Socket>(
  socket: T,
  event: 'connect' | 'secureConnect',
  signal: AbortSignal,
): Promise<T> {
  // An error between this wait and the socket's next owner must not be an uncaught one.
  socket.on('error', () => undefined);
  try {
    await once(socket, event, { signal });
    return socket;
  } catch (error) {
    socket.destroy();
    throw error;
  }
}

/** One error that gives each distinct reason once. */
export function combinedError(errors: readonly unknown[]): Error {
  const [first] = errors;
  if (errors.length === 1 && first instanceof Error) return first;
  const reasons = new Set(errors.map((error) => errorMessage(error).trim()));
  return new AggregateError(errors, [...reasons].join('; ') || 'the name has no address');
}
