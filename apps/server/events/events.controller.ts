import { Controller } from '@nestjs/common';
import { Accounts } from '#accounts';
import { InvalidData, NodeResources, readTimestamp, tenantOf } from '#core';
import { EventReports, EventSearch, Explainer, mapInSteps, type Viewer } from '#delivery';
import schema from '#schemas/event.json' with { type: 'json' };
import { Input, Route, page, success, type Answer, type Call } from '../http/index.js';
import { mayUse } from '../lanes/destination-finder.js';
import { storedEventText } from './event-text.js';
import { rawRequestOf } from './publish.route.js';

const path = '/v2/accounts/:account_id/events';
const READ = { method: 'GET', permission: 'read', unregisteredAccounts: true } as const;

const text = (description: string): object => ({ type: 'string', description });

@Controller()
export class EventsController {
  constructor(
    private readonly accounts: Accounts,
    private readonly search: EventSearch,
    private readonly reports: EventReports,
    private readonly explainer: Explainer,
    private readonly resources: NodeResources,
  ) {}

  @Route({
    ...READ,
    path,
    summary: 'List the stored events, newest first',
    response: { data: 'StoredEvent', form: 'page' },
    query: {
      since: text('The earliest time of acceptance, in any form of timestamp.'),
      until: text('The latest time of acceptance.'),
      event_type: text('A type, or a prefix such as `invoice.*`.'),
      app_name: text('An app.'),
      severity: text('This level and those above it, or a comparison such as `=warning`.'),
      verbosity: text('This level and those above it, or a comparison such as `=debug`.'),
      include_descendants: { type: 'boolean', description: 'Also of the accounts below.' },
    },
  })
  async list(@Input() call: Call): Promise<Answer> {
    const given = (name: string): string | undefined => call.text(name) || undefined;
    const criteria = {
      accountId: call.accountId,
      includeDescendants: call.flag('include_descendants') && call.caller.reach === 'subtree',
      since: timeOf('since', given('since')),
      until: timeOf('until', given('until')),
      match: {
        event_type: given('event_type'),
        app_name: given('app_name'),
        severity: given('severity'),
        verbosity: given('verbosity'),
      },
    };
    const viewer = this.viewerOf(call);
    const { items, nextKey } = await this.search.list(viewer, criteria, call.page);
    const texts = mapInSteps(items, (stored) => storedEventText(stored));
    return page({ items: await this.resources.scheduler.run(viewer.tenantId, texts), nextKey });
  }

  @Route({
    ...READ,
    path: `${path}/:id`,
    summary: 'Read an event with the state of its deliveries',
    response: { data: 'EventReport', paged: true },
    query: { publisher_id: text('Chooses among events that share the id.') },
  })
  async read(@Input() call: Call): Promise<Answer> {
    const viewer = this.viewerOf(call);
    const stored = await this.reports.find(viewer, {
      accountId: call.accountId,
      id: call.param('id'),
      publisherId: call.text('publisher_id') || undefined,
    });
    const { items, nextKey } = await this.reports.deliveries(viewer, stored, call.page);
    const report = await this.resources.scheduler.call(viewer.tenantId, () =>
      storedEventText(stored, { deliveries: items }),
    );
    return success(report, 200, { next_start_key: nextKey });
  }

  @Route({
    ...READ,
    method: 'POST',
    path: ['/v2/events/explain', `${path}/explain`],
    summary: 'Tell where an event would go, without publishing it',
    rawBody: true,
    action: 'explain',
    request: 'EventInput',
    response: { data: 'Explanation', form: 'page', beside: { dropped: 'Drop' } },
  })
  async explain(@Input() call: Call): Promise<Answer> {
    const found = await this.explainer.explain(this.viewerOf(call), rawRequestOf(call), call.page);
    return page(found, { dropped: found.dropped });
  }

  private viewerOf(call: Call): Viewer {
    const { caller } = call;
    const reaches = (id: string): boolean => this.accounts.reaches(caller, id);
    return {
      accountId: caller.accountId,
      tenantId: tenantOf(caller.accountId, this.accounts.ancestors(caller.accountId)),
      reaches,
      sees: (destination) => reaches(destination.accountId) && mayUse(call, destination),
    };
  }
}

function timeOf(name: string, given: string | undefined): number | undefined {
  if (given === undefined) return undefined;
  // The + of an offset arrives as a space unless it was escaped.
  const time = readTimestamp(given) ?? readTimestamp(given.replace(/ (?=[\d:]+$)/, '+'));
  if (time !== undefined) return time;
  throw InvalidData.at(name, 'format', schema.properties.timestamp['x-hint']);
}
