import { Controller } from '@nestjs/common';
import { Accounts } from '#accounts';
import { byPosition, pageOf } from '#core';
import { Input, Route, created, document, page, type Answer, type Call } from '../http/index.js';

const path = '/v2/accounts/:account_id';
const response = { data: 'Account', form: 'document' } as const;
const READ = { method: 'GET', permission: 'read', response } as const;
const WRITE = { path, permission: 'admin', request: 'AccountInput', response } as const;
const CREATE = { ...WRITE, response: { ...response, status: 201 } } as const;
const LIST = { ...READ, response: { data: 'Account', form: 'page' } } as const;
const KEY = {
  path: `${path}/api_key`,
  permission: 'admin',
  response: { data: 'MainKey' },
} as const;

@Controller()
export class AccountsController {
  constructor(private readonly accounts: Accounts) {}

  @Route({
    ...CREATE,
    method: ['PUT', 'POST'],
    path: '/v2/accounts',
    summary: "Create an account below the caller's",
  })
  createOwn(@Input() call: Call): Promise<Answer> {
    return this.create(call);
  }

  @Route({
    ...CREATE,
    method: 'PUT',
    action: 'createChild',
    summary: 'Create an account below this one',
  })
  async create(@Input() { caller, accountId, data }: Call): Promise<Answer> {
    return created(await this.accounts.create(caller, accountId, data));
  }

  @Route({ ...READ, path, summary: 'Read an account' })
  read(@Input() { caller, accountId }: Call): Answer {
    return document(this.accounts.read(caller, accountId));
  }

  @Route({ ...WRITE, method: 'POST', summary: 'Replace an account' })
  async replace(@Input() { caller, accountId, data, ifMatch }: Call): Promise<Answer> {
    return document(await this.accounts.replace(caller, accountId, data, ifMatch));
  }

  @Route({ ...WRITE, method: 'PATCH', summary: 'Change parts of an account' })
  async merge(@Input() { caller, accountId, data, ifMatch }: Call): Promise<Answer> {
    return document(await this.accounts.merge(caller, accountId, data, ifMatch));
  }

  @Route({
    method: 'DELETE',
    path,
    permission: 'admin',
    summary: 'Delete an account and all that it owns',
    response,
  })
  async remove(@Input() { caller, accountId, ifMatch }: Call): Promise<Answer> {
    return document(await this.accounts.remove(caller, accountId, ifMatch));
  }

  @Route({ ...LIST, path: `${path}/children`, summary: 'List the accounts directly below' })
  children(@Input() call: Call): Answer {
    return page(this.accounts.children(call.caller, call.accountId, call.page));
  }

  @Route({ ...LIST, path: `${path}/descendants`, summary: 'List all accounts below' })
  descendants(@Input() call: Call): Answer {
    return page(this.accounts.descendants(call.caller, call.accountId, call.page));
  }

  @Route({
    ...LIST,
    path: `${path}/tree`,
    summary: 'List the ancestors that the caller may see',
    response: { data: 'Account', form: 'page' },
  })
  tree(@Input() { caller, accountId, page: request }: Call): Answer {
    return page(pageOf(this.accounts.tree(caller, accountId), byPosition, request));
  }

  @Route({ ...KEY, method: 'GET', summary: "Read an account's main key" })
  apiKey(@Input() { accountId }: Call): object {
    return { api_key: this.accounts.apiKey(accountId) };
  }

  @Route({ ...KEY, method: 'PUT', action: 'rotate', summary: "Replace an account's main key" })
  async rotateApiKey(@Input() { accountId }: Call): Promise<object> {
    return { api_key: await this.accounts.rotateApiKey(accountId) };
  }
}
