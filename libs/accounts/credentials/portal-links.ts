import { Forbidden, validator } from '#core';
import schema from '#schemas/portal-link.json' with { type: 'json' };
import type { Replica } from '#store';
import { ACCOUNTS } from '../tree/account.js';
import { noSuchAccount, type Accounts } from '../tree/accounts.js';
import type { Caller, Credential, CredentialSource, Grant, Permission } from '../caller.js';
import type { Revocations } from './revocations.js';
import type { IssuedToken, Tokens } from './tokens.js';

const MANAGE = new Set<Permission>(['read', 'manage']);
const validate = validator<{ expires_in_s?: number }>(schema);

/** Nothing is stored: a link's signed id names its account and its maker, and needs both. */
export class PortalLinks implements CredentialSource {
  readonly kind = 'portal';

  constructor(
    private readonly replica: Replica,
    private readonly accounts: Accounts,
    private readonly tokens: Tokens,
    private readonly revocations: Revocations,
    private readonly callerOf: (credential: Credential) => Caller | undefined,
  ) {}

  issue({ credential }: Caller, accountId: string, data: unknown): Promise<IssuedToken> {
    if (accountId === this.accounts.masterId) {
      throw new Forbidden('the master account has no portal; name a tenant');
    }
    const { expires_in_s: lifetimeS = schema.properties.expires_in_s.default } = validate(data);
    const createdAt = this.createdAt(accountId);
    if (createdAt === undefined) throw noSuchAccount();
    const { kind, id, token } = credential;
    const link = [accountId, createdAt, kind, id, token?.id ?? '', token?.issuedAt ?? 0].join(':');
    // A revocation is forgotten once its token has expired, so the link must end by then.
    return this.tokens.issue({ kind: this.kind, id: link }, lifetimeS, token?.expiresAt);
  }

  grantOf(link: string): Grant | undefined {
    const [accountId = '', createdAt, kind = '', id = '', tokenId, issuedAt = 0] = link.split(':');
    // A supplied id can come back as another account.
    if (String(this.createdAt(accountId)) !== createdAt) return undefined;
    const maker = this.callerOf({ kind, id });
    if (!maker?.permissions.has('admin')) return undefined;
    const holder = { accountId: maker.accountId, kind };
    if (tokenId && this.revocations.has({ id: tokenId, issuedAt: Number(issuedAt) }, holder)) {
      return undefined;
    }
    return { accountId, permissions: MANAGE, reach: 'account' };
  }

  private createdAt(accountId: string): number | undefined {
    return this.replica.get(ACCOUNTS, accountId)?.value.createdAt;
  }
}
