import { Controller } from '@nestjs/common';
import { Users } from '#accounts';
import { Input, Route, created, document, page, type Answer, type Call } from '../http/index.js';

const USERS = '/v2/accounts/:account_id/users';
const response = { data: 'User', form: 'document' } as const;
// Users may change their own password, so `Users` decides who may edit what.
const USER = { path: `${USERS}/:user_id`, permission: 'read', response } as const;

@Controller()
export class UsersController {
  constructor(private readonly users: Users) {}

  @Route({
    method: 'GET',
    path: USERS,
    permission: 'read',
    summary: 'List the users',
    query: { search: { type: 'string', description: 'Parts of the username or of the names.' } },
    response: { data: 'User', form: 'page' },
  })
  list(@Input() call: Call): Answer {
    return page(this.users.list(call.caller, call.accountId, call.page, call.text('search')));
  }

  @Route({
    method: ['PUT', 'POST'],
    path: USERS,
    permission: 'admin',
    summary: 'Create a user',
    request: 'UserInput',
    response: { ...response, status: 201 },
  })
  async create(@Input() { accountId, data }: Call): Promise<Answer> {
    return created(await this.users.create(accountId, data));
  }

  @Route({ ...USER, method: 'GET', summary: 'Read a user' })
  read(@Input() call: Call): Answer {
    return document(this.users.read(call.caller, call.accountId, call.param('user_id')));
  }

  @Route({
    ...USER,
    method: ['POST', 'PUT'],
    summary: 'Replace a user, as an admin, or your own password',
    request: 'UserInput',
  })
  async replace(@Input() call: Call): Promise<Answer> {
    const { caller, accountId, data, ifMatch } = call;
    const id = call.param('user_id');
    return document(await this.users.replace(caller, accountId, id, data, ifMatch));
  }

  @Route({
    ...USER,
    method: 'PATCH',
    summary: 'Change parts of a user, as an admin, or your own password',
    request: 'UserInput',
  })
  async merge(@Input() call: Call): Promise<Answer> {
    const { caller, accountId, data, ifMatch } = call;
    const id = call.param('user_id');
    return document(await this.users.merge(caller, accountId, id, data, ifMatch));
  }

  @Route({ ...USER, method: 'DELETE', permission: 'admin', summary: 'Delete a user' })
  async remove(@Input() call: Call): Promise<Answer> {
    return document(await this.users.remove(call.accountId, call.param('user_id'), call.ifMatch));
  }
}
