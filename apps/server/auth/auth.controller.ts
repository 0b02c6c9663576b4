import { Controller } from '@nestjs/common';
import { Accounts, Authenticator, UserLogins, userIdOf, type Caller } from '#accounts';
import { Input, Route, success, type Answer, type Call } from '../http/index.js';

const TOKEN = {
  path: '/v2/token_auth',
  permission: 'authenticated',
  response: { data: 'Caller' },
} as const;
const LOGIN = { data: 'Caller', form: 'login', status: 201 } as const;

@Controller()
export class AuthController {
  constructor(
    private readonly authenticator: Authenticator,
    private readonly accounts: Accounts,
    private readonly userLogins: UserLogins,
  ) {}

  @Route({
    method: ['PUT', 'POST'],
    path: '/v2/api_auth',
    permission: 'public',
    summary: 'Exchange an API key for a token',
    request: 'ApiKeyLogin',
    response: LOGIN,
  })
  async logIn(@Input() { data, request }: Call): Promise<Answer> {
    const { authToken, caller } = await this.authenticator.logInWithKey(data, request.ip);
    return success(this.describe(caller), 201, { auth_token: authToken });
  }

  @Route({
    method: ['PUT', 'POST'],
    path: '/v2/user_auth',
    permission: 'public',
    summary: "Exchange a user's password for a token",
    request: 'UserLogin',
    response: LOGIN,
  })
  async logInUser(@Input() { data, request }: Call): Promise<Answer> {
    const { authToken, caller } = await this.userLogins.logIn(data, request.ip);
    return success(this.describe(caller), 201, { auth_token: authToken });
  }

  @Route({ ...TOKEN, method: 'GET', summary: 'Describe the caller' })
  read(@Input() { caller }: Call): object {
    return this.describe(caller);
  }

  @Route({ ...TOKEN, method: 'DELETE', summary: 'Revoke the token of this request' })
  async revoke(@Input() { caller }: Call): Promise<object> {
    const description = this.describe(caller);
    await this.authenticator.revokeToken(caller);
    return description;
  }

  private describe(caller: Caller): object {
    const { accountId, permissions, credential } = caller;
    return {
      account_id: accountId,
      account_name: this.accounts.read(caller, accountId).value.name,
      owner_id: userIdOf(caller),
      is_master: accountId === this.accounts.masterId,
      permissions: [...permissions],
      credential: credential.kind,
      expires_at: credential.token && new Date(credential.token.expiresAt).toISOString(),
    };
  }
}
