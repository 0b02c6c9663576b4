import { RateLimited, type Clock } from '#core';
import type { Announce, Announcement } from '#delivery';
import type { Counters } from '#store';

const MAX_FAILURES = 20;
const WINDOW_MS = 60_000;

export interface FailedLogin {
  clientIp: string;
  authModule: string;
  /** The account that is told. */
  accountId: string;
}

/** Counts failures by address, across nodes. An address's window of counting is one episode. */
export class FailedLogins {
  constructor(
    private readonly counters: Counters,
    private readonly clock: Clock,
    private readonly announce: Announce,
  ) {}

  /** Throws `RateLimited` if the address has now failed too often. */
  async record(login: FailedLogin): Promise<void> {
    const { clientIp } = login;
    const { value, expiresAt = 0 } = await this.counters.add(`logins:${clientIp}`, 1, WINDOW_MS);
    if (value === 1) await this.announce(loginFailed(login));
    if (value > MAX_FAILURES) {
      const message = 'too many failed logins from this address; wait and try again';
      throw new RateLimited(message, expiresAt - this.clock.steady());
    }
  }
}

export function loginFailed({ clientIp, authModule, accountId }: FailedLogin): Announcement {
  const body = { auth_module: authModule, client_ip: clientIp };
  return { eventType: 'auth.failed', accountId, severity: 'warning', verbosity: 'warn', body };
}
