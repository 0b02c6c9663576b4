import { Authenticator, SecondFactor, Security, UserLogins, Users } from '#accounts';
import { AuditLog, Auditor } from '#config';
import type { Base } from './base.js';

/** Who may call, and the record of what they did. */
export interface Access {
  users: Users;
  security: Security;
  secondFactor: SecondFactor;
  authenticator: Authenticator;
  userLogins: UserLogins;
  auditLog: AuditLog;
  auditor: Auditor;
}

export function openAccess(base: Base, secretKey: string): Access {
  const { store, replica, accounts, configuration, clock, logger } = base;
  const auditLog = new AuditLog(store.history, accounts, clock);
  const auditor = new Auditor(replica, auditLog, accounts, logger);
  const users = new Users(base);
  const security = new Security(replica, accounts, configuration.settings.auth);
  const secondFactor = new SecondFactor({ ...base, users, security });
  const logins = { ...base, counters: store.counters, guard: secondFactor };
  const authenticator = new Authenticator({
    ...logins,
    secretKey,
    sources: [users],
    policyOf: (accountId) => security.policyOf(accountId, 'cb_api_auth'),
  });
  const userLogins = new UserLogins({ ...logins, users, security, authenticator });
  return { users, security, secondFactor, authenticator, userLogins, auditLog, auditor };
}
