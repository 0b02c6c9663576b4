import { InvalidData, mergePatch, validator } from '#core';
import schema from '#schemas/security.json' with { type: 'json' };
import { Collection, checkRevision, type Replica } from '#store';
import { noSuchAccount, type Accounts } from '../tree/accounts.js';
import type { Grant } from '../caller.js';
import { AUTH_MODULES, overlay, systemPolicy } from './security-policy.js';
import type { AuthModule, ModulePolicy, SecurityInput, SystemSecurity } from './security-policy.js';

const POLICIES = new Collection<SecurityInput>('security_policies');
const validate = validator<SecurityInput>(schema);

export interface SecurityDocument {
  value: { account: SecurityInput; inherited_config: SecurityInput };
  revision: number;
}

/** Each account's rules for logging in, over those of its ancestors and of the system. */
export class Security {
  constructor(
    private readonly replica: Replica,
    private readonly accounts: Accounts,
    private readonly system: () => SystemSecurity,
  ) {
    accounts.onDelete((transaction, id) => {
      if (replica.get(POLICIES, id)) transaction.remove(POLICIES, id);
    });
  }

  policyOf(accountId: string, module: AuthModule): ModulePolicy {
    const own = this.own(accountId).auth_modules?.[module] ?? {};
    return overlay(this.inherited(accountId, module), accountId, own, 'own');
  }

  read(caller: Grant, accountId: string): SecurityDocument {
    const modules = AUTH_MODULES.map((module) => {
      const { multi_factor: factor, ...rest } = this.inherited(accountId, module);
      // A tenant sees no id from above itself.
      const owner = factor?.account_id;
      const shown = owner && this.accounts.reaches(caller, owner) ? owner : undefined;
      return [
        module,
        { ...rest, multi_factor: factor && { ...factor, account_id: shown } },
      ] as const;
    });
    const inherited = { auth_modules: Object.fromEntries(modules) };
    const value = { account: this.own(accountId), inherited_config: inherited };
    return { value, revision: this.revisionOf(accountId) };
  }

  replace(caller: Grant, id: string, data: unknown, ifMatch?: string): Promise<SecurityDocument> {
    return this.edit(caller, id, ifMatch, () => data);
  }

  merge(caller: Grant, id: string, patch: unknown, ifMatch?: string): Promise<SecurityDocument> {
    return this.edit(caller, id, ifMatch, (current) => mergePatch(current, patch));
  }

  remove(caller: Grant, id: string, ifMatch?: string): Promise<SecurityDocument> {
    return this.replica.update((transaction) => {
      checkRevision(this.revisionOf(id), ifMatch);
      if (this.replica.get(POLICIES, id)) transaction.remove(POLICIES, id);
      return this.read(caller, id);
    });
  }

  private async edit(
    caller: Grant,
    id: string,
    ifMatch: string | undefined,
    change: (current: SecurityInput) => unknown,
  ): Promise<SecurityDocument> {
    await this.replica.update((transaction) => {
      const ancestors = this.accounts.ancestors(id);
      if (!ancestors) throw noSuchAccount();
      checkRevision(this.revisionOf(id), ifMatch);
      const input = validate(change(this.own(id)));
      const owner = input.auth_modules?.cb_user_auth?.multi_factor?.account_id ?? id;
      if (owner !== id && !ancestors.includes(owner)) {
        const path = 'auth_modules.cb_user_auth.multi_factor.account_id';
        throw InvalidData.at(path, 'enum', 'must be this account or one above it');
      }
      transaction.put(POLICIES, id, input);
    });
    return this.read(caller, id);
  }

  private inherited(accountId: string, module: AuthModule): ModulePolicy {
    return (this.accounts.ancestors(accountId) ?? []).reduce(
      (policy, id) => overlay(policy, id, this.own(id).auth_modules?.[module] ?? {}, 'below'),
      systemPolicy(this.system(), module),
    );
  }

  private own(accountId: string): SecurityInput {
    return this.replica.get(POLICIES, accountId)?.value ?? {};
  }

  private revisionOf(accountId: string): number {
    return this.replica.get(POLICIES, accountId)?.revision ?? 0;
  }
}
