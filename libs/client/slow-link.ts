/**
 * Of a name's addresses, Node drops each but the last after 250 ms, which a slow link may need.
 * The default is the application's to change, and so is the global dispatcher. The client therefore
 * brings its own dispatcher only after a connection has failed in that way.
 */
import { isObject } from './answer.js';

export const NODE_ADDRESS_TIMEOUT_MS = 250;
const CONNECT_TIMEOUT_MS = 10_000;

let dispatcher: Promise<object> | undefined;

export function isNode(): boolean {
  const { process } = globalThis as { process?: { versions?: { node?: string } } };
  return process?.versions?.node !== undefined;
}

export function slowLinkDispatcher(): Promise<object> {
  const connect = {
    timeout: CONNECT_TIMEOUT_MS,
    autoSelectFamilyAttemptTimeout: CONNECT_TIMEOUT_MS / 2,
  };
  return (dispatcher ??= import('undici').then(({ Agent }) => new Agent({ connect })));
}

/** The global `fetch`, which turns to the dispatcher for slow links once it has needed it. */
export function slowLinkFetch(): typeof fetch {
  let options: object | undefined;
  return async (input, init) => {
    const usedOptions = options;
    try {
      return await fetch(input, { ...init, ...usedOptions });
    } catch (error) {
      if (usedOptions || !isObject(error) || !hasDroppedAddress(error.cause)) throw error;
      // No connection was made, so nothing is sent twice.
      options = { dispatcher: await slowLinkDispatcher() };
      return fetch(input, { ...init, ...options });
    }
  };
}

function hasDroppedAddress(cause: unknown): boolean {
  if (!isObject(cause)) return false;
  if (cause.code === 'UND_ERR_CONNECT_TIMEOUT') {
    return String(cause.message).includes('attempted addresses');
  }
  const errors: unknown[] = Array.isArray(cause.errors) ? cause.errors : [];
  return errors.some(
    (error) => isObject(error) && error.syscall === 'connect' && error.code === 'ETIMEDOUT',
  );
}
