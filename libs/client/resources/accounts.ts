import type { Listing, ListOptions } from '../listing.js';
import { path, type Transport } from '../transport.js';
import type { JsonText, Patch, Revised, WriteOptions } from '../types.js';

export interface AccountInput {
  name: string;
  realm?: string;
  enabled?: boolean;
  /** Events a second that it and its descendants may publish. An account above it sets this. */
  rate_limit_per_s?: number;
  /** 32 hex digits. Only the master account may choose it. */
  id?: string;
}

export interface Account extends AccountInput {
  id: string;
  enabled: boolean;
  /** Absent on the master account, and where the parent is above the caller. */
  parent_id?: string;
  created: string;
}

export interface ApiKeyInput {
  name: string;
  /** `manage` includes `read`. */
  scopes: ('publish' | 'read' | 'manage')[];
}

export interface ApiKey extends ApiKeyInput {
  id: string;
  /** The last characters of the key. */
  hint: string;
  created: string;
}

export interface PortalLink {
  url: string;
  auth_token: string;
  expires_at: string;
}

export class Accounts {
  constructor(private readonly transport: Transport) {}

  /** Creates a child of `parentId`, or of the caller. */
  async create(account: AccountInput | JsonText, parentId?: string): Promise<Account> {
    const route = parentId === undefined ? '/accounts' : path`/accounts/${parentId}`;
    return this.transport.data('PUT', route, { body: account });
  }

  async get(id: string): Promise<Account> {
    return this.transport.data('GET', path`/accounts/${id}`);
  }

  async getRevised(id: string): Promise<Revised<Account>> {
    return this.transport.revised('GET', path`/accounts/${id}`);
  }

  /** The account whose key or token this client holds. */
  async currentId(): Promise<string> {
    return (await this.transport.data<{ account_id: string }>('GET', '/token_auth')).account_id;
  }

  async replace(
    id: string,
    account: AccountInput | JsonText,
    options?: WriteOptions,
  ): Promise<Account> {
    return this.transport.data('POST', path`/accounts/${id}`, { ...options, body: account });
  }

  async update(
    id: string,
    patch: Patch<AccountInput> | JsonText,
    options?: WriteOptions,
  ): Promise<Account> {
    return this.transport.data('PATCH', path`/accounts/${id}`, { ...options, body: patch });
  }

  /** Removes all that the account owns. One with children is refused. */
  async delete(id: string, options?: WriteOptions): Promise<Account> {
    return this.transport.data('DELETE', path`/accounts/${id}`, options);
  }

  children(id: string, options?: ListOptions): Listing<Account> {
    return this.transport.list(path`/accounts/${id}/children`, options);
  }

  descendants(id: string, options?: ListOptions): Listing<Account> {
    return this.transport.list(path`/accounts/${id}/descendants`, options);
  }

  /** The ancestors that the caller may see, the highest first. */
  tree(id: string, options?: ListOptions): Listing<Pick<Account, 'id' | 'name'>> {
    return this.transport.list(path`/accounts/${id}/tree`, options);
  }

  apiKey(id: string): Promise<string> {
    return this.key('GET', id);
  }

  /** Answers with a new main key. The old one stops working. */
  rotateApiKey(id: string): Promise<string> {
    return this.key('PUT', id);
  }

  apiKeys(id: string, options?: ListOptions): Listing<ApiKey> {
    return this.transport.list(path`/accounts/${id}/api_keys`, options);
  }

  /** The key itself is in this answer, and cannot be read again. */
  async createApiKey(
    id: string,
    key: ApiKeyInput | JsonText,
  ): Promise<ApiKey & { api_key: string }> {
    return this.transport.data('PUT', path`/accounts/${id}/api_keys`, { body: key });
  }

  async deleteApiKey(id: string, keyId: string): Promise<ApiKey> {
    return this.transport.data('DELETE', path`/accounts/${id}/api_keys/${keyId}`);
  }

  /** A short-lived link with `manage` on this account alone. */
  async portalLink(id: string, link: { expires_in_s?: number } = {}): Promise<PortalLink> {
    return this.transport.data('PUT', path`/accounts/${id}/portal`, { body: link });
  }

  private async key(method: 'GET' | 'PUT', id: string): Promise<string> {
    const route = path`/accounts/${id}/api_key`;
    return (await this.transport.data<{ api_key: string }>(method, route)).api_key;
  }
}
