import { Controller } from '@nestjs/common';
import { FactorProviders, SYSTEM_OWNER } from '#accounts';
import { pageOf } from '#core';
import { Input, Route, created, document, page, type Answer, type Call } from '../http/index.js';

const SYSTEM = { path: '/v2/multi_factor', permission: 'admin', system: true } as const;
const ACCOUNT = { path: '/v2/accounts/:account_id/multi_factor', permission: 'admin' } as const;
const request = 'ProviderInput';
const response = { data: 'Provider', form: 'document' } as const;

/** The system and each account have the same verbs, under different paths. */
function providerRoutes(
  all: typeof SYSTEM | typeof ACCOUNT,
  whose: string,
): new (providers: FactorProviders) => object {
  const one = { ...all, path: `${all.path}/:provider_id`, response };
  const what = `a second-factor provider of ${whose}`;

  @Controller()
  class ProvidersController {
    constructor(private readonly providers: FactorProviders) {}

    @Route({
      ...all,
      method: 'GET',
      summary: `List the second-factor providers of ${whose}`,
      response: all === SYSTEM ? { data: 'Provider', form: 'page' } : { data: 'AccountProviders' },
    })
    list(@Input() call: Call): object {
      const system = this.providers.list(SYSTEM_OWNER);
      if (all === SYSTEM) return page(pageOf(system, ({ id }) => id, call.page));
      return { configured: this.providers.list(call.accountId), multi_factor_providers: system };
    }

    @Route({
      ...all,
      method: ['PUT', 'POST'],
      summary: `Create ${what}`,
      request,
      response: { ...response, status: 201 },
    })
    async create(@Input() call: Call): Promise<Answer> {
      return created(await this.providers.create(ownerOf(call), call.data));
    }

    @Route({ ...one, method: 'GET', summary: `Read ${what}` })
    read(@Input() call: Call): Answer {
      return document(this.providers.read(...targetOf(call)));
    }

    @Route({ ...one, method: ['POST', 'PUT'], summary: `Replace ${what}`, request })
    async replace(@Input() call: Call): Promise<Answer> {
      return document(await this.providers.replace(...targetOf(call), call.data, call.ifMatch));
    }

    @Route({ ...one, method: 'PATCH', summary: `Change ${what}`, request })
    async merge(@Input() call: Call): Promise<Answer> {
      return document(await this.providers.merge(...targetOf(call), call.data, call.ifMatch));
    }

    @Route({ ...one, method: 'DELETE', summary: `Delete ${what}` })
    async remove(@Input() call: Call): Promise<Answer> {
      return document(await this.providers.remove(...targetOf(call), call.ifMatch));
    }
  }
  return ProvidersController;
}

export const PROVIDER_CONTROLLERS = [
  providerRoutes(SYSTEM, 'the system'),
  providerRoutes(ACCOUNT, 'an account'),
];

function ownerOf(call: Call): string {
  return call.optionalParam('account_id') ?? SYSTEM_OWNER;
}

function targetOf(call: Call): [owner: string, id: string] {
  return [ownerOf(call), call.param('provider_id')];
}
