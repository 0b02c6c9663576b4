import { NotFound, errorMessage, sortableId } from '#core';
import type { Clock, Logger, Page, PageRequest } from '#core';
import type { History, Replica } from '#store';
import { ACCOUNTS } from '../tree/account.js';
import type { Accounts } from '../tree/accounts.js';
import type { LoginAttempt } from '../users/login-guard.js';

const KEPT = 1000;
/** The accounts of a tenant share the first, and each may keep the second in any case. */
const TENANT_BYTES = 8 * 1024 * 1024;
const LEAST_BYTES = 4096;

export interface AttemptView {
  id: string;
  auth_type: 'api_key' | 'password' | 'multi_factor';
  auth_module: string;
  status: LoginAttempt['status'];
  message: string;
  timestamp: string;
  client_ip: string;
  user_id?: string;
}

/** Each account's latest logins. */
export class LoginAttempts {
  constructor(
    private readonly history: History,
    replica: Replica,
    private readonly accounts: Accounts,
    private readonly clock: Clock,
    logger: Logger,
  ) {
    replica.afterCommit((changes) => {
      for (const { collection, id, after } of changes) {
        if (collection !== ACCOUNTS.name || after) continue;
        history.drop(streamOf(id)).catch((error: unknown) => {
          logger.warn({ error: errorMessage(error) }, "could not drop a deleted account's logins");
        });
      }
    });
  }

  async append(report: LoginAttempt, authType: AttemptView['auth_type']): Promise<void> {
    const { accountId } = report;
    if (!this.accounts.exists(accountId)) return;
    const now = this.clock.now();
    const attempt: AttemptView = {
      id: sortableId(now),
      auth_type: authType,
      auth_module: report.authModule,
      status: report.status,
      message: report.message,
      timestamp: new Date(now).toISOString(),
      client_ip: report.clientIp,
      user_id: report.userId,
    };
    const share = Math.floor(TENANT_BYTES / this.accounts.tenantSize(accountId));
    const bytes = Math.max(LEAST_BYTES, share);
    const tenantId = this.accounts.tenantOf(accountId);
    await this.history.append(
      streamOf(accountId),
      [JSON.stringify(attempt)],
      KEPT,
      bytes,
      tenantId,
    );
  }

  /** Newest first. */
  async list(accountId: string, request: PageRequest): Promise<Page<AttemptView>> {
    const { items, nextKey } = await this.history.read(streamOf(accountId), request);
    // Only `append` writes these streams.
    return { items: items.map(({ text }) => JSON.parse(text) as AttemptView), nextKey };
  }

  async read(accountId: string, id: string): Promise<AttemptView> {
    const { items } = await this.list(accountId, { limit: KEPT });
    const attempt = items.find((each) => each.id === id);
    if (!attempt) throw new NotFound('the account has no such login attempt');
    return attempt;
  }
}

function streamOf(accountId: string): string {
  return `login-attempts:${accountId}`;
}
