export const AUTH_MODULES = ['cb_api_auth', 'cb_user_auth'] as const;
export type AuthModule = (typeof AUTH_MODULES)[number];

export interface MultiFactorPolicy {
  enabled: boolean;
  configuration_id?: string;
  account_id?: string;
  include_subaccounts?: boolean;
}

/** The rules for one way of logging in. */
export interface ModulePolicy {
  enabled: boolean;
  token_auth_expiry_s: number;
  log_failed_attempts: boolean;
  log_successful_attempts: boolean;
  multi_factor?: MultiFactorPolicy;
}

type ModuleInput = Partial<Omit<ModulePolicy, 'multi_factor'>> & {
  multi_factor?: Partial<MultiFactorPolicy>;
};

export interface SecurityInput {
  auth_modules?: Partial<Record<AuthModule, ModuleInput>>;
}

export interface SystemSecurity extends SecurityInput {
  token_auth_expiry_s: number;
}

export function systemPolicy(system: SystemSecurity, module: AuthModule): ModulePolicy {
  const { multi_factor: factor, ...rest } = system.auth_modules?.[module] ?? {};
  return {
    enabled: true,
    token_auth_expiry_s: system.token_auth_expiry_s,
    log_failed_attempts: true,
    log_successful_attempts: module === 'cb_user_auth',
    ...rest,
    multi_factor: factor && { enabled: false, ...factor },
  };
}

/** Lays what an account has set over what it inherits, for itself or for those below it. */
export function overlay(
  inherited: ModulePolicy,
  accountId: string,
  { multi_factor: factor, ...rest }: ModuleInput,
  scope: 'own' | 'below',
): ModulePolicy {
  const above = inherited.multi_factor;
  const isImposed = above?.enabled && above.include_subaccounts;
  if (!factor || isImposed || (scope === 'below' && !factor.include_subaccounts)) {
    return { ...inherited, ...rest };
  }
  const enabled = above?.enabled ?? false;
  return { ...inherited, ...rest, multi_factor: { enabled, account_id: accountId, ...factor } };
}

export function isLogged(policy: ModulePolicy, status: 'success' | 'failed'): boolean {
  return status === 'success' ? policy.log_successful_attempts : policy.log_failed_attempts;
}
