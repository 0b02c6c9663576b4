import { Controller } from '@nestjs/common';
import { AUTH_MODULES, Security } from '#accounts';
import { Input, Route, document, type Answer, type Call } from '../http/index.js';

const POLICY = {
  path: '/v2/accounts/:account_id/security',
  permission: 'admin',
  response: { data: 'Security', form: 'document' },
} as const;

@Controller()
export class SecurityController {
  constructor(private readonly security: Security) {}

  @Route({
    method: 'GET',
    path: '/v2/security',
    permission: 'read',
    summary: 'List the ways to log in',
    response: { data: 'AuthMethods' },
  })
  methods(): object {
    return { available_auth_methods: AUTH_MODULES };
  }

  @Route({ ...POLICY, method: 'GET', summary: 'Read the security policy, and what is inherited' })
  read(@Input() { caller, accountId }: Call): Answer {
    return document(this.security.read(caller, accountId));
  }

  @Route({
    ...POLICY,
    method: ['POST', 'PUT'],
    summary: 'Replace the security policy',
    request: 'SecurityPolicy',
  })
  async replace(@Input() { caller, accountId, data, ifMatch }: Call): Promise<Answer> {
    return document(await this.security.replace(caller, accountId, data, ifMatch));
  }

  @Route({
    ...POLICY,
    method: 'PATCH',
    summary: 'Change parts of the security policy',
    request: 'SecurityPolicy',
  })
  async merge(@Input() { caller, accountId, data, ifMatch }: Call): Promise<Answer> {
    return document(await this.security.merge(caller, accountId, data, ifMatch));
  }

  @Route({ ...POLICY, method: 'DELETE', summary: 'Go back to the inherited security policy' })
  async remove(@Input() { caller, accountId, ifMatch }: Call): Promise<Answer> {
    return document(await this.security.remove(caller, accountId, ifMatch));
  }
}
