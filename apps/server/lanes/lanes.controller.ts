import { Controller, type Type } from '@nestjs/common';
import { NodeResources } from '#core';
import { LaneActions, LaneReports, Replayer, TestSender, mapInSteps } from '#delivery';
import type { Attempt, DestinationStatus, ProbeResult } from '#delivery';
import { withEvent } from '../events/event-text.js';
import { Input, Route, page } from '../http/index.js';
import type { Answer, Call, JsonText, Method, RouteSpec, Success } from '../http/index.js';
import { selectionOf } from './dead-letter-selection.js';
import { DestinationFinder } from './destination-finder.js';

export const RESULTS = ['success', 'failure'] as const;
export const RESULT = { type: 'string', enum: RESULTS, description: 'Only those that ended so.' };

const SELECTION = {
  request: 'DeadLetterSelection',
  optionalBody: true,
  query: {
    ids: { type: 'string', description: 'The ids, between commas, in place of those in the body.' },
  },
} as const;

/** The routes that every destination has, below `bases`. */
function lanesController(bases: string[], system: boolean): Type {
  const at = (method: Method, suffix: string, summary: string, response: Success): RouteSpec => ({
    method,
    path: bases.map((base) => `${base}/${suffix}`),
    permission: system ? 'admin' : method === 'GET' ? 'read' : 'manage',
    system,
    summary,
    response,
    action: method === 'POST' ? suffix.split('/').at(-1) : undefined,
  });

  @Controller()
  class LanesController {
    constructor(
      private readonly finder: DestinationFinder,
      private readonly reports: LaneReports,
      private readonly actions: LaneActions,
      private readonly replayer: Replayer,
      private readonly tester: TestSender,
      private readonly resources: NodeResources,
    ) {}

    @Route(at('GET', 'status', 'Read the state and the counts', { data: 'DestinationStatus' }))
    status(@Input() call: Call): Promise<DestinationStatus> {
      return this.reports.status(this.finder.find(call));
    }

    @Route({
      ...at('GET', 'attempts', 'List the attempts, newest first', {
        data: 'Attempt',
        form: 'page',
      }),
      query: {
        result: RESULT,
        event_id: { type: 'string', description: 'Only those at this event.' },
      },
    })
    async attempts(@Input() call: Call): Promise<Answer> {
      const filter = { result: call.choice('result', RESULTS), eventId: call.text('event_id') };
      return page(await this.reports.attempts(this.finder.find(call), call.page, filter));
    }

    @Route(
      at('GET', 'dead_letters', 'List the dead letters, newest first', {
        data: 'DeadLetter',
        form: 'page',
      }),
    )
    async deadLetters(@Input() call: Call): Promise<Answer> {
      const destination = this.finder.find(call);
      const { items, nextKey } = await this.reports.deadLetters(destination, call.page);
      const texts = mapInSteps(items, ({ event, ...rest }) => withEvent(rest, event));
      return page({
        items: await this.resources.scheduler.run(destination.tenantId, texts),
        nextKey,
      });
    }

    @Route({
      ...at('POST', 'dead_letters/replay', 'Queue dead letters again', { data: 'Replayed' }),
      ...SELECTION,
    })
    replayDeadLetters(@Input() call: Call): Promise<object> {
      return this.actions.replayDeadLetters(this.finder.find(call), selectionOf(call));
    }

    @Route({
      ...at('DELETE', 'dead_letters', 'Discard dead letters', { data: 'Discarded' }),
      ...SELECTION,
      action: 'discard',
    })
    discardDeadLetters(@Input() call: Call): Promise<object> {
      return this.actions.discardDeadLetters(this.finder.find(call), selectionOf(call));
    }

    @Route({
      ...at('POST', 'replay', 'Queue stored events again', { data: 'Replayed' }),
      request: 'Replay',
    })
    replay(@Input() call: Call): Promise<object> {
      return this.replayer.replay(this.finder.find(call), call.data);
    }

    @Route({
      ...at('POST', 'test', 'Send a sample event at once', { data: 'Attempt' }),
      request: 'TestEvent',
      optionalBody: true,
    })
    test(@Input() call: Call): Promise<Attempt> {
      return this.tester.send(this.finder.find(call), call.data, call.request.bodyText);
    }

    @Route({
      ...at('POST', 'probe', 'Try an auto-disabled destination now', { data: 'ProbeResult' }),
      description:
        'Sends one pending delivery, and enables the destination if it arrives. The response is 409 if the destination is not auto-disabled or has nothing to send.',
    })
    probe(@Input() call: Call): Promise<ProbeResult> {
      return this.actions.probe(this.finder.find(call));
    }

    @Route(
      at('POST', 'skip', 'Make the head of an ordered lane a dead letter', { data: 'DeadLetter' }),
    )
    async skip(@Input() call: Call): Promise<JsonText> {
      const { event, ...letter } = await this.actions.skip(this.finder.find(call));
      return withEvent(letter, event);
    }

    @Route(at('DELETE', 'failures', 'Reset the failure count', { data: 'FailuresReset' }))
    resetFailures(@Input() call: Call): Promise<object> {
      return this.actions.resetFailures(this.finder.find(call));
    }
  }
  return LanesController;
}

export const LANES_CONTROLLERS = [
  lanesController(['/v2/backends/:name'], true),
  lanesController(
    ['/v2/accounts/:account_id/backends/:name', '/v2/accounts/:account_id/webhooks/:webhook_id'],
    false,
  ),
];
