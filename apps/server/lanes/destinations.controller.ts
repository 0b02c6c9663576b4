import { Controller } from '@nestjs/common';
import { Accounts } from '#accounts';
import { Backends } from '#config';
import { DestinationSurvey, type SurveyCriteria } from '#delivery';
import { Input, Route, page, type Answer, type Call } from '../http/index.js';
import { DestinationFinder, mayUse } from './destination-finder.js';

const path = '/v2/accounts/:account_id/destinations';
const READ = {
  method: 'GET',
  permission: 'read',
  query: {
    search: { type: 'string', description: 'A part of the name or the id, in any letter case.' },
    include_descendants: { type: 'boolean', description: 'Also of the accounts below.' },
  },
} as const;

@Controller()
export class DestinationsController {
  constructor(
    private readonly survey: DestinationSurvey,
    private readonly accounts: Accounts,
    private readonly backends: Backends,
    private readonly finder: DestinationFinder,
  ) {}

  @Route({
    ...READ,
    path,
    summary: 'List backends and webhooks with their status, those that need attention first',
    response: { data: 'SurveyedDestination', form: 'page' },
  })
  async list(@Input() call: Call): Promise<Answer> {
    const { items, nextKey } = await this.survey.list(this.criteriaOf(call), call.page);
    const named = items.map((item) => ({
      ...item,
      account_name: this.accounts.read(call.caller, item.account_id).value.name,
      type:
        item.kind === 'webhook'
          ? item.kind
          : this.backends.read(item.account_id, item.id).value.type,
    }));
    return page({ items: named, nextKey });
  }

  @Route({
    ...READ,
    path: `${path}/totals`,
    summary: 'Sum the counts of the backends and webhooks',
    response: { data: 'DestinationTotals' },
  })
  totals(@Input() call: Call): Promise<object> {
    return this.survey.totals(this.criteriaOf(call));
  }

  private criteriaOf(call: Call): SurveyCriteria {
    const { accountId } = call;
    const withBelow = call.flag('include_descendants');
    const hidden = this.finder.isOperator(call) ? undefined : this.accounts.masterId;
    const isInScope = (owner: string): boolean =>
      owner === accountId || (withBelow && !!this.accounts.ancestors(owner)?.includes(accountId));
    return {
      search: call.text('search'),
      includes: (destination) =>
        isInScope(destination.accountId) &&
        mayUse(call, destination) &&
        !(destination.kind === 'backend' && destination.accountId === hidden),
    };
  }
}
