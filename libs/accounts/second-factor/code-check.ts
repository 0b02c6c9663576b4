import { RateLimited, Unauthenticated, type Clock } from '#core';
import type { Counters } from '#store';
import type { GuardedLogin } from '../users/login-guard.js';
import type { Enrolments } from './enrolments.js';
import type { FactorProviders } from './providers.js';

const MAX_GUESSES = 5;
const GUESS_WINDOW_MS = 15 * 60_000;

/** The step of a login that follows a right password. */
export class CodeCheck {
  constructor(
    private readonly providers: FactorProviders,
    private readonly enrolments: Enrolments,
    private readonly counters: Counters,
    private readonly clock: Clock,
  ) {}

  /** Throws unless the policy asks for no code, or the code is right and unused. */
  async check({ user, multiFactor, response = '' }: GuardedLogin): Promise<void> {
    if (!multiFactor.enabled) return;
    if (!this.providers.resolve(user.accountId, multiFactor)) {
      throw new Unauthenticated(
        'a second factor is required, but its provider is missing or disabled; ask an admin',
      );
    }
    const enrolmentId = this.enrolments.idOf(user.id);
    if (!enrolmentId) throw challenge('a second factor is required; ask an admin for your QR code');
    // Apps show a code in two groups.
    const code = response.replace(/\s/g, '');
    if (code === '') throw challenge('send the code from your app as multi_factor_response');

    // Counted before it is looked at, so that guesses sent at once cannot pass the limit.
    const counter = `code-guesses:${enrolmentId}`;
    const { value, expiresAt = 0 } = await this.counters.add(counter, 1, GUESS_WINDOW_MS);
    if (value > MAX_GUESSES) {
      const message = 'too many wrong codes for this user; wait and try again';
      throw new RateLimited(message, expiresAt - this.clock.steady());
    }
    const verdict = await this.enrolments.spend(user.id, code);
    if (verdict === 'reused') throw challenge('this code has been used; wait for the next one');
    if (verdict === 'wrong') throw challenge('the code is wrong or has expired');
    await this.counters.remove(counter);
  }
}

function challenge(message: string): Unauthenticated {
  const request = { key_type: 'totp', provider_name: 'otp' };
  return new Unauthenticated(message, { multi_factor_request: request });
}
