import { Controller } from '@nestjs/common';
import { LaneReports } from '#delivery';
import { Input, Route, page, type Answer, type Call } from '../http/index.js';
import { DestinationFinder } from './destination-finder.js';
import { RESULT, RESULTS } from './lanes.controller.js';

@Controller()
export class WebhookAttemptsController {
  constructor(
    private readonly finder: DestinationFinder,
    private readonly reports: LaneReports,
  ) {}

  @Route({
    method: 'GET',
    path: '/v2/accounts/:account_id/webhooks/attempts',
    permission: 'read',
    summary: "List the attempts of all the account's webhooks, newest first",
    query: { result: RESULT },
    response: { data: 'Attempt', form: 'page' },
  })
  async list(@Input() call: Call): Promise<Answer> {
    const webhooks = this.finder.webhooksOf(call);
    return page(
      await this.reports.attemptsOfAll(webhooks, call.page, call.choice('result', RESULTS)),
    );
  }
}
