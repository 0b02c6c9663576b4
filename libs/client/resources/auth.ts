import { parseObject } from '../answer.js';
import type { Transport } from '../transport.js';

export type AuthMethod = 'cb_api_auth' | 'cb_user_auth';

/** Who a key or a token stands for. */
export interface CallerDescription {
  account_id: string;
  account_name: string;
  /** The user, if it is one. */
  owner_id?: string;
  is_master: boolean;
  permissions: ('publish' | 'read' | 'manage' | 'admin')[];
  credential: 'api_key' | 'scoped_key' | 'user' | 'portal';
  /** Absent for a key. */
  expires_at?: string;
}

export interface Session extends CallerDescription {
  auth_token: string;
  expires_at: string;
}

/** The rules for one way of logging in. What is left out is inherited. */
export interface LoginRules {
  enabled?: boolean;
  token_auth_expiry_s?: number;
  log_failed_attempts?: boolean;
  log_successful_attempts?: boolean;
}

export interface SecurityPolicy {
  auth_modules?: {
    cb_api_auth?: LoginRules;
    cb_user_auth?: LoginRules & {
      multi_factor?: {
        enabled?: boolean;
        configuration_id?: string;
        account_id?: string;
        include_subaccounts?: boolean;
      };
    };
  };
}

export type SecurityView = Record<'account' | 'inherited_config', SecurityPolicy>;

/** The token stands beside `data` in the answer. */
export async function openSession<T extends Session>(
  transport: Transport,
  route: string,
  body: object,
): Promise<T> {
  const { data, text } = await transport.request<T>('PUT', route, { body });
  return { ...data, auth_token: String(parseObject(text)?.auth_token) };
}

/** Tokens, and what this client's credentials stand for. */
export class Auth {
  constructor(private readonly transport: Transport) {}

  /** Exchanges a key for a token, which a new client takes in place of the key. */
  logInWithKey(apiKey: string): Promise<Session> {
    return openSession(this.transport, '/api_auth', { api_key: apiKey });
  }

  caller(): Promise<CallerDescription> {
    return this.transport.data('GET', '/token_auth');
  }

  /** Revokes the token that this client holds. Refused for a key. */
  logOut(): Promise<CallerDescription> {
    return this.transport.data('DELETE', '/token_auth');
  }

  async methods(): Promise<AuthMethod[]> {
    type Methods = { available_auth_methods: AuthMethod[] };
    return (await this.transport.data<Methods>('GET', '/security')).available_auth_methods;
  }
}
