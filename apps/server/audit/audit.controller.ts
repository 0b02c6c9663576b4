import { Controller } from '@nestjs/common';
import { AuditLog, type AuditFilter } from '#config';
import type { Schema } from '#core';
import { Input, METHODS, Route, page, type Answer, type Call } from '../http/index.js';

const text = (description: string): Schema => ({ type: 'string', description });

const LIST = {
  method: 'GET',
  permission: 'admin',
  response: { data: 'AuditEntry', form: 'page' },
} as const;
const FILTERS = {
  since: text('The earliest time, written like the timestamp of an event.'),
  until: text('The latest time.'),
  method: { ...text('The method of the request.'), enum: METHODS },
  route: text('A part of the route, such as replay.'),
  type: text('The type of a changed document, such as webhook.'),
  target: text('The id or name of what was changed.'),
  actor: text('An account id, or the kind, id or name of a credential.'),
};

@Controller()
export class AuditController {
  constructor(private readonly log: AuditLog) {}

  @Route({
    ...LIST,
    path: '/v2/audit',
    system: true,
    summary: 'List the changes to the whole installation, newest first',
    query: FILTERS,
  })
  all(@Input() call: Call): Promise<Answer> {
    return this.list(call, true);
  }

  @Route({
    ...LIST,
    path: '/v2/accounts/:account_id/audit',
    summary: 'List the changes to an account, newest first',
    query: {
      ...FILTERS,
      include_descendants: { type: 'boolean', description: 'Also of the accounts below.' },
    },
  })
  ofAccount(@Input() call: Call): Promise<Answer> {
    return this.list(call, call.flag('include_descendants'));
  }

  private async list(call: Call, includeDescendants: boolean): Promise<Answer> {
    const filter: AuditFilter = {
      includeDescendants,
      since: call.time('since'),
      until: call.time('until'),
      method: call.choice('method', METHODS),
      route: call.text('route'),
      type: call.text('type'),
      target: call.text('target'),
      actor: call.text('actor'),
    };
    return page(await this.log.list(call.caller.accountId, call.accountId, call.page, filter));
  }
}
