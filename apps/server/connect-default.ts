import {
  getDefaultAutoSelectFamilyAttemptTimeout,
  setDefaultAutoSelectFamilyAttemptTimeout,
} from 'node:net';

/** Enough for a slow link and a lost SYN, and well within the connect timeouts of libraries. */
const ADDRESS_TIMEOUT_MS = 2500;

/**
 * For sockets that libraries open with Node's defaults. Of a name's addresses, Node drops each but
 * the last after 250 ms. A longer time that the operator gave Node stays.
 */
export function raiseAddressTimeout(): void {
  const given = getDefaultAutoSelectFamilyAttemptTimeout();
  setDefaultAutoSelectFamilyAttemptTimeout(Math.max(given, ADDRESS_TIMEOUT_MS));
}
