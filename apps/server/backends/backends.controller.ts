import { Controller } from '@nestjs/common';
import { Backends } from '#config';
import schema from '#schemas/backend.json' with { type: 'json' };
import { Input, Route, created, document, page, type Answer, type Call } from '../http/index.js';

const LIST = { path: '/v2/backends', permission: 'admin', system: true } as const;
const ITEM = { ...LIST, path: '/v2/backends/:name', response: schema } as const;

const secretSchema = {
  type: 'object',
  properties: { secret: { type: 'string', description: 'What its requests are signed with.' } },
};

@Controller()
export class BackendsController {
  constructor(private readonly backends: Backends) {}

  @Route({
    ...LIST,
    method: 'GET',
    summary: 'List the backends',
    response: { type: 'array', items: schema },
  })
  list(@Input() call: Call): Answer {
    return page(this.backends.list(call.accountId, call.page));
  }

  @Route({
    ...LIST,
    method: ['PUT', 'POST'],
    summary: 'Register a backend',
    request: schema,
    response: schema,
  })
  async register(@Input() { accountId, data }: Call): Promise<Answer> {
    return created(await this.backends.register(accountId, data));
  }

  @Route({ ...ITEM, method: 'GET', summary: 'Read a backend' })
  read(@Input() call: Call): Answer {
    return document(this.backends.read(call.accountId, call.param('name')));
  }

  @Route({ ...ITEM, method: ['POST', 'PUT'], summary: 'Replace a backend', request: schema })
  async replace(@Input() call: Call): Promise<Answer> {
    const { accountId, data, ifMatch } = call;
    return document(await this.backends.replace(accountId, call.param('name'), data, ifMatch));
  }

  @Route({ ...ITEM, method: 'PATCH', summary: 'Change parts of a backend', request: schema })
  async merge(@Input() call: Call): Promise<Answer> {
    const { accountId, data, ifMatch } = call;
    return document(await this.backends.merge(accountId, call.param('name'), data, ifMatch));
  }

  @Route({ ...ITEM, method: 'DELETE', summary: 'Delete a backend and discard its backlog' })
  async remove(@Input() call: Call): Promise<Answer> {
    return document(await this.backends.remove(call.accountId, call.param('name'), call.ifMatch));
  }

  @Route({
    ...ITEM,
    method: 'POST',
    path: `${ITEM.path}/restart`,
    summary: "Close a backend's connections and files, and open them again",
  })
  async restart(@Input() call: Call): Promise<Answer> {
    return document(await this.backends.restart(call.accountId, call.param('name')));
  }

  @Route({
    ...ITEM,
    method: 'GET',
    path: `${ITEM.path}/secret`,
    summary: "Read a backend's signing secret",
    response: secretSchema,
  })
  secret(@Input() call: Call): object {
    return this.backends.secret(call.accountId, call.param('name'));
  }
}
