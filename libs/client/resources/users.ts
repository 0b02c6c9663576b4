import type { Session } from './auth.js';
import type { Listing, ListOptions } from '../listing.js';
import { path, type Transport } from '../transport.js';
import type { JsonText, Patch, Revised, WriteOptions } from '../types.js';

export interface UserInput {
  username: string;
  password?: string;
  first_name?: string;
  last_name?: string;
  email?: string;
  enabled?: boolean;
  priv_level?: 'admin' | 'user';
}

export interface User extends UserInput {
  id: string;
  account_id: string;
  enabled: boolean;
  priv_level: 'admin' | 'user';
  created: string;
}

export type UserLogin = (
  { username: string; password: string } | { credentials: string; method?: 'md5' | 'sha' }
) &
  ({ account_id: string } | { account_name: string } | { account_realm: string }) & {
    multi_factor_response?: string;
  };

export interface UserSession extends Session {
  owner_id: string;
}

/** The users of one account. */
export class Users {
  constructor(
    private readonly transport: Transport,
    private readonly route: string,
  ) {}

  list({ search, ...options }: ListOptions & { search?: string } = {}): Listing<User> {
    return this.transport.list(this.route, options, { search });
  }

  /** A password that the server generated is in this answer, and cannot be read again. */
  async create(user: UserInput | JsonText): Promise<User> {
    return this.transport.data('PUT', this.route, { body: user });
  }

  async get(id: string): Promise<User> {
    return this.transport.data('GET', this.item(id));
  }

  async getRevised(id: string): Promise<Revised<User>> {
    return this.transport.revised('GET', this.item(id));
  }

  async replace(id: string, user: UserInput | JsonText, options?: WriteOptions): Promise<User> {
    return this.transport.data('POST', this.item(id), { ...options, body: user });
  }

  async update(
    id: string,
    patch: Patch<UserInput> | JsonText,
    options?: WriteOptions,
  ): Promise<User> {
    return this.transport.data('PATCH', this.item(id), { ...options, body: patch });
  }

  async delete(id: string, options?: WriteOptions): Promise<User> {
    return this.transport.data('DELETE', this.item(id), options);
  }

  private item(id: string): string {
    return this.route + path`/${id}`;
  }
}
