import type { Clock, EdrEvent } from '#core';
import type { Formatter } from '#formatters';
import { failedWith, formatOrReject } from '../outcomes.js';
import type { Deadline, Outcome, Sink } from '../sink.js';
import { AccessTokens } from './access-tokens.js';
import { describeFailure, outcomeOf, type HttpAnswer } from './answer.js';
import { batchOutcome, type Batching, type Member, type Parcel } from './batch.js';
import type { Target } from './dialer.js';
import type { HttpRequest, RequestBuilder } from './request.js';
import { Transport, type TransportSettings } from './transport.js';

const UNAUTHORIZED = 401;

export interface HttpSinkSettings extends TransportSettings {
  formatter: Formatter;
  buildRequest: RequestBuilder;
  batching?: Batching;
  tokenSource?: Target & { request: HttpRequest };
}

export class HttpSink implements Sink {
  private readonly transport: Transport;
  private readonly tokens?: AccessTokens;
  private readonly clock: Clock;

  constructor(private readonly settings: HttpSinkSettings) {
    const { tokenSource, clock } = settings;
    this.transport = new Transport(settings);
    this.clock = clock;
    if (tokenSource) {
      const transport = new Transport({ ...settings, ...tokenSource });
      this.tokens = new AccessTokens(tokenSource.request, transport, clock);
    }
  }

  send(events: readonly EdrEvent[], deadline: Deadline): Promise<Outcome[]> {
    const { batching } = this.settings;
    if (batching) return this.sendTogether(events, batching, deadline);
    const only = events.length === 1 ? events[0] : undefined;
    return only ? this.sendOne(only, deadline) : this.sendInTurn(events, deadline);
  }

  mustConnect(): boolean {
    return this.transport.mustConnect();
  }

  closeIdle(keep: number): Promise<void> {
    this.transport.closeIdle(keep);
    this.tokens?.closeIdle();
    return Promise.resolve();
  }

  close(): Promise<void> {
    this.transport.close();
    this.tokens?.close();
    return Promise.resolve();
  }

  /** Every unbatched delivery comes this way, so it makes as few promises as it can. */
  private sendOne(event: EdrEvent, deadline: Deadline): Promise<Outcome[]> {
    const payload = formatOrReject(this.settings.formatter, event);
    if (typeof payload !== 'string') return Promise.resolve([payload]);
    const parcel = { id: `msg_${event.uid}`, events: [event], payload };
    return this.request(parcel, deadline).then(this.answered, unanswered);
  }

  private readonly answered = (answer: HttpAnswer): Outcome[] => [
    outcomeOf(answer, this.clock.now()),
  ];

  private async sendInTurn(events: readonly EdrEvent[], deadline: Deadline): Promise<Outcome[]> {
    const outcomes: Outcome[] = [];
    for (const event of events) outcomes.push(...(await this.sendOne(event, deadline)));
    return outcomes;
  }

  private async sendTogether(
    events: readonly EdrEvent[],
    batching: Batching,
    deadline: Deadline,
  ): Promise<Outcome[]> {
    const members: Member[] = [];
    const rejections = events.map((event) => {
      const text = formatOrReject(this.settings.formatter, event);
      if (typeof text !== 'string') return text;
      members.push({ event, text });
      return undefined;
    });
    if (members.length === 0) return rejections.filter((rejection) => rejection !== undefined);

    let shared: Outcome;
    try {
      const answer = await this.request(batching.pack(members), deadline);
      shared = batchOutcome(outcomeOf(answer, this.clock.now()));
    } catch (error) {
      shared = failedWith(error, describeFailure(error));
    }
    return rejections.map((rejection) => rejection ?? shared);
  }

  private request(parcel: Parcel, deadline: Deadline): Promise<HttpAnswer> {
    const { tokens } = this;
    if (!tokens) {
      const request = this.settings.buildRequest(parcel, this.clock.now());
      if (request instanceof Promise) return this.sendWhenSigned(request, deadline);
      return this.transport.send(request, deadline);
    }
    // A token can be revoked before its time, which one new token mends.
    return this.requestWithToken(parcel, tokens, deadline).then((answer) =>
      answer.statusCode === UNAUTHORIZED ? this.requestWithToken(parcel, tokens, deadline) : answer,
    );
  }

  private async sendWhenSigned(
    request: Promise<HttpRequest>,
    deadline: Deadline,
  ): Promise<HttpAnswer> {
    return this.transport.send(await request, deadline);
  }

  private async requestWithToken(
    parcel: Parcel,
    tokens: AccessTokens,
    deadline: Deadline,
  ): Promise<HttpAnswer> {
    const token = await tokens.get(deadline);
    const request = await this.settings.buildRequest(parcel, this.clock.now());
    request.headers.push('authorization', `Bearer ${token}`);
    const answer = await this.transport.send(request, deadline);
    if (answer.statusCode === UNAUTHORIZED) tokens.forget(token);
    // A refusal may quote the token, and its body is kept in the attempt history.
    if (answer.body?.includes(token)) {
      answer.body = Buffer.from(answer.body.toString().replaceAll(token, '[token]'));
    }
    return answer;
  }
}

function unanswered(error: unknown): Outcome[] {
  return [failedWith(error, describeFailure(error))];
}
