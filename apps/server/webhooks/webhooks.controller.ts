import { Controller } from '@nestjs/common';
import { Accounts } from '#accounts';
import { Webhooks } from '#config';
import { savedDestination } from '../backends/saved-destination.js';
import { rotationRoute, secretRoute } from '../backends/secret-routes.js';
import { Input, Route, document, page, type Answer, type Call } from '../http/index.js';
import { DestinationFinder } from '../lanes/destination-finder.js';

const LIST = { path: '/v2/accounts/:account_id/webhooks', permission: 'manage' } as const;
const response = { data: 'Webhook', form: 'document' } as const;
const ITEM = { ...LIST, path: `${LIST.path}/:webhook_id`, response } as const;
const RE_ENABLE = {
  ...LIST,
  method: 'PATCH',
  action: 'reEnable',
  request: 'ReEnable',
  response: { data: 'ReEnabled' },
} as const;

/** No guard holds the master's webhooks to public addresses, so only its admins may write them. */
@Controller()
export class WebhooksController {
  constructor(
    private readonly webhooks: Webhooks,
    private readonly finder: DestinationFinder,
    private readonly accounts: Accounts,
  ) {}

  @Route({
    ...LIST,
    method: 'GET',
    permission: 'read',
    summary: 'List the webhooks',
    response: { data: 'Webhook', form: 'page' },
  })
  list(@Input() call: Call): Answer {
    return page(this.webhooks.list(call.accountId, call.page));
  }

  @Route({
    ...LIST,
    method: ['PUT', 'POST'],
    summary: 'Create a webhook',
    request: 'WebhookInput',
    response: { ...response, status: 201 },
  })
  async create(@Input() call: Call): Promise<Answer> {
    return savedDestination(
      await this.webhooks.create(this.finder.guardedOwner(call), call.data),
      201,
    );
  }

  @Route({ ...RE_ENABLE, summary: "Enable the account's auto-disabled webhooks" })
  reEnable(@Input() { accountId, data }: Call): Promise<object> {
    return this.webhooks.reEnable([accountId], data);
  }

  @Route({
    ...RE_ENABLE,
    path: '/v2/accounts/:account_id/descendants/webhooks',
    summary: 'Enable the auto-disabled webhooks of the account and its descendants',
  })
  reEnableSubtree(@Input() { accountId, caller, data }: Call): Promise<object> {
    const owners = this.webhooks.ownersWithin(accountId);
    const reached = owners.filter((owner) => this.accounts.reaches(caller, owner));
    return this.webhooks.reEnable(reached, data);
  }

  @Route({ ...ITEM, method: 'GET', permission: 'read', summary: 'Read a webhook' })
  read(@Input() call: Call): Answer {
    return document(this.webhooks.read(call.accountId, idOf(call)));
  }

  @Route({
    ...ITEM,
    method: ['POST', 'PUT'],
    summary: 'Replace a webhook',
    request: 'WebhookInput',
  })
  async replace(@Input() call: Call): Promise<Answer> {
    const owner = this.finder.guardedOwner(call);
    return savedDestination(
      await this.webhooks.replace(owner, idOf(call), call.data, call.ifMatch),
    );
  }

  @Route({
    ...ITEM,
    method: 'PATCH',
    summary: 'Change parts of a webhook',
    request: 'WebhookInput',
  })
  async merge(@Input() call: Call): Promise<Answer> {
    const owner = this.finder.guardedOwner(call);
    return savedDestination(await this.webhooks.merge(owner, idOf(call), call.data, call.ifMatch));
  }

  @Route({ ...ITEM, method: 'DELETE', summary: 'Delete a webhook and discard its backlog' })
  async remove(@Input() call: Call): Promise<Answer> {
    return document(await this.webhooks.remove(call.accountId, idOf(call), call.ifMatch));
  }

  @Route(secretRoute(ITEM))
  secret(@Input() call: Call): object {
    const { accountId, name } = this.finder.find(call);
    return this.webhooks.secret(accountId, name);
  }

  @Route(rotationRoute(ITEM))
  rotateSecret(@Input() call: Call): Promise<object> {
    return this.webhooks.rotateSecret(call.accountId, idOf(call), call.data);
  }
}

function idOf(call: Call): string {
  return call.param('webhook_id');
}
