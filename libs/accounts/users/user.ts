import { validator, withoutNulls } from '#core';
import schema from '#schemas/user.json' with { type: 'json' };
import { Collection, type Versioned } from '#store';
import type { Caller, Credential } from '../caller.js';
import type { PasswordHashes } from './passwords.js';

export const USER_KIND = 'user';

export interface Profile {
  username: string;
  first_name?: string;
  last_name?: string;
  email?: string;
  enabled: boolean;
  priv_level: 'admin' | 'user';
}

export interface User {
  accountId: string;
  profile: Profile;
  hashes: PasswordHashes;
  /** Tokens name it, so raising it ends them for good. */
  generation: number;
  createdAt: number;
}

export const USERS = new Collection<User>('users');

export interface UserView extends Profile {
  id: string;
  account_id: string;
  created: string;
  /** Only in the answer that generated it. */
  password?: string;
}

export interface UserDocument {
  value: UserView;
  revision: number;
}

const validate = validator<Partial<Profile> & { username: string; password?: string }>(schema);

export function readUserInput(data: unknown): { profile: Profile; password?: string } {
  const input = validate(withoutNulls(data));
  const { first_name, last_name, email, enabled = true, priv_level = 'user', password } = input;
  const username = normalUsername(input.username);
  return { profile: { username, first_name, last_name, email, enabled, priv_level }, password };
}

export function normalUsername(username: string): string {
  return username.trim().toLowerCase();
}

export function documentOf({ id, revision, value }: Versioned<User>): UserDocument {
  const created = new Date(value.createdAt).toISOString();
  return { value: { id, account_id: value.accountId, ...value.profile, created }, revision };
}

export function credentialOf({ id, value }: Versioned<User>): Credential {
  return { kind: USER_KIND, id: `${id}.${value.generation}` };
}

export function userIdOf({ credential }: Pick<Caller, 'credential'>): string | undefined {
  return credential.kind === USER_KIND ? credential.id.split('.')[0] : undefined;
}
