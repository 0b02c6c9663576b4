import { hash } from 'node:crypto';
import { RateLimited, type Clock } from '#core';
import type { Counters } from '#store';

const MINUTE_MS = 60_000;
const FAMILIAR_MS = 30 * 24 * 60 * MINUTE_MS;

interface Limit {
  key: string;
  failures: number;
  windowMs: number;
  /** Completes "too many failed logins". */
  what: string;
}

export interface Guess {
  clientIp: string;
  /** The account's id, or what was sent in place of one that exists. */
  account: string;
  /** Unknown when only a digest was sent. */
  username?: string;
}

/**
 * Bounds guessing across nodes. Past a limit no password is looked at, not even a right one. The
 * addresses that a user has logged in from share a second allowance, which strangers cannot use up.
 */
export class LoginLimits {
  constructor(
    private readonly counters: Counters,
    private readonly clock: Clock,
  ) {}

  /** A guess is counted before it is tried, so parallel ones cannot slip past the limit. */
  async attempt<R>(guess: Guess, find: () => Promise<R | undefined>): Promise<R | undefined> {
    const isFamiliar = (await this.counters.read(familiarKey(guess))).value > 0;
    const counted: Limit[] = [];
    let isWrong = false;
    try {
      for (const limit of limitsOf(guess, isFamiliar)) {
        const { value, expiresAt = 0 } = await this.counters.add(limit.key, 1, limit.windowMs);
        counted.push(limit);
        if (value > limit.failures) {
          const message = `too many failed logins ${limit.what}; wait and try again`;
          throw new RateLimited(message, expiresAt - this.clock.steady());
        }
      }
      const found = await find();
      isWrong = found === undefined;
      return found;
    } finally {
      if (!isWrong) {
        await Promise.all(counted.map(({ key, windowMs }) => this.counters.add(key, -1, windowMs)));
      }
    }
  }

  /** After a whole login, second factor included. It counts for both forms of login. */
  async remember(login: Required<Guess>): Promise<void> {
    const keys = [familiarKey(login), familiarKey({ ...login, username: undefined })];
    await Promise.all(
      keys.map(async (key) => {
        // A counter's time runs from when it was made.
        await this.counters.remove(key);
        await this.counters.add(key, 1, FAMILIAR_MS);
      }),
    );
  }

  /** True once in each episode of failures of an address at an account. */
  async startsEpisode(clientIp: string, accountId: string): Promise<boolean> {
    const key = keyOf('episode', clientIp, accountId);
    return (await this.counters.add(key, 1, 5 * MINUTE_MS)).value === 1;
  }
}

function limitsOf({ clientIp, account, username }: Guess, isFamiliar: boolean): Limit[] {
  const short = { windowMs: 5 * MINUTE_MS, what: 'from this address' };
  const windowMs = 15 * MINUTE_MS;
  const pool = isFamiliar ? 'familiar-' : '';
  return [
    { ...short, key: keyOf('address', clientIp), failures: 200 },
    { ...short, key: keyOf('visitor', clientIp, account), failures: 20 },
    // A wrong digest names no user, so those of an account share one allowance.
    username === undefined
      ? { key: keyOf(`${pool}digests`, account), failures: 50, windowMs, what: 'with credentials' }
      : {
          key: keyOf(`${pool}user`, account, username),
          failures: 10,
          windowMs,
          what: 'as this user',
        },
  ];
}

function familiarKey({ clientIp, account, username = '' }: Guess): string {
  return keyOf('familiar', clientIp, account, username);
}

/** Hashed, because people type passwords into the wrong field. */
function keyOf(kind: string, ...parts: string[]): string {
  return `user-logins:${kind}:${hash('sha256', JSON.stringify(parts), 'base64url')}`;
}
