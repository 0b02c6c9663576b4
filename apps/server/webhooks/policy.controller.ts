import { Controller } from '@nestjs/common';
import { AccountPolicies, type PolicyWrite } from '#config';
import { Input, Route, Answer, document, success, type Call } from '../http/index.js';
import { DestinationFinder } from '../lanes/destination-finder.js';

const POLICY = {
  path: '/v2/accounts/:account_id/configs/webhooks',
  permission: 'manage',
  response: { data: 'WebhooksSettings', form: 'document', beside: { usage: 'ConfigUsage' } },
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
        description:
          'Show every key as it applies, not only those stored, and for a top-level account its `usage`.',
      },
    },
  })
  read(@Input() call: Call): Answer {
    const withDefaults = call.flag('with_defaults');
    const { value, revision } = this.policies.read(call.accountId, { withDefaults });
    const usage = withDefaults ? this.policies.usageOf(call.accountId) : undefined;
    // Beside `data`, so that the policy can be sent back as it was read.
    const answer = success(value, 200, { revision: String(revision), usage });
    return new Answer((reply) => answer.send(reply.header('etag', `"${revision}"`)));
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
