import { Controller } from '@nestjs/common';
import { AccountPolicies, type PolicyWrite } from '#config';
import { Input, Route, document, type Answer, type Call } from '../http/index.js';
import { DestinationFinder } from '../lanes/destination-finder.js';

const POLICY = {
  path: '/v2/accounts/:account_id/configs/webhooks',
  permission: 'manage',
  response: { data: 'WebhooksSettings', form: 'document' },
} as const;

/** The master's policy governs the operator's backends, so only its admins may change it. */
@Controller()
export class PolicyController {
  constructor(
    private readonly policies: AccountPolicies,
    private readonly finder: DestinationFinder,
  ) {}

  @Route({
    ...POLICY,
    method: 'GET',
    permission: 'read',
    summary: "Read the account's delivery policy",
    query: {
      with_defaults: {
        type: 'boolean',
        description: 'Show every key as it applies, not only those stored.',
      },
    },
  })
  read(@Input() call: Call): Answer {
    const withDefaults = call.flag('with_defaults');
    return document(this.policies.read(call.accountId, { withDefaults }));
  }

  @Route({
    ...POLICY,
    method: ['POST', 'PUT'],
    summary: 'Replace the policy',
    request: 'WebhooksSettings',
  })
  async replace(@Input() call: Call): Promise<Answer> {
    const owner = this.finder.guardedOwner(call);
    return document(await this.policies.replace(owner, call.data, this.writeOf(call)));
  }

  @Route({
    ...POLICY,
    method: 'PATCH',
    summary: 'Change parts of the policy',
    request: 'WebhooksSettings',
  })
  async merge(@Input() call: Call): Promise<Answer> {
    const owner = this.finder.guardedOwner(call);
    return document(await this.policies.merge(owner, call.data, this.writeOf(call)));
  }

  @Route({ ...POLICY, method: 'DELETE', summary: "Go back to the system's policy" })
  async remove(@Input() call: Call): Promise<Answer> {
    return document(await this.policies.remove(this.finder.guardedOwner(call), this.writeOf(call)));
  }

  private writeOf(call: Call): PolicyWrite {
    return { ifMatch: call.ifMatch, byOperator: this.finder.isOperator(call) };
  }
}
