import { InvalidData, validator, withoutNulls } from '#core';
import schema from '#schemas/user-auth.json' with { type: 'json' };
import { credentialsOf, type DigestMethod } from './passwords.js';
import { normalUsername } from './user.js';

interface LoginInput {
  credentials?: string;
  method?: DigestMethod;
  username?: string;
  password?: string;
  account_id?: string;
  account_name?: string;
  account_realm?: string;
  multi_factor_response?: string | number;
}

export interface LoginRequest {
  account: { field: 'id' | 'name' | 'realm'; value: string };
  method: DigestMethod;
  credentials: string;
  /** Only if the credentials were made from it here. */
  username?: string;
  response?: string;
}

const validate = validator<LoginInput>(schema);

export function readLoginRequest(data: unknown): LoginRequest {
  const input = validate(withoutNulls(data));
  const { credentials, method = 'md5', password, multi_factor_response: code } = input;
  // A code that is sent as a number has lost its leading zeros.
  const response = typeof code === 'number' ? String(code).padStart(6, '0') : code;
  const common = { account: accountIn(input), method, response };
  if (credentials !== undefined) return { ...common, credentials: credentials.toLowerCase() };
  if (input.username === undefined || password === undefined) {
    throw InvalidData.at('credentials', 'required', 'is required, or else username and password');
  }
  const username = normalUsername(input.username);
  return { ...common, username, credentials: credentialsOf(username, password, method) };
}

function accountIn(input: LoginInput): LoginRequest['account'] {
  for (const field of ['id', 'name', 'realm'] as const) {
    const value = input[`account_${field}`]?.trim().toLowerCase();
    if (value) return { field, value };
  }
  const mend = 'is required, or else account_realm or account_id';
  throw InvalidData.at('account_name', 'required', mend);
}
