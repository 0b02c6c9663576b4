import { validator } from '#core';
import schema from '#schemas/account.json' with { type: 'json' };
import { Collection } from '#store';
import type { PublishLimit } from './publish-limit.js';

export interface Account {
  name: string;
  realm?: string;
  /** Absent on the master account. */
  parentId?: string;
  createdAt: number;
  /** The account that disabled it. None below that one may undo this. */
  disabledBy?: string;
  publishLimit?: PublishLimit;
}

export const ACCOUNTS = new Collection<Account>('accounts');

export interface AccountInput {
  id?: string;
  name: string;
  realm?: string;
  enabled?: boolean;
  rate_limit_per_s?: number;
}

/** An account as the API shows it. */
export interface AccountView extends AccountInput {
  id: string;
  enabled: boolean;
  parent_id?: string;
  created: string;
}

export interface AccountDocument {
  value: AccountView;
  revision: number;
}

const validate = validator<AccountInput>(schema);

export function readAccountInput(input: unknown): AccountInput {
  const { id, name, realm, enabled, rate_limit_per_s } = validate(input);
  return {
    id: id?.toLowerCase(),
    name: name.trim(),
    realm: realm?.trim(),
    enabled,
    rate_limit_per_s,
  };
}

export function viewOf(id: string, account: Account, viewerId: string): AccountView {
  return {
    id,
    name: account.name,
    realm: account.realm,
    enabled: account.disabledBy === undefined,
    rate_limit_per_s: account.publishLimit?.perSecond,
    // A tenant sees nothing from above itself.
    parent_id: id === viewerId ? undefined : account.parentId,
    created: new Date(account.createdAt).toISOString(),
  };
}
