import { InvalidData, Unauthenticated, validator, type Clock } from '#core';
import type { Announce } from '#delivery';
import loginSchema from '#schemas/api-auth.json' with { type: 'json' };
import type { Counters, Replica } from '#store';
import type { Accounts } from '../tree/accounts.js';
import type { Caller, Credential, CredentialSource, KeySource } from '../caller.js';
import { CallerCache } from './caller-cache.js';
import { FailedLogins } from './failed-logins.js';
import { PortalLinks } from './portal-links.js';
import { Revocations } from './revocations.js';
import { ScopedKeys } from './scoped-keys.js';
import { Tokens } from './tokens.js';
import type { LoginGuard } from '../users/login-guard.js';
import { isLogged, type ModulePolicy } from '../users/security-policy.js';

const readLogin = validator<{ api_key: string }>(loginSchema);

export interface AuthenticatorOptions {
  accounts: Accounts;
  replica: Replica;
  counters: Counters;
  clock: Clock;
  announce: Announce;
  secretKey: string;
  /** Asked at each login, so that a changed setting applies at once. */
  policyOf: (accountId: string) => ModulePolicy;
  guard?: Pick<LoginGuard, 'record'>;
  /** What tokens may stand for, besides API keys. */
  sources?: CredentialSource[];
}

export interface Login {
  authToken: string;
  caller: Caller;
}

/** Turns an API key or a token into a `Caller`. */
export class Authenticator {
  readonly scopedKeys: ScopedKeys;
  readonly portalLinks: PortalLinks;
  private readonly keySources: KeySource[];
  private readonly cache = new CallerCache((credential) => this.callerOf(credential));
  private readonly sources: Map<string, CredentialSource>;
  private readonly tokens: Tokens;
  private readonly revocations: Revocations;
  private readonly failures: FailedLogins;

  constructor(private readonly options: AuthenticatorOptions) {
    const { accounts, replica, counters, clock, announce, secretKey, sources = [] } = options;
    this.tokens = new Tokens(secretKey, clock);
    this.revocations = new Revocations(replica, accounts, clock);
    this.scopedKeys = new ScopedKeys(replica, accounts, clock);
    this.portalLinks = new PortalLinks(replica, accounts, this.tokens, this.revocations, (it) =>
      this.callerOf(it),
    );
    this.keySources = [accounts.keys, this.scopedKeys];
    const all = [...this.keySources, this.portalLinks, ...sources];
    this.sources = new Map(all.map((source) => [source.kind, source]));
    this.failures = new FailedLogins(counters, clock, announce);
    replica.onChange(() => this.cache.outdate());
  }

  /** The caller, if `secret` was accepted before and the configuration still allows it. */
  cached(secret: string): Caller | undefined {
    const caller = this.cache.get(secret);
    const token = caller?.credential.token;
    return token && token.expiresAt <= this.options.clock.now() ? undefined : caller;
  }

  async authenticate(secret: string): Promise<Caller> {
    const known = this.cached(secret);
    if (known) return known;
    const fromToken = this.keyNamed(secret) ? undefined : await this.tokens.read(secret);
    const find = (): Caller | undefined => this.callerOf(fromToken ?? this.keyNamed(secret));
    // Another node may have made the credential a moment ago.
    if (!find()) await this.options.replica.sync();
    if (!find()) await this.options.accounts.keys.restoreIfLost(secret);
    const caller = find();
    if (!caller) throw invalidCredentials();
    this.cache.set(secret, caller, this.options.accounts.tenantOf(caller.accountId));
    return caller;
  }

  /** Whether the configuration still grants what it did. A token's expiry is not looked at. */
  stillAllows({ credential, permissions }: Caller): boolean {
    const now = this.callerOf(credential);
    return now !== undefined && [...permissions].every((each) => now.permissions.has(each));
  }

  /** A right key always works, so a bad client cannot lock out others who share its address. */
  async logInWithKey(data: unknown, clientIp: string): Promise<Login> {
    const { accounts, replica, policyOf, guard } = this.options;
    const secret = readLogin(data).api_key.trim();
    await replica.sync();
    await accounts.keys.restoreIfLost(secret);
    const credential = this.keyNamed(secret);
    const caller = this.callerOf(credential);
    const owner = credential && this.sources.get(credential.kind)?.grantOf(credential.id);
    const accountId = owner?.accountId ?? accounts.masterId;
    const policy = policyOf(accountId);
    const attempt = { clientIp, authModule: 'cb_api_auth', accountId } as const;
    const record = async (status: 'success' | 'failed', message: string): Promise<void> => {
      if (isLogged(policy, status)) await guard?.record({ ...attempt, status, message });
    };
    if (!caller || !policy.enabled) {
      await this.failures.record(attempt);
      const error = caller
        ? new Unauthenticated('the security policy gives no tokens for API keys')
        : invalidCredentials();
      await record('failed', error.message);
      throw error;
    }
    await record('success', 'logged in');
    return this.issueToken(caller.credential, policy.token_auth_expiry_s);
  }

  /** For a credential that has been proved. */
  async issueToken(credential: Credential, lifetimeS: number): Promise<Login> {
    const caller = this.callerOf(credential);
    if (!caller) throw invalidCredentials();
    const { text, token } = await this.tokens.issue(credential, lifetimeS);
    return { authToken: text, caller: { ...caller, credential: { ...caller.credential, token } } };
  }

  async revokeToken({ accountId, credential: { kind, token } }: Caller): Promise<void> {
    if (!token) {
      const mend = 'is an API key, not a token; replace a key with PUT /v2/accounts/{id}/api_key';
      throw InvalidData.at('auth_token', 'type', mend);
    }
    await this.revocations.add(token, { accountId, kind });
  }

  private keyNamed(secret: string): Credential | undefined {
    for (const source of this.keySources) {
      const id = source.idOf(secret);
      if (id !== undefined) return { kind: source.kind, id };
    }
    return undefined;
  }

  private callerOf(credential: Credential | undefined): Caller | undefined {
    if (!credential) return undefined;
    const { kind, id, token } = credential;
    const grant = this.sources.get(kind)?.grantOf(id);
    if (!grant || !this.options.accounts.isActive(grant.accountId)) return undefined;
    if (token && this.revocations.has(token, { accountId: grant.accountId, kind }))
      return undefined;
    return { ...grant, credential };
  }
}

function invalidCredentials(): Unauthenticated {
  return new Unauthenticated('the key or token is unknown or expired, or its account is disabled');
}
