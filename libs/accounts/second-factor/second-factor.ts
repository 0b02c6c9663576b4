import type { Clock, Logger } from '#core';
import type { Replica, Store } from '#store';
import type { Accounts } from '../tree/accounts.js';
import type { GuardedLogin, LoginAttempt, LoginGuard } from '../users/login-guard.js';
import type { Security } from '../users/security.js';
import type { Users } from '../users/users.js';
import { LoginAttempts } from './attempts.js';
import { CodeCheck } from './code-check.js';
import { Enrolments } from './enrolments.js';
import { FactorProviders } from './providers.js';

export interface SecondFactorOptions {
  store: Pick<Store, 'counters' | 'history'>;
  replica: Replica;
  accounts: Accounts;
  users: Users;
  security: Security;
  clock: Clock;
  logger: Logger;
}

/** The parts of the second factor, joined as logins need them. */
export class SecondFactor implements LoginGuard {
  readonly providers: FactorProviders;
  readonly enrolments: Enrolments;
  readonly attempts: LoginAttempts;
  private readonly codes: CodeCheck;
  private readonly security: Security;

  constructor({ store, replica, accounts, users, security, clock, logger }: SecondFactorOptions) {
    this.security = security;
    this.providers = new FactorProviders(replica, accounts, clock);
    this.enrolments = new Enrolments(replica, users, (id) => this.issuerOf(id), clock);
    this.attempts = new LoginAttempts(store.history, replica, accounts, clock, logger);
    this.codes = new CodeCheck(this.providers, this.enrolments, store.counters, clock);
  }

  check(login: GuardedLogin): Promise<void> {
    return this.codes.check(login);
  }

  record(attempt: LoginAttempt): Promise<void> {
    if (attempt.authModule === 'cb_api_auth') return this.attempts.append(attempt, 'api_key');
    const { multi_factor: factor } = this.security.policyOf(attempt.accountId, 'cb_user_auth');
    return this.attempts.append(attempt, factor?.enabled ? 'multi_factor' : 'password');
  }

  /** Users may enrol before a policy names a provider. */
  private issuerOf(accountId: string): string | undefined {
    const { multi_factor: factor } = this.security.policyOf(accountId, 'cb_user_auth');
    const own = factor ? undefined : this.providers.list(accountId).find(({ enabled }) => enabled);
    return (own ?? this.providers.resolve(accountId, factor ?? {}))?.settings.issuer;
  }
}
