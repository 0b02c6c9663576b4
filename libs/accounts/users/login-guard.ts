import type { AuthModule, MultiFactorPolicy } from './security-policy.js';

export interface GuardedLogin {
  user: { id: string; accountId: string; username: string };
  /** Its `account_id` is the account that set it, unless that named another or was the system. */
  multiFactor: MultiFactorPolicy;
  response?: string;
  clientIp: string;
}

export interface LoginAttempt {
  accountId: string;
  userId?: string;
  authModule: AuthModule;
  status: 'success' | 'failed';
  message: string;
  clientIp: string;
}

/** The second factor and the log of attempts. */
export interface LoginGuard {
  /** Asked after a right password, if the policy wants a second factor. Throws to refuse. */
  check(login: GuardedLogin): Promise<void>;
  record(attempt: LoginAttempt): Promise<void>;
}
