import { Controller } from '@nestjs/common';
import { LaneActions, LaneReports, type DestinationStatus } from '#delivery';
import selection from '#schemas/dead-letter-selection.json' with { type: 'json' };
import { withEvent } from '../events/event-text.js';
import { Input, Route, page, type Answer, type Call, type RouteSpec } from '../http/index.js';
import { DestinationFinder } from './destination-finder.js';

const RESULTS = ['success', 'failure'] as const;

function at(suffix: string): Pick<RouteSpec, 'path' | 'permission' | 'system'> {
  return { path: `/v2/backends/:name/${suffix}`, permission: 'admin', system: true };
}

/** The routes that every destination has. */
@Controller()
export class LanesController {
  constructor(
    private readonly finder: DestinationFinder,
    private readonly reports: LaneReports,
    private readonly actions: LaneActions,
  ) {}

  @Route({ ...at('status'), method: 'GET', summary: 'Read the state and the counts' })
  status(@Input() call: Call): Promise<DestinationStatus> {
    return this.reports.status(this.finder.find(call));
  }

  @Route({
    ...at('attempts'),
    method: 'GET',
    summary: 'List the attempts, newest first',
    query: { result: { enum: RESULTS }, event_id: { type: 'string' } },
  })
  async attempts(@Input() call: Call): Promise<Answer> {
    const filter = { result: call.choice('result', RESULTS), eventId: call.text('event_id') };
    return page(await this.reports.attempts(this.finder.find(call), call.page, filter));
  }

  @Route({ ...at('dead_letters'), method: 'GET', summary: 'List the dead letters, newest first' })
  async deadLetters(@Input() call: Call): Promise<Answer> {
    const { items, nextKey } = await this.reports.deadLetters(this.finder.find(call), call.page);
    return page({ items: items.map(({ event, ...rest }) => withEvent(rest, event)), nextKey });
  }

  @Route({
    ...at('dead_letters/replay'),
    method: 'POST',
    summary: 'Queue dead letters again',
    request: selection,
  })
  replayDeadLetters(@Input() call: Call): Promise<object> {
    return this.actions.replayDeadLetters(this.finder.find(call), call.data);
  }

  @Route({
    ...at('dead_letters'),
    method: 'DELETE',
    summary: 'Discard dead letters',
    request: selection,
  })
  discardDeadLetters(@Input() call: Call): Promise<object> {
    return this.actions.discardDeadLetters(this.finder.find(call), call.data);
  }

  @Route({ ...at('failures'), method: 'DELETE', summary: 'Reset the failure count' })
  resetFailures(@Input() call: Call): Promise<object> {
    return this.actions.resetFailures(this.finder.find(call));
  }
}
