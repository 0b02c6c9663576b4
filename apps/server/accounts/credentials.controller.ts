import { Controller } from '@nestjs/common';
import { Authenticator, ScopedKeys } from '#accounts';
import { Input, Route, page, success, type Answer, type Call } from '../http/index.js';

const ACCOUNT = '/v2/accounts/:account_id';
const KEYS = { path: `${ACCOUNT}/api_keys`, permission: 'admin' } as const;

/** The ways to hand out less than an account's main key. */
@Controller()
export class CredentialsController {
  constructor(
    private readonly keys: ScopedKeys,
    private readonly authenticator: Authenticator,
  ) {}

  @Route({
    ...KEYS,
    method: 'GET',
    summary: 'List the scoped keys',
    response: { data: 'ScopedKey', form: 'page' },
  })
  list(@Input() call: Call): Answer {
    return page(this.keys.list(call.accountId, call.page));
  }

  @Route({
    ...KEYS,
    method: ['PUT', 'POST'],
    summary: 'Make a scoped key, which is shown this once',
    request: 'ScopedKeyInput',
    response: { data: 'NewScopedKey', status: 201 },
  })
  async create(@Input() { accountId, data }: Call): Promise<Answer> {
    return success(await this.keys.create(accountId, data), 201);
  }

  @Route({
    ...KEYS,
    method: 'DELETE',
    path: `${KEYS.path}/:key_id`,
    summary: 'Delete a scoped key, and end its tokens',
    response: { data: 'ScopedKey' },
  })
  remove(@Input() call: Call): Promise<object> {
    return this.keys.remove(call.accountId, call.param('key_id'));
  }

  @Route({
    method: ['PUT', 'POST'],
    path: `${ACCOUNT}/portal`,
    permission: 'admin',
    summary: 'Make a short-lived link that manages this account alone',
    request: 'PortalLinkInput',
    optionalBody: true,
    response: { data: 'PortalLink', status: 201 },
  })
  async portal(@Input() { caller, accountId, data, request }: Call): Promise<Answer> {
    const { text, token } = await this.authenticator.portalLinks.issue(caller, accountId, data);
    // Browsers send a fragment to no server, so the token stays out of access logs.
    const url = `${request.protocol}://${request.host}/#token=${text}`;
    const expiresAt = new Date(token.expiresAt).toISOString();
    return success({ url, auth_token: text, expires_at: expiresAt }, 201);
  }
}
