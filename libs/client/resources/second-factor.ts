import type { Listing, ListOptions } from '../listing.js';
import { path, type Transport } from '../transport.js';
import type { Patch, Revised, WriteOptions } from '../types.js';

export interface FactorProviderInput {
  name: string;
  provider_name: 'otp';
  enabled?: boolean;
  settings?: { issuer?: string };
}

export type FactorProvider = Required<FactorProviderInput> & { id: string };

export interface LoginAttempt {
  id: string;
  auth_type: 'api_key' | 'password' | 'multi_factor';
  auth_module: string;
  status: 'success' | 'failed';
  message: string;
  timestamp: string;
  client_ip: string;
  user_id?: string;
}

abstract class FactorProviders {
  constructor(
    protected readonly transport: Transport,
    protected readonly owner = '',
  ) {}

  async create(provider: FactorProviderInput): Promise<FactorProvider> {
    return this.transport.data('PUT', `${this.owner}/multi_factor`, { body: provider });
  }

  async get(id: string): Promise<FactorProvider> {
    return this.transport.data('GET', this.item(id));
  }

  async getRevised(id: string): Promise<Revised<FactorProvider>> {
    return this.transport.revised('GET', this.item(id));
  }

  async replace(
    id: string,
    body: FactorProviderInput,
    options?: WriteOptions,
  ): Promise<FactorProvider> {
    return this.transport.data('POST', this.item(id), { ...options, body });
  }

  async update(
    id: string,
    body: Patch<FactorProviderInput>,
    options?: WriteOptions,
  ): Promise<FactorProvider> {
    return this.transport.data('PATCH', this.item(id), { ...options, body });
  }

  async delete(id: string, options?: WriteOptions): Promise<FactorProvider> {
    return this.transport.data('DELETE', this.item(id), options);
  }

  private item(id: string): string {
    return this.owner + path`/multi_factor/${id}`;
  }
}

/** The second-factor providers that serve every account, for the master account. */
export class SystemSecondFactor extends FactorProviders {
  list(options?: ListOptions): Listing<FactorProvider> {
    return this.transport.list('/multi_factor', options);
  }
}

/** An account's providers, its users' enrolments and its login attempts. */
export class AccountSecondFactor extends FactorProviders {
  async list(): Promise<Record<'configured' | 'multi_factor_providers', FactorProvider[]>> {
    return this.transport.data('GET', `${this.owner}/multi_factor`);
  }

  /** What the user's QR code holds. Refused once a code has been used. */
  async enrol(userId: string): Promise<{ otpauth_url: string }> {
    return this.transport.data('GET', this.owner + path`/users/${userId}/qrcode`);
  }

  /** The same as a PNG image. */
  async qrCode(userId: string): Promise<Uint8Array> {
    return this.transport.file(this.owner + path`/users/${userId}/qrcode`, 'image/png');
  }

  async reset(userId: string): Promise<{ user_id: string; was_in_use: boolean }> {
    return this.transport.data('DELETE', this.owner + path`/users/${userId}/qrcode`);
  }

  attempts(options?: ListOptions): Listing<LoginAttempt> {
    return this.transport.list(`${this.owner}/multi_factor/attempts`, options);
  }

  async attempt(id: string): Promise<LoginAttempt> {
    return this.transport.data('GET', this.owner + path`/multi_factor/attempts/${id}`);
  }
}
