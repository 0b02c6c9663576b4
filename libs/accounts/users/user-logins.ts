import { Unauthenticated, errorMessage, type Clock, type NodeResources } from '#core';
import type { Announce } from '#delivery';
import type { Counters, Replica, Versioned } from '#store';
import type { Accounts } from '../tree/accounts.js';
import type { Authenticator, Login } from '../credentials/authenticator.js';
import { loginFailed } from '../credentials/failed-logins.js';
import type { LoginAttempt, LoginGuard } from './login-guard.js';
import { LoginLimits } from './login-limits.js';
import { readLoginRequest, type LoginRequest } from './login-request.js';
import { HashQueue, slowHash } from './passwords.js';
import { isLogged } from './security-policy.js';
import type { Security } from './security.js';
import { credentialOf, type User } from './user.js';
import type { Users } from './users.js';

const MODULE = 'cb_user_auth';

export interface UserLoginsOptions {
  accounts: Accounts;
  users: Users;
  security: Security;
  authenticator: Authenticator;
  replica: Replica;
  resources: NodeResources;
  counters: Counters;
  clock: Clock;
  announce: Announce;
  /** Without one, a login that needs a second factor fails. */
  guard?: LoginGuard;
}

/** Exchanges a password for a token. */
export class UserLogins {
  private readonly hashing: HashQueue;
  private readonly limits: LoginLimits;

  constructor(private readonly options: UserLoginsOptions) {
    this.hashing = new HashQueue(options.resources, options.accounts);
    this.limits = new LoginLimits(options.counters, options.clock);
  }

  async logIn(data: unknown, clientIp: string): Promise<Login> {
    const { accounts, users, replica } = this.options;
    const request = readLoginRequest(data);
    const { method, credentials, username } = request;
    await replica.sync();
    const { field, value } = request.account;
    const id = field === 'id' ? value : accounts.idWith(field, value);
    const accountId = id !== undefined && accounts.exists(id) ? id : undefined;
    // An unknown account costs the same hash and meets the same limits.
    const account = accountId ?? `${field}:${value}`;
    const user = await this.hashing.run(accountId, () =>
      this.limits.attempt({ clientIp, account, username }, async () => {
        const found = users.withHash(account, method, await slowHash(account, credentials));
        // A colon in the name would let one password be guessed under many names.
        const isNamed = username === undefined || found?.value.profile.username === username;
        return isNamed ? found : undefined;
      }),
    );
    if (user) return this.admit(user, request, clientIp);

    if (accountId === undefined) await this.announceFailure(accounts.masterId, clientIp);
    else {
      const userId = username === undefined ? undefined : users.named(accountId, username)?.id;
      await this.fail({ accountId, userId, clientIp }, 'wrong username or password');
    }
    throw refused();
  }

  private async admit(
    user: Versioned<User>,
    { response }: LoginRequest,
    clientIp: string,
  ): Promise<Login> {
    const { accounts, security, authenticator, guard } = this.options;
    const { accountId, profile } = user.value;
    const who = { accountId, userId: user.id, clientIp };
    const policy = security.policyOf(accountId, MODULE);
    const multiFactor = policy.multi_factor?.enabled ? policy.multi_factor : undefined;
    const obstacle =
      (!accounts.isActive(accountId) && 'the account is disabled') ||
      (!profile.enabled && 'the user is disabled') ||
      (!policy.enabled && 'logging in with a password is switched off') ||
      (multiFactor && !guard && 'no second factor is available');
    if (obstacle) {
      await this.fail(who, obstacle);
      throw refused();
    }
    if (multiFactor) {
      const person = { id: user.id, accountId, username: profile.username };
      try {
        await guard?.check({ user: person, multiFactor, response, clientIp });
      } catch (error) {
        // Being asked for a code is a step of every such login, and no cause for alarm.
        if (response !== undefined) await this.announceFailure(accountId, clientIp);
        await this.record({ ...who, status: 'failed', message: errorMessage(error) });
        throw error;
      }
    }
    const login = await authenticator.issueToken(credentialOf(user), policy.token_auth_expiry_s);
    await this.limits.remember({ clientIp, account: accountId, username: profile.username });
    await this.record({ ...who, status: 'success', message: 'logged in' });
    return login;
  }

  private async fail(
    who: Pick<LoginAttempt, 'accountId' | 'userId' | 'clientIp'>,
    message: string,
  ): Promise<void> {
    await this.announceFailure(who.accountId, who.clientIp);
    await this.record({ ...who, status: 'failed', message });
  }

  private async announceFailure(accountId: string, clientIp: string): Promise<void> {
    if (!(await this.limits.startsEpisode(clientIp, accountId))) return;
    await this.options.announce(loginFailed({ accountId, clientIp, authModule: MODULE }));
  }

  private async record(attempt: Omit<LoginAttempt, 'authModule'>): Promise<void> {
    const { security, guard } = this.options;
    if (!isLogged(security.policyOf(attempt.accountId, MODULE), attempt.status)) return;
    await guard?.record({ ...attempt, authModule: MODULE });
  }
}

function refused(): Unauthenticated {
  return new Unauthenticated('the account, username or password is wrong, or may not log in');
}
