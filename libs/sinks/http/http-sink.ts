import { errorCode, errorMessage, type Clock, type EdrEvent } from '#core';
import type { Formatter } from '#formatters';
import { failed, formatOrReject } from '../outcomes.js';
import type { Deadline, Outcome, Sink } from '../sink.js';
import { outcomeOf } from './answer.js';
import type { RequestBuilder } from './request.js';
import { Transport, type TransportSettings } from './transport.js';

export class HttpSink implements Sink {
  private readonly transport: Transport;
  private readonly clock: Clock;

  constructor(
    private readonly formatter: Formatter,
    private readonly buildRequest: RequestBuilder,
    settings: TransportSettings,
  ) {
    this.transport = new Transport(settings);
    this.clock = settings.clock;
  }

  async send(events: readonly EdrEvent[], deadline: Deadline): Promise<Outcome[]> {
    const outcomes: Outcome[] = [];
    for (const event of events) {
      const payload = formatOrReject(this.formatter, event);
      if (typeof payload !== 'string') {
        outcomes.push(payload);
        continue;
      }
      try {
        const request = this.buildRequest(event, payload, this.clock.now());
        const answer = await this.transport.send(request, deadline);
        outcomes.push(outcomeOf(answer, this.clock.now()));
      } catch (error) {
        outcomes.push(failed(describe(error)));
      }
    }
    return outcomes;
  }

  close(): Promise<void> {
    this.transport.close();
    return Promise.resolve();
  }
}

function describe(error: unknown): string {
  if (errorCode(error) === 'UND_ERR_SOCKET') return 'the receiver hung up without an answer';
  return errorMessage(error).trim();
}
