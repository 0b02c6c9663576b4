import { Controller } from '@nestjs/common';
import { Accounts } from '#accounts';
import { Backends } from '#config';
import { NodeResources, NotFound, tenantOf } from '#core';
import {
  DestinationSurvey,
  mapInSteps,
  type SurveyCriteria,
  type SurveyedDestination,
} from '#delivery';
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
    private readonly resources: NodeResources,
  ) {}

  @Route({
    ...READ,
    path,
    summary: 'List backends and webhooks with their status, those that need attention first',
    response: { data: 'SurveyedDestination', form: 'page' },
  })
  async list(@Input() call: Call): Promise<Answer> {
    const criteria = this.criteriaOf(call);
    const { items, nextKey } = await this.survey.list(criteria, call.page);
    const naming = mapInSteps(items, (item) => this.named(call, item));
    const named = await this.resources.scheduler.run(criteria.tenantId, naming);
    return page({ items: named.flat(), nextKey });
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

  /** Nothing, if the destination was deleted while the statuses were being read. */
  private named({ caller }: Call, item: SurveyedDestination): object[] {
    const { kind, id, account_id: owner } = item;
    try {
      const type = kind === 'webhook' ? kind : this.backends.read(owner, id).value.type;
      return [{ ...item, type, account_name: this.accounts.read(caller, owner).value.name }];
    } catch (error) {
      if (error instanceof NotFound) return [];
      throw error;
    }
  }

  private criteriaOf(call: Call): SurveyCriteria {
    const { accountId } = call;
    const withBelow = call.flag('include_descendants');
    const hidden = this.finder.isOperator(call) ? undefined : this.accounts.masterId;
    const isInScope = (owner: string): boolean =>
      owner === accountId || (withBelow && !!this.accounts.ancestors(owner)?.includes(accountId));
    const tenantOfAccount = (id: string): string => tenantOf(id, this.accounts.ancestors(id));
    const isEveryone = withBelow && accountId === this.accounts.masterId;
    return {
      tenantId: tenantOfAccount(call.caller.accountId),
      ownerId: isEveryone ? undefined : tenantOfAccount(accountId),
      search: call.text('search'),
      includes: (destination) =>
        isInScope(destination.accountId) &&
        mayUse(call, destination) &&
        !(destination.kind === 'backend' && destination.accountId === hidden),
    };
  }
}
