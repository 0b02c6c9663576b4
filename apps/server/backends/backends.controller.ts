import { Controller, type Type } from '@nestjs/common';
import { Backends } from '#config';
import { Input, Route, document, page } from '../http/index.js';
import type { Answer, Call, RouteSpec } from '../http/index.js';
import { DestinationFinder } from '../lanes/destination-finder.js';
import { savedDestination } from './saved-destination.js';
import { rotationRoute, secretRoute } from './secret-routes.js';

type Access = Pick<RouteSpec, 'permission' | 'system'>;

const response = { data: 'Backend', form: 'document' } as const;
const OPERATOR: Access = { permission: 'admin', system: true };

export const BackendsController = backendsAt('/v2/backends', OPERATOR, OPERATOR);

export const AccountBackendsController = backendsAt(
  '/v2/accounts/:account_id/backends',
  { permission: 'read' },
  { permission: 'manage' },
);

function backendsAt(path: string, reading: Access, changing: Access): Type {
  const item = { ...changing, path: `${path}/:name`, response } as const;
  const write = { ...item, request: 'BackendInput' } as const;

  @Controller()
  class Routes {
    constructor(
      private readonly backends: Backends,
      private readonly finder: DestinationFinder,
    ) {}

    @Route({
      ...reading,
      path,
      method: 'GET',
      summary: 'List the backends',
      response: { data: 'Backend', form: 'page' },
    })
    list(@Input() call: Call): Answer {
      return page(this.backends.list(this.finder.guardedOwner(call), call.page));
    }

    @Route({
      ...write,
      path,
      method: ['PUT', 'POST'],
      summary: 'Register a backend',
      response: { ...response, status: 201 },
    })
    async register(@Input() call: Call): Promise<Answer> {
      return savedDestination(
        await this.backends.register(this.finder.guardedOwner(call), call.data),
        201,
      );
    }

    @Route({ ...item, ...reading, method: 'GET', summary: 'Read a backend' })
    read(@Input() call: Call): Answer {
      return document(this.backends.read(...this.named(call)));
    }

    @Route({ ...write, method: ['POST', 'PUT'], summary: 'Replace a backend' })
    async replace(@Input() call: Call): Promise<Answer> {
      return savedDestination(
        await this.backends.replace(...this.named(call), call.data, call.ifMatch),
      );
    }

    @Route({ ...write, method: 'PATCH', summary: 'Change parts of a backend' })
    async merge(@Input() call: Call): Promise<Answer> {
      return savedDestination(
        await this.backends.merge(...this.named(call), call.data, call.ifMatch),
      );
    }

    @Route({ ...item, method: 'DELETE', summary: 'Delete a backend and discard its backlog' })
    async remove(@Input() call: Call): Promise<Answer> {
      return document(await this.backends.remove(...this.named(call), call.ifMatch));
    }

    @Route({
      ...item,
      method: 'POST',
      path: `${item.path}/restart`,
      summary: "Close a backend's connections and files, and open them again",
      action: 'restart',
      ifMatch: false,
    })
    async restart(@Input() call: Call): Promise<Answer> {
      return document(await this.backends.restart(...this.named(call)));
    }

    @Route(secretRoute(item))
    secret(@Input() call: Call): object {
      const { accountId, name } = this.finder.find(call);
      return this.backends.secret(accountId, name);
    }

    @Route(rotationRoute(item))
    rotateSecret(@Input() call: Call): Promise<object> {
      return this.backends.rotateSecret(...this.named(call), call.data);
    }

    private named(call: Call): [owner: string, name: string] {
      return [this.finder.guardedOwner(call), call.param('name')];
    }
  }
  return Routes;
}
