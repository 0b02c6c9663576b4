/**
 * Of a name's addresses, Node drops each but the last after 250 ms, which a slow link may need.
 * The default is the application's to change, and so is the global dispatcher. The client therefore
 * brings its own dispatcher only after a connection has failed in that way.
 */
import { isObject } from './answer.js';

export const NODE_ADDRESS_TIMEOUT_MS = 250;
const CONNECT_TIMEOUT_MS = 10_000;

let dispatcher: object | undefined;

/** Nothing outside Node, or if the application routes requests its own way, as through a proxy. */
export async function slowLinkDispatcher(): Promise<object | undefined> {
  const { process } = globalThis as { process?: { versions?: { node?: string } } };
  if (process?.versions?.node === undefined) return undefined;
  const { Agent, getGlobalDispatcher } = await import('undici');
  // By name, because Node has its own copy of the class.
  if (getGlobalDispatcher().constructor.name !== 'Agent') return undefined;
  const connect = {
    timeout: CONNECT_TIMEOUT_MS,
    autoSelectFamilyAttemptTimeout: CONNECT_TIMEOUT_MS / 2,
  };
  return (dispatcher ??= new Agent({ connect }));
}

/** The global `fetch`, which keeps to the dispatcher for slow links once that has helped. */
export function slowLinkFetch(): typeof fetch {
  let provenOptions: object | undefined;
  return async (input, init) => {
    if (provenOptions) return fetch(input, { ...init, ...provenOptions });
    try {
      return await fetch(input, init);
    } catch (error) {
      const isDropped = isObject(error) && hasDroppedAddress(error.cause);
      const patient = isDropped && (await slowLinkDispatcher());
      if (!patient) throw error;
      // No connection was made, so nothing is sent twice.
      const options: object = { dispatcher: patient };
      const response = await fetch(input, { ...init, ...options });
      provenOptions = options;
      return response;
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
