import type { Message } from 'amqplib';
import type { SourcePlan } from '#config';
import { Forbidden, InvalidData, TooLarge, atMost, errorMessage } from '#core';
import type { Clock, EventInput, EventLimits, Logger } from '#core';
import type { Intake } from '#delivery';
import { INSTALLATION_HEADER, brokerOf } from '#sinks';
import type { Board, Condition } from './board.js';
import { kazooBindings } from './kazoo/bus.js';
import { eventIn } from './reading.js';
import { Subscription, type Rejection } from './subscription.js';

export interface ConsumerParts {
  intake: Pick<Intake, 'publish'>;
  accounts: { masterId: string };
  settings: () => EventLimits;
  installationId: string;
  isKazooBroker: (url: URL) => boolean;
  clock: Clock;
  logger: Logger;
}

interface Candidate {
  message: Message;
  input: EventInput;
}

const MAX_BATCH = 250;
const CONNECT_MS = 15_000;
const STOP_MS = 5000;
/** A deleted exchange takes its bindings along, and the broker tells no consumer. */
const REBIND_MS = 30_000;

const backoff = (tries: number): number => Math.min(5000, 100 * 2 ** tries);

/** Runs one source on this node. Batches go one at a time, which keeps the queue's order. */
export class Consumer {
  private readonly running: Promise<void>;
  private subscription?: Subscription;
  private condition?: Condition;
  private isStopping = false;
  private onMessage?: () => void;
  private onStop?: () => void;

  constructor(
    private readonly plan: SourcePlan,
    private readonly parts: ConsumerParts,
    private readonly board: Board,
  ) {
    this.running = this.run();
  }

  /** Finishes the batch in hand. The rest goes back to the queue. */
  async stop(): Promise<void> {
    this.isStopping = true;
    this.onStop?.();
    if (this.condition?.state !== 'connecting')
      await atMost(this.parts.clock, STOP_MS, this.running);
    this.subscription?.end('the source is stopping');
  }

  private async run(): Promise<void> {
    const { clock } = this.parts;
    this.report('connecting');
    for (let tries = 0; !this.isStopping; tries++) {
      const subscription = new Subscription(this.plan, () => this.onMessage?.());
      const startedAt = clock.now();
      this.subscription = subscription;
      try {
        await this.open(subscription);
        await this.drain(subscription);
        await subscription.close();
      } catch (error) {
        subscription.end(errorMessage(error));
      }
      if (this.isStopping) return;
      this.report(
        'connecting',
        `cannot use the broker at ${this.plan.url.host}: ${subscription.ended}`,
      );
      if (clock.now() - startedAt > CONNECT_MS) tries = 0;
      await this.pause(backoff(tries));
    }
  }

  private async open(subscription: Subscription): Promise<void> {
    const cancel = this.parts.clock.after(CONNECT_MS, () =>
      subscription.end(`no answer within ${CONNECT_MS} ms`),
    );
    try {
      await subscription.connect();
      await this.bind(subscription);
      await subscription.consume();
    } finally {
      cancel();
    }
  }

  private async bind(subscription: Subscription): Promise<void> {
    const { name, url, queue, reads } = this.plan;
    const wanted = 'modules' in reads ? kazooBindings(reads.modules) : reads.bindings;
    const key = `${name}:${brokerOf(url)}:${queue}`;
    await subscription.bind(wanted, !this.parts.isKazooBroker(url));
    for (const old of await this.board.bindingsOf(key)) {
      const stays = wanted.some(
        ({ exchange, pattern }) => exchange === old.exchange && pattern === old.pattern,
      );
      if (!stays) await subscription.unbind(old);
    }
    await this.board.rememberBindings(key, wanted);
  }

  private async drain(subscription: Subscription): Promise<void> {
    const { clock } = this.parts;
    let boundAt = clock.now();
    while (!this.isStopping && subscription.ended === undefined) {
      this.report('consuming');
      if (subscription.inbox.length > 0) await this.take(subscription);
      else await this.pause(REBIND_MS, true);
      if (clock.now() - boundAt < REBIND_MS || this.isStopping) continue;
      await this.bind(subscription);
      boundAt = clock.now();
    }
  }

  private async take(subscription: Subscription): Promise<void> {
    const { installationId, settings } = this.parts;
    const messages = subscription.inbox.splice(0, MAX_BATCH);
    const foreign = messages.filter(
      ({ properties }) => properties.headers?.[INSTALLATION_HEADER] !== installationId,
    );
    const candidates: Candidate[] = [];
    const rejections: Rejection[] = [];
    for (const message of foreign) {
      try {
        candidates.push({ message, input: eventIn(message, this.plan, settings()) });
      } catch (error) {
        rejections.push({ message, reason: errorMessage(error) });
      }
    }
    rejections.push(...(await this.store(candidates, subscription)));
    const last = messages.at(-1);
    if (last) await subscription.settle(last, rejections);
    this.board.count(this.plan.name, 'rejected', rejections.length);
    this.board.count(this.plan.name, 'skipped', messages.length - foreign.length);
  }

  /** Answers with those that were refused, which it finds by halving the batch. */
  private async store(batch: Candidate[], subscription: Subscription): Promise<Rejection[]> {
    const { intake, accounts } = this.parts;
    const publisher = { accountId: accounts.masterId, recheck() {} };
    for (let tries = 0; batch.length > 0; tries++) {
      try {
        const receipts = await intake.publish(
          publisher,
          batch.map(({ input }) => input),
        );
        const duplicates = receipts.filter(({ duplicate }) => duplicate).length;
        this.board.count(this.plan.name, 'accepted', receipts.length - duplicates);
        this.board.count(this.plan.name, 'duplicates', duplicates);
        break;
      } catch (error) {
        const reason = errorMessage(error);
        if ([InvalidData, Forbidden, TooLarge].some((refusal) => error instanceof refusal)) {
          if (batch.length === 1) return batch.map(({ message }) => ({ message, reason }));
          const half = batch.length >> 1;
          const first = await this.store(batch.slice(0, half), subscription);
          return [...first, ...(await this.store(batch.slice(half), subscription))];
        }
        this.report('holding', reason);
        await this.pause(backoff(tries));
        if (this.isStopping || subscription.ended !== undefined) throw error;
      }
    }
    return [];
  }

  private pause(ms: number, untilMessage = false): Promise<void> {
    if (this.isStopping) return Promise.resolve();
    return new Promise((resolve) => {
      const wake = (): void => {
        cancel();
        this.onStop = this.onMessage = undefined;
        resolve();
      };
      const cancel = this.parts.clock.after(ms, wake);
      this.onStop = wake;
      if (untilMessage) this.onMessage = wake;
    });
  }

  private report(state: string, error?: string): void {
    if (this.isStopping || (state === this.condition?.state && error === this.condition.error))
      return;
    this.condition = { state, error };
    this.board.report(this.plan.name, this.condition);
    if (error) this.parts.logger.warn({ source: this.plan.name, error }, 'a source is waiting');
  }
}
